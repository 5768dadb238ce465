//! The Poisson deviance, without cancellation.

use crate::Real;

/// Half the deviance, `n ln(n/μ) − (n − μ)`, and the logarithm in it.
#[derive(Clone, Copy)]
pub(super) struct Deviance<T> {
    pub half: T,
    pub log_ratio: T,
}

/// The deviance of `n` counts from `mu`. The caller gives `difference = n − μ`, which it knows more
/// accurately than a subtraction would.
///
/// With `v = (n − μ)/(n + μ)`, `ln(n/μ) = 2 artanh v`. So near `v = 0`, where the two terms cancel,
/// the half deviance is `(n − μ) v + 2n (v³/3 + v⁵/5 + …)`.
#[inline(always)]
pub(super) fn deviance<T: Real>(n: T, mu: T, difference: T) -> Deviance<T> {
    let v = difference / (n + mu);
    if v.abs() < T::of(if T::IS_DOUBLE { 0.125 } else { 0.25 }) {
        let tail = twice_artanh_tail(v);
        Deviance { half: difference * v + n * tail, log_ratio: v + v + tail }
    } else if n > T::ZERO {
        let log_ratio = (n / mu).ln();
        Deviance { half: n * log_ratio - difference, log_ratio }
    } else {
        Deviance { half: mu, log_ratio: -T::INFINITY }
    }
}

/// `2 (artanh v − v)`, to the type's precision within the range where [`deviance`] calls it.
#[inline(always)]
fn twice_artanh_tail<T: Real>(v: T) -> T {
    let x = v * v;
    let x2 = x * x;
    // Pairs of terms shorten the chain of dependent operations.
    let pair = |k: f64| T::of(2.0 / k) + x * T::of(2.0 / (k + 2.0));
    let rest = if T::IS_DOUBLE { pair(11.0) + x2 * pair(15.0) } else { T::of(2.0 / 11.0) };
    v * x * (pair(3.0) + x2 * (pair(7.0) + x2 * rest))
}
