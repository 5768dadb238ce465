//! Source spectra, shapes and light curves.
//!
//! [`formula`] has every type, and [`Parametrized`] gives it values. A spectrum of your own needs
//! only [`SpectralModel::dnde`]:
//!
//! ```
//! use gammakit_core::{model::SpectralModel, quantity::{Dnde, Energy}};
//!
//! struct Flat;
//! impl SpectralModel<f64> for Flat {
//!     fn dnde(&self, _: Energy) -> Dnde {
//!         Dnde::from_per_cm2_s_tev(1e-12)
//!     }
//! }
//! let flux = Flat.integral(Energy::from_tev(1.0), Energy::from_tev(3.0));
//! assert!((flux.per_cm2_s() / 2e-12 - 1.0).abs() < 1e-14);
//! ```

mod absorption;
mod compound;
pub mod formula;
mod light_curve;
pub mod quadrature;
mod template;
mod usual;

pub use absorption::{Absorbed, AbsorptionTable};
pub use compound::{Added, Multiplied, Scaled};
pub use formula::Parametrized;
pub use light_curve::{LightCurve, LightCurveTable};
pub use template::Template;
pub use usual::{ExpCutoffPowerLaw, PowerLaw, PowerLawDecay};

use crate::Real;
use crate::quantity::{Angle, Dnde, Energy, EnergyFlux, Flux};

/// A photon spectrum. Energies passed to it are positive, and bounds are in rising order. The
/// upper bound may be infinite, and an integral that diverges is infinite.
pub trait SpectralModel<T: Real = f64> {
    /// The differential flux at an energy.
    fn dnde(&self, energy: Energy<T>) -> Dnde<T>;

    /// The photon flux between two energies; by default from Gauss–Legendre quadrature in log
    /// energy, which suits smooth spectra.
    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        let integrand = |tev: T| self.dnde(Energy::from_tev(tev)).per_cm2_s_tev();
        Flux::from_per_cm2_s(quadrature::integrate(integrand, e_min.tev(), e_max.tev()))
    }

    /// The energy flux between two energies, by default from the same quadrature.
    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        let integrand = |tev: T| tev * self.dnde(Energy::from_tev(tev)).per_cm2_s_tev();
        EnergyFlux::from_tev_per_cm2_s(quadrature::integrate(integrand, e_min.tev(), e_max.tev()))
    }

    /// `E² dN/dE` at an energy.
    fn e2dnde(&self, energy: Energy<T>) -> EnergyFlux<T> {
        let tev = energy.tev();
        EnergyFlux::from_tev_per_cm2_s(tev * tev * self.dnde(energy).per_cm2_s_tev())
    }
}

impl<T: Real, M: SpectralModel<T> + ?Sized> SpectralModel<T> for &M {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        (**self).dnde(energy)
    }

    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        (**self).integral(e_min, e_max)
    }

    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        (**self).energy_flux(e_min, e_max)
    }

    fn e2dnde(&self, energy: Energy<T>) -> EnergyFlux<T> {
        (**self).e2dnde(energy)
    }
}

/// How an extended source's brightness falls with the distance from its centre.
pub trait RadialProfile<T: Real = f64> {
    /// The fraction of the flux per steradian at a distance, averaged around the centre.
    fn brightness(&self, offset: Angle<T>) -> T;

    /// The distance beyond which the flux is negligible; 0 for a point.
    fn extent(&self) -> Angle<T>;
}
