//! The search for a best fit: a descent from the given start, and others if that one fails.

use super::Problem;
use super::matrix::Cholesky;
use super::minimize::{Cause, Descent, Failure, Minimum, minimize};
use super::parameters::Kind;
use crate::{Error, Result, Warning};
use ndarray::Array2;

/// A parameter whose error is this many times what it would be alone is not determined.
const MOST_INFLATION: f64 = 1e5;
/// Nor is one whose error is this many of its longest steps.
const MOST_STEPS_IN_ERROR: f64 = 1e3;
/// The further descents that are tried, for cheap and for costly datasets.
const RESTARTS: (usize, usize) = (16, 2);
/// How often the datasets may renew what they hold fixed.
const MOST_SETTLINGS: usize = 4;
/// A minimum that is lower by less than this is the same one.
const DISTINCT: f64 = 1e-3;

/// A minimum that determines all its parameters.
#[derive(Clone)]
pub(super) struct BestFit {
    pub minimum: Minimum,
    /// Over the whole point; zero for the parameters that cannot move.
    pub covariance: Array2<f64>,
    pub doubt: Option<Warning>,
}

pub(super) fn best_fit(problem: &mut Problem, max_iterations: usize) -> Result<BestFit> {
    let (varied, start) = (problem.set.varied(), problem.set.start());
    let descent = Descent::new(max_iterations);
    let first = descend(problem, start.clone(), &varied, descent);
    let mut best = match first {
        Ok(found) if !is_suspect(problem, &found.minimum) => found,
        first => restart(problem, first, &start, descent)
            .map_err(|error| problem.require_finite_start().err().unwrap_or(error))?,
    };

    for _ in 0..MOST_SETTLINGS {
        if !problem.settle(&best.minimum.point)? {
            break;
        }
        let near = Descent { is_near: true, ..descent };
        let mut settled = descend(problem, best.minimum.point, &varied, near)
            .map_err(|failure| explain(problem, &failure, max_iterations))?;
        settled.minimum.iterations += best.minimum.iterations;
        settled.minimum.path.splice(..0, best.minimum.path);
        best = BestFit { doubt: best.doubt, ..settled };
    }
    Ok(best)
}

/// Whether a minimum matches the data so badly that it may be a false one.
fn is_suspect(problem: &Problem, minimum: &Minimum) -> bool {
    let is_shape = |&&at: &&usize| problem.set.free[at].kind != Kind::Amplitude;
    let n_bins = problem.n_bins() as f64;
    let is_poor = |least: f64| minimum.stat - least > n_bins + 4.0 * (2.0 * n_bins).sqrt();
    !problem.is_costly
        && minimum.movable.iter().filter(is_shape).count() > 1
        && problem.least_stat().is_some_and(is_poor)
}

/// The lowest minimum of several descents: one with short steps from the same start, which stays in
/// a shallow valley that long ones leap over, and others from starts around it.
fn restart(
    problem: &mut Problem,
    first: std::result::Result<BestFit, Failure>,
    start: &[f64],
    descent: Descent,
) -> Result<BestFit> {
    let varied = problem.set.varied();
    let (mut best, failure) = match first {
        Ok(found) => (Some(found), None),
        Err(failure) => (None, Some(failure)),
    };

    let has_shape = varied.iter().any(|&at| problem.set.free[at].kind != Kind::Amplitude);
    let restarts = if problem.is_costly { RESTARTS.1 } else { RESTARTS.0 };
    for round in 0..if has_shape { restarts } else { 0 } {
        let boldness = if round % 4 == 0 { 0.2 } else { 1.0 };
        let point = scattered(problem, start, &varied, round);
        let Ok(found) = descend(problem, point, &varied, Descent { boldness, ..descent }) else {
            continue;
        };
        if best.as_ref().is_none_or(|best| found.minimum.stat < best.minimum.stat - DISTINCT) {
            best = Some(found);
        }
        // The valley that the start lies in is the one that was meant.
        let is_meant = |best: &BestFit| !is_suspect(problem, &best.minimum);
        if (round == 0 || problem.is_costly) && best.as_ref().is_some_and(is_meant) {
            break;
        }
    }

    match (best, failure) {
        (Some(mut best), Some(failure)) if failure.stat < best.minimum.stat - DISTINCT => {
            let (gain, values) =
                (best.minimum.stat - failure.stat, listed(problem, &failure.point));
            // So much lower a statistic rules the minimum out.
            if gain > 25.0 {
                return Err(explain(problem, &failure, descent.max_iterations));
            }
            let doubt = error!(
                Convergence,
                "this is a local minimum: the statistic is lower by \
                 {gain:.3}, without a minimum, towards {values}"
            )
            .with_remedy("bound the parameters, or look at their profiles");
            best.doubt = Some(problem.set.models.located(doubt).into());
            Ok(best)
        }
        (Some(best), _) => Ok(best),
        (None, failure) => {
            let failure = failure.expect("a first descent that found nothing");
            Err(explain(problem, &failure, descent.max_iterations))
        }
    }
}

/// The start with its shapes moved, ever further, along a sequence that fills space evenly.
fn scattered(problem: &Problem, start: &[f64], varied: &[usize], round: usize) -> Vec<f64> {
    const PRIMES: [f64; 8] = [2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0];
    let spread = (0.4 * round as f64).min(2.5);
    let mut point = start.to_vec();
    for (index, &at) in varied.iter().enumerate() {
        let free = &problem.set.free[at];
        let turns = round as f64 * PRIMES[index % PRIMES.len()].sqrt();
        let offset = spread * (2.0 * turns.fract() - 1.0);
        let moved = match free.kind {
            Kind::Amplitude => start[at],
            Kind::Positive => start[at] * (0.6 * offset).exp(),
            Kind::Plain => start[at] + 0.5 * offset * free.longest_step(start[at]),
        };
        point[at] = moved.max(free.bounds.0).min(free.bounds.1);
    }
    point
}

fn descend(
    problem: &mut Problem,
    start: Vec<f64>,
    varied: &[usize],
    descent: Descent,
) -> std::result::Result<BestFit, Failure> {
    let mut minimum = minimize(problem, start, varied, descent)?;
    let found = loop {
        match covariance(problem, &minimum) {
            Err(at) if has_vanished(problem, &minimum, at) => {
                minimum.movable.retain(|&to| to != at)
            }
            found => break found,
        }
    };
    match found {
        Ok(covariance) => Ok(BestFit { minimum, covariance, doubt: None }),
        Err(at) => Err(Failure {
            point: minimum.point,
            stat: minimum.stat,
            cause: Cause::Undetermined(at),
        }),
    }
}

/// Whether a parameter is a size whose best value is 0, a bound that steps by factors never meet.
/// The slope vanishes there even at a maximum, so the statistic must be seen to rise.
fn has_vanished(problem: &mut Problem, minimum: &Minimum, at: usize) -> bool {
    const MOST_DOUBLINGS: i32 = 40;
    if !problem.set.slots[problem.set.free[at].slot].is_size() {
        return false;
    }
    let mut rise_at = |factor: f64| {
        let mut point = minimum.point.clone();
        point[at] *= factor;
        problem.stat(&point) - minimum.stat
    };
    let is_level_below = rise_at(0.1).abs() < DISTINCT;
    let mut rises = (1..=MOST_DOUBLINGS).map(|doublings| rise_at(2f64.powi(doublings)));
    is_level_below
        && rises
            .find(|rise| rise.abs() > DISTINCT)
            .is_some_and(|rise| rise > 0.0 && rise.is_finite())
}

/// Twice the inverse Hessian, since the statistic is `−2 ln L`. Fails with the position of a
/// parameter that the data do not determine.
fn covariance(problem: &Problem, minimum: &Minimum) -> std::result::Result<Array2<f64>, usize> {
    let Minimum { point, local, movable, .. } = minimum;
    let least_share = MOST_INFLATION.powi(-2);
    let by_first_order = Cholesky::of_independent(&local.gauss, movable, least_share)?;
    let factor = match Cholesky::of_independent(&local.hessian(), movable, least_share) {
        Ok(factor) => factor,
        // At a kink the slope is not zero, and the curvature to one side of it says nothing.
        Err(_) if minimum.has_kink => by_first_order,
        Err(at) => return Err(at),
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

pub(super) fn explain(problem: &Problem, failure: &Failure, max_iterations: usize) -> Error {
    let why = match failure.cause {
        Cause::Undetermined(at) => {
            let error =
                error!(Convergence, "the fit does not converge: the data do not determine it")
                    .with_remedy(
                        "start it elsewhere, or freeze it or one that it trades off \
                         against, like the index in a single band; a source that is not \
                         detected has only upper limits (points estimate)",
                    );
            return problem.set.located(at, error);
        }
        Cause::ImpossibleStart => {
            let error = error!(
                Convergence,
                "the fit does not converge: the starting model cannot give the observed counts"
            )
            .with_remedy("start from values nearer the truth");
            return problem.set.models.located(error);
        }
        Cause::NotFinite => "the predicted counts are no longer finite".to_owned(),
        Cause::Stuck => "it is stuck short of a minimum".to_owned(),
        Cause::TooManyIterations => format!("it has no minimum after {max_iterations} iterations"),
    };
    let values = listed(problem, &failure.point);
    problem.set.models.located(
        error!(Convergence, "the fit does not converge: {why}, at {values}").with_remedy(
            "freeze or bound what the data cannot tell; a source that is not detected has only the \
             upper limits of its flux points",
        ),
    )
}

/// The values where a descent ended, which show the parameter that has run off. Of many, those
/// that moved the furthest.
fn listed(problem: &Problem, point: &[f64]) -> String {
    const MOST_LISTED: usize = 8;
    let (set, start) = (&problem.set, problem.set.start());
    let distance = |at: usize| (point[at] - start[at]).abs() / set.free[at].longest_step(start[at]);
    let mut positions = set.varied();
    positions.sort_by(|&a, &b| distance(b).total_cmp(&distance(a)));
    positions.truncate(MOST_LISTED);
    positions.sort_unstable();

    let value = |&at: &usize| {
        let owner = set.components[set.free[at].component].name();
        let owner = if set.components.len() > 1 { format!("{owner}.") } else { String::new() };
        format!("{owner}{} = {:.2e}", set.name(at), point[at])
    };
    positions.iter().map(value).collect::<Vec<_>>().join(", ")
}
