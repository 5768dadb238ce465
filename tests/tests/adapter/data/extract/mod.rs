//! From events to spectra.

mod extended;
mod public_data;
mod spectra;
mod steps;
mod theta_squared;
