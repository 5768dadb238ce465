//! The temporal types: factors on a spectrum. Times are in days, and `t` is `time − t_ref`.
//!
//! Times and `t_ref` may count from any origin. A modified Julian date resolves only 6 minutes in
//! `f32`, so count from something near.

use super::declaration::number;
use super::scalar::{SQRT_2_PI, normal_between, power_integral};
use super::{Declaration, Formula, Parametrized, Scalar};
use crate::Real;
use crate::error::require;
use crate::model::{LightCurve, quadrature};
use crate::quantity::Duration;

/// 2000-01-01.
const T_REF: Declaration = Declaration::new("t_ref", 51544.0, "d").with_typical_change(1.0);

const fn duration(name: &'static str) -> Declaration {
    Declaration::new(name, 1.0, "d").positive()
}

/// How a light curve runs, where that decides how it may be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub enum Trend {
    /// It is 1 at all times.
    Constant,
    /// A straight line, which is negative beyond its zero.
    Linear,
    /// A decay that also holds before `t_ref`, where it grows without bound.
    Exponential,
    /// Any other.
    Other,
}

/// A light curve with `N` parameters, of which the one named `t_ref` is a date.
pub trait TemporalFormula<const N: usize, T: Real = f64>: Formula<N> {
    /// How it runs.
    const TREND: Trend = Trend::Other;

    /// The factor at a time.
    fn norm<S: Scalar<T>>(&self, time: T, parameters: [S; N]) -> S;

    /// The factor's integral between two rising times, in days.
    fn integral<S: Scalar<T>>(&self, start: T, stop: T, parameters: [S; N]) -> S;
}

impl<F: TemporalFormula<N, T>, const N: usize, T: Real> LightCurve<T> for Parametrized<F, N, T> {
    fn norm(&self, time: Duration<T>) -> T {
        self.formula.norm(time.days(), self.values)
    }

    fn integral(&self, start: Duration<T>, stop: Duration<T>) -> Duration<T> {
        Duration::from_days(self.formula.integral(start.days(), stop.days(), self.values))
    }
}

formula! {
    /// 1 at all times.
    Constant<0>("ConstantTemporalModel", "const") []
}

impl<T: Real> TemporalFormula<0, T> for Constant {
    const TREND: Trend = Trend::Constant;

    fn norm<S: Scalar<T>>(&self, _: T, _: [S; 0]) -> S {
        S::constant(T::ONE)
    }

    fn integral<S: Scalar<T>>(&self, start: T, stop: T, _: [S; 0]) -> S {
        S::constant(stop - start)
    }
}

formula! {
    /// `alpha + beta t`. Parameters: `alpha`, `beta`, `t_ref`.
    Linear<3>("LinearTemporalModel", "linear")
    [
        number("alpha", 1.0),
        Declaration::new("beta", 0.0, "d-1").with_typical_change(1.0),
        T_REF.frozen(),
    ]
}

impl<T: Real> TemporalFormula<3, T> for Linear {
    const TREND: Trend = Trend::Linear;

    fn norm<S: Scalar<T>>(&self, time: T, [alpha, beta, t_ref]: [S; 3]) -> S {
        alpha - beta * (t_ref - time)
    }

    fn integral<S: Scalar<T>>(&self, start: T, stop: T, values: [S; 3]) -> S {
        let middle = (T::HALF * (start + stop)).min(T::MAX);
        self.norm(middle, values) * (stop - start)
    }
}

formula! {
    /// `exp(−t / t0)`, before `t_ref` too. Parameters: `t0`, `t_ref`.
    ExpDecay<2>("ExpDecayTemporalModel", "exp-decay")
    [Declaration::new("t0", 1.0, "d"), T_REF.frozen()]
    check([t0, _]) { require(t0 != T::ZERO, "t0", "other than zero") }
}

impl<T: Real> TemporalFormula<2, T> for ExpDecay {
    const TREND: Trend = Trend::Exponential;

    fn norm<S: Scalar<T>>(&self, time: T, [t0, t_ref]: [S; 2]) -> S {
        ((t_ref - time) / t0).exp()
    }

    fn integral<S: Scalar<T>>(&self, start: T, stop: T, values: [S; 2]) -> S {
        // From the brighter end, so that nothing overflows before the result does.
        let [t0, _] = values;
        let brighter = if t0.value() > T::ZERO { start } else { stop };
        -self.norm(brighter, values) * t0.abs() * (S::constant(start - stop) / t0.abs()).exp_m1()
    }
}

formula! {
    /// `(t / t0)^alpha` after `t_ref`, and 0 until then. Parameters: `alpha`, `t_ref`, `t0`.
    PowerLaw<3>("PowerLawTemporalModel", "powerlaw")
    [number("alpha", 1.0), T_REF.frozen(), duration("t0").frozen()]
}

impl<T: Real> TemporalFormula<3, T> for PowerLaw {
    fn norm<S: Scalar<T>>(&self, time: T, [alpha, t_ref, t0]: [S; 3]) -> S {
        if time <= t_ref.value() {
            return S::constant(T::ZERO);
        }
        ((-t_ref + time) / t0).powf(alpha)
    }

    fn integral<S: Scalar<T>>(&self, start: T, stop: T, [alpha, t_ref, t0]: [S; 3]) -> S {
        if stop <= t_ref.value() {
            return S::constant(T::ZERO);
        }
        let (first, span) = if start > t_ref.value() {
            let first = -t_ref + start;
            (first, (S::constant(stop - start) / first).ln_1p())
        } else {
            (S::constant(T::ZERO), S::constant(T::INFINITY))
        };
        t0 * power_integral(alpha + T::ONE, first / t0, (-t_ref + stop) / t0, span)
    }
}

formula! {
    /// `exp(−t² / (2 sigma²))`. Parameters: `t_ref`, `sigma`.
    Gaussian<2>("GaussianTemporalModel", "gauss") [T_REF, duration("sigma")]
}

impl<T: Real> TemporalFormula<2, T> for Gaussian {
    fn norm<S: Scalar<T>>(&self, time: T, [t_ref, sigma]: [S; 2]) -> S {
        let z = (t_ref - time) / sigma;
        (-z * z * T::HALF).exp()
    }

    fn integral<S: Scalar<T>>(&self, start: T, stop: T, [t_ref, sigma]: [S; 2]) -> S {
        let (low, high) = ((-t_ref + start) / sigma, (-t_ref + stop) / sigma);
        sigma * normal_between(low, high) * T::of(SQRT_2_PI)
    }
}

formula! {
    /// `exp(−|t / τ|^(1/eta) / 2)`, where τ is `t_rise` before `t_ref` and `t_decay` after it.
    /// Parameters: `t_ref`, `t_rise`, `t_decay`, `eta`.
    GeneralizedGaussian<4>("GeneralizedGaussianTemporalModel", "gengauss")
    [T_REF, duration("t_rise"), duration("t_decay"), Declaration::new("eta", 0.5, "").positive()]
}

impl GeneralizedGaussian {
    /// `exp(−x^(1/eta) / 2)` for `x ≥ 0`.
    fn flank<T: Real, S: Scalar<T>>(x: S, eta: S) -> S {
        if x.value() > T::ZERO {
            (-(x.ln() / eta).exp() * T::HALF).exp()
        } else {
            S::constant(T::ONE)
        }
    }

    /// The flank's integral between two values of `x`, of which only the part above 0 counts.
    fn flank_integral<T: Real, S: Scalar<T>>(low: S, high: S, eta: S) -> S {
        let zero = S::constant(T::ZERO);
        if high.value() <= T::ZERO {
            return zero;
        }
        let low = if low.value() > T::ZERO { low } else { zero };

        // In the depth y = x^(1/eta) the flank is smooth for every eta. It is 1 to rounding below
        // y = ε, and nothing is left 100 beyond where it starts.
        let (from, to, power) = (low.value(), high.value(), eta.value());
        let depth = |x: T| Scalar::powf(x, T::ONE / power);
        let flat_end = Scalar::powf(T::EPSILON, power).max(from).min(to);
        let first = depth(flat_end);
        let last = depth(to).min(first + T::of(100.0) * (T::ONE + power));
        let mut sum = S::constant(flat_end - from);
        if first < last {
            quadrature::for_each_node(first, last, |y, weight| {
                let x = Scalar::powf(y, power);
                sum = sum + Self::flank(S::constant(x), eta) * (weight * power * x / y);
            });
        }

        // A bound adds to the derivatives in proportion to the flank there.
        let moved = |bound: S| bound.chain(T::ZERO, || Self::flank(bound.value(), power));
        sum + moved(high) - moved(low)
    }
}

impl<T: Real> TemporalFormula<4, T> for GeneralizedGaussian {
    fn norm<S: Scalar<T>>(&self, time: T, [t_ref, t_rise, t_decay, eta]: [S; 4]) -> S {
        let scale = if time < t_ref.value() { t_rise } else { t_decay };
        Self::flank((t_ref - time).abs() / scale, eta)
    }

    fn integral<S: Scalar<T>>(&self, start: T, stop: T, values: [S; 4]) -> S {
        let [t_ref, t_rise, t_decay, eta] = values;
        let (first, last) = (-t_ref + start, -t_ref + stop);
        t_rise * Self::flank_integral(-last / t_rise, -first / t_rise, eta)
            + t_decay * Self::flank_integral(first / t_decay, last / t_decay, eta)
    }
}

formula! {
    /// `1 + amp sin(omega t)`, with `omega` in radians a day. Parameters: `amp`, `omega`, `t_ref`.
    Sine<3>("SineTemporalModel", "sinus")
    [number("amp", 1.0), Declaration::new("omega", 1.0, "rad d-1"), T_REF]
}

impl<T: Real> TemporalFormula<3, T> for Sine {
    fn norm<S: Scalar<T>>(&self, time: T, [amp, omega, t_ref]: [S; 3]) -> S {
        amp * (omega * (-t_ref + time)).sin() + T::ONE
    }

    fn integral<S: Scalar<T>>(&self, start: T, stop: T, [amp, omega, t_ref]: [S; 3]) -> S {
        let length = stop - start;
        if !length.is_finite() {
            return S::constant(length);
        }

        // The mean of a sine is its value in the middle, times sin(x) / x of half the phase.
        let half = omega * (T::HALF * length);
        let damping = if Real::abs(half.value()) < T::of(1e-4) {
            -half * half / T::of(6.0) + T::ONE
        } else {
            half.sin() / half
        };
        self.norm(start + T::HALF * length, [amp * damping, omega, t_ref]) * length
    }
}
