//! The commands that plan an observation.

mod bake;

use crate::parse;
use crate::report::{PlotArgs, TableArgs, say, warn};
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, Subcommand};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::irf::{BakedResponse, Instrument, OnRegion, PointResponse, ResponseOptions};
use gammakit::model::{Models, ParametricModel};
use gammakit::sensitivity::{Requirements, SensitivityCurve, SensitivityEstimator};
use gammakit::{Angle, Duration, Error, ErrorKind, Result, plot};
use std::path::{Path, PathBuf};

#[derive(Subcommand)]
pub enum Command {
    Sensitivity(SensitivityArgs),
    DetectTime(DetectTimeArgs),
    Bake(bake::BakeArgs),
    DemoIrf(DemoIrfArgs),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Sensitivity(args) => args.run(),
            Self::DetectTime(args) => args.run(),
            Self::Bake(args) => args.run(),
            Self::DemoIrf(args) => args.run(),
        }
    }
}

/// The instrument, its binning and the on region.
#[derive(Args)]
pub struct ResponseArgs {
    /// A GADF response file, an event file with responses, or a baked table [default: a built-in demo instrument]
    irf: Option<PathBuf>,

    /// A file with the background, if that is in a file of its own
    #[arg(long, value_name = "FILE", requires = "irf")]
    background: Option<PathBuf>,

    /// Reconstructed energy bins, log-spaced [default: 0.03TeV:30TeV:20]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis, allow_hyphen_values = true)]
    energy: Option<EnergyAxis>,

    /// True energy bins [default: 0.01TeV:100TeV:100, widened where --energy needs it]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis, allow_hyphen_values = true)]
    energy_true: Option<EnergyAxis>,

    /// Fraction of the PSF in the on region [default: 0.68, or a point-like response's RAD_MAX]
    #[arg(long, value_name = "FRACTION", value_parser = parse::containment, conflicts_with = "radius")]
    containment: Option<f64>,

    /// A fixed radius of the on region instead
    #[arg(long, value_name = "ANGLE", value_parser = parse::size, allow_hyphen_values = true)]
    radius: Option<Angle>,

    /// Fraction of the on time that is dead [default: 0]
    #[arg(long, value_name = "FRACTION", value_parser = parse::below_one)]
    dead_time: Option<f64>,
}

impl ResponseArgs {
    fn point_response(&self) -> Result<Box<dyn PointResponse>> {
        Ok(match self.irf.as_ref().filter(|path| BakedResponse::is_table_file(path)) {
            Some(path) => Box::new(BakedResponse::read(path)?),
            None => Box::new(self.instrument()?),
        })
    }

    fn instrument(&self) -> Result<Instrument> {
        let Some(path) = &self.irf else {
            say(
                "note",
                &"no response file given, so this is the built-in demo instrument, not a real one",
            );
            return Ok(Instrument::demo());
        };
        if BakedResponse::is_table_file(path) {
            let baked = Error::new(ErrorKind::Unsupported, "it is already a baked table");
            return Err(baked
                .with_remedy("give the response file that it came from")
                .in_file(path));
        }
        let parts: Vec<&PathBuf> = [path].into_iter().chain(&self.background).collect();
        Instrument::read_parts(&parts).inspect(|instrument| warn(instrument.warnings()))
    }

    fn options(&self) -> ResponseOptions {
        let on_region =
            self.radius.map(OnRegion::Radius).or(self.containment.map(OnRegion::Containment));
        let options = self
            .energy
            .clone()
            .into_iter()
            .fold(ResponseOptions::new(), ResponseOptions::with_energy);
        let options =
            self.energy_true.clone().into_iter().fold(options, ResponseOptions::with_energy_true);
        let options = on_region.into_iter().fold(options, ResponseOptions::with_on_region);
        self.dead_time.into_iter().fold(options, ResponseOptions::with_dead_time_fraction)
    }
}

/// Where the source is, and what counts as a detection.
#[derive(Args)]
struct DetectionArgs {
    /// Angle between the source and the pointing
    #[arg(long, value_name = "ANGLE", default_value = "0.5deg", value_parser = parse::offset, allow_hyphen_values = true)]
    offset: Angle,

    /// Ratio of on to off exposure
    #[arg(long, default_value = "0.2", value_parser = parse::positive)]
    alpha: f64,

    /// Significance to reach
    #[arg(long, value_name = "N", default_value = "5", value_parser = parse::positive)]
    n_sigma: f64,

    /// Least number of excess counts
    #[arg(long, value_name = "N", default_value = "10", value_parser = parse::non_negative)]
    gamma_min: f64,

    /// Least excess, as a fraction of the background
    #[arg(long, value_name = "FRACTION", default_value = "0.05", value_parser = parse::ratio)]
    bkg_syst: f64,

    /// The source to take from a model file that has several
    #[arg(long, value_name = "NAME", requires = "model")]
    source: Option<String>,
}

impl DetectionArgs {
    fn estimator(
        &self,
        response: &ResponseArgs,
        model: ParametricModel,
    ) -> Result<SensitivityEstimator> {
        if self.bkg_syst > 1.0 {
            say(
                "warning",
                &format!(
                    "--bkg-syst {0} means {0} times the background; for per cent write {0}%",
                    self.bkg_syst
                ),
            );
        }
        let requirements = Requirements::default()
            .with_alpha(self.alpha)?
            .with_n_sigma(self.n_sigma)?
            .with_gamma_min(self.gamma_min)?
            .with_bkg_syst(self.bkg_syst)?;
        let estimator =
            SensitivityEstimator::new().with_offset(self.offset).with_options(response.options());
        Ok(estimator.with_requirements(requirements).with_model(model))
    }

    fn read_model(&self, path: &Path) -> Result<ParametricModel> {
        let models = Models::read(path)?;
        let source = models.source(self.source.as_deref())?;
        for part in source.ignored_parts() {
            say(
                "warning",
                &format!(
                    "{}: its {part} is ignored: the source is taken as a steady point",
                    path.display()
                ),
            );
        }
        Ok(source.spectral().clone())
    }
}

/// The faintest point source that an instrument detects, in each energy bin
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  gammakit sensitivity
  gammakit sensitivity irf.fits --livetime 30min,5h,50h --plot sensitivity.svg
  gammakit sensitivity irf.fits --integral --energy 100GeV:10TeV:10 --index 2.6 -o integral.ecsv"
)]
pub struct SensitivityArgs {
    #[command(flatten)]
    response: ResponseArgs,

    /// Live time; several, separated by commas, give a curve each
    #[arg(long, value_name = "TIME", default_value = "50h", value_delimiter = ',', value_parser = parse::duration, allow_hyphen_values = true)]
    livetime: Vec<Duration>,

    /// Sum the bins above each lower edge
    #[arg(long)]
    integral: bool,

    /// Photon index of the source's power law
    #[arg(long, default_value = "2", value_parser = parse::finite, conflicts_with = "model")]
    index: f64,

    /// A Gammapy model YAML with the source's spectrum instead
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    #[command(flatten)]
    detection: DetectionArgs,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl SensitivityArgs {
    pub fn run(self) -> Result<()> {
        if self.index < 0.0 {
            say(
                "warning",
                &format!(
                    "--index {} is a rising spectrum; a falling one has a positive index",
                    self.index
                ),
            );
        }
        let model = match &self.model {
            Some(path) => self.detection.read_model(path)?,
            None => ParametricModel::power_law(self.index)?,
        };
        let (estimator, response) =
            (self.detection.estimator(&self.response, model)?, self.response.point_response()?);
        let curve = |&livetime: &Duration| match self.integral {
            true => estimator.run_integral(&*response, livetime),
            false => estimator.run(&*response, livetime),
        };
        let curves = self.livetime.iter().map(curve).collect::<Result<Vec<_>>>()?;
        warn(curves.iter().take(1).flat_map(SensitivityCurve::warnings));
        let figure = self.plot.stage(self.output.overwrite(), || plot::sensitivity(&curves))?;
        self.output.deliver(&SensitivityCurve::stack_tables(&curves)?, figure)
    }
}

/// The live time in which a source is detected
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "Examples:
  gammakit detect-time --model crab.yaml
  gammakit detect-time irf.fits --model crab.yaml --energy 1TeV:30TeV:8 --offset 1deg"
)]
pub struct DetectTimeArgs {
    #[command(flatten)]
    response: ResponseArgs,

    /// A Gammapy model YAML with the source's spectrum
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    #[command(flatten)]
    detection: DetectionArgs,

    #[command(flatten)]
    output: TableArgs,
}

impl DetectTimeArgs {
    pub fn run(self) -> Result<()> {
        let estimator =
            self.detection.estimator(&self.response, self.detection.read_model(&self.model)?)?;
        let result = estimator.time_to_detection(&*self.response.point_response()?)?;
        warn(result.warnings());
        self.output.deliver(&result.to_table(), None)
    }
}

/// Write the built-in demo instrument as a GADF response file
#[derive(Args)]
#[command(after_help = "Example:\n  gammakit demo-irf -o demo.fits")]
pub struct DemoIrfArgs {
    /// The file to write: .fits or .fits.gz
    #[arg(short, long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(parse::fits_path))]
    output: PathBuf,

    /// Replace the file if it exists
    #[arg(long)]
    overwrite: bool,
}

impl DemoIrfArgs {
    pub fn run(self) -> Result<()> {
        Instrument::demo().write(self.output, self.overwrite.into())
    }
}
