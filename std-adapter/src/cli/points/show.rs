//! `gammakit points show`.

use super::input::InputArgs;
use super::output::OutputArgs;
use crate::cli::parse;
use crate::cli::report::Progress;
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::flux_points::{Conversion, ReferenceEnergy};
use gammakit::model::Models;
use gammakit::sky::Frame;
use gammakit::stats::{ConfidenceLevel, Limits};
use gammakit::unit::ParseQuantity;
use gammakit::workflow::fitting::{ShowOptions, show_points};
use gammakit::{Conventions, Duration, Energy, Result};
use std::path::PathBuf;

/// Print, convert and draw a file of flux points, a light curve or a flux profile
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit points show points.ecsv --sed-type e2dnde --model crab.yaml --plot sed.png
  gammakit points show table.txt --column e_ref=E,dnde=Flux --unit 'e_ref=TeV,dnde=cm-2 s-1 TeV-1' -o points.fits")]
pub struct ShowArgs {
    /// FITS, ECSV, CSV, JSON or a whitespace table; or a FITS file of flux maps
    file: PathBuf,

    /// A model file: the spectrum through which SED types are converted, and that is drawn
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// The source to take from a model file that has several
    #[arg(long, value_name = "NAME")]
    source: Option<String>,

    /// The position at which to take the points of a file of flux maps [default: their centre]
    #[arg(long, value_name = "LON,LAT", value_parser = parse::position, allow_hyphen_values = true)]
    at: Option<String>,

    /// The frame of --at: icrs, galactic or fk5 [default: the maps']
    #[arg(long)]
    frame: Option<Frame>,

    /// Where in its bin an integral flux becomes a differential one
    #[arg(long, value_name = "METHOD", default_value_t, ignore_case = true, value_parser = parse::choice::<ReferenceEnergy>())]
    e_ref: ReferenceEnergy,

    /// Convert with the power law that touches the model at e_ref
    #[arg(long)]
    pwl_approx: bool,

    /// Keep the points whose energy lies in this range
    #[arg(long, value_name = "MIN:MAX", value_parser = parse::energy_range)]
    energy_range: Option<(Energy, Energy)>,

    /// Keep the points between two dates, as MJD or ISO on the file's time scale
    #[arg(long, value_name = "START,STOP")]
    time_range: Option<String>,

    /// Join points in these energy bins, by their likelihood profiles
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    resample_energy: Option<EnergyAxis>,

    /// Join points in time bins of this length, by their likelihood profiles
    #[arg(long, value_name = "TIME", value_parser = Duration::parse)]
    resample_time: Option<Duration>,

    /// Compute the upper limits again at so many sigma, from the likelihood profiles
    #[arg(long, value_name = "SIGMA")]
    n_sigma_ul: Option<f64>,

    /// The same at a one-sided confidence, like 95%
    #[arg(long, value_name = "LEVEL")]
    cl: Option<ConfidenceLevel>,

    /// Compute the upper limits again by this method [default: integral; profile in Gammapy's conventions]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = parse::choice::<Limits>())]
    limits: Option<Limits>,

    /// Make upper limits of the points below this significance, whatever the file says
    #[arg(long, value_name = "SIGMA", allow_hyphen_values = true)]
    sqrt_ts_threshold_ul: Option<f64>,

    /// Leave out the upper limits
    #[arg(long)]
    drop_ul: bool,

    /// Of a file of flux maps, also write all maps in the chosen SED type, and their model
    #[arg(long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(parse::fits_path))]
    #[arg(conflicts_with_all = ["e_ref", "pwl_approx", "energy_range", "time_range", "resample_energy", "resample_time", "drop_ul", "to_time_scale", "crab"])]
    write_maps: Option<PathBuf>,

    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    output: OutputArgs,
}

impl ShowArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let Self { file, mut output, .. } = self;
        output.shows_model = self.model.is_some();
        let options = ShowOptions {
            reading: self.input.into(),
            at: self.at,
            frame: self.frame,
            source: self.source,
            energy_range: self.energy_range,
            time_range: self.time_range,
            resample_energy: self.resample_energy,
            resample_time: self.resample_time,
            n_sigma_ul: self.n_sigma_ul,
            cl: self.cl,
            limits: self.limits,
            sqrt_ts_threshold_ul: self.sqrt_ts_threshold_ul,
            drop_ul: self.drop_ul,
            conversion: Conversion { e_ref: self.e_ref, pwl_approx: self.pwl_approx },
            sed_type: output.sed_type,
            conventions,
        };
        let models = self.model.map(Models::read).transpose()?;
        let mut shown =
            Progress::during("reading", || show_points(&file, models.as_ref(), &options))?;

        let mut deliver = || {
            let mut files = Vec::new();
            if let Some(path) = &self.write_maps {
                let maps = shown.take_maps(&options)?;
                let sed_type = output.sed_type.unwrap_or(maps.as_points().sed_type());
                files = maps.stage(path, sed_type, None, output.overwrite())?;
            }
            output.deliver_printing(&shown.points, shown.points.sed_type(), files)
        };
        deliver().map_err(|error| error.in_file(&file))
    }
}
