//! Short names for the commonest [`Parametrized`] formulas, with constructors that take quantities.

use super::formula::{Parametrized, spectral, temporal};
use crate::error::finite;
use crate::quantity::{Dnde, Duration, Energy};
use crate::{Real, Result};

/// `dN/dE = amplitude (E / reference)^−index`.
///
/// ```
/// use gammakit_core::{model::{PowerLaw, SpectralModel}, quantity::{Dnde, Energy}};
///
/// let model = PowerLaw::new(2.0_f64, Dnde::from_per_cm2_s_tev(1.0), Energy::from_tev(1.0))?;
/// let flux = model.integral(Energy::from_tev(0.1), Energy::from_tev(10.0));
/// assert!((flux.per_cm2_s() - 9.9).abs() < 1e-13);
/// # Ok::<(), gammakit_core::Error>(())
/// ```
pub type PowerLaw<T = f64> = Parametrized<spectral::PowerLaw, 3, T>;

impl<T: Real> PowerLaw<T> {
    /// From finite parameters and a positive reference energy.
    pub fn new(index: T, amplitude: Dnde<T>, reference: Energy<T>) -> Result<Self> {
        Self::from_values(spectral::PowerLaw, [index, amplitude.per_cm2_s_tev(), reference.tev()])
    }

    /// A shape for sensitivities, where the amplitude cancels: 1e-12 cm⁻² s⁻¹ TeV⁻¹ at 1 TeV.
    pub fn with_index(index: T) -> Result<Self> {
        finite(index, "index")?;
        Ok(Self { formula: spectral::PowerLaw, values: [index, T::of(1e-12), T::ONE] })
    }
}

/// A power law times `exp(−(λE)^alpha)`.
pub type ExpCutoffPowerLaw<T = f64> = Parametrized<spectral::ExpCutoffPowerLaw, 5, T>;

impl<T: Real> ExpCutoffPowerLaw<T> {
    /// Cuts off a power law at `1 / lambda_per_tev` TeV; `alpha` is 1 for a plain exponential.
    pub fn new(power_law: PowerLaw<T>, lambda_per_tev: T, alpha: T) -> Result<Self> {
        let [index, amplitude, reference] = power_law.values;
        let values = [index, amplitude, reference, lambda_per_tev, alpha];
        Self::from_values(spectral::ExpCutoffPowerLaw, values)
    }
}

/// `(t / t0)^alpha` after the reference time, and 0 until then.
pub type PowerLawDecay<T = f64> = Parametrized<temporal::PowerLaw, 3, T>;

impl<T: Real> PowerLawDecay<T> {
    /// `alpha` is negative for a source that fades, and the factor is 1 at `t0`.
    pub fn new(alpha: T, t0: Duration<T>) -> Result<Self> {
        Self::from_values(temporal::PowerLaw, [alpha, T::ZERO, t0.days()])
    }
}
