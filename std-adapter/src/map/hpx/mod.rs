//! Maps on HEALPix pixels.

mod convert;
mod filter;
mod geom;
mod pixels;
mod ring_filter;

pub use geom::HpxGeom;
pub(super) use pixels::HpxPixels;
