//! The best norm, its errors and its limits.

use crate::Real;
use crate::stats::solve::crossing;
use crate::stats::{Curve, integral_limit};

/// A fit statistic, `−2 ln L`, with one minimum in the norm. It may have kinks.
pub trait NormLikelihood<T: Real> {
    /// The statistic and its first two derivatives; at a kink, those on its upper side.
    fn profile(&self, norm: T) -> Curve<T>;

    /// The norm below which a predicted count would be negative, if there is one.
    fn lowest_norm(&self) -> Option<T>;

    /// The norm that predicts one count, which sets the scale of the search; infinite if none does.
    fn norm_per_count(&self) -> T;
}

impl<T: Real, L: NormLikelihood<T> + ?Sized> NormLikelihood<T> for &L {
    fn profile(&self, norm: T) -> Curve<T> {
        (**self).profile(norm)
    }

    fn lowest_norm(&self) -> Option<T> {
        (**self).lowest_norm()
    }

    fn norm_per_count(&self) -> T {
        (**self).norm_per_count()
    }
}

/// The minimum of a [`NormLikelihood`]. Each error and limit is solved for on its own, so none
/// depends on which others were asked for. They are `None` unless `n_sigma` is positive.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NormFit<L, T = f64> {
    likelihood: L,
    low: T,
    high: T,
    unit: T,
    norm: T,
    best: Curve<T>,
    stat_null: T,
}

impl<T: Real, L: NormLikelihood<T>> NormFit<L, T> {
    /// Finds the best norm, which may be negative. `None` if no signal is predicted.
    pub fn new(likelihood: L) -> Option<Self> {
        Self::within(likelihood, None, None)
    }

    /// As [`new`](Self::new), between bounds, at which errors and limits also stop. `None` also if
    /// the bounds leave no possible norm.
    pub fn within(likelihood: L, min: Option<T>, max: Option<T>) -> Option<Self> {
        let unit = likelihood.norm_per_count();
        let low = likelihood.lowest_norm().unwrap_or(-T::INFINITY).max(min.unwrap_or(-T::INFINITY));
        let high = max.unwrap_or(T::INFINITY);
        if !(unit > T::ZERO && unit.is_finite() && low <= high) {
            return None;
        }
        let (null, start) = (likelihood.profile(T::ZERO), T::ZERO.max(low).min(high));
        let first = if start == T::ZERO { null } else { likelihood.profile(start) };
        let (direction, end) =
            if first.slope() < T::ZERO { (T::ONE, high) } else { (-T::ONE, low) };
        // Counted in signal counts, so that the scale of the reference spectrum does not matter.
        let at = |counts: T| (start + direction * counts * unit).max(low).min(high);
        let curve = |counts: T| likelihood.profile(at(counts)).along(direction * unit);
        let reach = (end - start).abs() / unit;
        let counts = descend(curve, reach)?;
        let norm = if counts == reach { end } else { at(counts) };
        let (best, stat_null) = (likelihood.profile(norm), null.value());
        best.value().is_finite().then_some(Self {
            likelihood,
            low,
            high,
            unit,
            norm,
            best,
            stat_null,
        })
    }

    /// The best norm.
    pub fn norm(&self) -> T {
        self.norm
    }

    /// The statistic at the best norm.
    pub fn stat(&self) -> T {
        self.best.value()
    }

    /// The statistic without the source.
    pub fn stat_null(&self) -> T {
        self.stat_null
    }

    /// The test statistic against no source; never negative.
    pub fn ts(&self) -> T {
        (self.stat_null - self.stat()).max(T::ZERO)
    }

    /// Its root, negative for a negative norm.
    pub fn sqrt_ts(&self) -> T {
        if self.norm < T::ZERO { -self.ts().sqrt() } else { self.ts().sqrt() }
    }

    /// The 1σ error from the curvature. A minimum at a kink or a bound, as in a bin without
    /// counts, has none; there it is the mean of the errors down and up.
    pub fn error(&self) -> Option<T> {
        if self.is_parabolic() {
            Some(self.width(self.best))
        } else {
            Some(T::HALF * (self.errn(T::ONE)? + self.errp(T::ONE)?))
        }
    }

    /// Whether the curvature at the minimum holds just to both sides of it. The minimum's own curve
    /// cannot tell, since rounding decides on which side of a kink that is taken.
    fn is_parabolic(&self) -> bool {
        let best = self.best.along(self.unit);
        let step =
            (T::of(2e-3) * self.width(self.best)).max(T::of(64.0) * T::EPSILON * self.norm.abs());
        let (below, above) = (self.norm - step, self.norm + step);
        if !is_level(best) || below < self.low || above > self.high {
            return false;
        }
        let slope = |norm: T| self.likelihood.profile(norm).along(self.unit).slope();
        let curvature = (slope(above) - slope(below)) / ((above - below) / self.unit);
        (curvature - best.curvature()).abs() <= T::of(0.1) * best.curvature()
    }

    /// How far below the best norm the statistic has risen by `n_sigma²`, as a positive number; or
    /// how far the lowest norm is, if that comes first.
    pub fn errn(&self, n_sigma: T) -> Option<T> {
        self.rise((self.norm, self.best), -T::ONE, n_sigma)
    }

    /// How far above the best norm the statistic has risen by `n_sigma²`.
    pub fn errp(&self, n_sigma: T) -> Option<T> {
        self.rise((self.norm, self.best), T::ONE, n_sigma)
    }

    /// The norm at which the statistic has risen by `n_sigma²` from the best fit, as in Gammapy.
    /// It is negative for a deep deficit.
    pub fn upper_limit(&self, n_sigma: T) -> Option<T> {
        Some(self.norm + self.errp(n_sigma)?)
    }

    /// The upper limit measured from the best norm that is not negative.
    pub fn bounded_upper_limit(&self, n_sigma: T) -> Option<T> {
        let start = self.norm.max(T::ZERO).min(self.high);
        Some(start + self.rise((start, self.likelihood.profile(start)), T::ONE, n_sigma)?)
    }

    /// The [`integral_limit`] over norms from 0, or from a lower bound above that.
    ///
    /// An upper bound cuts off the limit and not the integral, which would lower it unnoticed.
    pub fn integral_upper_limit(&self, n_sigma: T) -> Option<T> {
        let curve = |counts: T| {
            self.likelihood.profile((counts * self.unit).max(self.low)).along(self.unit)
        };
        if self.norm >= self.high {
            return (n_sigma > T::ZERO).then_some(self.high);
        }
        let lowest = self.low.max(T::ZERO) / self.unit;
        let counts = integral_limit(curve, lowest, self.norm / self.unit, n_sigma)?;
        Some((counts * self.unit).min(self.high))
    }

    /// The σ of the parabola with this curvature.
    fn width(&self, curve: Curve<T>) -> T {
        (T::TWO / curve.along(self.unit).curvature()).sqrt() * self.unit
    }

    fn rise(&self, (start, first): (T, Curve<T>), direction: T, n_sigma: T) -> Option<T> {
        if !(n_sigma > T::ZERO && n_sigma.is_finite()) {
            return None;
        }
        let end = if direction > T::ZERO { self.high } else { self.low };
        let reach = Some((end - start).abs() / self.unit).filter(|reach| reach.is_finite());
        let curve = |counts: T| {
            let norm = (start + direction * counts * self.unit).max(self.low).min(self.high);
            let here = self.likelihood.profile(norm).along(direction * self.unit);
            Curve::new(here.value() - first.value(), here.slope(), here.curvature())
        };
        let width = if is_level(first.along(self.unit)) { self.width(first) } else { self.unit };
        let counts = crossing(curve, n_sigma * n_sigma, n_sigma * width / self.unit, reach)?;
        Some(counts * self.unit).filter(|distance| distance.is_finite())
    }
}

/// Whether this point lies within a small part of a σ of the bottom of its own parabola.
fn is_level<T: Real>(curve: Curve<T>) -> bool {
    let (slope, curvature) = (curve.slope(), curve.curvature());
    let is_curved = curvature > T::ZERO && curvature.is_finite();
    is_curved && slope * slope <= T::of(if T::IS_DOUBLE { 1e-6 } else { 1e-3 }) * curvature
}

/// Where a convex function of `x ≥ 0`, whose scale is 1 or more, stops falling; at most `reach`.
fn descend<T: Real>(curve: impl Fn(T) -> Curve<T>, reach: T) -> Option<T> {
    const NEWTON_STEPS: usize = 40;
    const MAX_STEPS: usize = 200;
    let (tiny, tolerance) =
        if T::IS_DOUBLE { (T::of(1e-12), T::of(1e-8)) } else { (T::of(1e-6), T::of(1e-4)) };
    // Bins without counts put a kink at zero, where the minimum often is.
    if reach <= tiny || curve(tiny).slope() >= T::ZERO {
        return Some(T::ZERO);
    }
    if reach.is_finite() && curve(reach).slope() <= T::ZERO {
        return Some(reach);
    }
    let (mut low, mut high) = (T::ZERO, reach);
    let mut x = T::of(8.0).min(T::HALF * reach);
    for step in 0..MAX_STEPS {
        let here = curve(x);
        if here.slope() < T::ZERO {
            low = x;
        } else {
            high = x;
        }
        // Newton's step in 1/x, which is exact for Poisson counts without background.
        let next = x / (T::ONE + here.slope() / (here.curvature() * x));
        if is_level(here) && (next - x).abs() <= tolerance * x {
            return Some(next);
        }
        if here.slope() == T::ZERO || high - low <= tiny + T::TWO * T::EPSILON * low {
            return Some(x);
        }
        x = match () {
            () if step < NEWTON_STEPS && low < next && next < high.min(T::of(64.0) * x) => next,
            () if high.is_finite() => T::HALF * (low + high),
            () => T::of(8.0) * x,
        };
    }
    None
}
