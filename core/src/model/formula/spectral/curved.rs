//! Spectra that bend smoothly, and a line.

use super::{AMPLITUDE, FLUX_AMPLITUDE, NORM, REFERENCE};
use super::{Moment, PowerLaw, SpectralFormula, energy, ln_ratio};
use crate::Real;
use crate::error::require;
use crate::model::formula::declaration::number;
use crate::model::formula::scalar::{SQRT_2_PI, normal_between};
use crate::model::formula::{Declaration, Scalar};

const PIVOT: Declaration = energy("reference", 10.0).frozen();

formula! {
    /// `amplitude x^(−alpha − beta ln x)`. Parameters: `amplitude`, `reference`, `alpha`, `beta`.
    LogParabola<4>("LogParabolaSpectralModel", "lp")
    [AMPLITUDE, PIVOT, number("alpha", 2.0), number("beta", 1.0)]
}

impl<T: Real> SpectralFormula<4, T> for LogParabola {
    #[inline]
    fn dnde<S: Scalar<T>>(&self, tev: T, [amplitude, reference, alpha, beta]: [S; 4]) -> S {
        let ln_x = ln_ratio(tev, reference);
        amplitude * (-ln_x * (alpha + beta * ln_x)).exp()
    }
}

formula! {
    /// [`LogParabola`] as a factor. Parameters: `norm`, `reference`, `alpha`, `beta`.
    LogParabolaNorm<4>("LogParabolaNormSpectralModel", "lp-norm")
    [NORM, PIVOT, number("alpha", 0.0), number("beta", 0.0)]
}

impl<T: Real> SpectralFormula<4, T> for LogParabolaNorm {
    const UNIT: &'static str = "";

    fn dnde<S: Scalar<T>>(&self, tev: T, values: [S; 4]) -> S {
        LogParabola.dnde(tev, values)
    }
}

formula! {
    /// `amplitude x^(−alpha − beta ln(E / escale))`.
    /// Parameters: `amplitude`, `reference`, `alpha`, `beta`, `escale`.
    LogParabola2<5>("LogParabola2SpectralModel", "lp2")
    [AMPLITUDE, PIVOT, number("alpha", 2.0), number("beta", 1.0), energy("escale", 1.0).frozen()]
}

impl<T: Real> SpectralFormula<5, T> for LogParabola2 {
    fn dnde<S: Scalar<T>>(&self, tev: T, [amplitude, reference, alpha, beta, escale]: [S; 5]) -> S {
        PowerLaw.dnde(tev, [alpha + beta * ln_ratio(tev, escale), amplitude, reference])
    }
}

formula! {
    /// `amplitude x^−index1 (1 + (E / ebreak)^(|Δ| / beta))^(−beta sign Δ)`, with
    /// `Δ = index2 − index1`.
    /// Parameters: `index1`, `index2`, `amplitude`, `ebreak`, `reference`, `beta`.
    SmoothBrokenPowerLaw<6>("SmoothBrokenPowerLawSpectralModel", "sbpl")
    [
        number("index1", 2.0),
        number("index2", 2.0),
        AMPLITUDE,
        energy("ebreak", 1.0),
        REFERENCE,
        Declaration::new("beta", 1.0, "").frozen(),
    ]
    check([.., beta]) { require(beta != T::ZERO, "beta", "other than zero") }
}

impl<T: Real> SpectralFormula<6, T> for SmoothBrokenPowerLaw {
    fn dnde<S: Scalar<T>>(&self, tev: T, values: [S; 6]) -> S {
        let [index1, index2, amplitude, ebreak, reference, beta] = values;
        let (change, beyond) = (index2 - index1, ln_ratio(tev, ebreak));
        let depth = if change.value() == T::ZERO {
            // No break. The slope is the one that both sides have.
            change * beyond * T::HALF
        } else {
            let width = beta * T::ONE.copysign(change.value());
            width * ln_1p_exp(change / width * beyond)
        };
        amplitude * (-index1 * ln_ratio(tev, reference) - depth).exp()
    }

    fn cuts(&self, [index1, index2, _, ebreak, _, beta]: [T; 6]) -> impl Iterator<Item = T> {
        const WIDTHS: [f32; 7] = [-20.0, -8.0, -3.0, 0.0, 3.0, 8.0, 20.0];
        let width = Real::abs(beta / (index2 - index1));
        let count = if width < T::of(0.1) { WIDTHS.len() } else { 0 };
        WIDTHS.iter().take(count).map(move |&step| ebreak * Real::exp(width * T::of_f32(step)))
    }
}

/// `ln(1 + eˣ)`, without overflow.
fn ln_1p_exp<T: Real, S: Scalar<T>>(x: S) -> S {
    if x.value() > T::ZERO { x + (-x).exp().ln_1p() } else { x.exp().ln_1p() }
}

formula! {
    /// A line whose flux is `amplitude`, in cm⁻² s⁻¹. Parameters: `amplitude`, `mean`, `sigma`.
    Gaussian<3>("GaussianSpectralModel", "gauss")
    [FLUX_AMPLITUDE, Declaration::new("mean", 1.0, "TeV"), energy("sigma", 2.0)]
}

impl<T: Real> SpectralFormula<3, T> for Gaussian {
    fn dnde<S: Scalar<T>>(&self, tev: T, [amplitude, mean, sigma]: [S; 3]) -> S {
        amplitude / sigma * normal_density((mean - tev) / sigma)
    }

    fn closed_form<S: Scalar<T>>(&self, moment: Moment, tev: (T, T), values: [S; 3]) -> Option<S> {
        let [amplitude, mean, sigma] = values;
        let (low, high) = ((-mean + tev.0) / sigma, (-mean + tev.1) / sigma);
        let fraction = normal_between(low, high);
        Some(match moment {
            Moment::Flux => amplitude * fraction,
            Moment::EnergyFlux => {
                amplitude * (mean * fraction + sigma * (normal_density(low) - normal_density(high)))
            }
        })
    }

    fn cuts(&self, [_, mean, sigma]: [T; 3]) -> impl Iterator<Item = T> {
        (0..21).map(move |step| mean + sigma * (T::of_usize(step) - T::of(10.0)))
    }
}

fn normal_density<T: Real, S: Scalar<T>>(z: S) -> S {
    (-z * z * T::HALF).exp() / T::of(SQRT_2_PI)
}
