//! The likelihood of a flux point's norm, where some of its bins share a background.

use super::Pool;
use crate::Result;
use crate::analysis::fit::Band;
use crate::core::flux::{NormBin, NormLikelihood, NormProfile};
use crate::core::stats::Curve;

/// The statistic of some bands as a function of the norm. Like WStat it is convex.
pub(crate) struct PooledProfile<'a> {
    alone: NormProfile<Vec<NormBin>>,
    /// Each with the source's signal in its members, and that of the others.
    pools: Vec<(&'a Pool, Vec<(f64, f64)>)>,
}

impl<'a> PooledProfile<'a> {
    /// `bands` has one for each dataset, and has been given to [`Pool::mark_all`].
    pub fn new(bands: &'a [Band], pools: &'a [Pool]) -> Result<Self> {
        let mut bins = Vec::new();
        bands.iter().try_for_each(|band| band.add_merged_to(&mut bins))?;
        let mut pools: Vec<_> = pools.iter().map(|pool| (pool, pool.signals(bands))).collect();
        for band in bands {
            let alone = std::slice::from_ref(band);
            pools.extend(band.pools().iter().map(|pool| (pool, pool.signals(alone))));
        }
        Ok(Self { alone: NormProfile::new(bins), pools })
    }
}

impl NormLikelihood<f64> for PooledProfile<'_> {
    fn profile(&self, norm: f64) -> Curve<f64> {
        let alone = self.alone.profile(norm);
        let (mut value, mut slope, mut curvature) =
            (alone.value(), alone.slope(), alone.curvature());
        let (mut curves, mut rates) = (Vec::new(), Vec::new());
        for (pool, signals) in &self.pools {
            let fitted = pool.fitted(|at| signals[at].1 + norm * signals[at].0);
            fitted.fill(&mut curves);
            rates.clear();
            rates.extend(signals.iter().map(|(signal, _)| *signal).chain([0.0]));
            fitted.follow(&curves, &mut rates);
            for (curve, rate) in curves.iter().zip(&rates) {
                value += curve.value();
                slope += curve.slope() * rate;
                curvature += curve.curvature() * rate * rate;
            }
        }
        Curve::new(value, slope, curvature)
    }

    fn lowest_norm(&self) -> Option<f64> {
        self.alone.lowest_norm()
    }

    fn norm_per_count(&self) -> f64 {
        let alone = self.alone.norm_per_count();
        let pooled = self.pools.iter().flat_map(|(_, signals)| signals).map(|(signal, _)| signal);
        if self.pools.is_empty() { alone } else { (alone.recip() + pooled.sum::<f64>()).recip() }
    }
}

impl Pool {
    /// Marks the bins that are in pools, and gives each its share of the off counts.
    pub fn mark_all(pools: &[Self], bands: &mut [Band]) -> Result<()> {
        for pool in pools {
            for member in &pool.members {
                bands[member.dataset].pool(member.slot, pool.spread(member)?);
            }
        }
        Ok(())
    }

    /// Adds the background that is best at a norm to the sum of each member's dataset.
    pub fn add_backgrounds(&self, bands: &[Band], norm: f64, sums: &mut [f64]) {
        let signals = self.signals(bands);
        let fitted = self.fitted(|at| signals[at].1 + norm * signals[at].0);
        for (at, member) in self.members.iter().enumerate() {
            sums[member.dataset] += fitted.background(at);
        }
    }

    fn signals(&self, bands: &[Band]) -> Vec<(f64, f64)> {
        self.members.iter().map(|member| bands[member.dataset].signals(member.slot)).collect()
    }
}
