//! The search for a best fit: a descent from the given start, and others if that one fails.

use super::Problem;
use super::covariance::{add_sharp_errors, covariance};
use super::faint::{DETECTED, Faint, bound_runaways};
use super::flat::{Flat, Loose, look_along};
use super::minimize::{Cause, Descent, Failure, MOST_ESCAPES, Minimum, minimize};
use super::parameters::Kind;
use crate::{Error, Result, Warnings};
use ndarray::Array2;

/// The further descents that are tried, for cheap and for costly datasets.
const RESTARTS: (usize, usize) = (16, 2);
/// How often the datasets may renew what they hold fixed.
const MOST_SETTLINGS: usize = 4;
/// A minimum that is lower by less than this is the same one.
pub(super) const DISTINCT: f64 = 1e-3;
/// The share of the longest steps with which a descent stays in a shallow valley.
const TIMID: f64 = 0.2;

/// A minimum that determines all the parameters that matter there.
#[derive(Clone)]
pub(super) struct BestFit {
    pub minimum: Minimum,
    /// Over the whole point; zero for the parameters that cannot move.
    pub covariance: Array2<f64>,
    /// The parameters that are left where the descent ended.
    pub loose: Vec<(usize, Loose)>,
    pub doubts: Warnings,
}

type Descended = std::result::Result<BestFit, Failure>;

/// It leaves the shapes of sources that are too faint held in the problem, for profiles and limits.
pub(super) fn best_fit(problem: &mut Problem, max_iterations: usize) -> Result<BestFit> {
    let descent = Descent::new(max_iterations);
    let mut first = descend(problem, start_of(problem), descent);
    if bound_runaways(problem, end_of(&first)) {
        first = descend(problem, start_of(problem), descent);
    }
    let mut best = conclude(problem, first, descent)
        .map_err(|error| problem.require_finite_start().err().unwrap_or(error))?;

    for _ in 0..MOST_SETTLINGS {
        if !problem.settle(&best.minimum.point)? {
            break;
        }
        let near = Descent { is_near: true, ..descent };
        let settled = descend(problem, best.minimum.point.clone(), near);
        let mut settled = conclude(problem, settled, descent)?;
        settled.doubts.extend(best.doubts);
        best = BestFit { minimum: settled.minimum.after(best.minimum), ..settled };
    }

    problem.angles.iter().for_each(|angle| angle.wrap(&mut best.minimum.point));
    add_sharp_errors(problem, &best.minimum, &mut best.covariance, max_iterations);
    Ok(best)
}

/// The stated values, which a bound that the search has set may have left outside.
fn start_of(problem: &Problem) -> Vec<f64> {
    let mut start = problem.set.start();
    for at in problem.set.varied() {
        start[at] = problem.set.free[at].within_bounds(start[at]);
    }
    start
}

fn end_of(descended: &Descended) -> (&[f64], f64) {
    match descended {
        Ok(BestFit { minimum, .. }) => (&minimum.point, minimum.stat),
        Err(failure) => (&failure.point, failure.stat),
    }
}

/// The best fit that follows from a first descent.
fn conclude(problem: &mut Problem, first: Descended, descent: Descent) -> Result<BestFit> {
    let Some((mut held, faint)) = with_stated_shapes(problem, &first, descent) else {
        return unless_suspect(problem, first, descent);
    };

    // With the amplitudes at their best, an excess may have a valley after all.
    faint.iter().for_each(|faint| faint.set_held(problem, false));
    if faint.iter().all(|faint| held.minimum.point[faint.amplitude] > 0.0) {
        let timid = Descent { boldness: TIMID, ..descent };
        let freed = descend(problem, held.minimum.point.clone(), timid);
        if is_settled(problem, &freed, &faint) {
            return unless_suspect(problem, freed, descent);
        }
    }

    // The first descent may have lost a source that is plain to see.
    let end = (&held.minimum.point[..], held.minimum.stat);
    let is_faint = |faint: &Faint| Faint::at(problem, end, faint.amplitude).is_some();
    let are_faint = faint.iter().all(is_faint);
    if !are_faint || is_poor(problem, &held.minimum) {
        let found = restart(problem, first, descent);
        let is_better = |found: &BestFit| found.minimum.stat < held.minimum.stat - DETECTED;
        if !are_faint || found.as_ref().is_ok_and(is_better) {
            return found;
        }
    }

    for faint in &faint {
        faint.set_held(problem, true);
        held.doubts.push(faint.doubt(problem, "the fit"));
    }
    Ok(held)
}

fn unless_suspect(problem: &mut Problem, first: Descended, descent: Descent) -> Result<BestFit> {
    match first {
        Ok(found) if !is_suspect(problem, &found) => Ok(found),
        first => restart(problem, first, descent),
    }
}

/// Whether a descent has found a minimum that determines the shapes of these sources.
fn is_settled(problem: &Problem, descended: &Descended, faint: &[Faint]) -> bool {
    let is_lost = |found: &BestFit, faint: &Faint| {
        let is_idle = |&(at, why): &(usize, Loose)| {
            let is_limit = why == Loose::RanOff || problem.set.parameter(at).is_size();
            faint.shape.contains(&at) && (why == Loose::Idle || !is_limit)
        };
        let Minimum { point, sharp, .. } = &found.minimum;
        point[faint.amplitude] == 0.0
            || sharp.contains(&faint.amplitude)
            || is_slight_deficit(problem, found, faint.amplitude)
            || found.loose.iter().any(is_idle)
    };
    descended.as_ref().is_ok_and(|found| !faint.iter().any(|faint| is_lost(found, faint)))
}

/// Whether an amplitude makes its whole source negative, by so little that it is noise. A shape
/// that follows that would pass on to flux points and their limits.
fn is_slight_deficit(problem: &Problem, found: &BestFit, at: usize) -> bool {
    let (set, value) = (&problem.set, found.minimum.point[at]);
    if !(set.holds_deficits && set.is_amplitude(at) && value < 0.0) {
        return false;
    }
    let mut without = found.minimum.point.clone();
    without[at] = 0.0;
    value * value < DETECTED * found.covariance[[at, at]]
        && set.is_absent(set.free[at].component, &without)
}

/// The best fit with the shapes of faint sources held, if the first descent lost any; and those
/// sources. They are given up one by one, since a source that is not there can spoil the fit of one
/// that is.
fn with_stated_shapes(
    problem: &mut Problem,
    first: &Descended,
    descent: Descent,
) -> Option<(BestFit, Vec<Faint>)> {
    /// Sources below this TS are given up together.
    const NOISE: f64 = 4.0;
    let (mut held, mut latest) = (Vec::<Faint>::new(), None);
    loop {
        let descended = latest.as_ref().unwrap_or(first);
        let is_smooth = descended.as_ref().is_ok_and(|found| {
            let is_deficit = |&at: &usize| is_slight_deficit(problem, found, at);
            let Minimum { sharp, movable, .. } = &found.minimum;
            found.loose.is_empty() && sharp.is_empty() && !movable.iter().any(is_deficit)
        });
        let mut faint = if is_smooth { Vec::new() } else { Faint::all(problem, end_of(descended)) };
        if descended.is_ok() {
            faint.retain(|faint| !is_settled(problem, descended, std::slice::from_ref(faint)));
        }
        if faint.is_empty() {
            break;
        }
        faint.truncate(faint.partition_point(|faint| faint.ts < NOISE).max(1));
        faint.iter().for_each(|faint| faint.set_held(problem, true));
        held.extend(faint);
        latest = Some(descend(problem, start_of(problem), descent));
    }

    let found = latest?.ok();
    if found.is_none() {
        held.iter().for_each(|faint| faint.set_held(problem, false));
    }
    Some((found?, held))
}

/// Whether a minimum matches the data so badly that it may be a false one.
fn is_suspect(problem: &Problem, found: &BestFit) -> bool {
    let BestFit { minimum, loose, .. } = found;
    let n_shapes = minimum.movable.iter().filter(|&&at| !problem.set.is_amplitude(at)).count();
    let is_lost = |&(at, _): &(usize, Loose)| {
        !problem.set.is_absent(problem.set.free[at].component, &problem.set.start())
    };
    (n_shapes > 1 || loose.iter().any(is_lost)) && is_poor(problem, minimum)
}

fn is_poor(problem: &Problem, minimum: &Minimum) -> bool {
    let n_bins = problem.n_bins() as f64;
    let is_poor = |least: f64| minimum.stat - least > n_bins + 4.0 * (2.0 * n_bins).sqrt();
    !problem.is_costly && problem.least_stat().is_some_and(is_poor)
}

/// The lowest minimum of several descents: one with short steps from the same start, which stays in
/// a shallow valley that long ones leap over, and others from starts around it.
fn restart(problem: &mut Problem, first: Descended, descent: Descent) -> Result<BestFit> {
    let (varied, start) = (problem.set.moving(), start_of(problem));
    let (mut best, failure) = match first {
        Ok(found) => (Some(found), None),
        Err(failure) => (None, Some(failure)),
    };

    let has_shape = varied.iter().any(|&at| problem.set.free[at].kind != Kind::Amplitude);
    let restarts = if problem.is_costly { RESTARTS.1 } else { RESTARTS.0 };
    for round in 0..if has_shape { restarts } else { 0 } {
        let boldness = if round % 4 == 0 { TIMID } else { 1.0 };
        let point = scattered(problem, &start, &varied, round);
        let Ok(found) = descend(problem, point, Descent { boldness, ..descent }) else {
            continue;
        };
        if best.as_ref().is_none_or(|best| found.minimum.stat < best.minimum.stat - DISTINCT) {
            best = Some(found);
        }
        // The valley that the start lies in is the one that was meant.
        let is_meant = |best: &BestFit| !is_suspect(problem, best);
        if (round == 0 || problem.is_costly) && best.as_ref().is_some_and(is_meant) {
            break;
        }
    }

    match (best, failure) {
        (Some(mut best), Some(failure)) if failure.stat < best.minimum.stat - DISTINCT => {
            let (gain, values) =
                (best.minimum.stat - failure.stat, listed(problem, &failure.point));
            // So much lower a statistic rules the minimum out.
            if gain > DETECTED {
                return Err(explain(problem, &failure, descent.max_iterations));
            }
            let doubt = error!(
                Convergence,
                "this is a local minimum: the statistic is lower by \
                 {gain:.3}, without a minimum, towards {values}"
            )
            .with_remedy("bound the parameters, or look at their profiles");
            best.doubts.push(problem.set.models.located(doubt));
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
        point[at] = free.within_bounds(moved);
    }
    point
}

/// A descent that goes on from saddles, and holds the parameters that have no say at its end.
fn descend(problem: &mut Problem, start: Vec<f64>, descent: Descent) -> Descended {
    let varied = problem.set.moving();
    let mut minimum = minimize(problem, start, &varied, descent)?;
    let (mut loose, mut escapes) = (Vec::new(), 0);
    loop {
        let at = match covariance(problem, &minimum) {
            Ok(covariance) => {
                return Ok(BestFit { minimum, covariance, loose, doubts: Warnings::new() });
            }
            Err(at) => at,
        };
        match look_along(problem, &minimum, at) {
            Flat::Falls(lower) if escapes < MOST_ESCAPES => {
                minimum = minimize(problem, lower, &varied, descent)?.after(minimum);
                (loose, escapes) = (Vec::new(), escapes + 1);
            }
            Flat::Loose(why) if !has_run_away(problem, &minimum, at) => {
                minimum.movable.retain(|&to| to != at);
                loose.push((at, why));
            }
            _ => {
                let Minimum { point, stat, .. } = minimum;
                return Err(Failure { point, stat, cause: Cause::Undetermined(at) });
            }
        }
    }
}

/// Whether an index or the like, of a source that is there, has gone so far that it no longer matters.
/// A valley near the start is then what was meant.
fn has_run_away(problem: &Problem, minimum: &Minimum, at: usize) -> bool {
    const FARTHEST_STEPS: f64 = 100.0;
    let (free, start) = (&problem.set.free[at], problem.set.start()[at]);
    free.kind == Kind::Plain
        && (minimum.point[at] - start).abs() > FARTHEST_STEPS * free.longest_step(start)
        && !problem.set.is_absent(free.component, &minimum.point)
}

pub(super) fn explain(problem: &Problem, failure: &Failure, max_iterations: usize) -> Error {
    let why = match failure.cause {
        Cause::Undetermined(at) => {
            let error =
                error!(Convergence, "the fit does not converge: the data do not determine it")
                    .with_remedy(
                        "start it elsewhere, or freeze it or one that it trades off \
                         against, like the index in a single band",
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
        error!(Convergence, "the fit does not converge: {why}, at {values}")
            .with_remedy("freeze or bound what the data cannot tell"),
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
