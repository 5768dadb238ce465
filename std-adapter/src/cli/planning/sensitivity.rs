//! `gammakit sensitivity`.

use super::args::{self, DetectionArgs, FieldArgs, ResponseArgs, SetupArgs};
use crate::cli::parse;
use crate::cli::report::{PlotArgs, Progress, TableArgs, warn};
use clap::Args;
use gammakit::flux_points::CrabSpectrum;
use gammakit::model::Models;
use gammakit::sensitivity::SensitivityCurve;
use gammakit::unit::ParseQuantity;
use gammakit::workflow::planning::{Forecast, Method, SensitivityOptions};
use gammakit::{Conventions, Duration, Result, plot};
use std::path::PathBuf;

#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  gammakit sensitivity
  gammakit sensitivity irf.fits --livetime 30min,5h,50h --plot sensitivity.svg
  gammakit sensitivity irf.fits --integral --energy 100GeV:10TeV:10 --index 2.6 -o integral.ecsv
  gammakit sensitivity irf.fits --model remnant.yaml --radius optimal
  gammakit sensitivity irf.fits --preset ctao
  gammakit sensitivity irf.fits --method likelihood --model field.yaml --source remnant
  gammakit sensitivity north.fits south.fits --compare --plot arrays.svg
  gammakit sensitivity z20.fits z40.fits --irf-zenith 20deg,40deg --zenith 33deg"
)]
pub struct SensitivityArgs {
    #[command(flatten)]
    response: ResponseArgs,

    #[command(flatten)]
    setup: SetupArgs,

    /// Live time; several, separated by commas, give a curve each [default: 50h]
    #[arg(long, value_name = "TIME", value_delimiter = ',', value_parser = Duration::parse, allow_hyphen_values = true)]
    livetime: Vec<Duration>,

    /// Sum the bins above each lower edge
    #[arg(long)]
    integral: bool,

    /// Photon index of the source's power law [default: 2]
    #[arg(long)]
    index: Option<f64>,

    /// A Gammapy model YAML with the source instead: its spectrum, extension and light curve
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// The source to take from a model file that has several
    #[arg(long, value_name = "NAME")]
    source: Option<String>,

    /// Time from the model's t_ref to the start. The flux is then that at which the light curve is 1
    #[arg(long, value_name = "TIME", value_parser = args::delay, allow_hyphen_values = true)]
    delay: Option<Duration>,

    /// Give the flux in Crab units too: meyer, hegra, hess_pl, hess_ecpl, magic_lp or magic_ecpl [default: meyer, in the aligned table only]
    #[arg(long, value_name = "SPECTRUM", num_args = 0..=1, default_missing_value = "meyer")]
    crab: Option<CrabSpectrum>,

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

impl SensitivityArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let Self { livetime, integral, index, source, delay, crab, method, .. } = self;
        let field = self.field.options()?;
        let options =
            SensitivityOptions { livetime, integral, index, source, delay, crab, method, field };
        let models = self.model.map(Models::read).transpose()?;
        let is_at_offset = method == Method::OnOff && options.field.pointing.is_none();
        let planner =
            self.setup.open(&self.response, &self.detection, is_at_offset, conventions)?;
        let Forecast { results: curves, table, warnings, .. } =
            Progress::during("folding", || planner.sensitivity(models.as_ref(), &options))?;
        warn(&warnings);

        let overwrite = self.output.overwrite();
        let figure = self.plot.stage(overwrite, || plot::sensitivity(&curves))?;
        if crab.is_some() || !self.output.print.is_for_people() {
            return self.output.deliver(&table, figure);
        }
        // People get the Crab column unasked. Files and programs keep the columns that they know.
        let file =
            self.output.output.as_ref().map(|path| table.stage(path, overwrite)).transpose()?;
        file.into_iter().chain(figure).try_for_each(gammakit::StagedFile::commit)?;
        self.output
            .print
            .print(&SensitivityCurve::stack_tables(&curves, Some(CrabSpectrum::Meyer))?)
    }
}
