//! `gammakit sensitivity`.

use super::args::{self, DetectionArgs, ResponseArgs, SetupArgs};
use super::warn_once;
use crate::cli::parse;
use crate::cli::report::{PlotArgs, TableArgs, say};
use clap::Args;
use gammakit::flux_points::CrabSpectrum;
use gammakit::model::ParametricModel;
use gammakit::sensitivity::{SensitivityCurve, SensitivityEstimator, SensitivityKind};
use gammakit::{Duration, Result, plot};
use std::path::PathBuf;

#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  gammakit sensitivity
  gammakit sensitivity irf.fits --livetime 30min,5h,50h --plot sensitivity.svg
  gammakit sensitivity irf.fits --integral --energy 100GeV:10TeV:10 --index 2.6 -o integral.ecsv
  gammakit sensitivity irf.fits --model remnant.yaml --radius optimal
  gammakit sensitivity north.fits south.fits --compare --plot arrays.svg
  gammakit sensitivity z20.fits z40.fits --irf-zenith 20deg,40deg --zenith 33deg"
)]
pub struct SensitivityArgs {
    #[command(flatten)]
    response: ResponseArgs,

    #[command(flatten)]
    setup: SetupArgs,

    /// Live time; several, separated by commas, give a curve each
    #[arg(long, value_name = "TIME", default_value = "50h", value_delimiter = ',', value_parser = parse::duration, allow_hyphen_values = true)]
    livetime: Vec<Duration>,

    /// Sum the bins above each lower edge
    #[arg(long)]
    integral: bool,

    /// Photon index of the source's power law
    #[arg(long, default_value = "2", value_parser = parse::finite, conflicts_with = "model")]
    index: f64,

    /// A Gammapy model YAML with the source instead: its spectrum, extension and light curve
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// The source to take from a model file that has several
    #[arg(long, value_name = "NAME", requires = "model")]
    source: Option<String>,

    /// Time from the model's t_ref to the start. The flux is then that at which the light curve is 1
    #[arg(long, value_name = "TIME", value_parser = args::delay, allow_hyphen_values = true, requires = "model")]
    delay: Option<Duration>,

    /// Give the flux in Crab units too: meyer, hegra, hess_pl, hess_ecpl, magic_lp or magic_ecpl [default: meyer, in the aligned table only]
    #[arg(long, value_name = "SPECTRUM", num_args = 0..=1, default_missing_value = "meyer")]
    crab: Option<CrabSpectrum>,

    #[command(flatten)]
    detection: DetectionArgs,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl SensitivityArgs {
    pub fn run(self) -> Result<()> {
        let estimator = self.estimator()?;
        let kind =
            if self.integral { SensitivityKind::Integral } else { SensitivityKind::Differential };
        let mut curves = Vec::new();
        for setup in self.setup.setups(&self.response, &self.detection)? {
            let responses: Vec<_> = setup.responses.iter().map(|response| &**response).collect();
            for curve in estimator.curves(&responses, &self.livetime, kind)? {
                let curve = setup.label.iter().fold(curve, SensitivityCurve::with_label);
                curves.push(self.crab.into_iter().fold(curve, SensitivityCurve::with_crab));
            }
        }
        warn_once(curves.iter().flat_map(SensitivityCurve::warnings));
        self.detection.check_offset_use(curves[0].meta());

        let overwrite = self.output.overwrite();
        let figure = self.plot.stage(overwrite, || plot::sensitivity(&curves))?;
        let table = SensitivityCurve::stack_tables(&curves)?;
        if self.crab.is_some() || !self.output.print.is_for_people() {
            return self.output.deliver(&table, figure);
        }
        // People get the Crab column unasked. Files and programs keep the columns that they know.
        let file =
            self.output.output.as_ref().map(|path| table.stage(path, overwrite)).transpose()?;
        file.into_iter().chain(figure).try_for_each(gammakit::StagedFile::commit)?;
        let in_crab: Vec<_> =
            curves.into_iter().map(|curve| curve.with_crab(CrabSpectrum::Meyer)).collect();
        self.output.print.print(&SensitivityCurve::stack_tables(&in_crab)?)
    }

    fn estimator(&self) -> Result<SensitivityEstimator> {
        if self.index < 0.0 {
            let doubt = format!(
                "--index {} is a rising spectrum; a falling one has a positive index",
                self.index
            );
            say("warning", &doubt);
        }
        let estimator = self
            .delay
            .into_iter()
            .fold(self.detection.estimator(&self.response)?, SensitivityEstimator::with_delay);
        match &self.model {
            Some(path) => args::with_source(estimator, path, self.source.as_deref()),
            None => Ok(estimator.with_model(ParametricModel::power_law(self.index)?)),
        }
    }
}
