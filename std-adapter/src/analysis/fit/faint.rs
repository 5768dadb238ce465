//! Sources that are too faint to have a shape.
//!
//! The shape of a source that is not there follows the noise: its index runs off to match one bin,
//! or means nothing at an amplitude of 0. Such a source keeps the shape that its model states.

use super::Problem;
use super::minimize::{Descent, MAX_ITERATIONS, minimize};
use crate::Error;

/// From this TS on a source is detected, and the data have to determine its shape.
pub(super) const DETECTED: f64 = 25.0;

/// A free amplitude with the free parameters that mean nothing without it.
#[derive(Clone)]
pub(super) struct Faint {
    pub amplitude: usize,
    pub shape: Vec<usize>,
    /// With the other amplitudes fitted again; 0 for a deficit.
    pub ts: f64,
}

impl Faint {
    /// That of the amplitude at this position, if it is not detected at a point and has a shape that
    /// is still free.
    pub fn at(problem: &mut Problem, (point, stat): (&[f64], f64), at: usize) -> Option<Self> {
        let (mut others, component) = (problem.set.moving(), problem.set.free[at].component);
        let mut shape = others.clone();
        shape.retain(|&to| !problem.set.is_amplitude(to));
        shape.retain(|&to| problem.set.free[to].component == component);
        if shape.is_empty() {
            return None;
        }

        let mut without = point.to_vec();
        without[at] = 0.0;
        let (null, local) = problem.local(&without, false)?;
        // A prior, a link or another term of a sum may still determine a parameter.
        shape.retain(|&to| local.gradient[to] == 0.0 && local.gauss[[to, to]] == 0.0);

        let mut ts = if point[at] > 0.0 { null - stat } else { 0.0 };
        others.retain(|&to| to != at && problem.set.is_amplitude(to));
        if ts >= DETECTED && !others.is_empty() && !shape.is_empty() {
            let refitted = minimize(problem, without, &others, Descent::new(MAX_ITERATIONS));
            ts = refitted.map_or(ts, |null| null.stat - stat);
        }
        (ts < DETECTED && !shape.is_empty()).then_some(Self { amplitude: at, shape, ts })
    }

    /// Those at a point, the faintest first.
    pub fn all(problem: &mut Problem, end: (&[f64], f64)) -> Vec<Self> {
        let mut amplitudes = problem.set.moving();
        amplitudes.retain(|&at| problem.set.is_amplitude(at));
        let mut all: Vec<Self> =
            amplitudes.into_iter().filter_map(|at| Self::at(problem, end, at)).collect();
        all.sort_by(|a, b| a.ts.total_cmp(&b.ts));
        all
    }

    pub fn set_held(&self, problem: &mut Problem, is_held: bool) {
        self.shape.iter().for_each(|&at| problem.set.free[at].is_held = is_held);
    }

    /// Says that `what` holds the shape, and at which values.
    pub fn doubt(&self, problem: &Problem, what: &str) -> Error {
        let set = &problem.set;
        let stated = |&at: &usize| format!("{} = {}", set.name(at), set.parameter(at).value());
        let values = self.shape.iter().map(stated).collect::<Vec<_>>().join(", ");
        let doubt =
            error!(Convergence, "it is too faint to show its shape, so {what} holds {values}")
                .with_remedy("state the values to assume, and set 'frozen: true'");
        set.in_component(set.free[self.amplitude].component, doubt)
    }
}

/// Bounds at 0 the amplitudes that have run away downwards. True if there were any.
///
/// A cube takes a negative prediction as none, so nothing stops a source that has no counts under
/// it. The statistic then gains far less than the half of its tangent at 0 that a parabola would.
pub(super) fn bound_runaways(problem: &mut Problem, (point, stat): (&[f64], f64)) -> bool {
    let mut negative = problem.set.moving();
    negative.retain(|&at| problem.set.is_amplitude(at) && point[at] < 0.0);
    if negative.is_empty() || !problem.is_costly || problem.doubts(point).is_empty() {
        return false;
    }
    negative.retain(|&at| {
        let mut without = point.to_vec();
        without[at] = 0.0;
        let null = problem.local(&without, false).filter(|_| problem.set.free[at].bounds.1 > 0.0);
        null.is_some_and(|(null, local)| 3.0 * (null - stat) < -local.gradient[at] * point[at])
    });
    negative.iter().for_each(|&at| problem.set.free[at].bounds.0 = 0.0);
    !negative.is_empty()
}
