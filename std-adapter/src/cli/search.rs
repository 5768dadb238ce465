//! The `search` command.

use crate::cli::parse;
use crate::cli::report::{Stages, TableArgs, print, warn};
use crate::cli::runs::{EventCutArgs, RunCutArgs};
use clap::Args;
use gammakit::region::Region;
use gammakit::time::Time;
use gammakit::unit::ParseQuantity;
use gammakit::workflow::reduction::{RunOptions, SearchOptions, search};
use gammakit::{Angle, Energy, Result};
use std::ffi::OsString;
use std::path::PathBuf;

/// Search the whole field of each run for transients and unknown point sources
///
/// The events go through the firmware's blind trigger, in order of time. Nothing is sent anywhere.
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit search hess/
  gammakit search run.fits.gz --exclude 'icrs;circle(83.633,22.0145,0.4)' --notices notices/")]
pub struct SearchArgs {
    /// GADF event files, HDU index files, or folders with index tables
    #[arg(required = true, value_name = "RUN")]
    paths: Vec<PathBuf>,

    /// The known sources: circles and points, as DS9 text or a file
    #[arg(long, value_name = "REGION")]
    exclude: Option<OsString>,

    /// How often background alone may raise an alert in 24 h, in the whole field
    #[arg(long, value_name = "RATE", default_value_t = SearchOptions::default().false_alerts_per_day)]
    false_alerts_per_day: f64,

    /// The photon index that turns counts into a flux
    #[arg(long, default_value_t = SearchOptions::default().index)]
    index: f64,

    /// The response file for all runs [default: each run's own]
    #[arg(long, value_name = "FILE")]
    irf: Option<PathBuf>,

    /// The runs to take from the index tables [default: all]
    #[arg(long, value_name = "ID,...", value_delimiter = ',', help_heading = "Selection")]
    obs_id: Option<Vec<i64>>,

    /// Start at this time: an MJD or an ISO date, in UTC unless it names its scale
    #[arg(long, value_name = "TIME", value_parser = parse::utc, help_heading = "Selection")]
    time_min: Option<Time>,

    /// Stop at this time
    #[arg(long, value_name = "TIME", value_parser = parse::utc, help_heading = "Selection")]
    time_max: Option<Time>,

    /// How far from the pointing to search, from 1 to 6 deg [default: 2deg]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse, help_heading = "Selection")]
    offset_max: Option<Angle>,

    #[command(flatten)]
    cuts: RunCutArgs,

    #[command(flatten)]
    events: EventCutArgs,

    /// Leave out the events below it [default: each run's safe threshold, or else its median energy]
    #[arg(long, value_name = "ENERGY", value_parser = Energy::parse, help_heading = "Selection")]
    energy_min: Option<Energy>,

    /// Write a JSON notice in GCN's core schema for each transient into this folder
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    notices: Option<PathBuf>,

    #[command(flatten)]
    table: TableArgs,
}

impl SearchArgs {
    pub fn run(self) -> Result<()> {
        let Self {
            time_min, time_max, offset_max, energy_min, false_alerts_per_day, index, ..
        } = self;
        let options = SearchOptions {
            runs: RunOptions {
                obs_ids: self.obs_id,
                time_min,
                time_max,
                offset_max,
                event_cut: self.events.event_cut,
                ..self.cuts.options()
            },
            irf: self.irf,
            exclude: self.exclude.map(Region::from_text_or_file).transpose()?,
            energy_min,
            false_alerts_per_day,
            index,
        };
        let (found, warnings) = Stages::during(|stages| search(&self.paths, &options, stages))?;
        warn(&warnings);

        let notices =
            self.notices.map(|folder| found.stage_notices(&folder, self.table.overwrite()));
        self.table.deliver(&found.to_table(), notices.transpose()?.into_iter().flatten())?;
        if !self.table.print.is_for_people() {
            return Ok(());
        }
        let (n_runs, hours) = (found.runs.len(), found.livetime().hours());
        print(|out| writeln!(out, "\nRuns searched: {n_runs}, with {hours:.2} h of live time"))
    }
}
