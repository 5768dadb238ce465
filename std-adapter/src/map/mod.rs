//! Sky maps: one [`Map`] type over WCS images, HEALPix pixels and single regions.
//!
//! A geometry is a pixelisation of the sky and any number of other axes. The data is an `ndarray`
//! in Gammapy's order: the other axes reversed, then the image. A missing value is NaN, and sums,
//! means and smoothing leave it out. A position off the map gives `None`.
//!
//! ```
//! use gammakit::map::{Geom, Map, MapCoord, Reduction, WcsGeom};
//! use gammakit::sky::{Frame, SkyCoord};
//! use gammakit::{Angle, Energy, axis::MapAxis};
//!
//! let crab = SkyCoord::from_deg(83.63, 22.01, Frame::Icrs)?;
//! let energy = MapAxis::from_energy_bounds(Energy::from_tev(1.0), Energy::from_tev(100.0), 2)?;
//! let geom = WcsGeom::builder(crab).binsz(Angle::from_deg(0.1)).npix([21, 21]).build()?.to_cube([energy])?;
//! let mut counts = Map::<_, f32>::from_geom(geom)?;
//! counts.fill_by_coord(&MapCoord::at(crab).with_energies(&[2.0, 3.0, 50.0].map(Energy::from_tev)), None)?;
//!
//! let spectrum = counts.get_spectrum(&"icrs;circle(83.63,22.01,0.3)".parse()?, Reduction::Sum)?;
//! assert_eq!(spectrum.as_slice(), [2.0, 1.0]);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod along_axis;
mod arithmetic;
mod axis_values;
mod base;
mod coord;
mod described;
mod element;
mod extract;
pub(crate) mod fourier;
mod geom;
mod hpx;
mod interp;
mod interp_points;
mod io;
mod layout;
mod lookup;
mod overlap;
#[cfg(feature = "plot")]
mod overview;
mod peaks;
mod pieces;
mod pixels;
mod reduction;
mod region;
mod reproject;
mod sample;
mod select;
mod sparse;
mod spatial;
mod store;
mod wcs;

pub use base::Map;
pub use coord::MapCoord;
pub use element::{Element, Float, WholeType};
pub(crate) use geom::sealed::HasLayout;
pub use geom::{AnyGeom, AxisSlice, Geom};
pub use hpx::HpxGeom;
pub use interp::{Interpolation, Resampling};
pub use io::{MapFile, MapFormat, ReadOptions};
pub use peaks::{Peak, Peaks};
pub(crate) use pieces::Pieces;
pub use pixels::CutoutMode;
pub(crate) use pixels::Stencil;
pub use reduction::Reduction;
pub use region::RegionGeom;
pub use sparse::{SparseArray, SparseMap};
pub use spatial::{Kernel, PadMode, Width};
pub use wcs::{ConvolveMode, WcsGeom, WcsGeomBuilder};
