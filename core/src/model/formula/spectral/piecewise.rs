//! A factor that is given at some energies.

use crate::Real;
use crate::axis::{Axis, Scale};
use crate::model::formula::{Dual, Scalar};
use core::ops::Deref;

/// The factor at an energy in TeV, from one norm for each node of an axis; and its slope with
/// respect to the two norms around, each with its position.
///
/// The norms are interpolated in the axis' scale, and the outer two hold beyond it. On a log scale
/// they must not be negative.
pub fn piecewise_norm<T: Real, S: Deref<Target = [T]>>(
    energies_tev: &Axis<S>,
    norms: &[T],
    tev: T,
) -> (T, [(usize, T); 2]) {
    let bracket = energies_tev.extrapolating_bracket(tev);
    let (lower, upper) = (bracket.lower(), bracket.upper());
    let weight = bracket.weight().max(T::ZERO).min(T::ONE);
    let norm = |index: usize| norms.get(index).copied().unwrap_or_default();
    let [low, high] = Dual::variables([norm(lower), norm(upper)]);

    let between = |low: Dual<2, T>, high: Dual<2, T>| low * (T::ONE - weight) + high * weight;
    let factor = match energies_tev.scale() {
        _ if weight == T::ZERO => low,
        _ if weight == T::ONE => high,
        Scale::Lin => between(low, high),
        Scale::Log => between(low.ln(), high.ln()).exp(),
        Scale::Sqrt => {
            let root = between(low.sqrt(), high.sqrt());
            root * root
        }
    };
    let [low_slope, high_slope] = factor.gradient();
    (factor.value(), [(lower, low_slope), (upper, high_slope)])
}
