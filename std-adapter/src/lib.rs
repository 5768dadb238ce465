//! Gamma-ray astronomy from the files you already have.
//!
//! This crate reads files, converts units, calls the maths in [`gammakit_core`] (re-exported as
//! [`core`]) and writes the results.
//!
//! ```
//! use gammakit::{Duration, irf::Instrument, sensitivity::SensitivityEstimator};
//!
//! let instrument = Instrument::demo(); // or Instrument::read("irf_file.fits")?
//! let curve = SensitivityEstimator::new().run(&instrument, Duration::from_hours(50.0))?;
//! println!("{}", curve.to_table());
//! # Ok::<(), gammakit::Error>(())
//! ```
//!
//! | Feature | Default | What it adds |
//! |---|---|---|
//! | `bundled-cfitsio` | yes | builds CFITSIO from source; without it the system's is linked |
//! | `plot` | yes | SVG and PNG figures |
//! | `cli` | yes | the `gammakit` program |
#![deny(unsafe_code)]

pub mod axis;
pub mod dataset;
mod error;
pub mod events;
pub mod extract;
pub mod fits;
pub mod flux_points;
pub mod healpix;
mod input;
pub mod irf;
pub mod limits;
pub mod map;
mod memory;
pub mod model;
mod output;
#[cfg(feature = "plot")]
pub mod plot;
pub mod region;
pub mod sensitivity;
mod simd;
pub mod sky;
pub mod stats;
pub mod table;
mod temporary;
mod text;
pub mod time;
pub mod unit;
pub mod wcs;

pub use error::{Error, ErrorKind, Result, Warning};
pub use gammakit_core as core;
pub use gammakit_core::quantity::{Angle, Area, Dnde, Duration, Energy, EnergyFlux, Flux};
pub use ndarray;
pub use output::{Overwrite, StagedFile};
