//! Maps in FITS files.

mod format;
mod hpx;
mod read;
mod region;
mod wcs;
mod write;

pub use format::MapFormat;
pub use read::{MapFile, ReadOptions};
