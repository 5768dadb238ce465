//! Directions in which the statistic does not curve upwards where a descent has ended.
//!
//! The slope vanishes on a saddle and on a plateau too, so the statistic itself is looked at.

use super::Problem;
use super::matrix::Cholesky;
use super::minimize::Minimum;
use super::parameters::Kind;
use super::search::DISTINCT;

/// What lies along a parameter that the curvature does not determine.
pub(super) enum Flat {
    /// A lower point: this was no minimum.
    Falls(Vec<f64>),
    Loose(Loose),
    /// The statistic rises to both sides, so other parameters make up for this one.
    Traded,
}

/// Why a parameter can be held without a loss.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Loose {
    /// It changes nothing, like the index of a source without flux.
    Idle,
    /// Its best value is 0, which steps by factors never meet.
    Vanished,
    /// Its best value is infinite, like the energy of a cut-off that is not there.
    RanOff,
}

enum Way {
    Falls(Vec<f64>),
    Level,
    Rises,
}

pub(super) fn look_along(problem: &mut Problem, minimum: &Minimum, at: usize) -> Flat {
    let free = problem.set.free[at].clone();
    if free.kind != Kind::Amplitude {
        if problem.set.is_absent(free.component, &minimum.point) {
            return Flat::Loose(Loose::Idle);
        }
        let is_positive = free.kind == Kind::Positive;
        match [-1.0, 1.0].map(|sign| along_axis(problem, minimum, at, sign)) {
            [Way::Falls(lower), _] | [_, Way::Falls(lower)] => return Flat::Falls(lower),
            [Way::Level, Way::Rises] if is_positive => return Flat::Loose(Loose::Vanished),
            [Way::Rises, Way::Level] if is_positive => return Flat::Loose(Loose::RanOff),
            [Way::Rises, Way::Rises] => (),
            _ => return Flat::Loose(Loose::Idle),
        }
    }
    off_saddle(problem, minimum, at).map_or(Flat::Traded, Flat::Falls)
}

fn along_axis(problem: &mut Problem, minimum: &Minimum, at: usize, sign: f64) -> Way {
    /// A shape this much wider than any PSF that still changes nothing is not worth its pixels.
    const WIDEST_DEG: f64 = 2.0;
    let (free, value) = (problem.set.free[at].clone(), minimum.point[at]);
    let parameter = problem.set.parameter(at);
    let values: Vec<f64> = match free.kind {
        Kind::Positive if parameter.is_size() && sign < 0.0 => vec![0.1 * value],
        Kind::Positive if parameter.is_size() => {
            let doubled = (1..=60).map(|doublings| value * 2_f64.powi(doublings));
            let widest = (2.0 * value).max(WIDEST_DEG / parameter.factor());
            doubled.take_while(|&size| size <= widest).collect()
        }
        Kind::Positive => (1..=60).map(|step| value * (sign * f64::from(step)).exp2()).collect(),
        _ => [0.1, 0.3, 1.0, 3.0].map(|far| value + sign * far * free.longest_step(value)).into(),
    };
    let moved = |value: f64| {
        let mut point = minimum.point.clone();
        point[at] = free.within_bounds(value);
        point
    };
    walk(problem, minimum, values.into_iter().map(moved))
}

/// Along the direction in which the parameters before this one take the most off its curvature.
fn off_saddle(problem: &mut Problem, minimum: &Minimum, at: usize) -> Option<Vec<f64>> {
    let hessian = minimum.local.hessian();
    let others: Vec<usize> = minimum.movable.iter().copied().filter(|&to| to < at).collect();
    let coupling: Vec<f64> = others.iter().map(|&other| -hessian[[other, at]]).collect();
    let factor = Cholesky::new(&hessian, &others, |_| 0.0)?;
    let curvature = hessian[[at, at]] - factor.inverse_form(&coupling);
    if curvature >= 0.0 {
        return None;
    }

    let rates = others.into_iter().zip(factor.solve(&coupling)).chain([(at, 1.0)]);
    let (rates, free): (Vec<_>, _) = (rates.collect(), problem.set.free.clone());
    // Over this distance the parabola falls by 1.
    let unit = (-2.0 / curvature).sqrt();
    let shapes = rates.iter().filter(|&&(at, _)| free[at].kind != Kind::Amplitude);
    let reaches = shapes.map(|&(at, rate)| free[at].longest_step(minimum.point[at]) / rate.abs());
    let unit = reaches.fold(unit, f64::min);
    [unit, -unit].into_iter().find_map(|unit| {
        let moved = |far: f64| {
            let mut point = minimum.point.clone();
            for &(at, rate) in &rates {
                point[at] = free[at].within_bounds(point[at] + far * unit * rate);
            }
            point
        };
        match walk(problem, minimum, [0.05, 0.2, 1.0].into_iter().map(moved)) {
            Way::Falls(lower) => Some(lower),
            _ => None,
        }
    })
}

/// What the first of these points shows at which the statistic differs.
fn walk(problem: &mut Problem, minimum: &Minimum, points: impl Iterator<Item = Vec<f64>>) -> Way {
    for point in points {
        let rise = problem.stat(&point) - minimum.stat;
        if rise < -DISTINCT {
            return Way::Falls(point);
        } else if rise > DISTINCT {
            return Way::Rises;
        }
    }
    Way::Level
}
