//! Good time intervals.

use super::Time;
use crate::{Duration, Result};

/// The times when an instrument was taking data: half-open intervals, sorted and not overlapping.
#[derive(Clone, Debug, PartialEq)]
pub struct Gti {
    epoch: Time,
    /// Seconds since the epoch.
    intervals: Vec<(f64, f64)>,
    pub(super) shares: Option<super::Shares>,
}

impl Gti {
    /// From seconds since an epoch, in any order. Intervals that overlap are joined.
    pub fn from_seconds(
        epoch: Time,
        intervals: impl IntoIterator<Item = (f64, f64)>,
    ) -> Result<Self> {
        let intervals: Vec<(f64, f64)> = intervals.into_iter().collect();
        match intervals
            .iter()
            .position(|(start, stop)| !(start <= stop && (stop - start).is_finite()))
        {
            Some(row) => {
                Err(error!(Format, "the interval stops before it starts, or is not finite")
                    .with_remedy("correct START and STOP")
                    .at(format_args!("row {}", row + 1)))
            }
            None => Ok(Self::joined(epoch, intervals)),
        }
    }

    /// From one or more pairs of start and stop; the first start is the epoch.
    pub fn from_times(intervals: &[(Time, Time)]) -> Result<Self> {
        let epoch =
            intervals.first().ok_or_else(|| error!(Argument, "there are no time intervals"))?.0;
        Self::from_seconds(
            epoch,
            intervals
                .iter()
                .map(|&(start, stop)| ((start - epoch).seconds(), (stop - epoch).seconds())),
        )
    }

    fn joined(epoch: Time, mut intervals: Vec<(f64, f64)>) -> Self {
        intervals.retain(|(start, stop)| start < stop);
        intervals.sort_by(|a, b| a.0.total_cmp(&b.0));
        intervals.dedup_by(|next, kept| {
            (next.0 < kept.1).then(|| kept.1 = kept.1.max(next.1)).is_some()
        });
        Self { epoch, intervals, shares: None }
    }

    /// The instant that [`seconds`](Self::seconds) count from.
    #[doc(alias("reference_time", "time_ref"))]
    pub fn epoch(&self) -> Time {
        self.epoch
    }

    /// Each start and stop, in seconds since the epoch.
    pub fn seconds(&self) -> &[(f64, f64)] {
        &self.intervals
    }

    /// Each start and stop.
    pub fn intervals(&self) -> impl DoubleEndedIterator<Item = (Time, Time)> + ExactSizeIterator {
        let at = |seconds| self.epoch + Duration::from_seconds(seconds);
        self.intervals.iter().map(move |&(start, stop)| (at(start), at(stop)))
    }

    /// The first start and the last stop; `None` if there are no intervals.
    pub fn bounds(&self) -> Option<(Time, Time)> {
        Some((self.intervals().next()?.0, self.intervals().next_back()?.1))
    }

    /// The total length: the on time.
    pub fn time_sum(&self) -> Duration {
        Duration::from_seconds(self.intervals.iter().map(|(start, stop)| stop - start).sum())
    }

    /// Whether an instant lies in an interval.
    pub fn contains(&self, time: Time) -> bool {
        self.contains_seconds((time - self.epoch).seconds())
    }

    pub(crate) fn contains_seconds(&self, seconds: f64) -> bool {
        let later = self.intervals.partition_point(|interval| interval.0 <= seconds);
        later > 0 && seconds < self.intervals[later - 1].1
    }

    /// The parts between two instants.
    pub fn select_time(&self, start: Time, stop: Time) -> Self {
        let (low, high) = ((start - self.epoch).seconds(), (stop - self.epoch).seconds());
        Self::joined(
            self.epoch,
            self.intervals.iter().map(|&(start, stop)| (start.max(low), stop.min(high))).collect(),
        )
    }

    /// How long both were on at once.
    pub(crate) fn overlap(&self, other: &Self) -> Duration {
        let apart = self.time_sum().seconds() + other.time_sum().seconds();
        Duration::from_seconds(apart - self.union(other).time_sum().seconds())
    }

    /// The times in either, counted from the earlier epoch.
    pub fn union(&self, other: &Self) -> Self {
        let epoch = self.epoch.min(other.epoch);
        let shifted = |gti: &Self| {
            let shift = (gti.epoch - epoch).seconds();
            gti.intervals
                .iter()
                .map(|&(start, stop)| (start + shift, stop + shift))
                .collect::<Vec<_>>()
        };
        Self::joined(epoch, [shifted(self), shifted(other)].concat())
    }
}
