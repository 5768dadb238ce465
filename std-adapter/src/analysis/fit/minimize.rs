//! Descent to the nearest minimum, by Newton's method in a trusted region and within bounds.

use super::kinks::{self, Bottom};
use super::step::Parabola;
use super::{Local, Problem, amplitudes, angles};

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
/// One this small around a negative amplitude is a sign of a kink.
const SHORT_RADIUS: f64 = 0.02;
/// How often a descent may go on from a point that is lower than where it ended.
pub(super) const MOST_ESCAPES: usize = 6;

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
    /// The parameters that were varied, and are neither pressed against a bound nor `sharp`.
    pub movable: Vec<usize>,
    /// The amplitudes that rest on a kink or against a wall.
    pub sharp: Vec<usize>,
    pub has_kink: bool,
    pub iterations: usize,
    /// The statistic and the point before each step.
    pub path: Vec<(f64, Vec<f64>)>,
}

impl Minimum {
    /// Counts the steps of an earlier descent as its own.
    pub fn after(mut self, earlier: Self) -> Self {
        self.iterations += earlier.iterations;
        self.path.splice(..0, earlier.path);
        self
    }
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
    point: Vec<f64>,
    varied: &[usize],
    descent: Descent,
) -> Result<Minimum, Failure> {
    let mut found = descend(problem, point, varied, descent);
    for _ in 0..MOST_ESCAPES {
        let end = match &found {
            Ok(minimum) => (&minimum.point[..], minimum.stat),
            Err(failure) if failure.cause == Cause::Stuck => (&failure.point[..], failure.stat),
            Err(_) => break,
        };
        let Some(lower) = angles::off_origin(problem, end, varied) else { break };
        let further = descend(problem, lower, varied, descent)?;
        found = Ok(found.into_iter().fold(further, Minimum::after));
    }
    found
}

fn descend(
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
    // The first of the sharp amplitudes follows its ridge. The others stay, as those at kinks do.
    let (mut sharp, mut at_kinks, mut path) = (Vec::new(), Vec::new(), Vec::new());
    let cause = loop {
        let is_pressed = |at: usize| {
            let ((min, max), slope) = (free[at].bounds, local.gradient[at]);
            point[at] <= min && slope >= 0.0
                || point[at] >= max && slope <= 0.0
                || problem.angles.iter().any(|angle| angle.is_idle(at, &point))
        };
        let is_movable = |at: &usize| !is_pressed(*at) && !sharp.contains(at);
        let mut movable: Vec<usize> = varied.iter().copied().filter(is_movable).collect();
        let (at_zero, mut better) = kinks::at_zero(problem, &point, (stat, &local), &movable);
        movable.retain(|at| !at_zero.contains(at));
        let smooth: Vec<usize> =
            movable.iter().copied().filter(|at| !at_kinks.contains(at)).collect();
        let Some(parabola) = Parabola::new(&free, &point, &local, &smooth) else {
            break Cause::NotFinite;
        };
        let (depth, ridge) = (parabola.depth(), sharp.first().copied());

        if depth > tolerance || better.is_some() {
            if iterations >= descent.max_iterations {
                break Cause::TooManyIterations;
            }
            better = better.or_else(|| lower_point(problem, &parabola, stat, ridge, &mut radius));
            radius = radius.min(descent.boldness);
        }

        if let Some(better) = better {
            path.push((stat, std::mem::replace(&mut point, better)));
            iterations += 1;
            has_bend = depth < NEAR || iterations >= 10;
            let is_deficit = |&at: &usize| problem.set.is_amplitude(at) && point[at] < 0.0;
            if radius < SHORT_RADIUS && smooth.iter().any(is_deficit) {
                let found = sharp_amplitudes(problem, &mut point, varied);
                radius = if found == sharp { radius } else { descent.boldness };
                sharp = found;
            }
        } else if !has_bend {
            (has_bend, radius) = (true, descent.boldness);
        } else {
            // A kink that held while the others moved may hold no longer.
            let is_level = depth <= STALLED_TOLERANCE;
            let mut polished = point.clone();
            let found = if is_level && sharp.len() < 2 {
                sharp.clone()
            } else {
                sharp_amplitudes(problem, &mut polished, varied)
            };
            let has_fallen =
                polished != point && problem.stat(&polished) < stat - STALLED_TOLERANCE;
            if has_fallen || found.len() > sharp.len() {
                (point, sharp) = (polished, found);
            } else {
                let suspects = if is_level { &at_kinks } else { &movable };
                let kinks = kinks::find_kinks(problem, &point, (stat, &local), suspects, ridge);
                if kinks == at_kinks && is_level {
                    let has_kink = !kinks.is_empty() || !sharp.is_empty();
                    // The last step is too small for the statistic to judge, and still gains digits.
                    let is_last = depth <= tolerance && sharp.is_empty();
                    let last = parabola.trial(1.0).filter(|last| is_last && last.length < 1e-4);
                    let point = last.map_or_else(|| point.clone(), |last| last.point);
                    sharp.extend(at_zero);
                    return Ok(Minimum {
                        point,
                        stat,
                        local,
                        movable,
                        sharp,
                        has_kink,
                        iterations,
                        path,
                    });
                } else if kinks == at_kinks {
                    break Cause::Stuck;
                }
                at_kinks = kinks;
            }
            if iterations >= descent.max_iterations {
                break Cause::Stuck;
            }
            (radius, iterations) = (descent.boldness, iterations + 1);
        }
        match local_on_ridge(problem, &mut point, has_bend, &mut sharp) {
            Some(found) => (stat, local) = found,
            None => break Cause::NotFinite,
        }
    };
    Err(Failure { point, stat, cause })
}

/// Moves the negative amplitudes to their best values, and gives those that end on a kink or a
/// wall. Without negative ones it gives the first such among all, since they would share one ridge.
fn sharp_amplitudes(problem: &mut Problem, point: &mut [f64], varied: &[usize]) -> Vec<usize> {
    let is_amplitude = |&at: &usize| problem.set.is_amplitude(at) && point[at] != 0.0;
    let (negative, positive): (Vec<usize>, Vec<usize>) =
        varied.iter().copied().filter(is_amplitude).partition(|&at| point[at] < 0.0);
    let is_sharp =
        |&at: &usize| Bottom::find(problem, point, at).is_some_and(|bottom| bottom.is_sharp());
    if negative.is_empty() {
        positive.into_iter().find(is_sharp).into_iter().collect()
    } else {
        negative.into_iter().filter(is_sharp).collect()
    }
}

/// The derivatives along the ridge of the first sharp amplitude, which is let go where that ends.
fn local_on_ridge(
    problem: &mut Problem,
    point: &mut [f64],
    with_bend: bool,
    sharp: &mut Vec<usize>,
) -> Option<(f64, Local)> {
    while let Some(&at) = sharp.first() {
        if let Some(bottom) = Bottom::find(problem, point, at).filter(Bottom::is_sharp) {
            let (stat, mut local) = problem.local(point, with_bend)?;
            bottom.follow(problem, point, &mut local);
            return Some((stat, local));
        }
        sharp.remove(0);
    }
    problem.local(point, with_bend)
}

/// Shrinks the region until a step in it lowers the statistic, and then fits its radius to how
/// well the parabola foretold that.
fn lower_point(
    problem: &mut Problem,
    parabola: &Parabola,
    stat: f64,
    ridge: Option<usize>,
    radius: &mut f64,
) -> Option<Vec<f64>> {
    let rounding = 4.0 * f64::EPSILON * stat.abs();
    // A ridge is only found to so many digits.
    let least_fall = if ridge.is_some() { 1e-3 * STALLED_TOLERANCE } else { 0.0 };
    while *radius > LEAST_RADIUS {
        let mut trial = parabola.trial(*radius)?;
        let fall = stat - kinks::stat_on(problem, &mut trial.point, ridge);
        if fall < 0.25 * trial.expected_fall || fall <= least_fall {
            *radius = 0.3 * trial.length.min(*radius);
        } else if fall > 0.6 * trial.expected_fall {
            *radius = radius.max(2.5 * trial.length);
        }
        if fall > least_fall {
            return Some(trial.point);
        } else if (0.0..=rounding.max(least_fall)).contains(&trial.expected_fall) {
            break;
        }
    }
    None
}
