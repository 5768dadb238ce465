//! Sums, products and multiples of spectra. They nest, and need no storage of their own.

use super::SpectralModel;
use crate::Real;
use crate::quantity::{Dnde, Energy, EnergyFlux, Flux};

/// The sum of two spectra.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Added<A, B>(A, B);

impl<A, B> Added<A, B> {
    /// From the two terms.
    pub const fn new(first: A, second: B) -> Self {
        Self(first, second)
    }
}

impl<T: Real, A: SpectralModel<T>, B: SpectralModel<T>> SpectralModel<T> for Added<A, B> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        self.0.dnde(energy) + self.1.dnde(energy)
    }

    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        self.0.integral(e_min, e_max) + self.1.integral(e_min, e_max)
    }

    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        self.0.energy_flux(e_min, e_max) + self.1.energy_flux(e_min, e_max)
    }
}

/// A spectrum times a factor that depends on the energy.
///
/// Its integrals come from the default quadrature, so both should be smooth.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Multiplied<M, F>(M, F);

impl<M, F> Multiplied<M, F> {
    /// The factor is a norm type, whose differential flux is a pure number.
    pub const fn new(model: M, factor: F) -> Self {
        Self(model, factor)
    }
}

impl<T: Real, M: SpectralModel<T>, F: SpectralModel<T>> SpectralModel<T> for Multiplied<M, F> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        self.0.dnde(energy) * self.1.dnde(energy).per_cm2_s_tev()
    }
}

/// A spectrum times a number.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Scaled<M, T = f64>(M, T);

impl<M, T> Scaled<M, T> {
    /// From the spectrum and the number.
    pub const fn new(model: M, norm: T) -> Self {
        Self(model, norm)
    }
}

impl<T: Real, M: SpectralModel<T>> SpectralModel<T> for Scaled<M, T> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        self.0.dnde(energy) * self.1
    }

    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        self.0.integral(e_min, e_max) * self.1
    }

    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        self.0.energy_flux(e_min, e_max) * self.1
    }
}
