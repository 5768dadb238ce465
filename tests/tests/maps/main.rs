//! Axes, regions and maps, against closed forms and the peers' values in `fixtures`.

mod axis;
mod bands;
mod files;
mod geometries;
mod healpix;
mod healpix_files;
mod operations;
mod pictures;
mod region;
mod region_files;
mod samples;
mod sparse;
mod time;
mod wcs;
mod wcs_keywords;
mod wcs_map;
