//! Spectrum datasets: stacking, simulation, OGIP files and extraction from events.

mod extract;
mod ogip;
mod public_data;
mod samples;
mod stack;
