//! Axes, times, regions and projections.

mod axis;
mod bands;
mod region;
mod region_files;
mod region_lists;
pub mod time;
mod visibility;
mod wcs;
mod wcs_keywords;
