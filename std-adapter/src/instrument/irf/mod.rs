//! Instrument response functions in the format of the GADF specification.
//!
//! An [`Instrument`] holds the tables of one file, and reduces them to the core's
//! [`RegionResponse`] for a source at one offset. Tables are interpolated linearly between bin
//! centres, in log energy and linear angle. The outer half bins are extrapolated and clipped at 0.
//! Outside a table and in an empty cell a look-up gives `None`, which is not the same as 0. Beside an
//! empty cell it holds the filled one.
//!
//! A [`BakedResponse`] is that reduction at several offsets, in the form that firmware reads. A
//! [`MapResponse`] is a survey instrument's at one declination, and a [`ZenithSeries`] interpolates
//! between responses. All give rates as a [`PointResponse`], and [`read_responses`] reads them.
//!
//! ```
//! use gammakit::{Angle, Energy, irf::Instrument};
//!
//! let instrument = Instrument::demo(); // or Instrument::read(path)?
//! let energy = Energy::from_tev(1.0);
//! let area = |offset| Some(instrument.aeff().ok()?.evaluate(energy, Angle::from_deg(offset))?.m2());
//! assert!(area(0.5) > area(2.0));
//! assert_eq!(area(30.0), None);
//! let radius = instrument.psf()?.containment_radius(0.68, energy, Angle::from_deg(0.5));
//! assert!(radius.is_some_and(|radius| radius.deg() < 0.2));
//! # Ok::<(), gammakit::Error>(())
//! ```

mod background;
mod baked;
mod cells;
mod demo;
mod edisp;
mod effective_area;
mod extension;
mod files;
mod folding;
mod gaps;
mod grid;
mod grid_file;
mod instrument;
mod keywords;
mod layout;
mod options;
mod point_response;
mod psf;
mod rad_max;
mod reduce;
mod reorder;
mod sampling;
mod sky_maps;
mod zenith;

pub use background::{BackgroundRate, FovAlignment};
pub use baked::{BakedResponse, TableAccuracy};
pub use edisp::EnergyDispersion;
pub use effective_area::EffectiveArea;
pub use extension::Extension;
pub use files::{Reading, read_responses};
pub use instrument::Instrument;
pub use options::{FileOptions, Radius, ResponseOptions};
pub use point_response::{PointResponse, ResponseRates, SharedResponse};
pub use psf::{Psf, PsfAt};
pub use rad_max::RadMax;
pub use reduce::RegionResponse;
pub use sky_maps::MapResponse;
pub use zenith::ZenithSeries;
pub(crate) use zenith::{ZenithRates, check_same_bins, share_energies};

pub(crate) use {cells::Coverage, folding::Folding, options::OnRegion};
