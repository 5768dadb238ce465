//! The times at which the limits are met.

use super::{LocalSky, ObservingLimits, Site, UnixTime};
use crate::error::require;
use crate::sky::Direction;
use crate::{Real, Result};

/// The sky takes 239 s to turn by a degree, and no limit's margin changes faster.
const MILLIS_PER_DEG: f64 = 235_000.0;
/// A window or a gap that is shorter than this can be missed.
const SHORTEST_STEP_MILLIS: i64 = 60_000;
const RESOLUTION_MILLIS: i64 = 1000;
const LONGEST_SEARCH_MILLIS: u64 = 400 * 86_400_000;

/// A stretch of time in which a source can be observed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Window {
    start: UnixTime,
    stop: UnixTime,
}

impl Window {
    /// The first instant.
    pub fn start(self) -> UnixTime {
        self.start
    }

    /// The last instant.
    pub fn stop(self) -> UnixTime {
        self.stop
    }
}

/// The windows between two instants, in order, with their ends to a second.
///
/// Each step is as long as the nearest limit allows, so a night takes some tens of [`LocalSky`]s.
/// The worst case is one a minute, and six more for each end of a window.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Windows<T = f64> {
    site: Site<T>,
    source: Option<Direction<T>>,
    limits: ObservingLimits<T>,
    now: UnixTime,
    stop: UnixTime,
}

impl<T: Real> Windows<T> {
    /// For a source's ICRS direction; or, without one, the times at which the sky is dark enough.
    /// The search covers at most 400 days.
    pub fn new(
        site: &Site<T>,
        source: Option<Direction<T>>,
        limits: &ObservingLimits<T>,
        start: UnixTime,
        stop: UnixTime,
    ) -> Result<Self> {
        let is_span =
            start <= stop && stop.millis().abs_diff(start.millis()) <= LONGEST_SEARCH_MILLIS;
        require(is_span, "the end of the search", "0 to 400 days after its start")?;
        Ok(Self { site: *site, source, limits: *limits, now: start, stop })
    }

    /// Negative where a limit is broken.
    fn margin_deg(&self, time: UnixTime) -> T {
        let margins = self.limits.margins_deg(&LocalSky::new(&self.site, time), self.source);
        margins.into_iter().fold(T::MAX, |least, (_, margin)| margin.min(least))
    }

    /// Moves on to the first instant at which observing is possible, or is not; or to the end.
    /// Returns the last instant before it that was found to be otherwise.
    fn advance_until(&mut self, can_observe: bool) -> UnixTime {
        let has_arrived = |margin: T| (margin >= T::ZERO) == can_observe;
        let mut before = self.now;
        loop {
            let margin = self.margin_deg(self.now);
            if has_arrived(margin) {
                break;
            }
            if self.now >= self.stop {
                return self.stop;
            }
            let safe_millis = margin.abs().min(T::of(360.0)) * T::of(MILLIS_PER_DEG);
            let step = (safe_millis.to_usize() as i64).max(SHORTEST_STEP_MILLIS);
            before = self.now;
            self.now = self.now.plus_millis(step).min(self.stop);
        }

        loop {
            let gap = self.now.millis().saturating_sub(before.millis());
            if gap <= RESOLUTION_MILLIS {
                return before;
            }
            let middle = before.plus_millis(gap >> 1);
            if has_arrived(self.margin_deg(middle)) {
                self.now = middle;
            } else {
                before = middle;
            }
        }
    }
}

impl<T: Real> Iterator for Windows<T> {
    type Item = Window;

    fn next(&mut self) -> Option<Window> {
        while self.now < self.stop {
            self.advance_until(true);
            let start = self.now;
            let stop = self.advance_until(false);
            if start < stop {
                return Some(Window { start, stop });
            }
        }
        None
    }
}
