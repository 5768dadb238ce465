//! Minima at which the statistic has no level tangent.
//!
//! A bin without counts makes WStat kink where its signal is 0, and ends Cash at a wall where it
//! expects nothing. For one source that kink is at an amplitude of 0. Otherwise it is a ridge across
//! several parameters, which a descent follows by keeping one amplitude at its best. The statistic
//! is convex in an amplitude, so that search needs nothing smooth.

use super::parameters::Kind;
use super::step::amplitude_error;
use super::{Local, Problem};

/// A slope that changes by less than this, over an error, is as good as smooth.
const LEAST_JUMP: f64 = 0.02;

/// The statistic at one value of an amplitude.
struct Side {
    value: f64,
    /// Infinite beyond a wall, where there are no derivatives.
    stat: f64,
    slope: f64,
    local: Option<Local>,
}

impl Side {
    fn at(problem: &mut Problem, point: &mut [f64], at: usize, value: f64) -> Self {
        point[at] = value;
        match problem.local(point, false) {
            Some((stat, local)) => {
                Self { value, stat, slope: local.gradient[at], local: Some(local) }
            }
            None => Self { value, stat: f64::INFINITY, slope: f64::NEG_INFINITY, local: None },
        }
    }

    fn is_above(&self) -> bool {
        self.slope > 0.0
    }
}

/// The two sides of the lowest point along an amplitude.
pub(super) struct Bottom {
    at: usize,
    below: Side,
    above: Side,
}

impl Bottom {
    /// Moves the amplitude at this position to its best value. `None` if no value is possible.
    pub fn find(problem: &mut Problem, point: &mut [f64], at: usize) -> Option<Self> {
        const MOST_STEPS: usize = 70;
        let start = point[at];
        let Some(mut bottom) = Self::enclose(problem, point, at) else {
            point[at] = start;
            return None;
        };
        let tolerance = if problem.is_costly { 1e-7 } else { 1e-11 };
        for _ in 0..MOST_STEPS {
            let (value, depth) = bottom.next();
            if depth.is_nan() || depth < tolerance {
                break;
            }
            let side = Side::at(problem, point, at, value);
            let replaced = if side.is_above() { &mut bottom.above } else { &mut bottom.below };
            *replaced = side;
        }
        point[at] = bottom.lowest().value;
        Some(bottom)
    }

    /// Walks downhill until the slope turns. At a bound both sides are the same.
    fn enclose(problem: &mut Problem, point: &mut [f64], at: usize) -> Option<Self> {
        const MOST_STEPS: usize = 40;
        let mut last = Side::at(problem, point, at, point[at]);
        let error = last.local.as_ref().map(|local| amplitude_error(last.value, local, at));
        let length = 1e-2 * error.unwrap_or(last.value.abs());
        let mut step = if last.is_above() { -length } else { length };
        for _ in 0..MOST_STEPS {
            let value = problem.set.free[at].within_bounds(last.value + step);
            let next = Side::at(problem, point, at, value);
            if value == last.value || next.is_above() != last.is_above() {
                let (below, above) = if step > 0.0 { (last, next) } else { (next, last) };
                return above.local.is_some().then_some(Self { at, below, above });
            }
            (last, step) = (next, 4.0 * step);
        }
        None
    }

    /// Where the two tangents meet, and how far that is below both sides.
    fn next(&self) -> (f64, f64) {
        let Self { below, above, .. } = self;
        let width = above.value - below.value;
        if below.local.is_none() {
            return (below.value.midpoint(above.value), above.slope * width);
        }
        let back = (above.stat - below.stat - below.slope * width) / (above.slope - below.slope);
        let depth = self.stat() - (above.stat - above.slope * back);
        (above.value - back.max(0.01 * width).min(0.99 * width), depth)
    }

    fn lowest(&self) -> &Side {
        if self.below.stat < self.above.stat { &self.below } else { &self.above }
    }

    pub fn stat(&self) -> f64 {
        self.lowest().stat
    }

    /// Whether it is a kink or a wall.
    pub fn is_sharp(&self) -> bool {
        let Self { at, ref below, ref above } = *self;
        let Some(local) = &above.local else { return false };
        let smooth = local.gauss[[at, at]] * (above.value - below.value);
        let jump = above.slope - below.slope;
        jump * amplitude_error(above.value, local, at) > LEAST_JUMP && jump > 10.0 * smooth
    }

    /// Turns the derivatives at the point into those along the ridge.
    pub fn follow(&self, problem: &mut Problem, point: &[f64], local: &mut Local) {
        let rate = |other: usize| match (&self.below.local, &self.above.local) {
            _ if other == self.at => 0.0,
            // The gradient jumps at right angles to a kink.
            (Some(below), Some(above)) => {
                (below.gradient[other] - above.gradient[other])
                    / (self.above.slope - self.below.slope)
            }
            _ => self.rate_of_wall(problem, point, local, other),
        };
        let rates: Vec<f64> = (0..point.len()).map(rate).collect();
        local.carry(self.at, &rates);
    }

    /// How fast the wall moves with another parameter.
    fn rate_of_wall(&self, problem: &mut Problem, point: &[f64], local: &Local, by: usize) -> f64 {
        let shape = problem.set.free.get(by).filter(|free| free.kind != Kind::Amplitude);
        let scale = shape.map_or_else(
            || amplitude_error(point[by], local, by),
            |free| free.longest_step(point[by]),
        );
        let mut moved = point.to_vec();
        moved[by] += 1e-5 * scale;
        Self::find(problem, &mut moved, self.at)
            .map_or(0.0, |_| (moved[self.at] - point[self.at]) / (1e-5 * scale))
    }
}

/// The statistic at a point, once any amplitude that follows a ridge has been moved onto it.
pub(super) fn stat_on(problem: &mut Problem, point: &mut [f64], ridge: Option<usize>) -> f64 {
    match ridge {
        Some(at) => Bottom::find(problem, point, at).map_or(f64::INFINITY, |bottom| bottom.stat()),
        None => problem.stat(point),
    }
}

/// The amplitudes at 0 that have their minimum there, and a lower point if any falls on below 0.
/// The slope at 0 is that of the upper side, and so cannot tell.
pub(super) fn at_zero(
    problem: &mut Problem,
    point: &[f64],
    (mut stat, local): (f64, &Local),
    movable: &[usize],
) -> (Vec<usize>, Option<Vec<f64>>) {
    let (mut resting, mut lower) = (Vec::new(), None::<Vec<f64>>);
    for &at in movable.iter().filter(|&&at| point[at] == 0.0) {
        let step = 1e-4 * amplitude_error(0.0, local, at);
        let falls = local.gradient[at] > step * local.gauss[[at, at]];
        if problem.set.free[at].kind != Kind::Amplitude || !falls {
            continue;
        }
        let mut moved = lower.clone().unwrap_or_else(|| point.to_vec());
        moved[at] = problem.set.free[at].within_bounds(-step);
        let there = problem.stat(&moved);
        if there < stat {
            (stat, lower) = (there, Some(moved));
        } else {
            resting.push(at);
        }
    }
    (resting, lower)
}

/// The parameters whose slope promises a fall, and yet the statistic rises to both sides. A break
/// that sits on a flux point does that, and so does a corner where two ridges meet.
pub(super) fn find_kinks(
    problem: &mut Problem,
    point: &[f64],
    (stat, local): (f64, &Local),
    suspects: &[usize],
    ridge: Option<usize>,
) -> Vec<usize> {
    // Where no flux is negative, an impossible point is the end of a model's domain, and no wall.
    let is_amplitude = |at: usize| problem.set.is_amplitude(at);
    let has_walls = (0..point.len()).any(|at| is_amplitude(at) && point[at] < 0.0);
    let is_at_kink = |&at: &usize| {
        let (slope, curvature) = (local.gradient[at], local.gauss[[at, at]]);
        let step = 0.01 * (slope / curvature).abs().min(curvature.sqrt().recip());
        let step = step.min(if problem.set.is_amplitude(at) {
            1e-3 * amplitude_error(point[at], local, at)
        } else {
            1e-3 * problem.set.free[at].longest_step(point[at])
        });
        let rises = |sign: f64| {
            let mut moved = point.to_vec();
            moved[at] += sign * step;
            let there = stat_on(problem, &mut moved, ridge);
            there > stat && (there.is_finite() || has_walls)
        };
        (slope * step).abs() > 1e-9 + 1e-13 * stat.abs() && [1.0, -1.0].into_iter().all(rises)
    };
    suspects.iter().copied().filter(is_at_kink).collect()
}
