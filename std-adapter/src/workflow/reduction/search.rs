//! Runs to the transients in them.

use super::runs::{OfRun, RunLog, RunOptions};
use crate::analysis::transients::{Replay, SearchedRun, Transients};
use crate::base::check;
use crate::geometry::region::{Region, ShapeKind};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::geometry::time::Gti;
use crate::instrument::observations::{TimeRange, in_parallel};
use crate::workflow::Progress;
use crate::{Angle, Energy, Result, Warning, Warnings};
use std::path::{Path, PathBuf};

/// How runs are searched for transients.
#[derive(Clone, Debug)]
pub struct SearchOptions {
    /// The runs and times. Here all runs of an index are taken by default, and `offset_max` is the
    /// radius of the search: 1° to 6°, by default 2°.
    pub runs: RunOptions,
    /// The response file for all runs; by default each run's own.
    pub irf: Option<PathBuf>,
    /// The known sources, as circles and points.
    pub exclude: Option<Region>,
    /// Events below it are left out. By default it is each run's safe threshold, or else its median
    /// energy.
    pub energy_min: Option<Energy>,
    /// How often background alone may raise an alert in 24 h, in the whole field.
    pub false_alerts_per_day: f64,
    /// The photon index that turns counts into a flux.
    pub index: f64,
}

impl Default for SearchOptions {
    fn default() -> Self {
        let runs = RunOptions::default();
        Self {
            runs,
            irf: None,
            exclude: None,
            energy_min: None,
            false_alerts_per_day: 0.005,
            index: 2.5,
        }
    }
}

impl SearchOptions {
    fn replay(&self) -> Result<Replay<'_>> {
        let Self { energy_min: threshold, false_alerts_per_day, index, .. } = *self;
        let radius = self.runs.offset_max.unwrap_or(Angle::from_deg(2.0));
        check::each("offset_max", [radius], |deg| (1.0..=6.0).contains(&deg), "from 1 to 6 deg")?;
        check::positive("energy_min", threshold)?;
        let is_rate = |rate| (1e-6..=10.0).contains(&rate);
        check::each("false_alerts_per_day", [false_alerts_per_day], is_rate, "from 1e-6 to 10")?;
        check::each("index", [index], |index| (0.0..=10.0).contains(&index), "from 0 to 10")?;
        for (shape, is_included) in self.exclude.iter().flat_map(Region::shapes) {
            let is_round = matches!(shape.kind(), ShapeKind::Point | ShapeKind::Circle);
            if !is_round || !is_included || shape.hole().is_some() {
                return Err(error!(Usage, "the trigger takes out only whole circles")
                    .with_remedy("give a circle or a point for each known source")
                    .about("exclude"));
            }
        }
        Ok(Replay {
            time_range: TimeRange::new(self.runs.time_min, self.runs.time_max)?,
            radius,
            threshold,
            known: self.exclude.as_ref(),
            false_alerts_per_day,
            index,
            needs_response: self.irf.is_some(),
        })
    }
}

impl OfRun for SearchedRun {
    fn origin(&self) -> (&str, Option<&Gti>, &[Warning]) {
        (&self.name, Some(&self.gti), &self.warnings)
    }
}

/// Replays each run that can be used through the firmware's blind trigger.
pub fn search(
    paths: &[impl AsRef<Path>],
    options: &SearchOptions,
    progress: &dyn Progress,
) -> Result<(Transients, Warnings)> {
    let replay = options.replay()?;
    let selection = options.runs.selection(paths)?.with_irf_files(&options.irf, &None);
    let anywhere = SkyCoord::from_deg(0.0, 0.0, Frame::Icrs)?;
    let runs = selection.observations(anywhere, Angle::from_deg(180.0))?;

    progress.begin("searching", Some(runs.len()));
    let (mut log, mut searched) = (RunLog::new(runs.len()), Vec::new());
    for (run, outcome) in runs.iter().zip(in_parallel(&runs, |run| replay.run(run))) {
        let outcome = outcome.map(|parts| parts.into_iter().map(|part| (0, part)).collect());
        if let Some((name, parts)) = log.admit(run, outcome)? {
            searched.extend(
                parts.into_iter().map(|(_, part)| SearchedRun { name: name.clone(), ..part }),
            );
        }
        progress.step();
    }
    let found =
        (!searched.is_empty()).then_some(Transients { runs: searched, index: options.index });
    log.finish(found, Warnings::new())
}
