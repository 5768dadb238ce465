//! Choosing runs and reporting on them, for every command that reads event lists.

use crate::cli::parse;
use crate::cli::report::{Progress, say, warn};
use clap::Args;
use gammakit::extract::{Observation, RunSelection, SafeRange, UsedRuns};
use gammakit::time::{Gti, Time};
use gammakit::{Angle, Error, ErrorKind, Result, Warning, Warnings};
use std::path::PathBuf;

// Which runs, and which of their times.
#[derive(Args)]
pub struct RunArgs {
    /// GADF event files, HDU index files, or folders with index tables
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,

    /// The runs to take from the index tables [default: those that pointed nearby]
    #[arg(long, value_name = "ID,...", value_delimiter = ',', help_heading = "Selection")]
    obs_id: Vec<i64>,

    /// Start at this time: an MJD or an ISO date, in UTC unless it names its scale
    #[arg(long, value_name = "TIME", value_parser = parse::utc, help_heading = "Selection")]
    pub time_min: Option<Time>,

    /// Stop at this time
    #[arg(long, value_name = "TIME", value_parser = parse::utc, help_heading = "Selection")]
    pub time_max: Option<Time>,
}

impl RunArgs {
    pub fn selection(&self) -> RunSelection {
        RunSelection::new(&self.runs).with_obs_ids(self.obs_id.iter().copied())
    }
}

/// How far from the source a run in an index may have pointed.
pub fn search_radius(offset_max: Option<Angle>) -> Angle {
    offset_max.unwrap_or(Angle::from_deg(2.5))
}

// Responses in files of their own.
#[derive(Args)]
pub struct ResponseArgs {
    /// The response file for all runs [default: each run's own]
    #[arg(long, value_name = "FILE")]
    irf: Option<PathBuf>,

    /// The file of the background response for all runs [default: with the other responses]
    #[arg(long, value_name = "FILE")]
    bkg_irf: Option<PathBuf>,
}

impl ResponseArgs {
    pub fn has_background(&self) -> bool {
        self.bkg_irf.is_some()
    }

    pub fn apply(&self, selection: RunSelection) -> RunSelection {
        let selection = self.irf.iter().fold(selection, RunSelection::with_irf);
        self.bkg_irf.iter().fold(selection, RunSelection::with_background_irf)
    }
}

// The rules for safe energies.
#[derive(Args)]
pub struct SafeArgs {
    /// Ignore the response's own safe range, LO_THRES and HI_THRES
    #[arg(long, help_heading = "Safe range")]
    no_aeff_default: bool,

    /// Start where the effective area reaches this part of its largest, like 10%
    #[arg(long, value_name = "FRACTION", value_parser = parse::containment, help_heading = "Safe range")]
    aeff_max: Option<f64>,

    /// Start where the energy bias has fallen to this, like 10%
    #[arg(long, value_name = "FRACTION", value_parser = parse::containment, help_heading = "Safe range")]
    edisp_bias: Option<f64>,
}

impl SafeArgs {
    pub fn range(&self) -> Result<SafeRange> {
        let safe = SafeRange::new().with_aeff_default(!self.no_aeff_default);
        let safe = self.aeff_max.into_iter().try_fold(safe, SafeRange::with_aeff_max)?;
        self.edisp_bias.into_iter().try_fold(safe, SafeRange::with_edisp_bias)
    }
}

/// Shows progress over runs, and gathers what is to be said of them. Dropping it says that, with
/// one line for each kind of warning however many runs it concerns.
pub struct RunLog {
    progress: Option<Progress>,
    n_runs: usize,
    used: UsedRuns,
    warnings: Warnings,
    left_out: Warnings,
}

impl RunLog {
    pub fn new(what: &'static str, n_runs: usize) -> Self {
        let [warnings, left_out] = Default::default();
        let progress = Some(Progress::counting(what, n_runs));
        Self { progress, n_runs, used: UsedRuns::new(), warnings, left_out }
    }

    /// Takes one run's outcome, of which `identify` gives the name and the good times.
    ///
    /// It gives the result with a name that no other run has, or `None` for a run that failed or
    /// came before. That is an error only if there is no other run.
    pub fn accept<T>(
        &mut self,
        run: &Observation,
        outcome: Result<T>,
        identify: impl FnOnce(&T) -> (String, Option<Gti>),
    ) -> Result<Option<(String, T)>> {
        self.progress.iter().for_each(Progress::step);
        let admitted = outcome.and_then(|result| {
            let (name, gti) = identify(&result);
            Ok((self.used.admit(run, &name, gti.as_ref())?, result))
        });
        match admitted {
            Ok(admitted) => Ok(Some(admitted)),
            Err(error) if self.n_runs == 1 => Err(error),
            Err(error) => {
                self.left_out.push(error);
                Ok(None)
            }
        }
    }

    /// Counts a run that has nothing in the chosen times.
    pub fn pass_over(&self) {
        self.progress.iter().for_each(Progress::step);
    }

    pub fn note(&mut self, warnings: &[Warning]) {
        self.warnings.extend(warnings);
    }

    /// The error for a command that has nothing to work with.
    pub fn no_data() -> Error {
        Error::new(ErrorKind::Missing, "no run has data that can be used")
            .with_remedy("check the position, the energies and any time range")
    }
}

impl Drop for RunLog {
    fn drop(&mut self) {
        self.progress = None;
        warn(&std::mem::take(&mut self.warnings).digest());
        let reasons = std::mem::take(&mut self.left_out).digest();
        reasons
            .iter()
            .for_each(|reason| say("warning", &format_args!("a run is left out: {reason}")));
        let n_used = self.used.count();
        if !reasons.is_empty() && n_used > 0 {
            say("warning", &format_args!("{n_used} of {} runs were used", self.n_runs));
        }
    }
}
