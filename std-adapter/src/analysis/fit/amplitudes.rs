//! Bringing amplitudes near their best values before any shape is moved.
//!
//! The statistic is convex in them, so this cannot go astray. A shape that moved first would bend
//! to make up for a flux that is wrong by decades.

use super::parameters::Kind;
use super::{Local, Problem};

const MOST_ROUNDS: usize = 12;
/// An amplitude within this many e-folds of its best value is left to the minimiser.
const NEAR: f64 = 0.4;
/// Stands in for a start at zero, where a shape has no derivatives to follow.
const FAINT: f64 = 1e-20;

/// Moves the amplitudes among `varied`. Gives the statistic and its derivatives at the new point;
/// `None` if no amplitudes make it possible.
pub(super) fn approach(
    problem: &mut Problem,
    point: &mut Vec<f64>,
    varied: &[usize],
    with_bend: bool,
) -> Option<(f64, Local)> {
    let is_amplitude = |&at: &usize| problem.set.free[at].kind == Kind::Amplitude;
    let amplitudes: Vec<usize> = varied.iter().copied().filter(is_amplitude).collect();
    for &at in &amplitudes {
        if point[at] == 0.0 {
            point[at] = FAINT.min(problem.set.free[at].bounds.1);
        }
    }

    let mut here = problem.local(point, with_bend).or_else(|| {
        make_possible(problem, point, &amplitudes)?;
        problem.local(point, with_bend)
    })?;
    for _ in 0..MOST_ROUNDS {
        let wishes =
            amplitudes.iter().filter_map(|&at| Some((at, wish(problem, point, &here.1, at)?)));
        let wishes: Vec<(usize, f64)> = wishes.collect();
        if wishes.is_empty() {
            break;
        }
        let Some(better) = search(problem, point, here.0, &wishes) else { break };
        let Some(there) = problem.local(&better, with_bend) else { break };
        (*point, here) = (better, there);
    }
    Some(here)
}

/// Raises the amplitudes until no bin expects fewer counts than none.
fn make_possible(problem: &mut Problem, point: &mut [f64], amplitudes: &[usize]) -> Option<()> {
    for factor in [1.0, 2.0, 10.0, 1e2, 1e4, 1e8, 1e16] {
        for &at in amplitudes {
            point[at] = (factor * point[at].abs()).min(problem.set.free[at].bounds.1);
        }
        if problem.stat(point).is_finite() {
            return Some(());
        }
    }
    None
}

/// The e-folds by which an amplitude should move, if that is far and matters.
fn wish(problem: &Problem, point: &[f64], local: &Local, at: usize) -> Option<f64> {
    let (value, (min, max)) = (point[at], problem.set.free[at].bounds);
    let (slope, curvature) = (local.gradient[at] * value, local.gauss[[at, at]] * value * value);
    if value < 0.0 {
        // Far below zero it is as good as absent, and starts again from there.
        return (slope > 100.0).then_some(-1.0);
    }

    // Upwards this is Newton's step, which is exact for a χ². Downwards it is Newton's step in the
    // reciprocal, which is exact for counts without background.
    let relative_step = (-slope / curvature).max(-1e30);
    let e_folds = relative_step.abs().ln_1p().copysign(relative_step);
    let matters = if e_folds > 0.0 {
        value < max && slope * slope > 4.0 * curvature
    } else {
        value > min && slope > 4.0
    };
    (matters && e_folds.abs() > NEAR && e_folds.is_finite()).then_some(e_folds)
}

/// A lower point along the wishes: their length is doubled while that helps, or halved until it does.
fn search(
    problem: &mut Problem,
    point: &[f64],
    stat: f64,
    wishes: &[(usize, f64)],
) -> Option<Vec<f64>> {
    const MOST_TRIES: i32 = 7;
    let mut moved = |length: f64| {
        let mut trial = point.to_vec();
        for &(at, e_folds) in wishes {
            let (min, max) = problem.set.free[at].bounds;
            trial[at] = (point[at] * (length * e_folds).exp()).max(min).min(max);
        }
        (problem.stat(&trial), trial)
    };

    let mut best = moved(1.0);
    if best.0 >= stat {
        let mut shorter = (1..MOST_TRIES).map(|halvings| moved(0.5_f64.powi(halvings)));
        return shorter.find(|trial| trial.0 < stat).map(|trial| trial.1);
    }
    for doublings in 1..MOST_TRIES {
        let further = moved(2.0_f64.powi(doublings));
        // A gain this small comes from a source that has already faded to nothing.
        if further.0 > best.0 - 1.0 {
            break;
        }
        best = further;
    }
    Some(best.1)
}
