//! The `cube` commands that sum over regions.

use super::input::{OneCube, read_cubes};
use crate::cli::parse;
use crate::cli::points::output::OutputArgs;
use crate::cli::report::{PrintArgs, Progress, warn};
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{ArgGroup, Args};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::flux_points::SedType;
use gammakit::map::Geom;
use gammakit::model::Models;
use gammakit::region::Region;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::stats::{ConfidenceLevel, Limits};
use gammakit::workflow::fitting::{ProfileOptions, flux_profile};
use gammakit::workflow::reduction::region_spectrum;
use gammakit::{Angle, Conventions, Result};
use std::ffi::OsString;
use std::path::PathBuf;

/// The spectrum of a region of a cube
#[derive(Args)]
#[command(after_help = "Example:
  gammakit cube spectrum cube.fits --region 'icrs;circle(83.63,22.01,0.15)' --model crab.yaml --source crab -o pha.fits")]
pub struct SpectrumArgs {
    #[command(flatten)]
    input: OneCube,

    /// The region: DS9 text or a file
    #[arg(long, value_name = "DS9")]
    region: OsString,

    /// A Gammapy model file; its counts are background, but for those of --source
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// Take the response to this source's shape, so that a fit gives its whole flux [default: the
    /// response to a flux that fills the region evenly]
    #[arg(long, value_name = "NAME")]
    source: Option<String>,

    /// Also write it as an OGIP PHA file, with its background and responses beside it
    #[arg(short, long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(parse::fits_path))]
    output: Option<PathBuf>,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    print: PrintArgs,
}

impl SpectrumArgs {
    pub fn run(self) -> Result<()> {
        let region = Region::from_text_or_file(&self.region)?;
        let (models, cube) =
            (self.model.as_ref().map(Models::read).transpose()?, self.input.read()?);
        let (models, source) = (models.as_ref(), self.source.as_deref());
        let (spectrum, warnings) =
            Progress::during("summing", || region_spectrum(&cube, &region, models, source))?;
        warn(&warnings);
        if let Some(path) = &self.output {
            spectrum.write(path, self.overwrite.into())?;
        }
        self.print.print(&spectrum.to_table())
    }
}

/// The flux in rings around a position, in boxes along a line, or in a list of regions
#[derive(Args)]
#[command(group = ArgGroup::new("way").required(true), after_help = "Examples:
  gammakit cube profile cube.fits --at 83.63,22.01 --radius 0.5deg --steps 10 --plot profile.png
  gammakit cube profile gc.fits --at 358,0 --to 2,0 --width 1deg --steps 20 --energy 10GeV:1TeV:2")]
pub struct ProfileArgs {
    /// Gammapy map datasets in FITS, or YAML lists of them
    #[arg(required = true, value_name = "CUBE")]
    cubes: Vec<PathBuf>,

    /// The rings' centre, or the line's start [default: the first cube's centre]
    #[arg(long, value_name = "LON,LAT", allow_hyphen_values = true, value_parser = parse::position)]
    at: Option<String>,

    /// The frame of --at and --to: icrs, galactic or fk5 [default: the first cube's]
    #[arg(long)]
    frame: Option<Frame>,

    /// Use rings out to this radius
    #[arg(long, value_name = "ANGLE", group = "way", value_parser = parse::size, allow_hyphen_values = true)]
    radius: Option<Angle>,

    /// Use boxes along the line to this position
    #[arg(long, value_name = "LON,LAT", group = "way", requires = "width", allow_hyphen_values = true, value_parser = parse::position)]
    to: Option<String>,

    /// The boxes' size across the line
    #[arg(long, value_name = "ANGLE", requires = "to", value_parser = parse::size, allow_hyphen_values = true)]
    width: Option<Angle>,

    /// The number of rings or boxes
    #[arg(long, value_name = "N", default_value_t = ProfileOptions::default().steps)]
    steps: usize,

    /// Use these shapes, in their order: DS9 text or a file
    #[arg(long, value_name = "DS9", group = "way", conflicts_with_all = ["at", "frame", "steps"])]
    regions: Option<OsString>,

    /// The bands, or a list of edges; they snap to the cubes' nearest edges [default: one band]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: Option<EnergyAxis>,

    /// The power law's index within a band
    #[arg(long, default_value_t = ProfileOptions::default().index, value_parser = parse::finite, allow_hyphen_values = true)]
    index: f64,

    /// A Gammapy model file, whose counts are background
    #[arg(long, value_name = "FILE")]
    model: Option<PathBuf>,

    /// The method of the upper limits [default: integral; profile in Gammapy's conventions]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = parse::choice::<Limits>())]
    limits: Option<Limits>,

    /// The one-sided confidence of the upper limits, like 95% [default: 97.72%, which is 2σ]
    #[arg(long, value_name = "LEVEL")]
    cl: Option<ConfidenceLevel>,

    #[command(flatten)]
    output: OutputArgs,
}

impl ProfileArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let models = self.model.as_ref().map(Models::read).transpose()?;
        let cubes = read_cubes(&self.cubes)?;
        let frame = self.frame.unwrap_or(cubes[0].geom().frame());
        let position =
            |text: Option<String>| text.map(|it| SkyCoord::parse(&it, frame)).transpose();
        let mut options = ProfileOptions {
            at: position(self.at)?,
            radius: self.radius,
            to: position(self.to)?,
            width: self.width,
            steps: self.steps,
            regions: self.regions.map(Region::from_text_or_file).transpose()?,
            energy: self.energy,
            index: self.index,
            ..ProfileOptions::default()
        };
        (options.points.levels.limits, options.points.levels.cl) = (self.limits, self.cl);
        options.points.conventions = conventions;

        let profile =
            Progress::during("estimating", || flux_profile(&cubes, models.as_ref(), options))?;
        self.output.deliver_printing(&profile, SedType::Flux, Vec::new())
    }
}
