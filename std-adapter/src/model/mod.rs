//! Source models, and Gammapy's model YAML.
//!
//! The spectra themselves are the core's. A [`ParametricModel`] adds named parameters with units,
//! bounds and errors, and a [`Models`] is the content of one file.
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

mod file;
mod kind;
mod parameter;
mod parametric;

pub use file::{Models, SkyModel};
pub use gammakit_core::model::{
    BrokenPowerLaw, ExpCutoffPowerLaw, LogParabola, PowerLaw, SpectralModel, Template,
};
pub use kind::SpectralKind;
pub use parameter::Parameter;
pub use parametric::ParametricModel;
