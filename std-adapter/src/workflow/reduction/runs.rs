//! Which runs a job takes, and what it says of those that it cannot use.

use crate::base::check;
use crate::files::table::Cut;
use crate::geometry::sky::SkyCoord;
use crate::geometry::time::{Gti, Time};
use crate::instrument::events::EventFilter;
use crate::instrument::observations::{Observation, RunCuts, RunSelection, TimeRange, UsedRuns};
use crate::{Angle, Result, Warning, Warnings};
use std::path::{Path, PathBuf};

/// Which runs are taken, and which of their times.
#[derive(Clone, Debug, Default)]
pub struct RunOptions {
    /// The runs to take from the index tables; by default those that pointed nearby.
    pub obs_ids: Option<Vec<i64>>,
    /// The first time to keep.
    pub time_min: Option<Time>,
    /// The time at which to stop.
    pub time_max: Option<Time>,
    /// How far from its pointing a run is used. By default index tables are searched, a cube's pixels
    /// are safe, and backgrounds are fitted, to 2.5°.
    pub offset_max: Option<Angle>,
    /// The largest zenith angle of a run's pointing.
    pub zenith_max: Option<Angle>,
    /// Conditions on the columns of the observation index, or on the keywords of an event file. One
    /// on `QUALITY` takes the place of the rule that leaves bad runs out.
    pub cut: Vec<Cut>,
    /// Conditions on the columns of the events. One on `PHASE` keeps that part of the live time.
    pub event_cut: Vec<Cut>,
}

impl RunOptions {
    /// The runs in these files and folders, once these options are checked.
    pub(super) fn selection(&self, paths: &[impl AsRef<Path>]) -> Result<RunSelection> {
        check::positive("offset_max", self.offset_max)?;
        check::positive("zenith_max", self.zenith_max)?;
        let filter = EventFilter::new(&self.event_cut)?;
        TimeRange::new(self.time_min, self.time_max)?;
        if paths.is_empty() {
            return Err(error!(Usage, "no run is given")
                .with_remedy("name event files, or a folder of runs"));
        }
        if self.obs_ids.as_ref().is_some_and(Vec::is_empty) {
            return Err(error!(Usage, "it is empty").with_remedy("name a run").about("obs_ids"));
        }
        let paths = paths.iter().map(|path| PathBuf::from(path.as_ref()));
        let selection = RunSelection::new(paths).with_cuts(self.run_cuts(), filter);
        Ok(selection.with_obs_ids(self.obs_ids.iter().flatten().copied()))
    }

    pub(super) fn run_cuts(&self) -> RunCuts {
        RunCuts { zenith_max: self.zenith_max, cuts: self.cut.clone() }
    }

    /// The selected runs, of which those from a search pointed near a position.
    pub(super) fn near(&self, selection: &RunSelection, at: SkyCoord) -> Result<Vec<Observation>> {
        selection.observations(at, self.offset_max.unwrap_or(RunSelection::USUAL_OFFSET_MAX))
    }
}

/// What one run gives: its datasets, each with the number of its time bin, or with 0.
pub type RunParts<D> = Vec<(usize, D)>;

/// What is made from a run.
pub trait OfRun: Send + Sync {
    /// The run's name, the good times, and what was doubtful.
    fn origin(&self) -> (&str, Option<&Gti>, &[Warning]);
}

/// Takes each run once, and gathers what is to be said of them.
#[derive(Default)]
pub(super) struct RunLog {
    n_runs: usize,
    used: UsedRuns,
    pub warnings: Warnings,
    left_out: Warnings,
}

impl RunLog {
    pub fn new(n_runs: usize) -> Self {
        Self { n_runs, ..Self::default() }
    }

    /// A run's parts, with a name that no other run has.
    ///
    /// It gives `None` for a run that has nothing in the chosen times, failed or came before. The
    /// last two are an error if there is no other run.
    pub fn admit<D: OfRun>(
        &mut self,
        run: &Observation,
        outcome: Result<RunParts<D>>,
    ) -> Result<Option<(String, RunParts<D>)>> {
        match outcome.and_then(|parts| self.named(run, parts)) {
            Err(error) if self.n_runs > 1 => {
                self.left_out.push(error.leading_to("a run is left out"));
                Ok(None)
            }
            admitted => admitted,
        }
    }

    fn named<D: OfRun>(
        &mut self,
        run: &Observation,
        parts: RunParts<D>,
    ) -> Result<Option<(String, RunParts<D>)>> {
        let origins = || parts.iter().map(|(_, part)| part.origin());
        let Some((name, ..)) = origins().next() else { return Ok(None) };
        let gtis = origins().filter_map(|(_, gti, _)| gti);
        let intervals: Vec<_> = gtis.flat_map(Gti::intervals).collect();
        let name = self.used.admit(run, name, Gti::from_times(&intervals).ok().as_ref())?;
        self.warnings.extend(origins().flat_map(|(.., warnings)| warnings));
        Ok(Some((name, parts)))
    }

    /// The job's result, with one warning of each kind however many runs it concerns. Without a
    /// result, those warnings are the reasons of the error.
    pub fn finish<T>(mut self, result: Option<T>, more: Warnings) -> Result<(T, Warnings)> {
        self.warnings.extend(more);
        let mut warnings = self.warnings.digest();
        warnings.extend(self.left_out.digest());

        let Some(result) = result else {
            let remedy = "check the position, the energies and any time range";
            let reasons = warnings.iter().map(|warning| warning.details().clone());
            return Err(error!(Missing, "no run has data that can be used")
                .with_remedy(remedy)
                .after(reasons));
        };
        if !self.left_out.is_empty() {
            let (n_used, n_runs) = (self.used.count(), self.n_runs);
            warnings.push(error!(Missing, "{n_used} of {n_runs} runs were used"));
        }
        Ok((result, warnings))
    }
}
