//! Axes, regions and maps, against closed forms and the peers' values in `fixtures`.

mod files;
mod geometries;
mod healpix;
mod healpix_files;
mod operations;
pub mod samples;
mod sparse;
mod wcs_map;
