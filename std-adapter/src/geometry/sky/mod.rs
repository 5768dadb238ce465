//! Positions on the sky, in the ICRS, FK5 and Galactic frames.
//!
//! ```
//! use gammakit::sky::{Frame, SkyCoord};
//!
//! let crab = SkyCoord::parse("05:34:31.94,+22:00:52.2", Frame::Icrs)?.to_frame(Frame::Galactic);
//! assert!((crab.lon().deg() - 184.5575).abs() < 1e-4);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod batch;
mod coord;
mod frame;
pub(crate) mod trig;

pub(crate) use crate::core::numeric::{Rotation, cross, dot};
pub(crate) use batch::{BATCH, Directions};
pub use coord::SkyCoord;
pub(crate) use coord::{parse_coordinate, parse_coordinate_cell};
pub use frame::Frame;
pub(crate) use frame::IN_OTHER_FRAME;
pub(crate) use trig::{Vector, normalized};
