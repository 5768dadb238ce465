//! Whole jobs: their defaults, checks and warnings.

mod auditing;
mod fitting;
mod likelihood;
mod maps;
mod models;
mod planning;
mod reduction;
mod simulate;
