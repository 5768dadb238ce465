//! Cubes: their files, stacks, predicted counts and fits.

mod files;
mod make;
mod predict;
mod regions;
mod reshape;
mod ring;
pub mod samples;
mod stacks;
mod templates;
