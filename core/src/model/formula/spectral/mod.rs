//! The spectral types. Energies are in TeV, and `x` is `E / reference`.
//!
//! A type whose name ends in `Norm` is a pure number, to multiply a spectrum or a background by.

mod curved;
mod cutoffs;
mod piecewise;
mod power_laws;

pub use curved::{Gaussian, LogParabola, LogParabola2, LogParabolaNorm, SmoothBrokenPowerLaw};
pub use cutoffs::{
    ExpCutoffPowerLaw, ExpCutoffPowerLaw3Fgl, ExpCutoffPowerLawNorm, SuperExpCutoffPowerLaw3Fgl,
    SuperExpCutoffPowerLaw4Fgl, SuperExpCutoffPowerLaw4FglDr3,
};
pub use piecewise::piecewise_norm;
pub use power_laws::{BrokenPowerLaw, Constant, PowerLaw, PowerLaw2, PowerLawNorm};

use super::{Declaration, Formula, Parametrized, Scalar};
use crate::Real;
use crate::model::{SpectralModel, quadrature};
use crate::quantity::{Dnde, Energy, EnergyFlux, Flux};

const DNDE: &str = "cm-2 s-1 TeV-1";
const AMPLITUDE: Declaration = Declaration::new("amplitude", 1e-12, DNDE).linear();
const FLUX_AMPLITUDE: Declaration = Declaration::new("amplitude", 1e-12, "cm-2 s-1").linear();
const NORM: Declaration = Declaration::new("norm", 1.0, "").linear();
const REFERENCE: Declaration = energy("reference", 1.0).frozen();

const fn energy(name: &'static str, tev: f64) -> Declaration {
    Declaration::new(name, tev, "TeV").positive()
}

/// Which integral over energy.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Moment {
    /// `∫ dN/dE dE`, in cm⁻² s⁻¹.
    Flux,
    /// `∫ E dN/dE dE`, in TeV cm⁻² s⁻¹.
    EnergyFlux,
}

impl Moment {
    /// What is integrated at an energy.
    #[inline]
    pub(crate) fn weighted<T: Real>(self, tev: T, dnde: T) -> T {
        if self == Self::Flux { dnde } else { tev * dnde }
    }
}

/// A spectrum with `N` parameters. Only [`dnde`](Self::dnde) is needed.
pub trait SpectralFormula<const N: usize, T: Real = f64>: Formula<N> {
    /// The unit of [`dnde`](Self::dnde): `"cm-2 s-1 TeV-1"`, or `""` for a norm.
    const UNIT: &'static str = DNDE;

    /// The differential flux at an energy in TeV.
    fn dnde<S: Scalar<T>>(&self, tev: T, parameters: [S; N]) -> S;

    /// An integral between two energies in TeV, if it has a closed form.
    fn closed_form<S: Scalar<T>>(&self, _: Moment, _tev: (T, T), _parameters: [S; N]) -> Option<S> {
        None
    }

    /// The energies in TeV, rising, at which a quadrature must cut its range: each kink, and
    /// several across a feature that is narrower than a tenth of its energy.
    fn cuts(&self, _values: [T; N]) -> impl Iterator<Item = T> {
        core::iter::empty()
    }
}

impl<F: SpectralFormula<N, T>, const N: usize, T: Real> Parametrized<F, N, T> {
    // Inlined, so that a closed form costs no more than its formula, and links no quadrature.
    #[inline(always)]
    fn moment(&self, moment: Moment, e_min: Energy<T>, e_max: Energy<T>) -> T {
        let range = (e_min.tev(), e_max.tev());
        match self.formula.closed_form(moment, range, self.values) {
            Some(exact) => exact,
            None => self.by_quadrature(moment, range),
        }
    }

    #[inline(never)]
    fn by_quadrature(&self, moment: Moment, (low, high): (T, T)) -> T {
        let dnde = |tev| self.dnde(Energy::from_tev(tev)).per_cm2_s_tev();
        // Most formulas never cut, and on a chip the plain rule is smaller and faster.
        if self.formula.cuts(self.values).next().is_none() {
            return quadrature::integrate(|tev| moment.weighted(tev, dnde(tev)), low, high);
        }
        quadrature::moment(moment, dnde, (low, high), self.formula.cuts(self.values))
    }
}

impl<F: SpectralFormula<N, T>, const N: usize, T: Real> SpectralModel<T> for Parametrized<F, N, T> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        Dnde::from_per_cm2_s_tev(self.formula.dnde(energy.tev(), self.values))
    }

    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        Flux::from_per_cm2_s(self.moment(Moment::Flux, e_min, e_max))
    }

    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        EnergyFlux::from_tev_per_cm2_s(self.moment(Moment::EnergyFlux, e_min, e_max))
    }
}

/// `ln(E / reference)`.
#[inline]
fn ln_ratio<T: Real, S: Scalar<T>>(tev: T, reference: S) -> S {
    (S::constant(tev) / reference).ln()
}
