//! Where and when: directions, time intervals, axes, regions, and the two pixel grids.

pub mod axis;
pub mod healpix;
pub mod region;
pub mod sky;
pub mod time;
pub mod visibility;
pub mod wcs;
