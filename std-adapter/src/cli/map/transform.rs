//! The `map` commands that make one map from another.

use super::input::{MapInput, MapOutput, Position, with_map};
use crate::cli::parse;
use crate::cli::report::{Progress, warn};
use clap::Args;
use gammakit::healpix::Ordering;
use gammakit::map::{AnyGeom, CutoutMode, Geom, Kernel, MapFormat, Resampling};
use gammakit::unit::ParseQuantity;
use gammakit::workflow::maps::{self, ConvertOptions, GeomOptions, ReprojectOptions};
use gammakit::{Angle, Result};
use std::path::PathBuf;

/// The part of a map around a position
#[derive(Args)]
#[command(
    after_help = "Example:\n  gammakit map cutout sky.fits --at 83.63,22.01 --frame icrs --width 4deg -o crab.fits"
)]
pub struct CutoutArgs {
    #[command(flatten)]
    position: Position,

    /// A square's side, or WIDTH,HEIGHT; on HEALPix, a disc's diameter
    #[arg(long, value_name = "ANGLE", value_parser = parse::size_pair, allow_hyphen_values = true)]
    width: [Angle; 2],

    /// What to do with a cutout that reaches beyond the map: trim it, fill it with zeros (partial) or refuse it (strict)
    #[arg(long, default_value_t, ignore_case = true, value_parser = parse::choice::<CutoutMode>())]
    mode: CutoutMode,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: MapOutput,
}

impl CutoutArgs {
    pub fn run(self) -> Result<()> {
        let file = self.output.check().and_then(|_| self.input.open())?;
        let (at, whole) = (self.position.on(&file.geom())?, file.whole_type());
        with_map!(file, sparse map => {
            let cutout = maps::cutout((&map).into(), at, self.width, self.mode);
            let cutout = cutout.map_err(|error| self.input.located(error))?;
            warn(cutout.warnings());
            self.output.deliver(&cutout, whole)
        })
    }
}

/// Smooth each plane of a map
#[derive(Args)]
#[command(after_help = "Example:\n  gammakit map smooth counts.fits --width 0.1deg -o smooth.fits")]
pub struct SmoothArgs {
    /// A Gaussian's sigma, a disk's radius or a box's side
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse, allow_hyphen_values = true)]
    width: Angle,

    /// The kernel's shape
    #[arg(long, default_value_t, ignore_case = true, value_parser = parse::choice::<Kernel>())]
    kernel: Kernel,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: MapOutput,
}

impl SmoothArgs {
    pub fn run(self) -> Result<()> {
        let file = self.output.check().and_then(|_| self.input.open())?;
        with_map!(file, map => {
            let job = move || maps::smooth(&map, self.width, self.kernel);
            let smooth = Progress::during("smoothing", job);
            let smooth = smooth.map_err(|error| self.input.located(error))?;
            warn(smooth.warnings());
            self.output.deliver(&smooth, None)
        })
    }
}

/// Move a map onto another map's pixels, keeping its other axes
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit map reproject diffuse.fits --like counts.fits -o model.fits
  gammakit map reproject counts.fits --like healpix.fits --preserve-counts -o rebinned.fits")]
pub struct ReprojectArgs {
    /// The map whose pixels to use
    #[arg(long, value_name = "MAP")]
    like: PathBuf,

    /// Share each value out by overlap, so that totals are kept
    #[arg(long)]
    preserve_counts: bool,

    /// Otherwise: interpolate, take the nearest pixel, or for coarser pixels average or sum by overlap [default: linear]
    #[arg(long, ignore_case = true, value_parser = parse::choice::<Resampling>())]
    method: Option<Resampling>,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: MapOutput,
}

impl ReprojectArgs {
    pub fn run(self) -> Result<()> {
        self.output.check()?;
        let like = GeomOptions { like: Some(self.like), ..GeomOptions::default() };
        let (like, warnings) = maps::geometry(&like)?;
        warn(&warnings);

        let Self { method, preserve_counts, .. } = self;
        let options = ReprojectOptions { method, preserve_counts };
        with_map!(self.input.open()?, map => {
            let job = move || maps::reproject(&map, &like.to_image(), &options);
            let moved = Progress::during("reprojecting", job);
            self.output.deliver(&moved.map_err(|error| self.input.located(error))?, None)
        })
    }
}

/// Write a map in another FITS convention, ordering or nside
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit map convert ccube.fits -o gadf.fits
  gammakit map convert sky.fits --convention healpy --ordering ring --nside 64 -o healpy.fits")]
pub struct ConvertArgs {
    /// A HEALPix map's new ordering: ring or nested
    #[arg(long)]
    ordering: Option<Ordering>,

    /// A HEALPix map's new nside; values are averaged
    #[arg(long, value_name = "N")]
    nside: Option<u64>,

    /// With --nside, keep totals instead
    #[arg(long)]
    preserve_counts: bool,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: MapOutput,
}

impl ConvertArgs {
    pub fn run(self) -> Result<()> {
        let (overwrite, file) = (self.output.check()?, self.input.open()?);
        let Self { ordering, nside, preserve_counts, .. } = self;
        let options = ConvertOptions { ordering, nside, preserve_counts };
        if options == ConvertOptions::default() && file.is_sparse() && self.output.is_plain() {
            let format = self.output.convention.unwrap_or(MapFormat::GadfSparse);
            let map = file.into_sparse::<AnyGeom, f64>()?;
            return map.stage(&self.output.output, format, overwrite)?.commit();
        }

        // Only a change of nside makes new values.
        let whole = file.whole_type().filter(|_| nside.is_none());
        with_map!(file, map => {
            let map = maps::convert(map, &options).map_err(|error| self.input.located(error))?;
            self.output.deliver(&map, whole)
        })
    }
}
