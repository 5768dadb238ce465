//! Gamma-ray statistics, spectra and sensitivity that run the same on a microcontroller and on a
//! desktop.
//!
//! Nothing here allocates, panics or loops without bound. Everything is generic over [`Real`]
//! (`f32` or `f64`) and over the storage, which the caller owns (see [`buffer`]). A bad argument
//! or a full buffer is an [`Error`], and a problem without a solution is `None` or a named
//! variant, never NaN.
//!
//! Each layer uses only those above it:
//!
//! 1. [`Real`], [`quantity`], [`buffer`], [`numeric`]: numbers, units, storage and numerical rules.
//! 2. [`axis`], [`sky`], [`stats`], [`model`]: binning, directions, likelihoods, source spectra.
//! 3. [`spectrum`], [`response`], [`visibility`]: counts, how an instrument turns flux into counts,
//!    and when it can see a source.
//! 4. [`sensitivity`], [`flux`]: what can be detected and how soon, and how bright it is.
//! 5. [`schedule`], [`monitor`]: what to observe next, and what has been seen so far.
//! 6. [`trigger`]: what has lit up anywhere in the field.
//!
//! ```
//! use gammakit_core::stats::{CountsStatistic, OnOff};
//!
//! let counts = OnOff::new(130.0_f32, 500.0, 0.2)?;
//! assert!((counts.sqrt_ts() - 2.59598).abs() < 1e-5);
//! # Ok::<(), gammakit_core::Error>(())
//! ```
#![no_std]
#![forbid(unsafe_code)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]

pub mod axis;
pub mod buffer;
mod error;
pub mod flux;
pub mod model;
pub mod monitor;
pub mod numeric;
pub mod quantity;
mod real;
pub mod response;
pub mod schedule;
pub mod sensitivity;
pub mod sky;
pub mod spectrum;
pub mod stats;
pub mod trigger;
pub mod visibility;

pub use error::{Error, Result};
pub use heapless;
pub use real::Real;
