//! The bins behind one flux point.

use super::Pool;
use crate::Result;
use crate::analysis::stats::{CountsStatistic, KnownBackground, OnOff, cash};
use crate::core::flux::{Counts, NormBin};
use crate::core::stats::Curve;

/// One dataset's bins within an energy band, as a function of one source's norm.
#[derive(Debug, Default)]
pub(crate) struct Band {
    bins: Vec<Bin>,
    /// Those among its own bins.
    pools: Vec<Pool>,
    rest: Rest,
}

#[derive(Clone, Copy, Debug)]
struct Bin {
    counts: Counts,
    signal: f64,
    other: f64,
    /// Whether a pool has its statistic and its background.
    is_pooled: bool,
}

/// Sums over the bins that the source does not reach.
#[derive(Debug, Default)]
struct Rest {
    n_bins: usize,
    counts: f64,
    npred: f64,
    stat: f64,
}

impl Band {
    /// Adds a bin with the source's `signal` at a norm of 1, and that of all `other` sources.
    #[inline]
    pub fn push(&mut self, counts: Counts, signal: f64, other: f64) {
        self.bins.push(Bin { counts, signal, other, is_pooled: false });
    }

    /// Leaves a bin to its pool. It keeps `counts`, with its share of the pool's off counts.
    pub(super) fn pool(&mut self, slot: usize, counts: OnOff) {
        self.bins[slot] = Bin { counts: counts.into(), is_pooled: true, ..self.bins[slot] };
    }

    /// Adds bins that share a background. `signals` gives those of the source and of all others in
    /// a member's slot.
    pub fn push_pool(
        &mut self,
        mut pool: Pool,
        signals: impl Fn(usize) -> (f64, f64),
    ) -> Result<()> {
        let signals: Vec<(f64, f64)> = pool.members.iter().map(|it| signals(it.slot)).collect();
        if signals.iter().all(|&(signal, _)| signal == 0.0) {
            let (fitted, mut curves) = (pool.fitted(|at| signals[at].1), Vec::new());
            fitted.fill(&mut curves);
            let counts = pool.members.iter().map(|member| member.counts.n_on()).sum();
            let npred = signals.iter().enumerate().map(|(at, it)| it.1 + fitted.background(at));
            self.add_rest(
                signals.len(),
                counts,
                npred.sum(),
                curves.iter().map(Curve::value).sum(),
            );
            return Ok(());
        }
        for (at, (signal, other)) in signals.into_iter().enumerate() {
            let counts = pool.spread(&pool.members[at])?.into();
            pool.members[at].slot = self.bins.len();
            self.bins.push(Bin { counts, signal, other, is_pooled: true });
        }
        self.pools.push(pool);
        Ok(())
    }

    /// The pools of its own bins, whose members are all of dataset 0.
    pub(super) fn pools(&self) -> &[Pool] {
        &self.pools
    }

    /// The source's signal in a bin, and that of all others.
    pub(super) fn signals(&self, slot: usize) -> (f64, f64) {
        (self.bins[slot].signal, self.bins[slot].other)
    }

    /// Adds bins that the source does not reach, by their sums.
    pub fn add_rest(&mut self, n_bins: usize, counts: f64, npred: f64, stat: f64) {
        self.rest.n_bins += n_bins;
        self.rest.counts += counts;
        self.rest.npred += npred;
        self.rest.stat += stat;
    }

    pub fn is_empty(&self) -> bool {
        self.bins.is_empty() && self.rest.n_bins == 0
    }

    pub fn counts(&self) -> f64 {
        self.bins.iter().fold(self.rest.counts, |sum, bin| sum + bin.counts.n_on())
    }

    /// The source's counts at a norm of 1.
    pub fn signal(&self) -> f64 {
        self.bins.iter().fold(0.0, |sum, bin| sum + bin.signal)
    }

    pub fn has_negative_signal(&self) -> bool {
        self.bins.iter().any(|bin| bin.signal < 0.0)
    }

    /// All predicted counts, the background among them but for that of pools with other bands.
    pub fn npred(&self, norm: f64) -> f64 {
        let mut fixed = [self.rest.npred];
        for pool in &self.pools {
            pool.add_backgrounds(std::slice::from_ref(self), norm, &mut fixed);
        }
        self.bins.iter().fold(fixed[0], |sum, bin| {
            let sources = bin.other + norm * bin.signal;
            sum + sources
                + if bin.is_pooled { 0.0 } else { bin.counts.profiled_background(sources) }
        })
    }

    /// All counts expected at a norm of 1, with the background as it was measured; and the variance
    /// of the counts less that.
    pub(super) fn expectation(&self) -> (f64, f64) {
        let (mut npred, mut of_background) = (self.rest.npred, 0.0);
        for bin in &self.bins {
            npred += bin.signal + bin.other;
            if let Counts::OnOff(counts) = bin.counts {
                npred += counts.background();
                of_background += counts.alpha() * counts.background();
            } else {
                npred += bin.counts.profiled_background(0.0);
            }
        }
        (npred, npred + of_background)
    }

    /// What the dataset's statistic has more than that of its norm bins.
    pub fn stat_offset(&self) -> f64 {
        self.rest.stat + self.bins.iter().map(|bin| least_stat(&bin.counts)).sum::<f64>()
    }

    /// Appends every bin.
    pub fn add_to(&self, bins: &mut Vec<NormBin>) -> Result<()> {
        for bin in &self.bins {
            bins.push(bin.to_norm_bin()?);
        }
        Ok(())
    }

    /// Appends the bins that are in no pool, or fewer with the same statistic. Cash is linear where
    /// there are no counts, so such bins are summed, but for the one that sets the lowest norm.
    pub fn add_merged_to(&self, bins: &mut Vec<NormBin>) -> Result<()> {
        // Each is a source's signal, and all that is predicted besides.
        let (mut tightest, mut merged) = (None::<(f64, f64)>, (0.0, 0.0));
        for bin in self.bins.iter().filter(|bin| !bin.is_pooled) {
            let mut empty = match bin.counts {
                Counts::Known(known) if known.n_on() == 0.0 && bin.other >= 0.0 => {
                    (bin.signal, known.background() + bin.other)
                }
                _ => {
                    bins.push(bin.to_norm_bin()?);
                    continue;
                }
            };
            if empty.0 > 0.0 && tightest.is_none_or(|kept| empty.1 * kept.0 < kept.1 * empty.0) {
                empty = tightest.replace(empty).unwrap_or_default();
            }
            merged = (merged.0 + empty.0, merged.1 + empty.1);
        }

        for (signal, besides) in tightest.into_iter().chain([merged]) {
            if (signal, besides) != (0.0, 0.0) {
                bins.push(NormBin::new(KnownBackground::new(0.0, besides)?, signal)?);
            }
        }
        Ok(())
    }
}

impl Bin {
    fn to_norm_bin(self) -> crate::core::Result<NormBin> {
        NormBin::new(self.counts, self.signal)?.with_other_signal(self.other)
    }
}

/// Gammapy's statistic for a perfect match, where the core's is 0.
pub(super) fn least_stat(counts: &Counts) -> f64 {
    match counts {
        Counts::Known(known) => cash(known.n_on(), known.n_on()).unwrap_or(0.0),
        _ => 0.0,
    }
}
