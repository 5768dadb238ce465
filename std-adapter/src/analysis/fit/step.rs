//! One step of the minimiser: Newton's, shortened to stay within a trusted region.

use super::Local;
use super::matrix::{Cholesky, dot};
use super::parameters::{Free, Kind};
use ndarray::Array2;

/// The share of its diagonal that keeps a singular matrix positive definite.
const LEAST_DAMPING: f64 = 1e-12;
/// The curvature, over a longest step, that a direction is given if the statistic is flat along it.
const LEAST_STIFFNESS: f64 = 1e-9;
/// The longest step of an amplitude, in e-folds.
const AMPLITUDE_REACH: f64 = 3.0;
/// An amplitude that is this many errors above zero is stepped by factors.
const SIGNIFICANT: f64 = 2.0;
/// A size that would gain less than this by vanishing may shrink to a tenth in one step. By
/// factors it would creep towards 0, where the statistic goes as its square.
const UNRESOLVED: f64 = 0.5;

/// A change that the data notice in the amplitude at a position, which has this value.
pub(super) fn amplitude_error(value: f64, local: &Local, at: usize) -> f64 {
    let (slope, curvature) = (local.gradient[at], local.gauss[[at, at]]);
    // Bins without counts have no curvature, and their slope sets the scale.
    let error = if curvature > 0.0 { (2.0 / curvature).sqrt() } else { 2.0 / slope.abs() };
    if error.is_finite() { error } else { value.abs().max(1e-30) }
}

/// How one parameter is stepped from its present value.
#[derive(Clone, Copy)]
struct Stride {
    /// The longest step, to first order.
    reach: f64,
    /// Whether steps are factors. The logarithm of a spectrum is nearly linear in those of its
    /// amplitude and its energies, so the statistic's valleys are straight in them.
    is_logarithmic: bool,
}

impl Stride {
    fn new(free: &Free, value: f64, local: &Local, at: usize) -> Self {
        let slope = local.gradient[at];
        match free.kind {
            Kind::Amplitude => {
                let error = amplitude_error(value, local, at);
                let is_logarithmic = value > SIGNIFICANT * error;
                Self {
                    reach: AMPLITUDE_REACH * value.abs().max(SIGNIFICANT * error),
                    is_logarithmic,
                }
            }
            Kind::Positive
                if free.is_size && (f64::MIN_POSITIVE..UNRESOLVED).contains(&(slope * value)) =>
            {
                Self { reach: value.abs(), is_logarithmic: false }
            }
            Kind::Positive if free.scale.is_none() && value > 0.0 => {
                Self { reach: 0.5 * value, is_logarithmic: true }
            }
            _ => Self { reach: free.longest_step(value), is_logarithmic: false },
        }
    }
}

/// The statistic near a point, as a parabola in the parameters that can move.
pub(super) struct Parabola<'a> {
    free: &'a [Free],
    point: &'a [f64],
    movable: Vec<usize>,
    slopes: Vec<f64>,
    matrix: Array2<f64>,
    /// For every position of the point.
    strides: Vec<Stride>,
    /// Of the matrix with the least damping.
    factor: Cholesky,
}

/// A point to try.
pub(super) struct Trial {
    pub point: Vec<f64>,
    /// The largest share of its reach by which a parameter moved.
    pub length: f64,
    pub expected_fall: f64,
}

impl<'a> Parabola<'a> {
    /// With the Hessian if that curves upwards, and else with its part that always does.
    pub fn new(
        free: &'a [Free],
        point: &'a [f64],
        local: &Local,
        movable: &[usize],
    ) -> Option<Self> {
        let stride = |(at, free)| Stride::new(free, point[at], local, at);
        let strides: Vec<Stride> = free.iter().enumerate().map(stride).collect();
        let factored = |matrix: Array2<f64>| {
            Some((factor(&matrix, movable, &strides, LEAST_STIFFNESS)?, matrix))
        };
        let (factor, matrix) =
            factored(local.hessian()).or_else(|| factored(local.gauss.clone()))?;
        let slopes = movable.iter().map(|&at| local.gradient[at]).collect();
        Some(Self { free, point, movable: movable.to_vec(), slopes, matrix, strides, factor })
    }

    /// How far the bottom lies below the statistic here.
    pub fn depth(&self) -> f64 {
        0.5 * self.factor.inverse_form(&self.slopes)
    }

    /// The lowest point at which no parameter has moved by much more than `radius` times its reach.
    pub fn trial(&self, radius: f64) -> Option<Trial> {
        let mut rows = self.movable.clone();
        let mut steps = self.steps(&rows, radius)?;
        // A parameter at a bound that the others would push through it has to stay.
        loop {
            let leaves = |at: usize, step: f64| {
                let (min, max) = self.free[at].bounds;
                self.point[at] <= min && step < 0.0 || self.point[at] >= max && step > 0.0
            };
            let kept = rows.iter().zip(&steps).filter(|&(&at, &step)| !leaves(at, step));
            let kept: Vec<usize> = kept.map(|(&at, _)| at).collect();
            if kept.len() == rows.len() {
                break;
            }
            steps = self.steps(&kept, radius)?;
            rows = kept;
        }

        let (mut point, mut taken) = (self.point.to_vec(), vec![0.0; self.point.len()]);
        for (&at, &step) in rows.iter().zip(&steps) {
            (point[at], taken[at]) = self.moved(at, step);
        }
        let taken_at = |&at: &usize| taken[at];
        let along_slopes =
            dot(&self.slopes, &self.movable.iter().map(taken_at).collect::<Vec<_>>());
        let curved = |&at: &usize| {
            taken[at]
                * rows.iter().map(|&other| self.matrix[[at, other]] * taken[other]).sum::<f64>()
        };
        let expected_fall = -along_slopes - 0.5 * rows.iter().map(curved).sum::<f64>();
        Some(Trial { point, length: self.length(&rows, &steps), expected_fall })
    }

    /// A parameter's new value, and the step that this is to first order.
    fn moved(&self, at: usize, step: f64) -> (f64, f64) {
        let (free, value) = (&self.free[at], self.point[at]);
        let (min, max) = free.bounds;
        if self.strides[at].is_logarithmic {
            let moved = (value * (step / value).exp()).max(min).min(max);
            return (moved, value * (moved / value).ln());
        }
        let moved = free.within_bounds(match free.kind {
            Kind::Positive => (value + step).max(0.1 * value),
            // The minimum is often at 0, on a kink that no step would hit.
            Kind::Amplitude if value > 0.0 => (value + step).max(0.0),
            Kind::Amplitude if value < 0.0 => (value + step).min(0.0),
            _ => value + step,
        });
        (moved, moved - value)
    }

    fn length(&self, rows: &[usize], steps: &[f64]) -> f64 {
        let shares = rows.iter().zip(steps).map(|(&at, step)| step.abs() / self.strides[at].reach);
        shares.fold(0.0, f64::max)
    }

    /// Levenberg's steps: a stiffness, the same over each parameter's reach, holds back those that
    /// the data determine badly and leaves the others their Newton step. It is found by the
    /// iteration of Hebden (1973).
    fn steps(&self, rows: &[usize], radius: f64) -> Option<Vec<f64>> {
        const MOST_ROUNDS: usize = 12;
        const SLACK: f64 = 1.2;
        let slopes = self.movable.iter().zip(&self.slopes);
        let downhill: Vec<f64> = slopes
            .filter(|(at, _)| rows.binary_search(at).is_ok())
            .map(|(_, slope)| -slope)
            .collect();

        let (mut stiffness, mut steps) = (LEAST_STIFFNESS, Vec::new());
        for round in 0..MOST_ROUNDS {
            let stiffened;
            let factor = if round == 0 && rows.len() == self.movable.len() {
                &self.factor
            } else {
                stiffened = factor(&self.matrix, rows, &self.strides, stiffness)?;
                &stiffened
            };
            steps = factor.solve(&downhill);
            let excess = self.length(rows, &steps) / radius;
            if excess <= SLACK {
                return Some(steps);
            }
            let pull = |(&at, step): (&usize, &f64)| step / self.strides[at].reach.powi(2);
            let pulls: Vec<f64> = rows.iter().zip(&steps).map(pull).collect();
            stiffness += (excess - 1.0) * dot(&pulls, &steps) / factor.inverse_form(&pulls);
        }
        let share = radius / self.length(rows, &steps);
        Some(steps.into_iter().map(|step| share * step).collect())
    }
}

fn factor(
    matrix: &Array2<f64>,
    rows: &[usize],
    strides: &[Stride],
    stiffness: f64,
) -> Option<Cholesky> {
    Cholesky::new(matrix, rows, |at| {
        LEAST_DAMPING * matrix[[at, at]].abs() + stiffness / strides[at].reach.powi(2)
    })
}
