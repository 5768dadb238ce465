//! Spectrum datasets and their files, and the making of spectra and cubes from events.

mod cube_making;
mod event_headers;
mod extended;
mod extract;
mod gadf;
mod index;
mod night;
mod ogip;
mod public_data;
mod samples;
mod stack;
mod theta_squared;
mod workflow;
