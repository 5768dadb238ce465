//! Curved spectra with typed parameters.

use super::formula::{SpectralFormula, spectral};
use super::{PowerLaw, SpectralModel};
use crate::error::finite;
use crate::quantity::{Dnde, Energy};
use crate::{Real, Result};

/// `dN/dE = amplitude x^(−alpha − beta ln x)`, with `x = E / reference`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct LogParabola<T = f64> {
    tangent: PowerLaw<T>,
    beta: T,
}

impl<T: Real> LogParabola<T> {
    /// `beta` goes with the natural logarithm: divide one fitted in log₁₀ by ln 10.
    pub fn new(amplitude: Dnde<T>, reference: Energy<T>, alpha: T, beta: T) -> Result<Self> {
        finite(alpha, "alpha")?;
        finite(beta, "beta")?;
        Ok(Self { tangent: PowerLaw::new(alpha, amplitude, reference)?, beta })
    }
}

impl<T: Real> SpectralModel<T> for LogParabola<T> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        let [alpha, amplitude, reference] = self.tangent.values();
        let values = [amplitude, reference, alpha, self.beta];
        Dnde::from_per_cm2_s_tev(spectral::LogParabola.dnde(energy.tev(), values))
    }
}

/// `dN/dE = amplitude (E / reference)^−index exp(−(λE)^alpha)`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ExpCutoffPowerLaw<T = f64> {
    power_law: PowerLaw<T>,
    lambda_per_tev: T,
    alpha: T,
}

impl<T: Real> ExpCutoffPowerLaw<T> {
    /// Cuts off a power law at `1 / lambda_per_tev` TeV; `alpha` is 1 for a plain exponential.
    ///
    /// A negative λ, which a fit may pass through, bends the spectrum up by as much.
    pub fn new(power_law: PowerLaw<T>, lambda_per_tev: T, alpha: T) -> Result<Self> {
        finite(lambda_per_tev, "lambda")?;
        crate::error::positive(alpha, "alpha")?;
        Ok(Self { power_law, lambda_per_tev, alpha })
    }
}

impl<T: Real> SpectralModel<T> for ExpCutoffPowerLaw<T> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        let [index, amplitude, reference] = self.power_law.values();
        let values = [index, amplitude, reference, self.lambda_per_tev, self.alpha];
        Dnde::from_per_cm2_s_tev(spectral::ExpCutoffPowerLaw.dnde(energy.tev(), values))
    }
}
