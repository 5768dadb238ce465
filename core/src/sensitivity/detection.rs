//! The time in which a steady source is detected.

use super::{Criterion, Requirements, missing, sum, together};
use crate::quantity::Duration;
use crate::response::BinRates;
use crate::{Real, Result};

impl<T: Real> Requirements<T> {
    /// The live time after which the source of these rates is detected in their sum.
    ///
    /// At fixed rates the test statistic grows in proportion to time, so no search is needed.
    pub fn time_to_detection(&self, bins: &[BinRates<T>]) -> Result<Detection<T>> {
        self.joint_time_to_detection(&[sum(bins)?])
    }

    /// The earliest of the detections in the sums from each bin up. Its threshold is the lower edge
    /// of its [`rates`](Detection::rates). If no sum is ever enough, it is that of all bins.
    pub fn best_threshold(&self, bins: &[BinRates<T>]) -> Result<Detection<T>> {
        let mut best = Detection::never(sum(bins)?, Criterion::NoExposure);
        let mut above: Option<BinRates<T>> = None;
        for bin in bins.iter().rev() {
            let total = above.map_or(Ok(*bin), |above| sum(&[*bin, above]))?;
            above = Some(total);
            if bin.background.is_some() {
                let found = self.time_to_detection(&[total])?;
                best = if found.is_sooner_than(&best) { found } else { best };
            }
        }
        if best.livetime.is_some() { Ok(best) } else { self.time_to_detection(bins) }
    }

    /// The same for responses that observe together. `parts` has each one's rates, summed over the
    /// same energy range.
    ///
    /// Their test statistics add, and the floors on the excess hold for their sums.
    pub fn joint_time_to_detection(&self, parts: &[BinRates<T>]) -> Result<Detection<T>> {
        let half_ts = |exposure, seconds| Ok(self.half_ts(parts, exposure, seconds)?.0);
        self.time_to_detection_by(together(parts)?, half_ts)
    }

    /// The same for another test than Li & Ma's. `half_ts(exposure, seconds)` is half its statistic
    /// after `exposure` seconds of the signal and `seconds` of the background.
    pub fn time_to_detection_by(
        &self,
        total: BinRates<T>,
        half_ts: impl Fn(T, T) -> Result<T>,
    ) -> Result<Detection<T>> {
        let (true, Some(background)) = (total.signal > T::ZERO, total.background) else {
            return Ok(Detection::never(total, missing(&total)));
        };
        if total.signal < self.bkg_syst * background {
            return Ok(Detection::never(total, Criterion::Bkg));
        }
        let significant = self.half_ts_needed() / half_ts(T::ONE, T::ONE)?;
        let (seconds, criterion) = match self.gamma_min / total.signal {
            counted if counted > significant => (counted, Criterion::Gamma),
            _ => (significant, Criterion::Significance),
        };
        let livetime = seconds.is_finite().then_some(Duration::from_seconds(seconds));
        Ok(Detection { rates: total, livetime, excess: total.signal * seconds, criterion })
    }
}

/// When a source is detected, if ever.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Detection<T = f64> {
    pub(super) rates: BinRates<T>,
    pub(super) livetime: Option<Duration<T>>,
    pub(super) excess: T,
    pub(super) criterion: Criterion,
}

impl<T: Real> Detection<T> {
    /// No detection, for this reason.
    pub fn never(rates: BinRates<T>, criterion: Criterion) -> Self {
        Self { rates, livetime: None, excess: T::ZERO, criterion }
    }

    fn is_sooner_than(&self, other: &Self) -> bool {
        self.livetime.is_some() && (other.livetime.is_none() || self.livetime < other.livetime)
    }

    /// The live time needed; `None` if no time is enough, and the criterion says why.
    pub fn livetime(&self) -> Option<Duration<T>> {
        self.livetime
    }

    /// The requirement that is met last, or never.
    pub fn criterion(&self) -> Criterion {
        self.criterion
    }

    /// The excess counts by then.
    pub fn excess(&self) -> Option<T> {
        self.livetime.map(|_| self.excess)
    }

    /// The background counts by then.
    pub fn background(&self) -> Option<T> {
        Some(self.rates.background? * self.livetime?.seconds())
    }

    /// The rates, summed over the energy range. Of a source that varies, they are those at a norm of 1.
    pub fn rates(&self) -> &BinRates<T> {
        &self.rates
    }
}
