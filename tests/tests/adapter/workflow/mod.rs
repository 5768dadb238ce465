//! Whole jobs: their defaults, checks and warnings.

mod analysis;
mod fitting;
mod maps;
mod models;
mod planning;
mod reduction;
mod runs;
