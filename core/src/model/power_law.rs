//! Power laws with typed parameters.

use super::SpectralModel;
use super::formula::{Moment, SpectralFormula, spectral};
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

    #[inline]
    pub(super) fn values(&self) -> [T; 3] {
        [self.index, self.amplitude.per_cm2_s_tev(), self.reference.tev()]
    }
}

impl<T: Real> SpectralModel<T> for PowerLaw<T> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        Dnde::from_per_cm2_s_tev(spectral::PowerLaw.dnde(energy.tev(), self.values()))
    }

    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        let range = (e_min.tev(), e_max.tev());
        Flux::from_per_cm2_s(spectral::PowerLaw::moment(Moment::Flux, range, self.values()))
    }

    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        let range = (e_min.tev(), e_max.tev());
        let moment = spectral::PowerLaw::moment(Moment::EnergyFlux, range, self.values());
        EnergyFlux::from_tev_per_cm2_s(moment)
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

    fn values(&self) -> [T; 4] {
        let [index1, amplitude, ebreak] = self.below.values();
        [index1, self.above.index, amplitude, ebreak]
    }

    fn moment(&self, moment: Moment, e_min: Energy<T>, e_max: Energy<T>) -> T {
        spectral::BrokenPowerLaw::moment(moment, (e_min.tev(), e_max.tev()), self.values())
    }
}

impl<T: Real> SpectralModel<T> for BrokenPowerLaw<T> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        Dnde::from_per_cm2_s_tev(spectral::BrokenPowerLaw.dnde(energy.tev(), self.values()))
    }

    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        Flux::from_per_cm2_s(self.moment(Moment::Flux, e_min, e_max))
    }

    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        EnergyFlux::from_tev_per_cm2_s(self.moment(Moment::EnergyFlux, e_min, e_max))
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
