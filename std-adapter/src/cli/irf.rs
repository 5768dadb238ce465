//! The commands on response files.

use crate::cli::planning::open;
use crate::cli::report::{PlotArgs, TableArgs};
use clap::{Args, Subcommand};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::irf::Reading;
use gammakit::unit::ParseQuantity;
use gammakit::workflow::planning::{PerformanceOptions, PlannerOptions};
use gammakit::{Angle, Result};
use std::path::PathBuf;

#[derive(Subcommand)]
pub enum Command {
    Show(Box<ShowArgs>),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Show(args) => args.run(),
        }
    }
}

/// The effective area, PSF, energy resolution and background against energy
#[derive(Args)]
#[command(
    after_help = "Example:\n  gammakit irf show irf.fits --offset 0.5deg,2deg --plot irf.png"
)]
pub struct ShowArgs {
    /// A GADF response file, an event file with responses, or the files that make up one response
    /// [default: a built-in demo instrument]
    irf: Vec<PathBuf>,

    /// Angles from the pointing, separated by commas [default: 0.5deg]
    #[arg(long, value_name = "ANGLES", value_delimiter = ',', value_parser = Angle::parse)]
    offset: Vec<Angle>,

    /// The bins at whose centres to look [default: ten a decade, over the effective area's table]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: Option<EnergyAxis>,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl ShowArgs {
    fn run(self) -> Result<()> {
        let mut options = PlannerOptions::default();
        options.response.energy = self.energy;
        let planner = open(&self.irf, options, Reading::Tables)?;

        let options = PerformanceOptions { offset: self.offset };
        let (table, draw) = (planner.performance(&options)?, || planner.plot_performance(&options));
        self.output.deliver(&table, self.plot.stage(self.output.overwrite(), draw)?)
    }
}
