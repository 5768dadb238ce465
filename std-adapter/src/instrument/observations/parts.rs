//! Working through the event files of a run, and through many runs.

use super::observation::Observation;
use super::run::Run;
use super::time_range::TimeRange;
use super::used::UsedRuns;
use crate::Result;
use crate::geometry::time::Gti;
use rayon::prelude::*;

impl Observation {
    /// Opens each part in turn and works on it. An error names the part's event file.
    pub(crate) fn read_parts<T>(&self, work: impl Fn(&Self, &Run) -> Result<T>) -> Result<Vec<T>> {
        let mut used = UsedRuns::new();
        let read = |part: &Self| {
            let run = part.open()?;
            used.admit(part, &run.name, run.gti.as_ref())?;
            work(part, &run).map_err(|error| run.located(error))
        };
        self.parts().iter().map(read).collect()
    }

    /// As [`read_parts`](Self::read_parts), for the one or more parts that have good time in a
    /// range. `work` also gets those times.
    pub(crate) fn read_selected<T>(
        &self,
        range: TimeRange,
        work: impl Fn(&Self, &Run, Option<Gti>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let outcomes = self.read_parts(|part, run| match range.select(run) {
            Ok(selection) => work(part, run, selection).map(Ok),
            Err(missed) => Ok(Err(missed)),
        })?;
        if outcomes.iter().all(Result::is_err) {
            return outcomes.into_iter().collect();
        }
        Ok(outcomes.into_iter().flatten().collect())
    }
}

/// Works on runs in parallel, a few ahead of the caller, and gives the results in their order.
pub(crate) fn in_parallel<'a, T: Send + 'a>(
    observations: &'a [Observation],
    work: impl Fn(&Observation) -> T + Sync + 'a,
) -> impl Iterator<Item = T> + 'a {
    let ahead = 4 * rayon::current_num_threads();
    observations
        .chunks(ahead)
        .flat_map(move |chunk| chunk.par_iter().map(&work).collect::<Vec<_>>())
}
