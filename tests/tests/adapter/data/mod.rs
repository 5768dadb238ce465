//! Spectra, cubes and flux points, and the making of the first two.

pub mod cube;
pub mod dataset;
mod event_classes;
mod extract;
pub mod flux_points;
mod survey;
