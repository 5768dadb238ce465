//! Power laws, whose integrals are exact.

use super::{AMPLITUDE, DNDE, FLUX_AMPLITUDE, NORM, REFERENCE};
use super::{Moment, SpectralFormula, energy, ln_ratio};
use crate::Real;
use crate::error::require;
use crate::model::formula::declaration::number;
use crate::model::formula::scalar::power_integral;
use crate::model::formula::{Declaration, Scalar};

formula! {
    /// `amplitude x^−index`. Parameters: `index`, `amplitude`, `reference`.
    PowerLaw<3>("PowerLawSpectralModel", "pl") [number("index", 2.0), AMPLITUDE, REFERENCE]
}

impl<T: Real> SpectralFormula<3, T> for PowerLaw {
    #[inline]
    fn dnde<S: Scalar<T>>(&self, tev: T, [index, amplitude, reference]: [S; 3]) -> S {
        amplitude * (-index * ln_ratio(tev, reference)).exp()
    }

    #[inline]
    fn closed_form<S: Scalar<T>>(&self, moment: Moment, tev: (T, T), values: [S; 3]) -> Option<S> {
        Some(Self::moment(moment, tev, values))
    }
}

impl PowerLaw {
    #[inline]
    fn moment<T: Real, S: Scalar<T>>(
        moment: Moment,
        (low, high): (T, T),
        [index, amplitude, reference]: [S; 3],
    ) -> S {
        let (rise, scale) = match moment {
            Moment::Flux => (-index + T::ONE, amplitude * reference),
            Moment::EnergyFlux => (-index + T::TWO, amplitude * reference * reference),
        };
        let span = S::constant(Real::ln(high / low));
        let (low, high) = (S::constant(low) / reference, S::constant(high) / reference);
        scale * power_integral(rise, low, high, span)
    }
}

formula! {
    /// `norm x^−tilt`. Parameters: `tilt`, `norm`, `reference`.
    PowerLawNorm<3>("PowerLawNormSpectralModel", "pl-norm")
    [number("tilt", 0.0).frozen(), NORM, REFERENCE]
}

impl<T: Real> SpectralFormula<3, T> for PowerLawNorm {
    const UNIT: &'static str = "";

    fn dnde<S: Scalar<T>>(&self, tev: T, values: [S; 3]) -> S {
        PowerLaw.dnde(tev, values)
    }

    fn closed_form<S: Scalar<T>>(&self, moment: Moment, tev: (T, T), values: [S; 3]) -> Option<S> {
        PowerLaw.closed_form(moment, tev, values)
    }
}

formula! {
    /// A power law whose flux from `emin` to `emax` is `amplitude`, in cm⁻² s⁻¹.
    /// Parameters: `amplitude`, `index`, `emin`, `emax`.
    PowerLaw2<4>("PowerLaw2SpectralModel", "pl-2")
    [
        FLUX_AMPLITUDE,
        number("index", 2.0),
        energy("emin", 0.1).frozen(),
        energy("emax", 100.0).frozen(),
    ]
    check([_, _, emin, emax]) { require(emin < emax, "emin", "below emax") }
}

impl PowerLaw2 {
    /// The parameters of the same [`PowerLaw`], with `emin` as its reference.
    fn plain<T: Real, S: Scalar<T>>([flux, index, emin, emax]: [S; 4]) -> [S; 3] {
        let (one, ratio) = (S::constant(T::ONE), emax / emin);
        let unit_flux = emin * power_integral(one - index, one, ratio, ratio.ln());
        [index, flux / unit_flux, emin]
    }
}

impl<T: Real> SpectralFormula<4, T> for PowerLaw2 {
    fn dnde<S: Scalar<T>>(&self, tev: T, values: [S; 4]) -> S {
        PowerLaw.dnde(tev, Self::plain(values))
    }

    fn closed_form<S: Scalar<T>>(&self, moment: Moment, tev: (T, T), values: [S; 4]) -> Option<S> {
        PowerLaw.closed_form(moment, tev, Self::plain(values))
    }
}

formula! {
    /// Two power laws that meet at `ebreak`, where the differential flux is `amplitude`.
    /// Parameters: `index1`, `index2`, `amplitude`, `ebreak`.
    BrokenPowerLaw<4>("BrokenPowerLawSpectralModel", "bpl")
    [number("index1", 2.0), number("index2", 2.0), AMPLITUDE, energy("ebreak", 1.0)]
}

impl<T: Real> SpectralFormula<4, T> for BrokenPowerLaw {
    fn dnde<S: Scalar<T>>(&self, tev: T, [index1, index2, amplitude, ebreak]: [S; 4]) -> S {
        let index = if tev < ebreak.value() { index1 } else { index2 };
        PowerLaw.dnde(tev, [index, amplitude, ebreak])
    }

    fn closed_form<S: Scalar<T>>(&self, moment: Moment, tev: (T, T), values: [S; 4]) -> Option<S> {
        let ((low, high), [index1, index2, amplitude, ebreak]) = (tev, values);
        // The spectrum is continuous, so moving the cut with the break adds nothing to a derivative.
        let cut = ebreak.value().max(low).min(high);
        let side = |index, (from, to): (T, T)| {
            if from == to {
                return S::constant(T::ZERO);
            }
            PowerLaw::moment(moment, (from, to), [index, amplitude, ebreak])
        };
        Some(side(index1, (low, cut)) + side(index2, (cut, high)))
    }

    fn cuts(&self, [.., ebreak]: [T; 4]) -> impl Iterator<Item = T> {
        core::iter::once(ebreak)
    }
}

formula! {
    /// The same differential flux at every energy. Parameter: `const`.
    Constant<1>("ConstantSpectralModel", "const") [Declaration::new("const", 1e-12, DNDE).linear()]
}

impl<T: Real> SpectralFormula<1, T> for Constant {
    fn dnde<S: Scalar<T>>(&self, _: T, [value]: [S; 1]) -> S {
        value
    }

    fn closed_form<S: Scalar<T>>(&self, moment: Moment, tev: (T, T), [value]: [S; 1]) -> Option<S> {
        PowerLaw.closed_form(moment, tev, [S::constant(T::ZERO), value, S::constant(T::ONE)])
    }
}
