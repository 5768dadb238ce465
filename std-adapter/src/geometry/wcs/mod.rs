//! The FITS World Coordinate System of a sky image.
//!
//! The formulas are those of Calabretta & Greisen (2002), A&A 395, 1077. Pixel numbers start at 0,
//! at the centre of the first pixel.
//!
//! ```
//! use gammakit::{Angle, sky::{Frame, SkyCoord}, wcs::{Projection, Wcs}};
//!
//! // Off the equator, CAR is oblique: its rows are not lines of equal latitude.
//! let center = SkyCoord::from_deg(0.0, 60.0, Frame::Icrs)?;
//! let wcs = Wcs::new(Projection::Car, center, [0.0, 0.0], [Angle::from_deg(1.0); 2])?;
//! assert!((wcs.pix_to_coord([-10.0, 0.0]).unwrap().lat().deg() - 58.5251).abs() < 1e-4);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod extra_axis;
mod header;
mod keywords;
mod linear;
mod projection;
mod transform;

pub(crate) use extra_axis::extra_axis;
pub(crate) use header::equatorial_frame;
pub(crate) use keywords::is_wcs_keyword;
pub use projection::Projection;
pub use transform::Wcs;
