//! From events to spectra.

mod extended;
mod public_data;
mod spectra;
mod theta_squared;
