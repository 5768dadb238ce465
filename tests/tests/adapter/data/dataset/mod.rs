//! Spectra and their files.

mod gadf;
mod ogip;
pub mod samples;
mod stack;
