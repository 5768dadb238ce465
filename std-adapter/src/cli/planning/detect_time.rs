//! `gammakit detect-time`.

use super::args::{self, DetectionArgs, ResponseArgs, SetupArgs};
use super::warn_once;
use crate::cli::parse;
use crate::cli::report::{PlotArgs, Progress, TableArgs, say};
use clap::{Args, ValueEnum};
use gammakit::sensitivity::{SensitivityEstimator, TimeToDetection};
use gammakit::{Duration, Result, plot};
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Threshold {
    /// The lower edge of --energy
    Lowest,
    /// The lower edge of the bin that gives the shortest time
    Optimal,
}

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

    /// The energy from which counts are summed
    #[arg(long, value_enum, ignore_case = true, default_value = "lowest")]
    threshold: Threshold,

    /// Time from the model's t_ref to the start; several, separated by commas, give a row each
    #[arg(long, value_name = "TIME", value_delimiter = ',', value_parser = args::delay, allow_hyphen_values = true)]
    delay: Vec<Duration>,

    /// The longest that you can observe after the delay [default: no limit]
    #[arg(long, value_name = "TIME", value_parser = parse::duration, allow_hyphen_values = true, requires = "delay")]
    max_livetime: Option<Duration>,

    #[command(flatten)]
    detection: DetectionArgs,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl DetectTimeArgs {
    pub fn run(self) -> Result<()> {
        let estimator = self
            .detection
            .estimator(&self.response)?
            .with_optimal_threshold(self.threshold == Threshold::Optimal);
        let estimator = self
            .max_livetime
            .into_iter()
            .fold(estimator, SensitivityEstimator::with_longest_livetime);
        let estimator = args::with_source(estimator, &self.model, self.source.as_deref())?;

        let mut results = Vec::new();
        for setup in self.setup.setups(&self.response, &self.detection)? {
            let responses: Vec<_> = setup.responses.iter().map(|response| &**response).collect();
            let found = if self.delay.is_empty() {
                vec![estimator.joint_time_to_detection(&responses)?]
            } else {
                Progress::during("searching", || estimator.follow_up(&responses, &self.delay))?
            };
            results.extend(
                found
                    .into_iter()
                    .map(|result| setup.label.iter().fold(result, TimeToDetection::with_label)),
            );
        }
        warn_once(results.iter().flat_map(TimeToDetection::warnings));
        self.detection.check_offset_use(results[0].meta());
        TimeToDetection::notes(&results).iter().for_each(|note| say("note", note));

        let figure = self.plot.stage(self.output.overwrite(), || plot::follow_up(&results))?;
        self.output.deliver(&TimeToDetection::stack_tables(&results), figure)
    }
}
