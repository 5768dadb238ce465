//! Cubes: their files, stacks, predicted counts and fits.

mod files;
mod make;
mod predict;
mod regions;
mod reshape;
pub mod samples;
