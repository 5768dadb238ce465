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
//! | `plot` | yes | SVG, PNG and PDF figures |
//! | `cli` | yes | the `gammakit` program |
#![deny(unsafe_code)]

// The layers, lowest first. Each uses only those before it.
#[macro_use]
mod base;

mod files;

mod geometry;

pub mod map;

pub mod model;

mod instrument;

mod data;

mod analysis;

#[cfg(feature = "plot")]
pub mod plot;

pub mod workflow;

#[cfg(feature = "cli")]
extern crate self as gammakit;
#[cfg(feature = "cli")]
pub mod cli;

pub use analysis::{estimate, fit, plan, sensitivity, sky_maps, stats, transients};
pub use base::choice::Choice;
pub use base::conventions::Conventions;
pub use base::error::{Error, ErrorKind, Result};
pub use base::setting::{Setting, SettingValue};
pub use base::warning::{Warning, Warnings};
pub use base::workers::Workers;
pub use base::{limits, unit};
pub use data::{cube, dataset, extract, flux_points};
pub use files::fits;
pub use files::input::expand_path;
pub use files::output::{Overwrite, StagedFile};
pub use gammakit_core as core;
pub use gammakit_core::quantity::{Angle, Area, Dnde, Duration, Energy, EnergyFlux, Flux};
pub use geometry::{axis, healpix, region, sky, time, visibility, wcs};
pub use instrument::{events, irf};
pub use ndarray;

/// Named columns with units: what FITS, ECSV, CSV and JSON read and write.
///
/// ```
/// use gammakit::table::{Column, Table, TextFormat};
///
/// let table = Table::from_columns([
///     Column::new("e_ref", vec![1.0, 10.0]).with_unit("TeV"),
///     Column::from_options("counts", [Some(12_i64), None]),
/// ])?;
/// assert_eq!(table.to_text(TextFormat::Csv), "e_ref,counts\n1.0,12\n10.0,\n");
/// assert_eq!(table.require("E_REF")?.to_f64_in(&"GeV".parse()?)?, [1e3, 1e4]);
/// # Ok::<(), gammakit::Error>(())
/// ```
pub mod table {
    pub use crate::files::table::{Cell, Column, Meta, Table, Value, Values};
    pub use crate::files::table_file::{TableFormat, TextFormat};
    pub use crate::files::text::options::{DecimalMark, ReadOptions};
}
