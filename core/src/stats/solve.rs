//! Root finding on convex likelihood profiles, in a bounded number of steps.

use crate::Real;
use core::ops::ControlFlow::{self, Break, Continue};

const POLISH_STEPS: usize = 24;

/// A function's value and first two derivatives at one point.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Curve<T> {
    value: T,
    slope: T,
    curvature: T,
}

impl<T: Real> Curve<T> {
    /// From the value and the first and second derivative.
    pub const fn new(value: T, slope: T, curvature: T) -> Self {
        Self { value, slope, curvature }
    }

    /// The value.
    pub const fn value(&self) -> T {
        self.value
    }

    /// The first derivative.
    pub const fn slope(&self) -> T {
        self.slope
    }

    /// The second derivative.
    pub const fn curvature(&self) -> T {
        self.curvature
    }

    /// The same function of `x / factor`.
    #[inline]
    pub(crate) fn along(self, factor: T) -> Self {
        Self::new(self.value, self.slope * factor, self.curvature * factor * factor)
    }

    /// Halley's step towards `level`, to be subtracted; never more than twice Newton's.
    #[inline(always)]
    fn halley_step(self, level: T) -> T {
        let (miss, slope_squared) = (self.value - level, self.slope * self.slope);
        let bent = slope_squared - T::HALF * miss * self.curvature;
        miss * self.slope / bent.max(T::HALF * slope_squared)
    }
}

/// Where a smooth convex function, rising from a minimum at 0, reaches `level`, from a good `seed`.
///
/// Halley's method is cubic, so a step below `∛ε` leaves an error near `ε` and needs no check.
#[inline(always)]
pub(super) fn polish<T: Real>(curve: impl Fn(T) -> Curve<T>, level: T, seed: T) -> Option<T> {
    let mut x = seed;
    for _ in 0..POLISH_STEPS {
        match polish_step(curve(x), level, x) {
            Break(root) => return Some(root),
            Continue(next) => x = next,
        }
    }
    None
}

/// As [`polish`], for each problem that has a seed, taking every step for all of them in turn.
///
/// The steps of one solution wait for each other, but a processor overlaps those of several.
#[inline(always)]
pub(super) fn polish_each<T: Real, P>(
    curve: impl Fn(&P, T) -> Curve<T>,
    level: T,
    seeded: &mut [Option<(P, T)>],
    roots: &mut [Option<T>],
) {
    roots.fill(None);
    for _ in 0..POLISH_STEPS {
        let mut are_settled = true;
        for (unsettled, root) in seeded.iter_mut().zip(&mut *roots) {
            let Some((problem, x)) = unsettled else { continue };
            match polish_step(curve(problem, *x), level, *x) {
                Break(found) => (*unsettled, *root) = (None, Some(found)),
                Continue(next) => (*x, are_settled) = (next, false),
            }
        }
        if are_settled {
            return;
        }
    }
}

/// From the curve at `x`: the root if `x` is near enough to it, or else the next point to try.
#[inline(always)]
fn polish_step<T: Real>(curve: Curve<T>, level: T, x: T) -> ControlFlow<T, T> {
    let tolerance = T::of(if T::IS_DOUBLE { 5e-5 } else { 0.02 });
    let step = curve.halley_step(level);
    if step.abs() <= tolerance * x {
        Break(x - step)
    } else {
        Continue((x - step).max(T::of(0.125) * x))
    }
}

/// Where a convex function, rising for `x > 0`, reaches `level`; `reach` if it has not by then.
///
/// The function may have kinks in its curvature and be infinite beyond some point. Halley steps
/// are taken while they stay inside the bracket, and bisection otherwise.
pub(crate) fn crossing<T: Real>(
    curve: impl Fn(T) -> Curve<T>,
    level: T,
    guess: T,
    reach: Option<T>,
) -> Option<T> {
    const MAX_STEPS: usize = 128;
    if let Some(reach) = reach.filter(|&reach| curve(reach).value <= level) {
        return Some(reach);
    }
    let tolerance = T::of(if T::IS_DOUBLE { 1e-9 } else { 1e-4 });
    let (mut low, mut high) = (T::ZERO, reach.unwrap_or(T::INFINITY));
    let mut x = guess.min(T::HALF * high);
    for _ in 0..MAX_STEPS {
        let here = curve(x);
        if here.value < level {
            low = x;
        } else {
            high = x;
        }
        let next = x - here.halley_step(level);
        // Next to a pole the step is tiny although the level is far away.
        let settled = (here.value - level).abs() <= T::of(1e-3) * level.abs();
        if settled && (next - x).abs() <= tolerance * x {
            return Some(next);
        }
        if high - low <= T::TWO * T::EPSILON * low {
            return Some(x);
        }
        x = match () {
            () if low < next && next < high => next,
            () if high.is_finite() => T::HALF * (low + high),
            () => T::of(4.0) * x,
        };
    }
    None
}

/// The Gaussian solution `n_sigma √variance` plus the next order, `skew n_sigma² / 6`.
#[inline(always)]
pub(super) fn excess_seed<T: Real>(n_sigma: T, variance: T, skew: T) -> T {
    n_sigma * variance.rough_sqrt() + skew * (T::HALF * n_sigma * n_sigma) * T::of(1.0 / 3.0)
}

/// The excess `s` at which `half_ts(s) = n_sigma² / 2`, for a background with `mean` counts.
#[inline(always)]
pub(super) fn matching_excess<T: Real>(
    half_ts: impl Fn(T) -> Curve<T>,
    n_sigma: T,
    (mean, variance, skew): (T, T, T),
) -> Option<T> {
    let level = T::HALF * n_sigma * n_sigma;
    if n_sigma > T::ZERO {
        polish(half_ts, level, excess_seed(n_sigma, variance, skew))
    } else {
        matching_deficit(&half_ts, level, -n_sigma * variance.rough_sqrt(), mean)
    }
}

#[cold]
fn matching_deficit<T: Real>(
    half_ts: &dyn Fn(T) -> Curve<T>,
    level: T,
    guess: T,
    mean: T,
) -> Option<T> {
    if level == T::ZERO {
        return Some(T::ZERO);
    }
    let reachable = half_ts(-mean).value >= level;
    let deficit = |x: T| half_ts(-x).along(-T::ONE);
    reachable.then(|| crossing(deficit, level, guess, Some(mean))).flatten().map(|x| -x)
}
