//! The runs' whole fields of view, from which their background responses are adjusted.
//!
//! A [`Survey`] reads the runs once to find the sources in their sum. Each run's response is then
//! fitted to its counts outside those sources. It has its own coarse pixels, so that a small map or a
//! spectrum's region gets as good a background as a wide map.

mod field;
mod ring;
mod sample;
mod scaling;
mod sources;

pub(crate) use field::{Field, count_on_pixels};
pub(crate) use ring::Ring;
pub(crate) use sample::{Survey, above_peak};
pub(crate) use scaling::{OffBin, Scaling};
pub(crate) use sources::Findings;
