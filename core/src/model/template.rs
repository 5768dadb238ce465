//! A spectrum given as a table.

use super::SpectralModel;
use super::quadrature::{self, integrate_between_nodes};
use crate::axis::{Axis, Scale};
use crate::error::{non_negative, require, same_length};
use crate::quantity::{Dnde, Energy, EnergyFlux, Flux};
use crate::{Real, Result};
use core::iter::once;
use core::ops::Deref;

/// Differential fluxes at given energies, joined by power laws. As in Gammapy, the outer two
/// continue beyond the table.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Template<S> {
    energies: Axis<S>,
    values: S,
}

impl<T: Real, S: Deref<Target = [T]>> Template<S> {
    /// From two or more rising energies in TeV, and dN/dE ≥ 0 at each in cm⁻² s⁻¹ TeV⁻¹.
    pub fn new(energies_tev: S, dnde: S) -> Result<Self> {
        require(energies_tev.len() >= 2, "a template", "two or more points")?;
        same_length(energies_tev.len(), dnde.len())?;
        dnde.iter().try_for_each(|&value| non_negative(value, "a template's value"))?;
        Ok(Self { energies: Axis::from_centers(energies_tev, Scale::Log)?, values: dnde })
    }

    /// The energies in TeV.
    pub fn energies_tev(&self) -> &[T] {
        self.energies.nodes()
    }

    /// The differential fluxes in cm⁻² s⁻¹ TeV⁻¹.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    fn value(&self, tev: T) -> T {
        let at = |index: usize| self.values.get(index).copied().unwrap_or_default();
        self.energies.extrapolating_bracket(tev).logarithmic(at)
    }

    /// The range cut at the table's energies.
    fn pieces(&self, e_min: Energy<T>, e_max: Energy<T>) -> impl Iterator<Item = Piece<T>> {
        let inner = self.energies.nodes().iter().copied();
        let inner = inner.filter(move |&tev| e_min.tev() < tev && tev < e_max.tev());
        let lows = once(e_min.tev()).chain(inner.clone());
        lows.zip(inner.chain(once(e_max.tev()))).map(|(low, high)| {
            let mut around = self.energies.extrapolating_bracket((low * high).sqrt()).terms();
            let touches_zero = around.any(|(index, _)| self.values.get(index) == Some(&T::ZERO));
            Piece { low, high, touches_zero }
        })
    }

    /// `∫ weight(E) dN/dE dE`, exact for a weight that is a power of `E`.
    fn weighted_integral(&self, e_min: Energy<T>, e_max: Energy<T>, weight: impl Fn(T) -> T) -> T {
        let integrand = |tev: T| weight(tev) * self.value(tev);
        let integrate = |Piece { low, high, touches_zero }: Piece<T>| {
            if touches_zero || !high.is_finite() {
                quadrature::integrate(integrand, low, high)
            } else {
                integrate_between_nodes((low, integrand(low)), (high, integrand(high)))
            }
        };
        self.pieces(e_min, e_max).map(integrate).sum()
    }
}

struct Piece<T> {
    low: T,
    high: T,
    touches_zero: bool,
}

impl<T: Real, S: Deref<Target = [T]>> SpectralModel<T> for Template<S> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        Dnde::from_per_cm2_s_tev(self.value(energy.tev()))
    }

    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        Flux::from_per_cm2_s(self.weighted_integral(e_min, e_max, |_| T::ONE))
    }

    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        EnergyFlux::from_tev_per_cm2_s(self.weighted_integral(e_min, e_max, |tev| tev))
    }
}
