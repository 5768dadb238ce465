//! Maps in FITS files.

mod format;
mod hpx_header;
mod hpx_read;
mod hpx_write;
mod read;
mod region;
mod source;
mod target;
mod wcs;
mod write;

pub use format::MapFormat;
pub use read::MapFile;
pub use source::ReadOptions;
