//! Runs to counts against θ².

use super::runs::{OfRun, RunLog, RunOptions};
use crate::data::extract::{ThetaSquared, ThetaSquaredExtractor};
use crate::geometry::sky::SkyCoord;
use crate::geometry::time::Gti;
use crate::workflow::Progress;
use crate::{Angle, Energy, Result, Warning, Warnings};
use std::path::Path;

/// How events are counted against their squared angle from a source.
#[derive(Clone, Debug)]
pub struct ThetaSquaredOptions {
    /// The runs and times.
    pub runs: RunOptions,
    /// The angle at which the last bin ends.
    pub theta_max: Angle,
    /// The number of bins, which are equal in θ².
    pub bins: usize,
    /// The number of off positions, evenly spaced about the pointing.
    pub off_regions: usize,
    /// The energies that count; by default all.
    pub energy_range: Option<(Energy, Energy)>,
}

impl Default for ThetaSquaredOptions {
    fn default() -> Self {
        let (runs, theta_max) = (RunOptions::default(), Angle::from_deg(0.3));
        Self { runs, theta_max, bins: 18, off_regions: 1, energy_range: None }
    }
}

impl OfRun for ThetaSquared {
    fn origin(&self) -> (&str, Option<&Gti>, &[Warning]) {
        (self.name(), self.gti(), self.warnings())
    }
}

/// The counts about a source and about its off positions, summed over the runs that can be used.
pub fn theta_squared(
    paths: &[impl AsRef<Path>],
    position: SkyCoord,
    options: &ThetaSquaredOptions,
    progress: &dyn Progress,
) -> Result<(ThetaSquared, Warnings)> {
    let selection = options.runs.selection(paths)?;
    let extractor = ThetaSquaredExtractor::new(position, options.theta_max, options.bins)?
        .with_off_positions(options.off_regions)?
        .with_energy_range(options.energy_range)?
        .with_time_range(options.runs.time_min, options.runs.time_max)?;
    let runs = options.runs.near(&selection, position)?;

    progress.begin("counting", Some(runs.len()));
    let (mut log, mut total) = (RunLog::new(runs.len()), None::<ThetaSquared>);
    for (run, outcome) in runs.iter().zip(extractor.run_all(&runs)) {
        let admitted = log.admit(run, outcome.map(|counts| vec![(0, counts)]))?;
        for (_, counts) in admitted.into_iter().flat_map(|(_, parts)| parts) {
            match &mut total {
                Some(total) => total.add(&counts)?,
                None => total = Some(counts),
            }
        }
        progress.step();
    }
    log.finish(total, Warnings::new())
}
