//! `gammakit points show`.

use super::input::{InputArgs, read_model, time_interval};
use super::output::OutputArgs;
use crate::cli::parse;
use crate::cli::report::Progress;
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueEnum};
use gammakit::axis::{EnergyAxis, TimeMapAxis, parse_energy_axis};
use gammakit::flux_points::{Confidence, Conversion, FluxMaps, FluxPoints, ReferenceEnergy};
use gammakit::time::{Gti, TimeScale};
use gammakit::{Duration, Energy, Error, ErrorKind, Result, StagedFile};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, ValueEnum)]
enum ERef {
    Table,
    LogCenter,
    Lafferty,
}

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
    #[arg(long, value_name = "NAME", requires = "model")]
    source: Option<String>,

    /// Where in its bin an integral flux becomes a differential one
    #[arg(long, value_enum, ignore_case = true, value_name = "METHOD", default_value = "table")]
    e_ref: ERef,

    /// Convert with the power law that touches the model at e_ref
    #[arg(long)]
    pwl_approx: bool,

    /// Keep the points whose energy lies in this range
    #[arg(long, value_name = "MIN:MAX", value_parser = parse::energy_range)]
    energy_range: Option<(Energy, Energy)>,

    /// Keep the points between two dates, as MJD or ISO on the file's time scale
    #[arg(long, value_name = "START,STOP", value_parser = time_range)]
    time_range: Option<String>,

    /// Join points in these energy bins, by their likelihood profiles
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    resample_energy: Option<EnergyAxis>,

    /// Join points in time bins of this length, by their likelihood profiles
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    resample_time: Option<Duration>,

    /// Compute the upper limits again at so many sigma, from the likelihood profiles
    #[arg(long, value_name = "SIGMA", value_parser = parse::positive)]
    n_sigma_ul: Option<f64>,

    /// Make upper limits of the points below this significance, whatever the file says
    #[arg(long, value_name = "SIGMA", value_parser = parse::finite, allow_hyphen_values = true)]
    sqrt_ts_threshold_ul: Option<f64>,

    /// Leave out the upper limits
    #[arg(long)]
    drop_ul: bool,

    /// Give the times on this scale: utc, tt, tai, gps or tdb
    #[arg(long, value_name = "SCALE")]
    to_time_scale: Option<TimeScale>,

    /// Of a file of flux maps, also write all maps in the chosen SED type, and their model
    #[arg(long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(parse::fits_path))]
    #[arg(conflicts_with_all = ["e_ref", "pwl_approx", "energy_range", "time_range", "resample_energy", "resample_time", "drop_ul", "to_time_scale", "crab"])]
    write_maps: Option<PathBuf>,

    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    output: OutputArgs,
}

/// Checks two dates, which are read again once their scale is known.
fn time_range(text: &str) -> Result<String> {
    time_interval(text, TimeScale::Utc).map(|_| text.to_owned())
}

impl ShowArgs {
    pub fn run(self) -> Result<()> {
        let (points, maps) = Progress::during("reading", || self.input.read(&self.file))?;
        let delivered = self.prepare(points).and_then(|points| match &self.write_maps {
            Some(path) => self.output.deliver_with(&points, self.stage_maps(maps, &points, path)?),
            None => self.output.deliver(&points),
        });
        delivered.map_err(|error| error.in_file(&self.file))
    }

    fn stage_maps(
        &self,
        maps: Option<FluxMaps>,
        points: &FluxPoints,
        path: &Path,
    ) -> Result<Vec<StagedFile>> {
        let mut maps = maps.ok_or_else(|| {
            Error::new(ErrorKind::Argument, "it holds no flux maps")
                .with_remedy("write its points with -o")
        })?;
        maps = points
            .reference_model()
            .cloned()
            .into_iter()
            .fold(maps, FluxMaps::with_reference_model);
        if let Some(sigma) = self.n_sigma_ul {
            maps = maps.recompute_ul(Confidence::NSigma(sigma))?;
        }
        if let Some(threshold) = self.sqrt_ts_threshold_ul {
            maps = maps.with_sqrt_ts_threshold_ul(threshold)?;
        }
        let sed_type = self.output.sed_type().unwrap_or(maps.as_points().sed_type());
        maps.stage(path, sed_type, None, self.output.overwrite())
    }

    fn prepare(&self, mut points: FluxPoints) -> Result<FluxPoints> {
        if let Some(path) = &self.model {
            points = points.with_reference_model(read_model(path, self.source.as_deref())?);
        }
        if let Some((e_min, e_max)) = self.energy_range {
            points = points.slice_by_energy(e_min, e_max)?;
        }
        if let Some(text) = &self.time_range {
            let (start, stop) = time_interval(text, points.time_scale())?;
            points = points.slice_by_time(start, stop)?;
        }
        let sed_type = self.output.sed_type().unwrap_or(points.sed_type());
        if let Some(axis) = &self.resample_energy {
            points = points.resample_axis(axis.clone())?;
        }
        if let Some(width) = self.resample_time {
            let span = points.time_span()?;
            let gti = Gti::from_times(&[span])?;
            points = points.resample_axis(TimeMapAxis::from_gti_bounds(&gti, width)?)?;
        }
        if let Some(sigma) = self.n_sigma_ul {
            points = points.recompute_ul(Confidence::NSigma(sigma))?;
        }
        if let Some(threshold) = self.sqrt_ts_threshold_ul {
            points = points.with_sqrt_ts_threshold_ul(threshold)?;
        }
        if self.drop_ul {
            points = points.drop_ul();
        }
        points = self.to_time_scale.into_iter().fold(points, FluxPoints::to_time_scale);
        let energy = match self.e_ref {
            ERef::Table if !self.pwl_approx => return Ok(points),
            ERef::Table => ReferenceEnergy::Table,
            ERef::LogCenter => ReferenceEnergy::LogCenter,
            ERef::Lafferty => ReferenceEnergy::Lafferty,
        };
        let how = Conversion::new().with_reference_energy(energy).with_pwl_approx(self.pwl_approx);
        points.to_sed_type(sed_type, how)
    }
}
