//! Source models, and Gammapy's model YAML.
//!
//! The formulas are the core's. A [`ParametricModel`], a [`SpatialModel`] and a [`TemporalModel`]
//! add named parameters with units, bounds and errors. A [`SkyModel`] is their product, and a
//! [`Models`] is the content of one file.
//!
//! ```
//! use gammakit::{Energy, model::{Models, SpectralModel}};
//!
//! let models = Models::from_yaml(
//!     "components:
//!      - name: crab
//!        spectral:
//!          type: PowerLawSpectralModel
//!          parameters: [{name: index, value: 2.6}, {name: amplitude, value: 4.0e-7, unit: m-2 s-1 TeV-1}]",
//! )?;
//! let dnde = models.source(None)?.spectral().dnde(Energy::from_tev(1.0));
//! assert!((dnde.per_cm2_s_tev() / 4e-11 - 1.0).abs() < 1e-15);
//! # Ok::<(), gammakit::Error>(())
//! ```

mod background;
mod component;
mod coverage;
mod dimension;
mod entry;
mod file;
mod instrument;
mod kept;
mod links;
mod models;
mod parameter;
mod parts;
mod prior;
mod shape;
mod source;
mod spatial;
mod spectral;
mod systematic;
mod tables;
mod temporal;
#[cfg(test)]
mod tests;

pub use background::BackgroundModel;
pub use component::Component;
pub use file::ModelTables;
pub use gammakit_core::model::{LightCurve, PowerLaw, RadialProfile, SpectralModel, formula};
pub use instrument::InstrumentModel;
pub use models::Models;
pub use parameter::Parameter;
pub use parts::Part;
pub use prior::Prior;
pub use source::{ApplyIrf, SkyModel};
pub use spatial::SpatialModel;
pub use spectral::{MAX_COMPOUND_DEPTH, Operator, ParametricModel};
pub use systematic::Systematic;
pub(crate) use systematic::{Calibration, tilt_levers};
pub use temporal::TemporalModel;

// Programs that follow `examples/fit.rs` of the first releases name the formulas this way.
#[doc(hidden)]
pub use formula::spectral as SpectralKind;
