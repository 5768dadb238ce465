//! Cubes: their files, stacks, predicted counts and fits.

mod files;
mod fit;
mod predict;
mod regions;
mod reshape;
mod samples;
