//! Bisection, with a bound on its steps.

use crate::Real;
use core::convert::Infallible;

/// Where a condition starts to hold, between a point where it does not and one where it does.
///
/// The two may be in either order, and the condition is asked at neither. The result is the middle
/// of what is left after so many halvings.
/// ```
/// let root = gammakit_core::numeric::bisect((1.0_f64, 2.0), 40, |x| x * x >= 2.0);
/// assert!((root - 2_f64.sqrt()).abs() < 1e-12);
/// ```
pub fn bisect<T: Real>(ends: (T, T), halvings: u32, holds: impl FnMut(T) -> bool) -> T {
    let (before, after) = narrow(ends, halvings, T::ZERO, holds);
    T::HALF * (before + after)
}

/// Where a function that changes sign between two points does so, to the rounding of the larger.
pub fn sign_change<T: Real>(function: impl Fn(T) -> T, from: T, to: T) -> T {
    let starts_negative = function(from) < T::ZERO;
    bisect((from, to), 64, |x| (function(x) < T::ZERO) != starts_negative)
}

/// What [`bisect`] leaves of the interval. It stops early at a width of `tolerance` times the end
/// where the condition holds.
pub(crate) fn narrow<T: Real>(
    ends: (T, T),
    halvings: u32,
    tolerance: T,
    mut holds: impl FnMut(T) -> bool,
) -> (T, T) {
    let Ok(ends) = try_narrow(ends, halvings, tolerance, |x| Ok::<_, Infallible>(holds(x)));
    ends
}

/// As [`narrow`], for a condition that may fail.
pub(crate) fn try_narrow<T: Real, E>(
    (mut before, mut after): (T, T),
    halvings: u32,
    tolerance: T,
    mut holds: impl FnMut(T) -> Result<bool, E>,
) -> Result<(T, T), E> {
    for _ in 0..halvings {
        if (after - before).abs() <= tolerance * after.abs() {
            break;
        }
        let middle = T::HALF * (before + after);
        if holds(middle)? {
            after = middle;
        } else {
            before = middle;
        }
    }
    Ok((before, after))
}
