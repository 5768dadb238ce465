//! The numbers that formulas are written over: plain ones, and ones that carry derivatives.

use crate::Real;
use crate::real::exp_m1_over_x;
use core::array::from_fn;
use core::ops::{Add, Div, Mul, Neg, Sub};

/// A parameter, or anything computed from one: a plain `T`, or a [`Dual`] with its derivatives.
///
/// A formula that is written over this gives its value and its exact gradient from one text.
/// Constants go on the right of an operator: `index * 2.0`.
pub trait Scalar<T: Real = f64>:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<T, Output = Self>
    + Sub<T, Output = Self>
    + Mul<T, Output = Self>
    + Div<T, Output = Self>
{
    /// Whether it carries derivatives. If not, a formula may skip what only they need.
    const IS_DUAL: bool;

    /// A number that depends on no parameter.
    fn constant(value: T) -> Self;

    /// The plain value, for comparisons.
    fn value(self) -> T;

    /// Applies a function of your own, given its value and its slope at [`value`](Self::value).
    fn chain(self, value: T, slope: impl FnOnce() -> T) -> Self;

    /// Natural logarithm.
    #[inline]
    fn ln(self) -> Self {
        let x = self.value();
        self.chain(Real::ln(x), || T::ONE / x)
    }

    /// `ln(1 + x)`, accurate near 0.
    #[inline]
    fn ln_1p(self) -> Self {
        let x = self.value();
        self.chain(Real::ln_1p(x), || T::ONE / (T::ONE + x))
    }

    /// `eˣ`.
    #[inline]
    fn exp(self) -> Self {
        let value = Real::exp(self.value());
        self.chain(value, || value)
    }

    /// `eˣ − 1`, accurate near 0.
    #[inline]
    fn exp_m1(self) -> Self {
        let value = Real::exp_m1(self.value());
        self.chain(value, || value + T::ONE)
    }

    /// A positive number to any power.
    #[inline]
    fn powf(self, exponent: Self) -> Self {
        (exponent * self.ln()).exp()
    }

    /// Square root.
    #[inline]
    fn sqrt(self) -> Self {
        let value = Real::sqrt(self.value());
        self.chain(value, || T::HALF / value)
    }

    /// Absolute value.
    #[inline]
    fn abs(self) -> Self {
        if self.value() < T::ZERO { -self } else { self }
    }

    /// Sine of radians.
    #[inline]
    fn sin(self) -> Self {
        let x = self.value();
        self.chain(Real::sin(x), || Real::cos(x))
    }

    /// Cosine of radians.
    #[inline]
    fn cos(self) -> Self {
        let x = self.value();
        self.chain(Real::cos(x), || -Real::sin(x))
    }

    /// Complementary error function.
    #[inline]
    fn erfc(self) -> Self {
        let x = self.value();
        self.chain(Real::erfc(x), || -T::of(core::f64::consts::FRAC_2_SQRT_PI) * Real::exp(-x * x))
    }

    /// The logarithm of the gamma function, for a positive number.
    fn ln_gamma(self) -> Self {
        // Stirling's series is good to 1e-15 from 12 on, and Γ(x + 1) = x Γ(x) leads there.
        const SERIES: [f64; 5] = [1. / 1188., -1. / 1680., 1. / 1260., -1. / 360., 1. / 12.];
        let (mut x, mut product) = (self, Self::constant(T::ONE));
        for _ in 0..12 {
            if x.value() < T::of(12.0) {
                (x, product) = (x + T::ONE, product * x);
            }
        }
        let inverse = Self::constant(T::ONE) / x;
        let next = |sum: Self, &term: &f64| sum * inverse * inverse + T::of(term);
        let series = SERIES.iter().fold(Self::constant(T::ZERO), next) * inverse;
        let half_ln_2_pi = T::of(0.918_938_533_204_672_7);
        (x - T::HALF) * x.ln() - x + half_ln_2_pi + series - product.ln()
    }
}

impl<T: Real> Scalar<T> for T {
    const IS_DUAL: bool = false;

    #[inline(always)]
    fn constant(value: T) -> Self {
        value
    }

    #[inline(always)]
    fn value(self) -> T {
        self
    }

    #[inline(always)]
    fn chain(self, value: T, _: impl FnOnce() -> T) -> Self {
        value
    }
}

/// A value with its derivatives with respect to `N` variables.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Dual<const N: usize, T = f64> {
    value: T,
    gradient: [T; N],
}

impl<const N: usize, T: Real> Dual<N, T> {
    /// The `N` variables themselves, at these values.
    #[inline]
    pub fn variables(values: [T; N]) -> [Self; N] {
        from_fn(|variable| Self {
            value: values.get(variable).copied().unwrap_or_default(),
            gradient: from_fn(|index| if index == variable { T::ONE } else { T::ZERO }),
        })
    }

    /// The derivative with respect to each variable.
    #[inline]
    pub fn gradient(self) -> [T; N] {
        self.gradient
    }

    #[inline(always)]
    fn mapped(mut self, value: T, slope: impl Fn(T) -> T) -> Self {
        self.gradient.iter_mut().for_each(|entry| *entry = slope(*entry));
        Self { value, ..self }
    }

    #[inline(always)]
    fn merged(mut self, other: Self, value: T, slope: impl Fn(T, T) -> T) -> Self {
        let pairs = self.gradient.iter_mut().zip(&other.gradient);
        pairs.for_each(|(left, &right)| *left = slope(*left, right));
        Self { value, ..self }
    }
}

impl<const N: usize, T: Real> Scalar<T> for Dual<N, T> {
    const IS_DUAL: bool = true;

    #[inline(always)]
    fn constant(value: T) -> Self {
        Self { value, gradient: [T::ZERO; N] }
    }

    #[inline(always)]
    fn value(self) -> T {
        self.value
    }

    #[inline(always)]
    fn chain(self, value: T, slope: impl FnOnce() -> T) -> Self {
        // Without this, a tail that has underflowed or a root at 0 would give 0 × ∞.
        let slope = slope();
        if slope == T::ZERO || !slope.is_finite() {
            return Self::constant(value);
        }
        self.mapped(value, |entry| entry * slope)
    }
}

/// `operator!(Add::add, |a, b| with another dual, with a constant)`.
macro_rules! operator {
    ($name:ident::$method:ident, |$a:ident, $b:ident| $with_dual:expr, $with_constant:expr) => {
        impl<const N: usize, T: Real> $name for Dual<N, T> {
            type Output = Self;
            #[inline(always)]
            #[allow(clippy::suspicious_arithmetic_impl, reason = "the product rule has a sum")]
            fn $method(self, $b: Self) -> Self {
                let $a = self;
                $with_dual
            }
        }

        impl<const N: usize, T: Real> $name<T> for Dual<N, T> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, $b: T) -> Self {
                let $a = self;
                $with_constant
            }
        }
    };
}

operator! {
    Add::add, |a, b| a.merged(b, a.value + b.value, |da, db| da + db),
    Self { value: a.value + b, ..a }
}
operator! {
    Sub::sub, |a, b| a.merged(b, a.value - b.value, |da, db| da - db),
    Self { value: a.value - b, ..a }
}
operator! {
    Mul::mul, |a, b| a.merged(b, a.value * b.value, |da, db| da * b.value + a.value * db),
    a.mapped(a.value * b, |da| da * b)
}
operator! {
    Div::div, |a, b| {
        let (quotient, inverse) = (a.value / b.value, T::ONE / b.value);
        a.merged(b, quotient, |da, db| (da - quotient * db) * inverse)
    },
    a.mapped(a.value / b, |da| da / b)
}

impl<const N: usize, T: Real> Neg for Dual<N, T> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.mapped(-self.value, |slope| -slope)
    }
}

/// `(eˣ − 1 − x) / x²`, which is 1/2 at 0.
pub(super) fn exp_remainder<T: Real, S: Scalar<T>>(x: S) -> S {
    if Real::abs(x.value()) > T::of(0.1) {
        return (x.exp_m1() - x) / (x * x);
    }
    let next = |sum: S, order: usize| sum * x * (T::ONE / T::of_usize(order)) + T::ONE;
    (3..12).rev().fold(S::constant(T::ONE), next) * T::HALF
}

/// `(eˣ − 1) / x`, which is 1 at 0.
#[inline]
fn exp_ratio<T: Real, S: Scalar<T>>(x: S) -> S {
    let at = x.value();
    let value = exp_m1_over_x(at);
    let is_small = Real::abs(at) <= T::of(0.1);
    x.chain(value, || value - if is_small { exp_remainder(at) } else { (value - T::ONE) / at })
}

/// `∫ x^(rise − 1) dx` from `low ≥ 0` to `high ≤ ∞`, given `span = ln(high / low)`; infinite where
/// it diverges. The form has no pole at `rise = 0`, and does not cancel in narrow bins.
#[inline]
pub(super) fn power_integral<T: Real, S: Scalar<T>>(rise: S, low: S, high: S, span: S) -> S {
    if span.value().is_finite() {
        return low.powf(rise) * span * exp_ratio(rise * span);
    }
    let starts_at_zero = low.value() == T::ZERO;
    let (end, fall) = if starts_at_zero { (high, rise) } else { (low, -rise) };
    if fall.value() > T::ZERO { end.powf(rise) / fall } else { S::constant(T::INFINITY) }
}

/// The probability of a standard normal variable between two bounds, accurate in both tails.
pub(super) fn normal_between<T: Real, S: Scalar<T>>(low: S, high: S) -> S {
    let (near, far) = if low.value() > T::ZERO { (low, high) } else { (-high, -low) };
    let beyond = |bound: S| (bound * T::of(core::f64::consts::FRAC_1_SQRT_2)).erfc();
    (beyond(near) - beyond(far)) * T::HALF
}

/// `√(2π)`.
pub(super) const SQRT_2_PI: f64 = 2.506_628_274_631_000_5;
