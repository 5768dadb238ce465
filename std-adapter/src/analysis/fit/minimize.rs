//! Descent to the nearest minimum, by Newton's method in a trusted region and within bounds.

use super::step::Parabola;
use super::{Local, Problem, amplitudes};

pub(super) const MAX_ITERATIONS: usize = 300;
/// Of the expected fall of the statistic: the parameters are then within 1e-5 σ of the minimum.
const TOLERANCE: f64 = 1e-10;
/// The same where a step is dear, and a sum over millions of bins has fewer digits: 1e-3 σ.
const COSTLY_TOLERANCE: f64 = 1e-6;
/// What is enough once rounding hides any further fall: 0.01 σ.
const STALLED_TOLERANCE: f64 = 1e-4;
/// Within this of the minimum the whole Hessian is worth its cost.
const NEAR: f64 = 10.0;
/// A region this small holds no step that rounding would not undo.
const LEAST_RADIUS: f64 = 1e-9;

/// How a descent is made.
#[derive(Clone, Copy)]
pub(super) struct Descent {
    pub max_iterations: usize,
    /// The share of each parameter's longest step that is allowed.
    pub boldness: f64,
    /// Whether it starts next to the minimum.
    pub is_near: bool,
}

impl Descent {
    pub fn new(max_iterations: usize) -> Self {
        Self { max_iterations, boldness: 1.0, is_near: false }
    }
}

#[derive(Clone)]
pub(super) struct Minimum {
    pub point: Vec<f64>,
    pub stat: f64,
    pub local: Local,
    /// The parameters that were varied, and are not pressed against a bound.
    pub movable: Vec<usize>,
    pub has_kink: bool,
    pub iterations: usize,
    /// The statistic and the point before each step.
    pub path: Vec<(f64, Vec<f64>)>,
}

/// Where and why a descent ended without a minimum.
pub(super) struct Failure {
    pub point: Vec<f64>,
    pub stat: f64,
    pub cause: Cause,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    ImpossibleStart,
    NotFinite,
    Stuck,
    TooManyIterations,
    /// The statistic has stopped falling, but does not pin down the parameter at this position.
    Undetermined(usize),
}

/// The best values of the `varied` parameters, whose positions rise. The others stay as they are.
pub(super) fn minimize(
    problem: &mut Problem,
    mut point: Vec<f64>,
    varied: &[usize],
    descent: Descent,
) -> Result<Minimum, Failure> {
    let tolerance = if problem.is_costly { COSTLY_TOLERANCE } else { TOLERANCE };
    let mut has_bend = descent.is_near;
    let Some((mut stat, mut local)) = amplitudes::approach(problem, &mut point, varied, has_bend)
    else {
        return Err(Failure { point, stat: f64::INFINITY, cause: Cause::ImpossibleStart });
    };

    let free = problem.set.free.clone();
    let (mut radius, mut iterations) = (descent.boldness, 0);
    let (mut at_kinks, mut path) = (Vec::new(), Vec::new());
    let cause = loop {
        let is_pressed = |at: usize| {
            let ((min, max), slope) = (free[at].bounds, local.gradient[at]);
            point[at] <= min && slope >= 0.0 || point[at] >= max && slope <= 0.0
        };
        let movable: Vec<usize> = varied.iter().copied().filter(|&at| !is_pressed(at)).collect();
        let smooth: Vec<usize> =
            movable.iter().copied().filter(|at| !at_kinks.contains(at)).collect();
        let Some(parabola) = Parabola::new(&free, &point, &local, &smooth) else {
            break Cause::NotFinite;
        };
        let depth = parabola.depth();

        let mut better = None;
        if depth > tolerance {
            if iterations >= descent.max_iterations {
                break Cause::TooManyIterations;
            }
            better = lower_point(problem, &parabola, stat, &mut radius);
            radius = radius.min(descent.boldness);
        }

        if let Some(better) = better {
            path.push((stat, std::mem::replace(&mut point, better)));
            iterations += 1;
            has_bend = depth < NEAR || iterations >= 10;
        } else if !has_bend {
            (has_bend, radius) = (true, descent.boldness);
        } else {
            // A kink that held while the others moved may hold no longer.
            let is_level = depth <= STALLED_TOLERANCE;
            let suspects = if is_level { &at_kinks } else { &movable };
            let kinks = find_kinks(problem, &point, (stat, &local), suspects);
            if kinks == at_kinks && is_level {
                let has_kink = !kinks.is_empty();
                // The last step is too small for the statistic to judge, and still gains digits.
                let last =
                    parabola.trial(1.0).filter(|last| depth <= tolerance && last.length < 1e-4);
                let point = last.map_or_else(|| point.clone(), |last| last.point);
                return Ok(Minimum { point, stat, local, movable, has_kink, iterations, path });
            } else if kinks == at_kinks || iterations >= descent.max_iterations {
                break Cause::Stuck;
            }
            (at_kinks, radius, iterations) = (kinks, descent.boldness, iterations + 1);
        }
        match problem.local(&point, has_bend) {
            Some(found) => (stat, local) = found,
            None => break Cause::NotFinite,
        }
    };
    Err(Failure { point, stat, cause })
}

/// Shrinks the region until a step in it lowers the statistic, and then fits its radius to how
/// well the parabola foretold that.
fn lower_point(
    problem: &mut Problem,
    parabola: &Parabola,
    stat: f64,
    radius: &mut f64,
) -> Option<Vec<f64>> {
    let rounding = 4.0 * f64::EPSILON * stat.abs();
    while *radius > LEAST_RADIUS {
        let trial = parabola.trial(*radius)?;
        let fall = stat - problem.stat(&trial.point);
        if fall < 0.25 * trial.expected_fall || fall <= 0.0 {
            *radius = 0.3 * trial.length.min(*radius);
        } else if fall > 0.6 * trial.expected_fall {
            *radius = radius.max(2.5 * trial.length);
        }
        if fall > 0.0 {
            return Some(trial.point);
        } else if (0.0..=rounding).contains(&trial.expected_fall) {
            break;
        }
    }
    None
}

/// The parameters whose slope promises a fall, and yet the statistic rises to both sides. A break
/// that sits on a flux point does that.
fn find_kinks(
    problem: &mut Problem,
    point: &[f64],
    (stat, local): (f64, &Local),
    suspects: &[usize],
) -> Vec<usize> {
    let is_at_kink = |&at: &usize| {
        let (slope, curvature) = (local.gradient[at], local.gauss[[at, at]]);
        let step = 0.01 * (slope / curvature).abs().min(curvature.sqrt().recip());
        let step = step.min(1e-3 * problem.set.free[at].longest_step(point[at]));
        let rises = |sign: f64| {
            let mut moved = point.to_vec();
            moved[at] += sign * step;
            let there = problem.stat(&moved);
            there > stat && there.is_finite()
        };
        (slope * step).abs() > 1e-9 + 1e-13 * stat.abs() && [1.0, -1.0].into_iter().all(rises)
    };
    suspects.iter().copied().filter(is_at_kink).collect()
}
