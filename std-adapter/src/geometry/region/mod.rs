//! Regions on the sky, tested on the sphere.
//!
//! ```
//! use gammakit::{region::Region, sky::{Frame, SkyCoord}};
//!
//! let ring: Region = "icrs; circle(0, 0, 1); -circle(0, 0, 30')".parse()?;
//! let inside = |ra| SkyCoord::from_deg(ra, 0.0, Frame::Icrs).map(|at| ring.contains(at));
//! assert_eq!([inside(0.0)?, inside(0.7)?, inside(5.0)?], [false, true, false]);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod compound;
mod ds9;
mod ds9_properties;
mod ds9_write;
mod file;
mod fits_shape;
mod fits_table;
mod fits_write;
mod index;
mod local_scale;
mod shape;

pub use compound::Region;
pub use fits_table::PixelOrigin;
pub use shape::{Shape, ShapeKind};
