//! Whole jobs: their defaults, checks and warnings.

mod analysis;
mod auditing;
mod fitting;
mod likelihood;
mod maps;
mod models;
mod planning;
mod reduction;
mod runs;
mod simulate;
