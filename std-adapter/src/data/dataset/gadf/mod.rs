//! Gammapy's own format for spectra: one file with a GADF region map for each part.
//!
//! A map is a table with the column `DATA`, followed by `<NAME>_BANDS` and `<NAME>_REGION`.

mod read;
mod write;

use crate::files::fits::FitsReader;

pub(super) use read::read;
pub(super) use write::stage;

/// Whether the file is a dataset whose maps are of a region, not images.
pub(super) fn is_spectrum(fits: &FitsReader) -> bool {
    let mut maps = ["COUNTS", "EXPOSURE"].into_iter().filter_map(|name| fits.find(name));
    maps.any(|hdu| hdu.column_index("DATA").is_some() && hdu.header().get("PIXTYPE").is_none())
}
