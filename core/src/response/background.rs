//! The background rate in an energy bin.

use crate::Real;
use crate::axis::Scale;
use crate::model::quadrature::integrate_between_nodes;
use crate::quantity::Energy;

/// The widest step, 0.35 decades in natural logarithms, over which the rate is one power law.
const WIDEST_STEP: f64 = 0.35 * core::f64::consts::LN_10;
const MAX_STEPS: usize = 256;

/// Integrates a rate per TeV over a bin, as a power law between its edges.
///
/// A bin wider than 0.35 decades is first cut into the fewest equal steps that are not. `None` if
/// `rate_per_tev` has no value somewhere in the bin.
///
/// ```
/// use gammakit_core::{quantity::Energy, response::integrate_background};
///
/// let rate = |energy: Energy| Some(energy.tev().powi(-2));
/// let total = integrate_background(rate, Energy::from_tev(0.1), Energy::from_tev(10.0));
/// assert!((total.unwrap() - 9.9).abs() < 1e-13);
/// ```
pub fn integrate_background<T: Real>(
    mut rate_per_tev: impl FnMut(Energy<T>) -> Option<T>,
    e_min: Energy<T>,
    e_max: Energy<T>,
) -> Option<T> {
    // The margin keeps a bin of exactly 0.35 decades whole, whichever way its edges were rounded.
    let widths = (e_max / e_min).ln() / T::of(WIDEST_STEP) - T::of(1e-6);
    let steps = widths.to_usize().min(MAX_STEPS) + 1;
    let mut previous = (e_min.tev(), rate_per_tev(e_min)?);
    let mut total = T::ZERO;
    for step in 1..=steps {
        let tev =
            Scale::Log.between(e_min.tev(), e_max.tev(), T::of_usize(step) / T::of_usize(steps));
        let next = (tev, rate_per_tev(Energy::from_tev(tev))?);
        total += integrate_between_nodes(previous, next);
        previous = next;
    }
    Some(total)
}
