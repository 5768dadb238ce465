//! Maps with one value for a whole region: spectra and light curves.

mod geom;
mod pixel;
mod table;

pub use geom::RegionGeom;
pub(super) use pixel::RegionPixel;
