//! Integrals in the logarithm of the variable, by composite Gauss–Legendre quadrature.

use super::formula::Moment;
use crate::Real;
use crate::numeric::gauss_legendre::{EIGHT, FOUR};
use crate::real::exp_m1_over_x;

const PANELS_PER_E_FOLD: f64 = 4.0;
/// Enough for 27 decades at full accuracy, and a bound on the work beyond that.
const MAX_PANELS: usize = 256;
/// In fewer e-folds than this, four points integrate a power law of index 10 to 1e-13.
const NARROW: f64 = 1.0 / 32.0;
/// An infinite range is integrated up to this many times its start, and as a power law beyond.
const FARTHEST: f64 = 1e12;

/// Calls `visit(x, weight)` for each node of a rule for `∫ f(x) dx` from `low` to `high`, both
/// positive and finite. It reaches the rounding of `T` for a function that is smooth in `ln x`.
#[inline]
pub fn for_each_node<T: Real>(low: T, high: T, mut visit: impl FnMut(T, T)) {
    let span = (high / low).ln();
    let panels = (span.abs() * T::of(PANELS_PER_E_FOLD)).to_usize().min(MAX_PANELS) + 1;
    let half_width = T::HALF * span / T::of_usize(panels);

    // Each node's ratio to the middle of its panel is the same in all panels.
    let placed = |node: T, weight: T| ((half_width * node).exp(), half_width * weight);
    let (eight, four);
    let rule: &[(T, T)] = if T::IS_DOUBLE && span.abs() > T::of(NARROW) {
        eight = EIGHT.map(|(node, weight)| placed(T::of(node), T::of(weight)));
        &eight
    } else {
        let [inner, outer] = FOUR;
        four = [placed(T::of(inner.0), T::of(inner.1)), placed(T::of(outer.0), T::of(outer.1))];
        &four
    };
    for panel in 0..panels {
        let middle = low * (half_width * T::of_usize(2 * panel + 1)).exp();
        for &(ratio, weight) in rule {
            let (above, below) = (middle * ratio, middle / ratio);
            visit(above, weight * above);
            visit(below, weight * below);
        }
    }
}

/// `∫ f(x) dx` from `low > 0` to `high`, which may be infinite.
pub(super) fn integrate<T: Real>(f: impl Fn(T) -> T, low: T, high: T) -> T {
    let is_open = high == T::INFINITY;
    let end = if is_open { low * T::of(FARTHEST) } else { high };
    let mut sum = if is_open { tail(f(end * T::HALF), f(end), end) } else { T::ZERO };
    for_each_node(low, end, |x, weight| sum += weight * f(x));
    sum
}

/// The integral from `x` to infinity of the power law that has these values at `x / 2` and `x`.
fn tail<T: Real>(before: T, last: T, x: T) -> T {
    if last == T::ZERO {
        return T::ZERO;
    }
    let fall = (before / last).ln() / T::of(core::f64::consts::LN_2) - T::ONE;
    if fall > T::of(1e-4) { x * last / fall } else { T::INFINITY.copysign(last) }
}

/// An integral of a spectrum between two energies in TeV, of which the upper may be infinite. The
/// range is cut at those of the rising `cuts` that lie inside it.
pub fn moment<T: Real>(
    moment: Moment,
    dnde: impl Fn(T) -> T,
    (low, high): (T, T),
    cuts: impl Iterator<Item = T>,
) -> T {
    let integrand = |tev: T| moment.weighted(tev, dnde(tev));
    let inner = cuts.filter(|&cut| low < cut && cut < high);
    let (mut from, mut sum) = (low, T::ZERO);
    for to in inner.chain(core::iter::once(high)) {
        sum += integrate(integrand, from, to);
        from = to;
    }
    sum
}

/// `∫ y dx` along the power law through two points `(x, y)`.
///
/// No power law passes through a zero, so there `y` is taken as linear in `ln x`, which is how
/// [`Bracket::logarithmic`](crate::axis::Bracket::logarithmic) interpolates it.
pub(crate) fn integrate_between_nodes<T: Real>((x1, y1): (T, T), (x2, y2): (T, T)) -> T {
    let span = (x2 / x1).ln();
    if y1 > T::ZERO && y2 > T::ZERO {
        x1 * y1 * span * exp_m1_over_x(span + (y2 / y1).ln())
    } else {
        let log_mean = x1 * exp_m1_over_x(span);
        y1 * (log_mean - x1) + y2 * (x2 - log_mean)
    }
}
