//! The `simulate` command.

use crate::cli::parse;
use crate::cli::planning::{ResponseArgs, delay, open};
use crate::cli::report::{PrintArgs, Progress, say, warn};
use clap::Args;
use gammakit::irf::Reading;
use gammakit::model::Models;
use gammakit::plan::Simulation;
use gammakit::time::Time;
use gammakit::unit::ParseQuantity;
use gammakit::workflow::planning::{DetectionOptions, PlannerOptions};
use gammakit::{Angle, Conventions, Duration, Result};
use std::path::PathBuf;

#[derive(Args)]
#[command(after_help = "Examples:
  gammakit simulate irf.fits --model source.yaml --livetime 20h --seed 1 -o simulated
  gammakit fit simulated/pha_obs1.fits --model source.yaml
  gammakit simulate irf.fits --model burst.yaml --delay 2min --livetime 1h --runs 12 -o burst")]
pub struct SimulateArgs {
    #[command(flatten)]
    response: ResponseArgs,

    /// A Gammapy model YAML with the source: its spectrum, extension and light curve
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// The source to take from a model file that has several
    #[arg(long, value_name = "NAME")]
    source: Option<String>,

    /// The live time of all runs together [default: 50h]
    #[arg(long, value_name = "TIME", value_parser = Duration::parse)]
    livetime: Option<Duration>,

    /// Cut it into so many runs, one after the other
    #[arg(long, value_name = "N", default_value_t = Simulation::default().n_runs)]
    runs: usize,

    /// Angle between the source and the pointing [default: 0.5deg]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    offset: Option<Angle>,

    /// Ratio of on to off exposure
    #[arg(long, default_value_t = DetectionOptions::default().alpha)]
    alpha: f64,

    /// Interpolate between the responses at this zenith angle
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    zenith: Option<Angle>,

    /// When the observation starts, in UTC [default: 2000-01-01]
    #[arg(long, value_name = "TIME", value_parser = parse::utc)]
    start: Option<Time>,

    /// The time from the model's t_ref to the start instead
    #[arg(long, value_name = "TIME", allow_hyphen_values = true, value_parser = delay)]
    delay: Option<Duration>,

    /// One seed always gives the same counts [default: a new one, which is reported]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// The folder for the OGIP files: pha_obs1.fits and its companions, and so on
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    output: PathBuf,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    print: PrintArgs,
}

impl SimulateArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let Self { offset, alpha, runs: n_runs, start, delay, seed, .. } = self;
        let zenith = Vec::from_iter(self.zenith);
        let detection = DetectionOptions { alpha, ..DetectionOptions::default() };
        let options =
            PlannerOptions { offset, zenith, detection, conventions, ..self.response.options() };
        let livetime = self.livetime.unwrap_or(Simulation::default().livetime);
        let simulation = Simulation { livetime, n_runs, start, delay, seed };

        let models = Models::read(&self.model)?;
        let planner = open(&self.response.irf, options, Reading::Tables)?;
        let simulated = planner.simulate(&models, self.source.as_deref(), &simulation)?;
        warn(&simulated.warnings);
        if seed.is_none() {
            say("note", &format_args!("the seed is {}", simulated.seed));
        }
        Progress::during("writing", || simulated.write(&self.output, self.overwrite.into()))?;
        self.print.print(&simulated.to_table()?)
    }
}
