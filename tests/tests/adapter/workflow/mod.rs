//! Whole jobs: their defaults, checks and warnings.

mod auditing;
mod fitting;
mod maps;
mod models;
mod planning;
mod reduction;
