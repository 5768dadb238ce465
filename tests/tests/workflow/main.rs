//! Whole jobs: their defaults, checks and warnings.

mod fitting;
mod maps;
mod planning;
mod reduction;
