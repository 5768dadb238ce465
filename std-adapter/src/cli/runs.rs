//! The flags and the tables that the commands on event lists share.

use crate::cli::parse;
use crate::cli::report::{PrintArgs, print, warn};
use clap::Args;
use gammakit::extract::SafeRange;
use gammakit::table::Cut;
use gammakit::time::Time;
use gammakit::unit::ParseQuantity;
use gammakit::workflow::reduction::{Reduced, RunOptions};
use gammakit::{Angle, Energy, Result};
use std::path::PathBuf;

// Which runs, and which of their times.
#[derive(Args)]
pub struct RunArgs {
    /// GADF event files, HDU index files, or folders with index tables
    #[arg(required = true, value_name = "RUN")]
    pub paths: Vec<PathBuf>,

    #[command(flatten)]
    choice: ChoiceArgs,

    #[command(flatten)]
    events: EventCutArgs,
}

// Which events of the runs.
#[derive(Args)]
pub struct EventCutArgs {
    /// Keep the events that meet a condition like PHASE=0.5:0.7; may be repeated
    #[arg(long, value_name = "CONDITION", help_heading = "Selection")]
    pub event_cut: Vec<Cut>,
}

impl RunArgs {
    pub fn options(&self) -> RunOptions {
        RunOptions { event_cut: self.events.event_cut.clone(), ..self.choice.options() }
    }
}

// The flags that choose runs.
#[derive(Args)]
pub struct ChoiceArgs {
    /// The runs to take from the index tables [default: those that pointed nearby]
    #[arg(long, value_name = "ID,...", value_delimiter = ',', value_parser = parse::Trimmed(clap::value_parser!(i64)), help_heading = "Selection")]
    obs_id: Option<Vec<i64>>,

    /// Start at this time: an MJD or an ISO date, in UTC unless it names its scale
    #[arg(long, value_name = "TIME", value_parser = parse::utc, help_heading = "Selection")]
    time_min: Option<Time>,

    /// Stop at this time
    #[arg(long, value_name = "TIME", value_parser = parse::utc, help_heading = "Selection")]
    time_max: Option<Time>,

    /// How far from its pointing a run is used [default: 2.5deg, in a search of index tables and for a cube's pixels]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse, help_heading = "Selection")]
    offset_max: Option<Angle>,

    #[command(flatten)]
    cuts: RunCutArgs,
}

// What a run must meet.
#[derive(Args)]
pub struct RunCutArgs {
    /// Keep the runs that pointed no farther than this from the zenith
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse, help_heading = "Selection")]
    zenith_max: Option<Angle>,

    /// Keep the runs that meet a condition on a column of the index, like 'N_TELS>=4' or 'QUALITY<=1'; may be repeated
    #[arg(long, value_name = "CONDITION", help_heading = "Selection")]
    cut: Vec<Cut>,
}

impl ChoiceArgs {
    pub fn options(&self) -> RunOptions {
        let Self { time_min, time_max, offset_max, .. } = *self;
        RunOptions {
            obs_ids: self.obs_id.clone(),
            time_min,
            time_max,
            offset_max,
            ..self.cuts.options()
        }
    }
}

impl RunCutArgs {
    pub fn options(&self) -> RunOptions {
        RunOptions { zenith_max: self.zenith_max, cut: self.cut.clone(), ..RunOptions::default() }
    }
}

// Responses in files of their own.
#[derive(Args)]
pub struct ResponseArgs {
    /// The response file for all runs [default: each run's own]
    #[arg(long, value_name = "FILE")]
    pub irf: Option<PathBuf>,

    /// The file of the background response for all runs [default: with the other responses]
    #[arg(long, value_name = "FILE")]
    pub bkg_irf: Option<PathBuf>,
}

// The rules for safe energies.
#[derive(Args)]
pub struct SafeArgs {
    /// Ignore the response's own safe range, LO_THRES and HI_THRES
    #[arg(long, help_heading = "Safe range")]
    no_aeff_default: bool,

    /// Start where the effective area reaches this part of its largest, like 10%
    #[arg(long, value_name = "FRACTION", value_parser = parse::ratio, help_heading = "Safe range")]
    aeff_max: Option<f64>,

    /// Start where the energy bias has fallen to this, like 10%
    #[arg(long, value_name = "FRACTION", value_parser = parse::ratio, help_heading = "Safe range")]
    edisp_bias: Option<f64>,

    /// Start no lower than this energy
    #[arg(long, value_name = "ENERGY", value_parser = Energy::parse, help_heading = "Safe range")]
    energy_min: Option<Energy>,
}

impl SafeArgs {
    pub fn options(&self) -> SafeRange {
        let Self { no_aeff_default, aeff_max, edisp_bias, energy_min } = *self;
        SafeRange { aeff_default: !no_aeff_default, aeff_max, edisp_bias, energy_min }
    }
}

// Which of a reduction's tables are printed.
#[derive(Args)]
pub struct ReportArgs {
    /// Print only the table of runs, which --format otherwise leaves out
    #[arg(long, help_heading = "Output")]
    summary: bool,

    #[command(flatten)]
    print: PrintArgs,
}

impl ReportArgs {
    pub fn show<D>(&self, reduced: &Reduced<D>, heading_of_runs: &str) -> Result<()> {
        warn(&reduced.warnings);
        if self.summary {
            return self.print.print(&reduced.runs);
        }
        self.print.print(&reduced.bins)?;
        if self.print.is_for_people() {
            print(|out| writeln!(out, "\n{heading_of_runs}"))?;
            self.print.print(&reduced.runs)?;
            if let Some(sources) = reduced.sources.as_ref().filter(|table| table.n_rows() > 0) {
                print(|out| writeln!(out, "\nFound, and kept out of the background:"))?;
                self.print.print(sources)?;
            }
        }
        Ok(())
    }
}
