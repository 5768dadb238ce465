//! Axes, regions and maps, against closed forms and the peers' values in `fixtures`.

mod axis;
mod files;
mod geometries;
mod healpix;
mod operations;
mod pictures;
mod region;
mod samples;
mod sparse;
mod time;
mod wcs;
mod wcs_map;
