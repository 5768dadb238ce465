//! Whole jobs, from paths and options to results and warnings.
//!
//! The program and the Python package only translate to what is here, so a job's defaults, checks
//! and warnings are the same by all three ways in. Its options are a plain struct, whose fields are
//! named like its flags and its keywords in Python.

pub mod auditing;
pub mod fitting;
pub mod maps;
pub mod models;
pub mod planning;
mod progress;
pub mod reduction;

pub use progress::{Progress, Silent};

/// A seed for a simulation that was given none. It is short enough to be typed again.
pub fn new_seed() -> u64 {
    use std::hash::{BuildHasher, RandomState};
    RandomState::new().hash_one(0) >> 32
}
