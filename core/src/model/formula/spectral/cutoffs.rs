//! Power laws with a cut-off.
//!
//! Their integrals in closed form are differences of incomplete gamma functions, which cancel in
//! narrow bins; the quadrature is more accurate.

use super::{AMPLITUDE, NORM, REFERENCE, SpectralFormula, energy, ln_ratio};
use crate::Real;
use crate::error::require;
use crate::model::formula::declaration::number;
use crate::model::formula::scalar::exp_remainder;
use crate::model::formula::{Declaration, Scalar};

const LAMBDA: Declaration = Declaration::new("lambda_", 0.1, "TeV-1").with_typical_change(0.01);
const ALPHA: Declaration = number("alpha", 1.0).positive().frozen();
const INDEX_1: Declaration = number("index_1", 1.5);
const INDEX_2: Declaration = number("index_2", 2.0);

formula! {
    /// `amplitude x^−index exp(−(λE)^alpha)`. A negative λ bends the spectrum up by as much.
    /// Parameters: `index`, `amplitude`, `reference`, `lambda_`, `alpha`.
    ExpCutoffPowerLaw<5>("ExpCutoffPowerLawSpectralModel", "ecpl")
    [number("index", 1.5), AMPLITUDE, REFERENCE, LAMBDA, ALPHA]
}

impl<T: Real> SpectralFormula<5, T> for ExpCutoffPowerLaw {
    #[inline]
    fn dnde<S: Scalar<T>>(&self, tev: T, values: [S; 5]) -> S {
        let [index, amplitude, reference, lambda, alpha] = values;
        let depth = signed_power(lambda * tev, alpha);
        amplitude * (-index * ln_ratio(tev, reference) - depth).exp()
    }
}

/// `|x|^exponent`, with the sign of `x`.
#[inline]
fn signed_power<T: Real, S: Scalar<T>>(x: S, exponent: S) -> S {
    // At 0 the slope is taken as 1, so that a fit can leave it whatever the exponent is.
    if x.value() == T::ZERO || !S::IS_DUAL && exponent.value() == T::ONE {
        return x;
    }
    x.abs().powf(exponent) * T::ONE.copysign(x.value())
}

formula! {
    /// [`ExpCutoffPowerLaw`] as a factor.
    /// Parameters: `index`, `norm`, `reference`, `lambda_`, `alpha`.
    ExpCutoffPowerLawNorm<5>("ExpCutoffPowerLawNormSpectralModel", "ecpl-norm")
    [number("index", 0.0), NORM, REFERENCE, LAMBDA, ALPHA]
}

impl<T: Real> SpectralFormula<5, T> for ExpCutoffPowerLawNorm {
    const UNIT: &'static str = "";

    fn dnde<S: Scalar<T>>(&self, tev: T, values: [S; 5]) -> S {
        ExpCutoffPowerLaw.dnde(tev, values)
    }
}

formula! {
    /// `amplitude x^−index exp((reference − E) / ecut)`.
    /// Parameters: `index`, `amplitude`, `reference`, `ecut`.
    ExpCutoffPowerLaw3Fgl<4>("ExpCutoffPowerLaw3FGLSpectralModel", "ecpl-3fgl")
    [number("index", 1.5), AMPLITUDE, REFERENCE, Declaration::new("ecut", 10.0, "TeV")]
    check([.., ecut]) { require(ecut != T::ZERO, "ecut", "other than zero") }
}

impl<T: Real> SpectralFormula<4, T> for ExpCutoffPowerLaw3Fgl {
    fn dnde<S: Scalar<T>>(&self, tev: T, [index, amplitude, reference, ecut]: [S; 4]) -> S {
        amplitude * ((reference - tev) / ecut - index * ln_ratio(tev, reference)).exp()
    }
}

formula! {
    /// `amplitude x^−index_1 exp((reference / ecut)^index_2 − (E / ecut)^index_2)`.
    /// Parameters: `amplitude`, `reference`, `ecut`, `index_1`, `index_2`.
    SuperExpCutoffPowerLaw3Fgl<5>("SuperExpCutoffPowerLaw3FGLSpectralModel", "secpl-3fgl")
    [AMPLITUDE, REFERENCE, energy("ecut", 10.0), INDEX_1, INDEX_2]
}

impl<T: Real> SpectralFormula<5, T> for SuperExpCutoffPowerLaw3Fgl {
    fn dnde<S: Scalar<T>>(&self, tev: T, values: [S; 5]) -> S {
        let [amplitude, reference, ecut, index_1, index_2] = values;
        let ln_x = ln_ratio(tev, reference);
        let depth = (reference / ecut).powf(index_2) * (index_2 * ln_x).exp_m1();
        amplitude * (-index_1 * ln_x - depth).exp()
    }
}

formula! {
    /// `amplitude x^−index_1 exp(expfactor (reference^index_2 − E^index_2))`, with the last two
    /// energies in MeV. Parameters: `amplitude`, `reference`, `expfactor`, `index_1`, `index_2`.
    SuperExpCutoffPowerLaw4Fgl<5>("SuperExpCutoffPowerLaw4FGLSpectralModel", "secpl-4fgl")
    [AMPLITUDE, REFERENCE, Declaration::new("expfactor", 1e-14, ""), INDEX_1, INDEX_2]
}

impl<T: Real> SpectralFormula<5, T> for SuperExpCutoffPowerLaw4Fgl {
    fn dnde<S: Scalar<T>>(&self, tev: T, values: [S; 5]) -> S {
        let [amplitude, reference, expfactor, index_1, index_2] = values;
        let (ln_x, reference_mev) = (ln_ratio(tev, reference), reference * T::of(1e6));
        let depth = expfactor * reference_mev.powf(index_2) * (index_2 * ln_x).exp_m1();
        amplitude * (-index_1 * ln_x - depth).exp()
    }
}

formula! {
    /// `amplitude x^(d/b − index_1) exp((d/b²) (1 − x^b))`, with `d` for `expfactor` and `b` for
    /// `index_2`. Parameters: `amplitude`, `reference`, `expfactor`, `index_1`, `index_2`.
    SuperExpCutoffPowerLaw4FglDr3<5>("SuperExpCutoffPowerLaw4FGLDR3SpectralModel", "secpl-4fgl-dr3")
    [AMPLITUDE, REFERENCE, number("expfactor", 1e-2).with_typical_change(0.1), INDEX_1, INDEX_2]
}

impl<T: Real> SpectralFormula<5, T> for SuperExpCutoffPowerLaw4FglDr3 {
    fn dnde<S: Scalar<T>>(&self, tev: T, values: [S; 5]) -> S {
        // In this form it passes smoothly into a log-parabola at b = 0.
        let [amplitude, reference, expfactor, index_1, index_2] = values;
        let ln_x = ln_ratio(tev, reference);
        let depth = expfactor * ln_x * ln_x * exp_remainder(index_2 * ln_x);
        amplitude * (-index_1 * ln_x - depth).exp()
    }
}
