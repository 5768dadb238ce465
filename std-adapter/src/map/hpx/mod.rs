//! Maps on HEALPix pixels.

mod band_limit;
mod convert;
mod filter;
mod geom;
mod harmonic_filter;
mod harmonics;
mod neighborhood;
mod pixels;
mod profile;
mod region_text;
mod ring_filter;

pub use geom::HpxGeom;
pub(super) use pixels::HpxPixels;
