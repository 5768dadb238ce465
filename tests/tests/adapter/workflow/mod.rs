//! Whole jobs: their defaults, checks and warnings.

mod fitting;
mod maps;
mod models;
mod planning;
mod reduction;
