//! Maps on the pixels of a projected image.

mod convolve;
mod filter;
mod geom;
mod morphology;
mod pixels;

pub use convolve::ConvolveMode;
pub use geom::{WcsGeom, WcsGeomBuilder};
pub(super) use pixels::WcsPixels;
