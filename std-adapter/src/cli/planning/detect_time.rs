//! `gammakit detect-time`.

use super::args::{self, DetectionArgs, FieldArgs, ResponseArgs, SetupArgs};
use crate::cli::parse;
use crate::cli::report::{PlotArgs, Progress, TableArgs, warn};
use clap::Args;
use gammakit::model::Models;
use gammakit::sensitivity::Threshold;
use gammakit::unit::ParseQuantity;
use gammakit::workflow::planning::{DetectTimeOptions, Method};
use gammakit::{Conventions, Duration, Result, plot};
use std::path::PathBuf;

#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  gammakit detect-time --model crab.yaml
  gammakit detect-time irf.fits --model crab.yaml --energy 1TeV:30TeV:8 --offset 1deg
  gammakit detect-time irf.fits --model faint.yaml --threshold optimal --radius optimal
  gammakit detect-time irf.fits --model burst.yaml --delay 1min,10min,1h,4h --plot delays.svg"
)]
pub struct DetectTimeArgs {
    #[command(flatten)]
    response: ResponseArgs,

    #[command(flatten)]
    setup: SetupArgs,

    /// A Gammapy model YAML with the source: its spectrum, extension and light curve
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// The source to take from a model file that has several
    #[arg(long, value_name = "NAME")]
    source: Option<String>,

    /// Sum the counts from the lowest energy, or from the one that gives the shortest time [default: optimal; lowest with --energy, or in Gammapy's conventions]
    #[arg(long, ignore_case = true, value_parser = parse::choice::<Threshold>())]
    threshold: Option<Threshold>,

    /// Time from the model's t_ref to the start; several, separated by commas, give a row each
    #[arg(long, value_name = "TIME", value_delimiter = ',', value_parser = args::delay, allow_hyphen_values = true)]
    delay: Vec<Duration>,

    /// The longest that you can observe after the delay [default: no limit]
    #[arg(long, value_name = "TIME", value_parser = Duration::parse, allow_hyphen_values = true)]
    max_livetime: Option<Duration>,

    /// The test: counts in on and off regions, or the likelihood of a cube with the model's other sources in it
    #[arg(long, ignore_case = true, default_value_t, value_parser = parse::choice::<Method>())]
    method: Method,

    #[command(flatten)]
    detection: DetectionArgs,

    #[command(flatten)]
    field: FieldArgs,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl DetectTimeArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let Self { source, threshold, delay, max_livetime, method, .. } = self;
        let field = self.field.options()?;
        let options = DetectTimeOptions { source, threshold, delay, max_livetime, method, field };
        let models = Models::read(&self.model)?;
        let is_at_offset = method == Method::OnOff && options.field.pointing.is_none();
        let planner =
            self.setup.open(&self.response, &self.detection, is_at_offset, conventions)?;
        let found = Progress::during("searching", || planner.detect_time(&models, &options))?;
        warn(&found.warnings);
        args::note(&found.notes);

        let figure =
            self.plot.stage(self.output.overwrite(), || plot::follow_up(&found.results))?;
        self.output.deliver(&found.table, figure)
    }
}
