//! The errors at a minimum.

use super::Problem;
use super::matrix::Cholesky;
use super::minimize::Minimum;
use super::parameters::Kind;
use super::profile::crossing;
use super::step::amplitude_error;
use ndarray::Array2;

/// A parameter whose error is this many times what it would be alone is not determined.
const MOST_INFLATION: f64 = 1e5;
/// The same where only second derivatives, which have fewer digits, tell it from the others.
const MOST_INFLATION_BY_BEND: f64 = 30.0;
/// Nor is one whose error is this many of its longest steps.
const MOST_STEPS_IN_ERROR: f64 = 1e3;

/// Twice the inverse Hessian, since the statistic is `−2 ln L`. Fails with the position of a
/// parameter that the data do not determine.
pub(super) fn covariance(problem: &Problem, minimum: &Minimum) -> Result<Array2<f64>, usize> {
    let Minimum { point, local, movable, .. } = minimum;
    let factored = |matrix: &Array2<f64>, inflation: f64| {
        Cholesky::of_independent(matrix, movable, inflation.powi(-2))
    };
    let factor = match factored(&local.gauss, MOST_INFLATION) {
        Ok(by_first_order) => match factored(&local.hessian(), MOST_INFLATION) {
            // At a kink the slope is not zero, and the curvature to one side of it says nothing.
            Err(_) if minimum.has_kink => by_first_order,
            found => found?,
        },
        // Bins without counts curve the statistic only through the bend of their prediction.
        Err(at) => factored(&local.hessian(), MOST_INFLATION_BY_BEND).map_err(|_| at)?,
    };

    let mut covariance = Array2::zeros((point.len(), point.len()));
    for ((row, column), entry) in factor.inverse().indexed_iter() {
        covariance[[movable[row], movable[column]]] = 2.0 * entry;
    }
    // A parameter that runs off to infinity also ends where the statistic has stopped falling.
    let has_run_off = |&&at: &&usize| {
        let free = &problem.set.free[at];
        free.kind != Kind::Amplitude
            && covariance[[at, at]].sqrt() > MOST_STEPS_IN_ERROR * free.longest_step(point[at])
    };
    match movable.iter().find(has_run_off) {
        Some(&at) => Err(at),
        None => Ok(covariance),
    }
}

/// Whether a negative amplitude's error is under half of what the statistic above it shows. Under a
/// ring's many off counts the statistic turns steeply, yet smoothly, where a bin expects nothing.
fn leans_on_wall(
    problem: &mut Problem,
    minimum: &Minimum,
    covariance: &Array2<f64>,
    at: usize,
) -> bool {
    const ERRORS: f64 = 2.0;
    let error = covariance[[at, at]].sqrt();
    if !(problem.set.is_amplitude(at) && minimum.point[at] < 0.0 && error > 0.0) {
        return false;
    }
    // The others follow as their covariance says, so that a parabola would rise by 4.
    let moved = |(other, value): (usize, &f64)| value + ERRORS * covariance[[other, at]] / error;
    let above: Vec<f64> = minimum.point.iter().enumerate().map(moved).collect();
    problem.stat(&above) < minimum.stat + 1.0
}

/// Gives the amplitudes on a kink, at a wall or at 0 an error, which no curvature does. As for a
/// flux point, it is the mean of the errors downwards and upwards.
pub(super) fn add_sharp_errors(
    problem: &mut Problem,
    minimum: &Minimum,
    covariance: &mut Array2<f64>,
    max_iterations: usize,
) {
    for at in problem.set.moving() {
        let value = minimum.point[at];
        let is_sharp = minimum.sharp.contains(&at) || problem.set.is_amplitude(at) && value == 0.0;
        let has_none = is_sharp && !minimum.movable.contains(&at);
        if !has_none && !leans_on_wall(problem, minimum, covariance, at) {
            continue;
        }
        let slope = minimum.local.gradient[at].abs();
        let guess = amplitude_error(value, &minimum.local, at).min(slope.recip());
        let [below, above] = [-guess, guess].map(|reach| {
            let found = crossing(problem, minimum, &[(at, reach)], 1.0, max_iterations).ok()?;
            Some((found.values[0] - value).abs())
        });
        let error = above.map_or(0.0, |above| above.midpoint(below.unwrap_or(above)));
        covariance[[at, at]] = covariance[[at, at]].max(error * error);
    }
}
