//! The statistic of a cube's entries whose background is measured.

use super::tiles::EMPTY_CELLS;
use crate::analysis::fit::{Fitted, Pool};
use crate::analysis::stats::{CountsStatistic, OnOff};
use crate::core::stats::Curve;

/// Each entry has a background of its own, or is a member of a pool.
#[derive(Default)]
pub(super) struct OnOffEntries {
    pub alone: Vec<(usize, OnOff)>,
    pub pools: Vec<Pool>,
}

/// The derivatives of the statistic by each entry's prediction, less those of twice the prediction.
pub(super) struct Derivatives {
    pub slopes: Vec<f64>,
    /// With the pools' backgrounds held.
    pub curvatures: Vec<f64>,
    pub couplings: Couplings,
}

/// How the pools' best backgrounds follow the prediction, which flattens the statistic.
#[derive(Default)]
pub(super) struct Couplings {
    /// For each entry its pool, the mixed derivative by its prediction and that background, and the
    /// rate at which the background follows it.
    of_entries: Vec<Option<(usize, [f64; 2])>>,
    /// The curvature by each pool's background.
    stiffness: Vec<f64>,
}

/// The two couplings of one parameter to each pool.
pub(super) struct Coupled(Vec<[f64; 2]>);

impl OnOffEntries {
    /// The statistic, less twice the prediction.
    pub fn stat(&self, predicted: &[f64]) -> f64 {
        let mut stat = -2.0 * predicted.iter().sum::<f64>();
        stat +=
            self.alone.iter().map(|(entry, counts)| counts.stat(predicted[*entry])).sum::<f64>();
        let mut curves = Vec::new();
        for pool in &self.pools {
            fitted(pool, predicted).fill(&mut curves);
            stat += curves.iter().map(Curve::value).sum::<f64>();
        }
        stat
    }

    pub fn derivatives(&self, predicted: &[f64]) -> Derivatives {
        let (mut slopes, mut curvatures) = (vec![0.0; predicted.len()], vec![0.0; predicted.len()]);
        for &(entry, counts) in &self.alone {
            let curve = counts.profile(predicted[entry]);
            (slopes[entry], curvatures[entry]) = (curve.slope() - 2.0, curve.curvature());
        }

        let (mut of_entries, mut stiffness) = (vec![None; predicted.len()], Vec::new());
        let mut curves = Vec::new();
        for (index, pool) in self.pools.iter().enumerate() {
            let fitted = fitted(pool, predicted);
            fitted.fill(&mut curves);
            stiffness.push(fitted.stiffness(&curves));
            for (at, member) in
                pool.members.iter().enumerate().filter(|it| it.1.slot != EMPTY_CELLS)
            {
                let (entry, curvature) = (member.slot, curves[at].curvature());
                (slopes[entry], curvatures[entry]) = (fitted.slope(&curves, at) - 2.0, curvature);
                let following = fitted.following(&curves, at, stiffness[index]);
                of_entries[entry] = Some((index, [curvature * member.share, following]));
            }
        }
        Derivatives { slopes, curvatures, couplings: Couplings { of_entries, stiffness } }
    }
}

pub(super) fn fitted<'a>(
    pool: &'a Pool,
    predicted: &'a [f64],
) -> Fitted<'a, impl Fn(usize) -> f64> {
    pool.fitted(|at| predicted.get(pool.members[at].slot).copied().unwrap_or(0.0))
}

impl Coupled {
    /// The rate at which each pool's best background follows the parameter.
    pub fn following(&self) -> impl Iterator<Item = f64> {
        self.0.iter().map(|sums| sums[1])
    }
}

impl Couplings {
    pub fn stiffness(&self, pool: usize) -> f64 {
        self.stiffness[pool]
    }

    pub fn is_empty(&self) -> bool {
        self.stiffness.is_empty()
    }

    /// From the rates at which a parameter changes the prediction at some entries.
    pub fn of(&self, entries: impl Iterator<Item = usize>, rates: &[f64]) -> Coupled {
        let mut sums = vec![[0.0; 2]; self.stiffness.len()];
        for (entry, rate) in entries.zip(rates) {
            if let Some((pool, [pull, following])) = self.of_entries[entry] {
                sums[pool] = [sums[pool][0] + pull * rate, sums[pool][1] + following * rate];
            }
        }
        Coupled(sums)
    }

    /// What the moving backgrounds add to the Hessian between two parameters.
    pub fn between(&self, first: &Coupled, second: &Coupled) -> f64 {
        let of_pool = |(pool, stiffness): (usize, &f64)| {
            let ([pull, rate], [other_pull, other_rate]) = (first.0[pool], second.0[pool]);
            rate * other_pull + other_rate * pull + rate * other_rate * stiffness
        };
        self.stiffness.iter().enumerate().map(of_pool).sum()
    }
}
