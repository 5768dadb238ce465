//! Power laws, whose integrals are exact.

use super::SpectralModel;
use crate::error::{finite, positive};
use crate::quantity::{Dnde, Energy, EnergyFlux, Flux};
use crate::real::exp_m1_over_x;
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
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct PowerLaw<T = f64> {
    index: T,
    amplitude: Dnde<T>,
    reference: Energy<T>,
}

impl<T: Real> PowerLaw<T> {
    /// From finite parameters and a positive reference energy.
    pub fn new(index: T, amplitude: Dnde<T>, reference: Energy<T>) -> Result<Self> {
        finite(index, "index")?;
        finite(amplitude.per_cm2_s_tev(), "amplitude")?;
        positive(reference.tev(), "reference")?;
        Ok(Self { index, amplitude, reference })
    }

    /// A shape for sensitivities, where the amplitude cancels: 1e-12 cm⁻² s⁻¹ TeV⁻¹ at 1 TeV.
    pub fn with_index(index: T) -> Result<Self> {
        Self::new(index, Dnde::from_per_cm2_s_tev(T::of(1e-12)), Energy::from_tev(T::ONE))
    }

    /// The photon index.
    pub fn index(&self) -> T {
        self.index
    }

    /// The differential flux at the reference energy.
    pub fn amplitude(&self) -> Dnde<T> {
        self.amplitude
    }

    /// The reference energy.
    pub fn reference(&self) -> Energy<T> {
        self.reference
    }

    /// `∫ x^(rise − 1) dx` between the bounds, in units of the reference energy. The form has no
    /// pole at `rise = 0`, and does not cancel in narrow bins.
    fn moment(&self, rise: T, e_min: Energy<T>, e_max: Energy<T>) -> T {
        let span = (e_max / e_min).ln();
        (rise * (e_min / self.reference).ln()).exp() * span * exp_m1_over_x(rise * span)
    }
}

impl<T: Real> SpectralModel<T> for PowerLaw<T> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        self.amplitude * (-self.index * (energy / self.reference).ln()).exp()
    }

    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        let scale = self.amplitude.per_cm2_s_tev() * self.reference.tev();
        Flux::from_per_cm2_s(scale * self.moment(T::ONE - self.index, e_min, e_max))
    }

    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        let scale = self.amplitude.per_cm2_s_tev() * self.reference.tev() * self.reference.tev();
        EnergyFlux::from_tev_per_cm2_s(scale * self.moment(T::TWO - self.index, e_min, e_max))
    }
}

/// Two power laws that meet at `ebreak`, where the differential flux is `amplitude`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BrokenPowerLaw<T = f64> {
    below: PowerLaw<T>,
    above: PowerLaw<T>,
}

impl<T: Real> BrokenPowerLaw<T> {
    /// From the index below the break and the index above it.
    pub fn new(index1: T, index2: T, amplitude: Dnde<T>, ebreak: Energy<T>) -> Result<Self> {
        positive(ebreak.tev(), "ebreak")?;
        let below = PowerLaw::new(index1, amplitude, ebreak)?;
        Ok(Self { below, above: PowerLaw::new(index2, amplitude, ebreak)? })
    }

    /// The break, or the bound nearest to it.
    fn split(&self, e_min: Energy<T>, e_max: Energy<T>) -> Energy<T> {
        Energy::from_tev(self.below.reference.tev().max(e_min.tev()).min(e_max.tev()))
    }
}

impl<T: Real> SpectralModel<T> for BrokenPowerLaw<T> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        if energy < self.below.reference { self.below } else { self.above }.dnde(energy)
    }

    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        let split = self.split(e_min, e_max);
        self.below.integral(e_min, split) + self.above.integral(split, e_max)
    }

    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        let split = self.split(e_min, e_max);
        self.below.energy_flux(e_min, split) + self.above.energy_flux(split, e_max)
    }
}

/// `∫ y dx` along the power law through two points `(x, y)`.
///
/// No power law passes through a zero, so there `y` is taken as linear in `ln x`, which is how
/// [`Bracket::logarithmic`](crate::axis::Bracket::logarithmic) interpolates it.
pub(crate) fn integrate_between_nodes<T: Real>((x1, y1): (T, T), (x2, y2): (T, T)) -> T {
    let span = (x2 / x1).ln();
    if y1 > T::ZERO && y2 > T::ZERO {
        x1 * y1 * span * exp_m1_over_x(span + (y2 / y1).ln())
    } else {
        let log_mean = x1 * exp_m1_over_x(span);
        y1 * (log_mean - x1) + y2 * (x2 - log_mean)
    }
}
