//! Responses and their files.

mod baked;
mod files;
mod gaps;
pub mod samples;
mod sky_maps;
mod tables;
mod zenith;
