//! The model types, each with its name, its parameters and its formula.
//!
//! A type is a unit struct that implements [`Formula`] and one of [`SpectralFormula`],
//! [`SpatialFormula`] and [`TemporalFormula`]. Its formula is written over [`Scalar`], so one text
//! gives values in `f32` and `f64`, and exact derivatives. [`Parametrized`] gives it values:
//!
//! ```
//! use gammakit_core::model::{Parametrized, SpectralModel, formula::spectral};
//! use gammakit_core::quantity::Energy;
//!
//! // A line of 1e-12 cm⁻² s⁻¹ at 2 TeV, 0.1 TeV wide.
//! let line = Parametrized::from_values(spectral::Gaussian, [1e-12_f32, 2.0, 0.1])?;
//! let upper_half = line.integral(Energy::from_tev(2.0), Energy::from_tev(9.0));
//! assert!((upper_half.per_cm2_s() / 0.5e-12 - 1.0).abs() < 1e-6);
//! # Ok::<(), gammakit_core::Error>(())
//! ```
//!
//! The names, the order of the parameters and their defaults are Gammapy's, which leaves out of its
//! files what has the default value.

/// Declares a type: `Name<number of parameters>("type in files", "short tag") [parameters]`, then
/// optionally `check(pattern of the values) { ... }` for what the declarations cannot say.
macro_rules! formula {
    (
        $(#[$doc:meta])* $type:ident<$n:literal>($name:literal, $tag:literal)
        [$($parameter:expr),* $(,)?]
        $(check($values:pat) $check:block)?
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        #[cfg_attr(feature = "defmt", derive(defmt::Format))]
        pub struct $type;

        impl $crate::model::formula::Formula<$n> for $type {
            const NAME: &'static str = $name;
            const TAG: &'static str = $tag;
            const PARAMETERS: [$crate::model::formula::Declaration; $n] = [$($parameter),*];
            $(fn check<T: $crate::Real>(&self, $values: [T; $n]) -> $crate::Result<()> $check)?
        }
    };
}

mod declaration;
mod offset;
mod scalar;
pub mod spatial;
pub mod spectral;
pub mod temporal;

pub use declaration::Declaration;
pub use offset::Offset;
pub use scalar::{Dual, Scalar};
pub use spatial::SpatialFormula;
pub use spectral::{Moment, SpectralFormula};
pub use temporal::TemporalFormula;

use crate::{Real, Result};
use declaration::Domain;

/// A model type with `N` parameters.
pub trait Formula<const N: usize> {
    /// Its `type` in a model file.
    const NAME: &'static str;
    /// A short name that a model file may give instead.
    const TAG: &'static str = Self::NAME;
    /// The parameters, in the order in which the formula takes them.
    const PARAMETERS: [Declaration; N];

    /// Refuses values that the declarations allow, but the formula does not.
    fn check<T: Real>(&self, _values: [T; N]) -> Result<()> {
        Ok(())
    }
}

impl<F: Formula<N>, const N: usize> Formula<N> for &F {
    const NAME: &'static str = F::NAME;
    const TAG: &'static str = F::TAG;
    const PARAMETERS: [Declaration; N] = F::PARAMETERS;

    fn check<T: Real>(&self, values: [T; N]) -> Result<()> {
        (**self).check(values)
    }
}

/// A formula with values for its parameters. According to the formula it is a
/// [`SpectralModel`](super::SpectralModel), a [`RadialProfile`](super::RadialProfile) or a
/// [`LightCurve`](super::LightCurve).
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Parametrized<F, const N: usize, T = f64> {
    pub(super) formula: F,
    pub(super) values: [T; N],
}

impl<F: Formula<N>, const N: usize, T: Real> Parametrized<F, N, T> {
    /// From values in the order and the units of [`Formula::PARAMETERS`].
    pub fn from_values(formula: F, values: [T; N]) -> Result<Self> {
        // Whole declarations would cost a chip six times the flash.
        let domains: &[Domain; N] = &const { Domain::of_each(&F::PARAMETERS) };
        Domain::check_all(domains, &values)?;
        formula.check(values)?;
        Ok(Self { formula, values })
    }
}
