//! The statistic with some parameters held, and all the others at their best.

use super::Problem;
use super::faint::bound_runaways;
use super::matrix::Cholesky;
use super::minimize::{Cause, Descent, Failure, MAX_ITERATIONS, Minimum, minimize};
use super::neighbour::foretold;
use super::parameters::{Free, Kind};
use crate::Result;
use crate::analysis::stats::Limits;
use crate::core::flux::NormLikelihood;
use crate::core::stats::{Curve, integral_limit};
use crate::model::Models;
use ndarray::Array2;
use std::cell::{Cell, RefCell};

/// A parameter that keeps less of its curvature than this can be mimicked wholly by the others.
const LEAST_DISTINCT_SHARE: f64 = 1e-8;

/// The best point with these values at these positions, from `start`.
pub(super) fn constrained(
    problem: &mut Problem,
    start: &[f64],
    held: &[(usize, f64)],
    max_iterations: usize,
) -> std::result::Result<Minimum, Failure> {
    let (mut point, mut varied) = (start.to_vec(), problem.set.moving());
    held.iter().for_each(|&(position, value)| point[position] = value);
    varied.retain(|&at| held.iter().all(|&(position, _)| position != at));
    // The search may have set a bound since that start was found.
    varied.iter().for_each(|&at| point[at] = problem.set.free[at].within_bounds(point[at]));

    let descent = Descent { is_near: true, ..Descent::new(max_iterations) };
    minimize(problem, point.clone(), &varied, descent).or_else(|failure| {
        if failure.cause == Cause::ImpossibleStart {
            return Err(failure);
        }
        minimize(problem, point, &varied, Descent { boldness: 0.2, ..Descent::new(max_iterations) })
    })
}

/// One parameter's part in a path that leads away from a minimum.
#[derive(Clone, Copy)]
struct Leg {
    position: usize,
    origin: f64,
    rate: f64,
    bounds: (f64, f64),
    /// Whether it moves by factors, and so never passes zero.
    is_logarithmic: bool,
}

impl Leg {
    fn new(free: &Free, position: usize, origin: f64, rate: f64) -> Self {
        let is_logarithmic = free.kind == Kind::Positive && free.scale.is_none() && origin > 0.0;
        let lowest = if free.kind == Kind::Positive { 0.0 } else { f64::NEG_INFINITY };
        let bounds = (free.bounds.0.max(lowest), free.bounds.1);
        Self { position, origin, rate, bounds, is_logarithmic }
    }

    /// The value at a distance along the path, and its derivative by that distance.
    fn at(&self, distance: f64) -> (f64, f64) {
        let (value, rate) = if self.is_logarithmic {
            let factor = (distance * self.rate / self.origin).exp();
            (self.origin * factor, self.rate * factor)
        } else {
            (self.origin + distance * self.rate, self.rate)
        };
        (value.max(self.bounds.0).min(self.bounds.1), rate)
    }

    /// The distance at which it meets a bound.
    fn reach(&self) -> f64 {
        let end = if self.rate > 0.0 { self.bounds.1 } else { self.bounds.0 };
        if self.rate == 0.0 {
            f64::INFINITY
        } else if self.is_logarithmic {
            // Twenty-five decades down is as good as zero.
            (end / self.origin).max(1e-25).ln() * self.origin / self.rate
        } else {
            (end - self.origin) / self.rate
        }
    }

    /// The longest safe stride from a distance on.
    fn stride(&self, free: &Free, distance: f64) -> f64 {
        if free.kind == Kind::Amplitude {
            return f64::INFINITY;
        }
        let (value, rate) = self.at(distance);
        4.0 * free.longest_step(value) / rate.abs()
    }
}

/// Where a path ends.
pub(super) struct Crossing {
    pub values: Vec<f64>,
    /// Whether a bound came before the level.
    pub is_at_bound: bool,
}

/// Why a path has no end.
pub(super) enum NoCrossing {
    NoRise,
    /// The statistic falls this far below the minimum.
    Deeper(f64),
    NoConvergence,
}

/// Follows the profile from a minimum until it has risen by `n_sigma²`. `heading` holds positions,
/// and by how much each is expected to move until then.
///
/// The root of the rise is nearly linear in the distance, so Newton's method on it needs about
/// three fits. Each is [`foretold`] by the one before, or else starts from the last one inside the
/// level, and so stays in the same valley.
pub(super) fn crossing(
    problem: &mut Problem,
    minimum: &Minimum,
    heading: &[(usize, f64)],
    n_sigma: f64,
    max_iterations: usize,
) -> std::result::Result<Crossing, NoCrossing> {
    const MOST_FITS: usize = 100;
    /// In a smooth bowl, the last of Newton's steps may be this many σ long: its error is of the
    /// second order.
    const LAST_STEP: f64 = 0.04;
    let tolerance = if problem.is_costly { 3e-3 } else { 1e-4 };
    let free = problem.set.free.clone();
    let leg = |&(at, rate): &(usize, f64)| Leg::new(&free[at], at, minimum.point[at], rate);
    let legs: Vec<Leg> = heading.iter().map(leg).collect();
    let reach = legs.iter().map(Leg::reach).fold(f64::INFINITY, f64::min).max(0.0);
    let furthest_from = |distance: f64| {
        let strides = legs.iter().map(|leg| leg.stride(&free[leg.position], distance));
        strides.fold(f64::INFINITY, f64::min) + distance
    };
    let ending = |distance: f64, is_at_bound| {
        Ok(Crossing { values: legs.iter().map(|leg| leg.at(distance).0).collect(), is_at_bound })
    };

    let (mut inside, mut outside, mut start) = (0.0, f64::INFINITY, minimum.point.clone());
    let (mut obstacle, mut latest) = (None, None);
    let mut distance = furthest_from(0.0).min(1.0).min(reach);
    for _ in 0..MOST_FITS {
        let held: Vec<_> = legs.iter().map(|leg| (leg.position, leg.at(distance).0)).collect();
        let mut next = f64::NAN;
        let smooth = foretold(problem, latest.take().as_ref().unwrap_or(minimum), &held);
        let is_smooth = smooth.is_some();
        match smooth.map_or_else(|| constrained(problem, &start, &held, max_iterations), Ok) {
            Ok(found) => {
                let rise = found.stat - minimum.stat;
                if rise < -1e-2 {
                    return Err(NoCrossing::Deeper(-rise));
                }
                let along = |leg: &Leg| found.local.gradient[leg.position] * leg.at(distance).1;
                let (root, slope) = (rise.max(0.0).sqrt(), legs.iter().map(along).sum::<f64>());
                next = distance + (n_sigma - root) * 2.0 * root / slope;
                let is_near = (next - distance).abs() < 0.1 * distance;
                let is_last = is_smooth && is_near && next < reach;
                if (root - n_sigma).abs() < if is_last { LAST_STEP } else { tolerance } {
                    return ending(if is_near { next } else { distance }, false);
                } else if root > n_sigma {
                    (outside, obstacle) = (distance, None);
                } else if distance >= reach {
                    return ending(reach, true);
                } else {
                    (inside, start) = (distance, found.point.clone());
                }
                latest = (is_smooth || root <= n_sigma).then_some(found);
            }
            Err(failure) => (outside, obstacle) = (distance, Some(failure.cause)),
        }

        // A wall may be right at the minimum.
        let span =
            if obstacle == Some(Cause::ImpossibleStart) { outside.max(1.0) } else { outside };
        if outside.is_finite() && outside - inside <= 1e-7 * span {
            // No flux is lower than one that predicts no counts, and no width lower than zero.
            let has_floor = |leg: &Leg| leg.rate < 0.0 && free[leg.position].kind != Kind::Plain;
            return match obstacle {
                None => ending(inside, false),
                Some(Cause::ImpossibleStart) if legs.iter().any(has_floor) => ending(inside, true),
                Some(Cause::ImpossibleStart) => Err(NoCrossing::NoRise),
                Some(_) => Err(NoCrossing::NoConvergence),
            };
        }
        let furthest = furthest_from(inside).min(4.0 * distance).min(reach);
        distance = if inside < next && next < outside.min(furthest) {
            next
        } else if outside.is_finite() {
            inside.midpoint(outside)
        } else {
            furthest
        };
    }
    Err(NoCrossing::NoRise)
}

/// The upper limit of the amplitude in `heading`, or by the profile any [`crossing`].
pub(super) fn limit(
    method: Limits,
    problem: &mut Problem,
    minimum: &Minimum,
    heading: &[(usize, f64)],
    n_sigma: f64,
    max_iterations: usize,
) -> std::result::Result<Crossing, NoCrossing> {
    match (method, heading) {
        (Limits::Integral, &[(at, reach)]) => {
            let highest = problem.set.free[at].bounds.1;
            let limit = if minimum.point[at] < highest {
                integral(problem, minimum, (at, reach / n_sigma), n_sigma, max_iterations)?
            } else {
                highest
            };
            Ok(Crossing { values: vec![limit.min(highest)], is_at_bound: limit >= highest })
        }
        (Limits::Bounded, &[(at, _)]) if minimum.point[at] < 0.0 => {
            let null = constrained(problem, &minimum.point, &[(at, 0.0)], max_iterations);
            let null = null.map_err(|_| NoCrossing::NoConvergence)?;
            crossing(problem, &null, heading, n_sigma, max_iterations)
        }
        _ => crossing(problem, minimum, heading, n_sigma, max_iterations),
    }
}

/// The [`integral_limit`] of the amplitude at this position, whose error is about `unit`.
fn integral(
    problem: &mut Problem,
    minimum: &Minimum,
    (at, unit): (usize, f64),
    n_sigma: f64,
    max_iterations: usize,
) -> std::result::Result<f64, NoCrossing> {
    const MOST_FITS: usize = 200;
    let (best, lowest) = (minimum.point[at], problem.set.free[at].bounds.0.max(0.0));
    let mut visited = vec![(minimum.point.clone(), curve_along(minimum, at).0)];
    let mut least = f64::INFINITY;
    let mut fit_at = |value: f64| {
        let nearest = visited
            .iter()
            .min_by(|a, b| (a.0[at] - value).abs().total_cmp(&(b.0[at] - value).abs()));
        let (start, near) =
            nearest.filter(|_| visited.len() < MOST_FITS).ok_or(NoCrossing::NoRise)?;
        match constrained(problem, start, &[(at, value)], max_iterations) {
            Ok(found) if found.stat < minimum.stat - 1e-2 => {
                Err(NoCrossing::Deeper(minimum.stat - found.stat))
            }
            Ok(found) => {
                let curve = curve_along(&found, at).0;
                least = least.min(found.stat);
                visited.push((found.point, curve));
                Ok(curve)
            }
            Err(failure) if failure.cause == Cause::ImpossibleStart => {
                Ok(Curve::new(f64::INFINITY, 0.0, 0.0))
            }
            // A shape is lost where its source fades. The limit depends little on such tails.
            Err(_) if value < best || near.value() > least + n_sigma * n_sigma + 2.0 => {
                Ok(continued(*near, value - start[at]))
            }
            Err(_) => Err(NoCrossing::NoConvergence),
        }
    };

    let (fit_at, failure) = (RefCell::new(&mut fit_at), Cell::new(None));
    let curve = |errors: f64| match fit_at.borrow_mut()(errors * unit) {
        Ok(here) => Curve::new(here.value(), here.slope() * unit, here.curvature() * unit * unit),
        Err(cause) => {
            failure.set(Some(cause));
            Curve::new(f64::NAN, f64::NAN, f64::NAN)
        }
    };
    let limit = integral_limit(curve, lowest / unit, best / unit, n_sigma);
    failure.take().map_or(limit.map(|errors| errors * unit).ok_or(NoCrossing::NoRise), Err)
}

/// The profile along a held parameter, and whether the others can mimic that wholly.
///
/// The slope is the partial one; the others' freedom takes something off the curvature.
fn curve_along(Minimum { stat, local, movable, .. }: &Minimum, held: usize) -> (Curve<f64>, bool) {
    let mut others = movable.clone();
    others.retain(|&at| at != held && local.gauss[[at, at]] > 0.0);
    let remaining = |matrix: &Array2<f64>| {
        let factor = Cholesky::new(matrix, &others, |at| 1e-10 * matrix[[at, at]].abs())?;
        let coupling: Vec<f64> = others.iter().map(|&at| matrix[[at, held]]).collect();
        Some(matrix[[held, held]] - factor.inverse_form(&coupling))
    };
    let by_first_order = remaining(&local.gauss);
    let least = LEAST_DISTINCT_SHARE * local.gauss[[held, held]];
    let curvature = remaining(&local.hessian()).or(by_first_order).unwrap_or(0.0).max(0.0);
    // A single count leaves no curvature either, but there the empty bins give a slope.
    let is_level = local.gradient[held].powi(2) < 1e-3 * local.gauss[[held, held]];
    let is_mimicked = is_level && by_first_order.is_some_and(|rest| rest < least);
    (Curve::new(*stat, local.gradient[held], curvature), is_mimicked)
}

/// A curve's parabola, a step further on.
fn continued(curve: Curve<f64>, step: f64) -> Curve<f64> {
    let (slope, curvature) = (curve.slope(), curve.curvature());
    let value = curve.value() + step * (slope + 0.5 * curvature * step);
    Curve::new(value, slope + curvature * step, curvature)
}

/// The statistic along a scaled source's norm, with all free parameters at their best.
///
/// Every search starts from the same point, so no result depends on those before it.
pub(crate) struct Profiled<'a> {
    problem: RefCell<Problem<'a>>,
    start: RefCell<Vec<f64>>,
    /// The points of the present search, each with the curve there.
    visited: RefCell<Vec<(Vec<f64>, Curve<f64>)>>,
    norm_per_count: f64,
    lowest_norm: Cell<Option<f64>>,
    has_failed: Cell<bool>,
}

impl<'a> Profiled<'a> {
    pub fn new(mut problem: Problem<'a>, norm_per_count: f64) -> Result<Self> {
        problem.require_finite_start()?;
        problem.set.require_start_within_bounds()?;
        Ok(Self {
            start: RefCell::new(problem.set.start()),
            problem: RefCell::new(problem),
            visited: RefCell::default(),
            norm_per_count,
            lowest_norm: Cell::new(None),
            has_failed: Cell::new(false),
        })
    }

    /// Sets the norm at which a bin would expect no counts, which depends on the free parameters.
    pub fn set_lowest_norm(&self, norm: Option<f64>) {
        self.lowest_norm.set(norm);
    }

    /// Runs one search, and drops its result if a fit behind it did not converge.
    pub fn checked<T>(&self, search: impl FnOnce() -> Option<T>) -> Option<T> {
        self.has_failed.set(false);
        self.visited.borrow_mut().clear();
        search().filter(|_| !self.has_failed.get())
    }

    /// Makes the best point at this norm the start of later searches, and gives the models there.
    pub fn restart_at(&self, norm: f64) -> Option<Models> {
        let point = self.minimum(norm).ok()?.point;
        let models = self.problem.borrow().set.models_at(&point).ok();
        self.start.replace(point);
        models
    }

    /// The point of this search whose norm is nearest.
    fn nearest(&self, norm: f64) -> Option<(Vec<f64>, Curve<f64>)> {
        let distance = |(point, _): &&(Vec<f64>, _)| (point[point.len() - 1] - norm).abs();
        self.visited.borrow().iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).cloned()
    }

    fn minimum(&self, norm: f64) -> std::result::Result<Minimum, Failure> {
        let (problem, start) = (&mut *self.problem.borrow_mut(), self.start.borrow());
        let held = [(start.len() - 1, norm)];
        let from_nearest = self
            .nearest(norm)
            .and_then(|(point, _)| constrained(problem, &point, &held, MAX_ITERATIONS).ok());
        let found =
            from_nearest.map_or_else(|| constrained(problem, &start, &held, MAX_ITERATIONS), Ok);
        let end = match &found {
            Ok(minimum) => (&minimum.point[..], minimum.stat),
            Err(failure) => (&failure.point[..], failure.stat),
        };
        if bound_runaways(problem, end) {
            return constrained(problem, &start, &held, MAX_ITERATIONS);
        }
        found
    }

    /// The parabola of a point so near that another fit would add only its rounding.
    fn remembered(&self, norm: f64) -> Option<Curve<f64>> {
        let (point, curve) = self.nearest(norm).filter(|_| self.problem.borrow().is_costly)?;
        let step = norm - point[point.len() - 1];
        let curvature = curve.curvature();
        (curvature > 0.0 && step * step * curvature < 1e-5).then(|| continued(curve, step))
    }
}

impl NormLikelihood<f64> for Profiled<'_> {
    fn profile(&self, norm: f64) -> Curve<f64> {
        let slope = if norm > 0.0 { f64::INFINITY } else { f64::NEG_INFINITY };
        let wall = Curve::new(f64::INFINITY, slope, f64::INFINITY);
        if self.has_failed.get() {
            return wall;
        } else if let Some(curve) = self.remembered(norm) {
            return curve;
        }
        let minimum = match self.minimum(norm) {
            Ok(minimum) => minimum,
            // An impossible point is a wall for the solver; any other failure spoils the result.
            Err(failure) => {
                self.has_failed.set(failure.cause != Cause::ImpossibleStart);
                return wall;
            }
        };
        let (curve, is_mimicked) = curve_along(&minimum, minimum.point.len() - 1);
        self.has_failed.set(is_mimicked);
        self.visited.borrow_mut().push((minimum.point, curve));
        curve
    }

    fn lowest_norm(&self) -> Option<f64> {
        self.lowest_norm.get()
    }

    fn norm_per_count(&self) -> f64 {
        self.norm_per_count
    }
}
