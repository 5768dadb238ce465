//! The HEALPix grid of Górski et al. (2005), ApJ 622, 759.
//!
//! ```
//! use gammakit::healpix::{Healpix, Ordering};
//!
//! let grid = Healpix::new(64, Ordering::Ring)?;
//! assert_eq!(grid.indices(&[10.0], &[89.9])?, [0]);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod grid;
mod plane;
mod rings;

pub use grid::{Healpix, Ordering};
pub(crate) use plane::Cell;
pub(crate) use rings::Ring;
