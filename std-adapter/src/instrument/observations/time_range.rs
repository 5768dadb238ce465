//! The stretch of time that an analysis takes from its runs.

use super::Run;
use crate::Result;
use crate::geometry::time::{Gti, Time};

/// A start and a stop, either of which may be open.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TimeRange {
    start: Option<Time>,
    stop: Option<Time>,
}

impl TimeRange {
    pub fn new(start: Option<Time>, stop: Option<Time>) -> Result<Self> {
        match start.zip(stop) {
            Some((start, stop)) if start >= stop => Err(error!(
                Usage,
                "the time range ends at {stop}, which is not after its start at {start}"
            )
            .with_remedy("give the earlier time first")),
            _ => Ok(Self { start, stop }),
        }
    }

    pub fn start(self) -> Option<Time> {
        self.start
    }

    /// The run's good times within the range, which may be none.
    pub fn good_times(self, run: &Run) -> Result<Gti> {
        let gti = run.gti.as_ref().ok_or_else(|| {
            run.events.located(
                error!(Missing, "the run's times are not known, so none can be selected")
                    .with_remedy("add a GTI table"),
            )
        })?;
        let Some((start, stop)) = gti.bounds().filter(|_| self.start.or(self.stop).is_some())
        else {
            return Ok(gti.clone());
        };
        Ok(gti.select_time(self.start.unwrap_or(start), self.stop.unwrap_or(stop)))
    }

    /// The good times to use; `None` for all of a run whose times are not known. It is an error if
    /// the run has none in the range.
    pub fn select(self, run: &Run) -> Result<Option<Gti>> {
        if self.start.or(self.stop).is_none() {
            return Ok(run.gti.clone());
        }
        let selected = self.good_times(run)?;
        let missed =
            run.gti.as_ref().and_then(Gti::bounds).filter(|_| selected.seconds().is_empty());
        if let Some((start, stop)) = missed {
            let scale = start.scale().name();
            return Err(run.located(
                error!(
                    Missing,
                    "the run, from {start} to {stop} {scale}, has no good time in the time range"
                )
                .with_remedy("widen the range to use it"),
            ));
        }
        Ok(Some(selected))
    }
}
