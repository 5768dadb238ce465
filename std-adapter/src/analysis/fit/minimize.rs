//! Newton's method within bounds, damped as by Levenberg and Marquardt.

use super::matrix::Cholesky;
use super::problem::{Local, Problem};
use crate::base::error::error;
use crate::core::flux::NormLikelihood;
use crate::core::stats::Curve;
use crate::{Error, Result};
use ndarray::Array2;
use std::cell::Cell;

pub(crate) const MAX_ITERATIONS: usize = 300;
/// Of the expected fall of the statistic: the parameters are then within 1e-5 σ of the minimum.
const TOLERANCE: f64 = 1e-10;
/// What is enough once rounding hides any further fall.
const STALLED_TOLERANCE: f64 = 1e-5;
/// Keeps steps finite along a direction in which the statistic is flat.
const LEAST_DAMPING: f64 = 1e-10;
/// A parameter that keeps less of its curvature than this can be mimicked wholly by the others.
const LEAST_OWN_SHARE: f64 = 1e-8;

pub(super) struct Minimum {
    pub point: Vec<f64>,
    pub local: Local,
    /// The parameters that are neither held nor pressed against a bound.
    pub movable: Vec<usize>,
    pub iterations: usize,
}

/// The best point, with the parameter at the position `held` left as it is in `point`.
pub(super) fn minimize(
    problem: &Problem,
    mut point: Vec<f64>,
    held: Option<usize>,
    max_iterations: usize,
) -> Result<Minimum> {
    let varied = || (0..problem.n_free()).filter(|&at| Some(at) != held);
    for at in varied() {
        // At an amplitude of zero the shape would have no derivatives to follow.
        if problem.rescale(at, &mut point).is_some() && point[at] == 0.0 && varied().count() > 1 {
            point[at] = problem.free[at].scale.min(problem.free[at].bounds.1);
        }
    }
    let mut damping = 0.0_f64;
    for iterations in 0..=max_iterations {
        let local = problem.local(&point).ok_or_else(|| match iterations {
            0 => error!(Convergence, "the fit does not converge: the starting model cannot give the observed counts";
                "start from values nearer the truth"),
            _ => unconverged(problem, &point, "the predicted counts are no longer finite"),
        })?;
        let is_pressed = |at: usize| {
            let ((min, max), slope) = (problem.free[at].bounds, local.gradient[at]);
            point[at] <= min && slope >= 0.0 || point[at] >= max && slope <= 0.0
        };
        let movable: Vec<usize> = varied().filter(|&at| !is_pressed(at)).collect();
        let matrix = curvature(problem, &local, &point, &movable);
        let factor = |damping: f64| Cholesky::new(&matrix, &movable, damping + LEAST_DAMPING, 0.0);
        let slopes = movable.iter().map(|&at| local.gradient[at]);
        let fall = factor(0.0).map_or(f64::INFINITY, |own| 0.5 * own.inverse_form(slopes.clone()));
        let mut better = None;
        while fall > TOLERANCE && better.is_none() && damping < 1e12 {
            better = factor(damping).ok().and_then(|factor| {
                let mut trial = point.clone();
                let steps = factor.solve(slopes.clone());
                let shares = movable.iter().zip(&steps);
                let shares =
                    shares.map(|(&at, step)| problem.longest_step(at, &point) / step.abs());
                let share = shares.fold(1.0, f64::min);
                for (&at, step) in movable.iter().zip(steps) {
                    let (min, max) = problem.free[at].bounds;
                    trial[at] = (trial[at] - share * step).max(min).min(max);
                }
                for &at in &movable {
                    problem.rescale(at, &mut trial);
                }
                (problem.stat(&trial) < local.stat).then_some(trial)
            });
            damping = if better.is_some() { 0.1 * damping } else { (5.0 * damping).max(1e-4) };
        }
        match better {
            Some(better) => point = better,
            None if fall <= STALLED_TOLERANCE => {
                return Ok(Minimum { point, local, movable, iterations });
            }
            None => return Err(unconverged(problem, &point, "it is stuck short of a minimum")),
        }
    }
    Err(unconverged(
        problem,
        &point,
        &format!("it has no minimum after {max_iterations} iterations"),
    ))
}

/// Says where the fit ended, which shows the parameter that has run off.
fn unconverged(problem: &Problem, point: &[f64], why: &str) -> Error {
    let value = |at: usize| format!("{} = {:.2e}", problem.parameter(at).name(), point[at]);
    let last = (0..problem.n_free()).map(value).collect::<Vec<_>>().join(", ");
    error!(Convergence, "the fit does not converge: {why}, at {last}";
        "freeze or bound what the data cannot tell; a source that is not detected has only upper limits (points estimate)")
}

/// The Hessian near a minimum, and elsewhere its part that curves upwards.
fn curvature(problem: &Problem, local: &Local, point: &[f64], movable: &[usize]) -> Array2<f64> {
    if Cholesky::new(&local.hessian, movable, 0.0, LEAST_DAMPING).is_ok() {
        return local.hessian.clone();
    }
    let mut matrix = local.gauss.clone();
    for &at in movable.iter().filter(|&&at| local.gauss[[at, at]] <= 0.0) {
        // Bins without counts have no curvature; step by the parameter's own size.
        let size = point[at].abs().max(problem.free[at].scale);
        matrix[[at, at]] = (local.gradient[at].abs() / size).max(1e-6 / (size * size));
    }
    matrix
}

/// The statistic along one parameter, less `origin`, with all the others at their best.
///
/// Each point is fitted from the same start, so no result depends on those before it.
pub(crate) struct Profiled<'a> {
    problem: &'a Problem<'a>,
    start: Vec<f64>,
    held: usize,
    origin: f64,
    scale: f64,
    has_failed: Cell<bool>,
}

impl<'a> Profiled<'a> {
    /// `scale` is a step that changes the statistic by about 1 or less.
    pub fn new(
        problem: &'a Problem<'a>,
        start: Vec<f64>,
        held: usize,
        origin: f64,
        scale: f64,
    ) -> Self {
        Self { problem, start, held, origin, scale, has_failed: Cell::new(false) }
    }

    /// A result, unless a fit behind it did not converge.
    pub fn checked<T>(&self, work: impl FnOnce() -> Option<T>) -> Option<T> {
        self.has_failed.set(false);
        work().filter(|_| !self.has_failed.get())
    }

    fn moved(&self, offset: f64) -> Vec<f64> {
        let mut point = self.start.clone();
        point[self.held] = self.origin + offset;
        point
    }

    fn minimum(&self, offset: f64) -> Option<Minimum> {
        minimize(self.problem, self.moved(offset), Some(self.held), MAX_ITERATIONS).ok()
    }

    /// The signal of all sources in each bin.
    pub fn predict(&self, offset: f64) -> Option<Vec<f64>> {
        self.problem.predict(&self.minimum(offset)?.point)
    }
}

impl NormLikelihood<f64> for Profiled<'_> {
    fn profile(&self, offset: f64) -> Curve<f64> {
        let found = if self.has_failed.get() { None } else { self.minimum(offset) };
        let Some(Minimum { local, movable, .. }) = found else {
            // An impossible point is a wall for the solver; any other failure spoils the result.
            let mut point = self.moved(offset);
            for at in (0..self.problem.n_free()).filter(|&at| at != self.held) {
                self.problem.rescale(at, &mut point);
            }
            self.has_failed.set(self.has_failed.get() || self.problem.stat(&point).is_finite());
            let slope = if offset > 0.0 { f64::INFINITY } else { f64::NEG_INFINITY };
            return Curve::new(f64::INFINITY, slope, f64::INFINITY);
        };
        // The slope is the partial one; the others' freedom takes something off the curvature.
        let remaining = |matrix: &Array2<f64>| {
            let factor = Cholesky::new(matrix, &movable, LEAST_DAMPING, 0.0).ok()?;
            let coupling = movable.iter().map(|&at| matrix[[at, self.held]]);
            Some(matrix[[self.held, self.held]] - factor.inverse_form(coupling))
        };
        let alone = local.gauss[[self.held, self.held]];
        if remaining(&local.gauss).is_some_and(|rest| rest < LEAST_OWN_SHARE * alone) {
            self.has_failed.set(true);
        }
        let curvature = remaining(&local.hessian).unwrap_or(0.0).max(0.0);
        Curve::new(local.stat, local.gradient[self.held], curvature)
    }

    fn lowest_norm(&self) -> Option<f64> {
        None
    }

    fn norm_per_count(&self) -> f64 {
        self.scale
    }
}
