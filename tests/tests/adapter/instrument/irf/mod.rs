//! Responses and their files.

mod baked;
mod files;
mod gaps;
mod several_files;
mod sky_maps;
mod tables;
mod zenith;
