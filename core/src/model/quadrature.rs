//! Composite Gauss–Legendre quadrature in log energy.

use crate::Real;

/// The positive nodes on [−1, 1] and their weights, for 8 and for 4 points.
const EIGHT: [(f64, f64); 4] = [
    (0.183_434_642_495_649_8, 0.362_683_783_378_362),
    (0.525_532_409_916_329, 0.313_706_645_877_887_3),
    (0.796_666_477_413_626_7, 0.222_381_034_453_374_47),
    (0.960_289_856_497_536_2, 0.101_228_536_290_376_26),
];
const FOUR: [(f32, f32); 2] = [(0.339_981_05, 0.652_145_15), (0.861_136_3, 0.347_854_85)];

const PANELS_PER_E_FOLD: f64 = 4.0;
/// Enough for 27 decades at full accuracy, and a bound on the work beyond that.
const MAX_PANELS: usize = 256;

/// `∫ f(E) dE` from `low` to `high`, both positive.
pub(super) fn integrate<T: Real>(f: impl Fn(T) -> T, low: T, high: T) -> T {
    let span = (high / low).ln();
    let panels = (span.abs() * T::of(PANELS_PER_E_FOLD)).to_usize().min(MAX_PANELS) + 1;
    let half_width = T::HALF * span / T::of_usize(panels);
    let mut sum = T::ZERO;
    for panel in 0..panels {
        let middle = low * (half_width * T::of_usize(2 * panel + 1)).exp();
        let pair = |node: T, weight: T| {
            let ratio = (half_width * node).exp();
            let (above, below) = (middle * ratio, middle / ratio);
            weight * (above * f(above) + below * f(below))
        };
        sum += match T::IS_DOUBLE {
            true => EIGHT.iter().map(|&(x, w)| pair(T::of(x), T::of(w))).sum::<T>(),
            false => FOUR.iter().map(|&(x, w)| pair(T::of_f32(x), T::of_f32(w))).sum(),
        };
    }
    sum * half_width
}
