//! The `simulate` command.

use crate::cli::parse;
use crate::cli::planning::{FieldArgs, ResponseArgs, delay, open};
use crate::cli::report::{PrintArgs, Progress, Stages, say, warn};
use clap::{Args, ValueEnum};
use gammakit::irf::Reading;
use gammakit::model::Models;
use gammakit::plan::Simulation;
use gammakit::time::Time;
use gammakit::unit::ParseQuantity;
use gammakit::workflow::planning::{DetectionOptions, PlannerOptions};
use gammakit::{Angle, Conventions, Duration, Result, Warnings};
use std::path::PathBuf;

#[derive(Clone, Copy, Default, ValueEnum)]
enum Product {
    /// On/off spectra, as OGIP files: pha_obs1.fits and its companions, and so on
    #[default]
    Spectra,
    /// Event lists with their responses and index tables, so that the folder is a RUN
    Events,
    /// cube.fits; or for several runs cubes.yaml, with a file for each
    Cube,
}

#[derive(Args)]
#[command(
    mut_arg("energy", |energy| energy.help("Reconstructed energy bins, log-spaced. Events are kept between their ends [default: 0.03TeV:30TeV:20, and all events]")),
    after_help = "Examples:
  gammakit simulate irf.fits --model source.yaml --livetime 20h --seed 1 -o simulated
  gammakit fit simulated/pha_obs1.fits --model source.yaml
  gammakit simulate irf.fits --model burst.yaml --delay 2min --livetime 1h --runs 12 -o burst
  gammakit simulate irf.fits --model field.yaml --as events --pointing 83.6,22.7 --livetime 2h --runs 4 -o runs
  gammakit simulate irf.fits --model field.yaml --as cube --pointing 83.6,22.7 --binsz 0.04deg -o field"
)]
pub struct SimulateArgs {
    #[command(flatten)]
    response: ResponseArgs,

    /// What to draw
    #[arg(long = "as", value_name = "KIND", value_enum, ignore_case = true, default_value_t)]
    product: Product,

    /// A Gammapy model YAML with the sources: their spectra, shapes and light curves
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// The source to take from a model file that has several [default: all, for events and cubes]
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

    #[command(flatten)]
    field: FieldArgs,

    /// The folder for the files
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
        let field = self.field.options()?;
        let simulation = Simulation { livetime, n_runs, start, delay, seed, field };

        let (models, source) = (Models::read(&self.model)?, self.source.as_deref());
        let planner = open(&self.response.irf, options, Reading::Tables)?;
        let (folder, overwrite) = (&self.output, self.overwrite.into());
        let report = |warnings: &Warnings, taken: u64| {
            warn(warnings);
            if seed.is_none() {
                say("note", &format_args!("the seed is {taken}"));
            }
        };
        let table = match self.product {
            Product::Spectra => {
                let spectra = planner.simulate(&models, source, &simulation)?;
                report(&spectra.warnings, spectra.seed);
                Progress::during("writing", || spectra.write(folder, overwrite))?;
                spectra.to_table()?
            }
            Product::Events => {
                let plan = || planner.simulate_events(&models, source, &simulation);
                let events = Progress::during("folding", plan)?;
                report(&events.warnings, events.seed);
                Stages::during(|progress| events.write(folder, overwrite, progress))?
            }
            Product::Cube => {
                let plan = || planner.simulate_cubes(&models, source, &simulation);
                let cubes = Progress::during("folding", plan)?;
                report(&cubes.warnings, cubes.seed);
                Stages::during(|progress| cubes.write(folder, overwrite, progress))?
            }
        };
        self.print.print(&table)
    }
}
