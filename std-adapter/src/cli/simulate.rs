//! The `simulate` command.

use crate::cli::parse;
use crate::cli::planning::ResponseArgs;
use crate::cli::report::{PrintArgs, Progress, warn};
use clap::Args;
use gammakit::dataset::SpectrumDataset;
use gammakit::model::{Models, SkyModel};
use gammakit::plan::Simulation;
use gammakit::time::Time;
use gammakit::unit::ParseQuantity;
use gammakit::{Angle, Duration, Error, ErrorKind, Overwrite, Result, Warnings};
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

    /// The live time of all runs together
    #[arg(long, value_name = "TIME", default_value = "50h", value_parser = parse::duration)]
    livetime: Duration,

    /// Cut it into so many runs, one after the other
    #[arg(long, value_name = "N", default_value_t = 1)]
    runs: usize,

    /// Angle between the source and the pointing
    #[arg(long, value_name = "ANGLE", default_value = "0.5deg", value_parser = parse::offset)]
    offset: Angle,

    /// Ratio of on to off exposure
    #[arg(long, default_value = "0.2", value_parser = parse::positive)]
    alpha: f64,

    /// Interpolate between the responses at this zenith angle
    #[arg(long, value_name = "ANGLE", value_parser = parse::offset)]
    zenith: Option<Angle>,

    /// When the observation starts, in UTC [default: 2000-01-01]
    #[arg(long, value_name = "TIME", value_parser = parse::utc)]
    start: Option<Time>,

    /// The time from the model's t_ref to the start instead
    #[arg(long, value_name = "TIME", conflicts_with = "start", allow_hyphen_values = true, value_parser = Duration::parse)]
    delay: Option<Duration>,

    /// The seed of the random numbers; the same one gives the same counts
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,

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
    pub fn run(self, _conventions: gammakit::Conventions) -> Result<()> {
        let models = Models::read(&self.model)?;
        let source = models.source(self.source.as_deref())?;
        let (runs, warnings) = self.simulate(source)?;
        warn(source.warnings().iter().chain(&warnings));

        std::fs::create_dir_all(&self.output).map_err(|cause| {
            Error::new(ErrorKind::Io, format!("cannot make the folder: {cause}"))
                .with_remedy("name a folder that you may write to")
                .in_file(&self.output)
        })?;
        let path = |run: &SpectrumDataset| self.output.join(format!("pha_obs{}.fits", run.name()));
        let overwrite = Overwrite::from(self.overwrite);
        runs.iter().try_for_each(|run| overwrite.check(path(run)))?;
        let stale = self.output.join(format!("pha_obs{}.fits", runs.len() + 1));
        if stale.exists() {
            let error = Error::new(
                ErrorKind::Exists,
                "it is left from a simulation with more runs, and would be fitted along with these",
            );
            return Err(error.with_remedy("empty the folder, or choose another").in_file(stale));
        }
        let write = |run: &SpectrumDataset| run.write(path(run), overwrite);
        Progress::during("writing", || runs.iter().try_for_each(write))?;
        self.print.print(&SpectrumDataset::stacked(&runs)?.to_table())
    }

    fn simulate(&self, source: &SkyModel) -> Result<(Vec<SpectrumDataset>, Warnings)> {
        let mut simulation = Simulation::new(self.livetime)
            .with_offset(self.offset)
            .with_options(self.response.options())
            .with_alpha(self.alpha)
            .with_runs(self.runs)
            .with_seed(self.seed);
        if let Some(start) = self.start(source)? {
            simulation = simulation.with_start(start);
        }
        let Some(zenith) = self.zenith else {
            let instrument = self.response.instrument()?;
            return simulation.run(&instrument, source);
        };
        let mut instruments = Vec::new();
        for (angle, instrument) in self.response.instruments()? {
            let unstated = || {
                Error::new(
                    ErrorKind::Missing,
                    format!("{} states no zenith angle", instrument.name()),
                )
                .with_remedy("give the angle of each response, in their order (--irf-zenith)")
            };
            instruments.push((angle.ok_or_else(unstated)?, instrument));
        }
        simulation.run_at_zenith(&instruments, zenith, source)
    }

    fn start(&self, source: &SkyModel) -> Result<Option<Time>> {
        let Some(delay) = self.delay else { return Ok(self.start) };
        let reference =
            source.temporal()?.and_then(|curve| curve.reference_time()).ok_or_else(|| {
                Error::new(
                    ErrorKind::Missing,
                    "a delay is given, but the source has no light curve",
                )
                .with_remedy("add a temporal part to its model, or leave the delay out")
                .in_file(&self.model)
            })?;
        Ok(Some(reference + delay))
    }
}
