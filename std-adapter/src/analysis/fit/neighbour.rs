//! The next point of a profile, from the one beside it.
//!
//! The Hessian there foretells where the other parameters go, so one evaluation usually finds them
//! next to their minimum. The rest of the way is read off its parabola, and not walked.

use super::matrix::Cholesky;
use super::minimize::{Failure, Minimum};
use super::profile::constrained;
use super::step::Parabola;
use super::{Local, Problem};

/// A parabola of this depth is trusted to its bottom, 0.1σ away. That leaves the statistic right to
/// about 1e-4.
const TRUSTED_DEPTH: f64 = 0.01;
/// If Newton's steps take longer, the minimiser takes over.
const MOST_STEPS: usize = 5;

/// Where a fit with some parameters held starts.
#[derive(Clone)]
pub(super) enum Start {
    Point(Vec<f64>),
    Beside(Box<Minimum>),
}

impl From<Minimum> for Start {
    fn from(minimum: Minimum) -> Self {
        Self::Beside(Box::new(minimum))
    }
}

impl Start {
    pub fn point(&self) -> &[f64] {
        match self {
            Self::Point(point) => point,
            Self::Beside(minimum) => &minimum.point,
        }
    }

    /// The best point with these values at these positions.
    pub fn fit(
        &self,
        problem: &mut Problem,
        held: &[(usize, f64)],
        max_iterations: usize,
    ) -> Result<Minimum, Failure> {
        let foretold = match self {
            Self::Point(_) => None,
            Self::Beside(neighbour) => foretold(problem, neighbour, held),
        };
        foretold.map_or_else(|| constrained(problem, self.point(), held, max_iterations), Ok)
    }
}

/// The best point with these values at these positions, if evaluations are dear and the statistic
/// is a smooth bowl from the neighbour to there.
pub(super) fn foretold(
    problem: &mut Problem,
    neighbour: &Minimum,
    held: &[(usize, f64)],
) -> Option<Minimum> {
    if !problem.is_costly || neighbour.has_kink {
        return None;
    }
    let mut others = problem.set.moving();
    others.retain(|&at| held.iter().all(|&(position, _)| position != at));
    others.iter().all(|at| neighbour.movable.contains(at)).then_some(())?;

    let (free, mut point, mut local) =
        (problem.set.free.clone(), neighbour.point.clone(), neighbour.local.clone());
    held.iter().for_each(|&(position, value)| point[position] = value);
    move_gradient(&mut local, &neighbour.point, &point);
    point = Parabola::new(&free, &point, &local, &others)?.trial(1.0)?.point;

    let mut last = f64::INFINITY;
    for iterations in 0..MOST_STEPS {
        let (stat, mut local) = problem.local(&point, true).filter(|found| found.0 < last)?;
        Cholesky::new(&local.hessian(), &others, |_| 0.0)?;
        let parabola = Parabola::new(&free, &point, &local, &others)?;
        let (depth, trial) = (parabola.depth(), parabola.trial(1.0)?);
        let is_inside = |&at: &usize| {
            free[at].bounds.0 < trial.point[at] && trial.point[at] < free[at].bounds.1
        };
        others.iter().all(is_inside).then_some(())?;
        if depth < TRUSTED_DEPTH {
            move_gradient(&mut local, &point, &trial.point);
            let (point, stat, movable) = (trial.point, stat - trial.expected_fall, others);
            return Some(Minimum {
                point,
                stat,
                local,
                movable,
                iterations,
                path: Vec::new(),
                ..neighbour.clone()
            });
        }
        (point, last) = (trial.point, stat);
    }
    None
}

/// Takes the gradient from one point to another, to first order.
fn move_gradient(local: &mut Local, from: &[f64], to: &[f64]) {
    let step: ndarray::Array1<f64> = to.iter().zip(from).map(|(to, from)| to - from).collect();
    let change = local.hessian().dot(&step);
    local.gradient.iter_mut().zip(change).for_each(|(slope, change)| *slope += change);
}
