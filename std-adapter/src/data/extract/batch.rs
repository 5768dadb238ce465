//! Many runs, in parallel and in bounded memory.

use super::SpectrumExtractor;
use super::extractor::has_time;
use crate::base::check;
use crate::base::instant::Time;
use crate::data::dataset::SpectrumDataset;
use crate::geometry::time::Gti;
use crate::instrument::observations::{Observation, in_parallel};
use crate::{Duration, Result};
use std::collections::BTreeSet;

const MAX_TIME_BINS: usize = 100_000;

impl SpectrumExtractor {
    /// Each run's dataset, or why it cannot be used, in the order given.
    ///
    /// Runs are extracted in parallel, a few ahead of the caller, so that memory does not grow with
    /// their number if each goes into a [`Stack`](crate::dataset::Stack).
    pub fn run_all<'a>(
        &'a self,
        observations: &'a [Observation],
    ) -> impl Iterator<Item = Result<SpectrumDataset>> + 'a {
        in_parallel(observations, |observation| self.run(observation))
    }

    /// The bins of one width in which these runs have good time, counted from the start of the time
    /// range, or else of the first run.
    ///
    /// A run that cannot be opened is passed over here, and reported when it is extracted.
    pub fn time_bins(
        &self,
        observations: &[Observation],
        width: Duration,
    ) -> Result<Vec<(Time, Time)>> {
        let seconds = width.seconds();
        check::each("time_bin", [width], |seconds| seconds >= 1e-3, "1 ms or more")?;
        let good = in_parallel(observations, |observation| {
            observation.read_parts(|_, run| self.time_range.good_times(run))
        });
        let good: Vec<Gti> = good.flatten().flatten().collect();
        let first = good.iter().filter_map(Gti::bounds).map(|bounds| bounds.0).min();
        let Some(origin) = self.time_range.start().or(first) else { return Ok(Vec::new()) };
        let bin = |index: i64| [index, index + 1].map(|edge| origin + width * edge as f64).into();
        let mut indices = BTreeSet::new();
        for gti in &good {
            for (start, stop) in gti.intervals() {
                let [from, to] = [start, stop].map(|time| ((time - origin) / width).floor() as i64);
                let is_filled = |&index: &i64| {
                    let (start, stop) = bin(index);
                    has_time(&gti.select_time(start, stop))
                };
                indices.extend((from..=to).take(MAX_TIME_BINS + 2).filter(is_filled));
                if indices.len() > MAX_TIME_BINS {
                    return Err(error!(
                        Limit,
                        "the runs fill more than {MAX_TIME_BINS} time bins of {seconds} s"
                    )
                    .with_remedy("use wider bins, or a shorter time range"));
                }
            }
        }
        Ok(indices.into_iter().map(bin).collect())
    }
}
