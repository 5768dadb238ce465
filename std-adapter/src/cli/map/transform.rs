//! The `map` commands that make one map from another.

use super::input::{MapInput, MapOutput, Position, warn_if_oblong, warn_if_region, with_map};
use crate::cli::parse;
use crate::cli::report::{Progress, say, warn};
use clap::{Args, ValueEnum};
use gammakit::healpix::Ordering;
use gammakit::map::{
    AnyGeom, CutoutMode, Geom, HpxGeom, Interpolation, Kernel, MapFile, MapFormat, ReadOptions,
    Resampling, WcsGeom,
};
use gammakit::{Angle, Error, ErrorKind, Result};
use std::path::PathBuf;

#[derive(Clone, Copy, ValueEnum)]
enum Edges {
    /// Make it smaller
    Trim,
    /// Fill with zeros
    Partial,
    /// Refuse it
    Strict,
}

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

    /// What to do with a cutout that reaches beyond the map
    #[arg(long, value_enum, ignore_case = true, default_value = "trim")]
    mode: Edges,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: MapOutput,
}

impl CutoutArgs {
    pub fn run(self) -> Result<()> {
        let file = self.output.check().and_then(|_| self.input.open())?;
        let (geom, datatype) = (file.geom(), file.datatype());
        let (position, mode) = (
            self.position.on(&geom)?,
            [CutoutMode::Trim, CutoutMode::Partial, CutoutMode::Strict][self.mode as usize],
        );
        warn_if_region(&geom, "it is copied as it is");
        if geom.to_kind::<HpxGeom>().is_ok() {
            warn_if_oblong(self.width);
        }
        with_map!(file, sparse map => {
            let cutout = map.cutout(position, self.width, mode).map_err(|error| self.input.located(error))?;
            warn_if_at_the_outline(cutout.geom());
            self.output.deliver_as(datatype, &cutout)
        })
    }
}

/// A rectangle of pixels cannot go on across the outline of a projection such as AIT.
fn warn_if_at_the_outline(cutout: &AnyGeom) {
    let Ok(image) = cutout.to_kind::<WcsGeom>() else { return };
    let (wcs, [width, height]) = (image.wcs(), image.npix().map(|side| (side - 1) as f64));
    if [0.0, width].iter().any(|&x| wcs.pix_to_coord([x, 0.5 * height]).is_none()) {
        let projection = wcs.projection();
        say(
            "warning",
            &format!(
                "the cutout ends at the outline of the {projection} projection; to go on across it, use map reproject"
            ),
        );
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Shape {
    Gauss,
    Disk,
    Box,
}

/// Smooth each plane of a map
#[derive(Args)]
#[command(after_help = "Example:\n  gammakit map smooth counts.fits --width 0.1deg -o smooth.fits")]
pub struct SmoothArgs {
    /// A Gaussian's sigma, a disk's radius or a box's side
    #[arg(long, value_name = "ANGLE", value_parser = parse::size, allow_hyphen_values = true)]
    width: Angle,

    /// The kernel's shape
    #[arg(long, value_enum, ignore_case = true, default_value = "gauss")]
    kernel: Shape,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: MapOutput,
}

impl SmoothArgs {
    pub fn run(self) -> Result<()> {
        let file = self.output.check().and_then(|_| self.input.open())?;
        warn_if_region(&file.geom(), "it is copied as it is");
        let kernel = [Kernel::Gauss, Kernel::Disk, Kernel::Box][self.kernel as usize];
        with_map!(file, map => {
            let smooth = Progress::during("smoothing", move || map.smooth(self.width, kernel));
            self.output.deliver(&smooth.map_err(|error| self.input.located(error))?)
        })
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// Interpolate at the new centres
    Linear,
    /// Take the pixel at each new centre
    Nearest,
    /// Average by overlap, for coarser pixels
    Mean,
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
    #[arg(long, conflicts_with = "method")]
    preserve_counts: bool,

    /// How to find the new values otherwise
    #[arg(long, value_enum, ignore_case = true, default_value = "linear")]
    method: Method,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: MapOutput,
}

pub fn geometry_of(path: &std::path::Path) -> Result<AnyGeom> {
    MapFile::open(path, &ReadOptions::new())
        .inspect(|file| warn(file.warnings()))
        .map(|file| file.geom())
}

impl ReprojectArgs {
    pub fn run(self) -> Result<()> {
        let target = self.output.check().and_then(|_| geometry_of(&self.like))?.to_image();
        let how = match self.method {
            _ if self.preserve_counts => Resampling::Sum,
            Method::Linear => Resampling::Interpolate(Interpolation::LINEAR),
            Method::Nearest => Resampling::Interpolate(Interpolation::NEAREST),
            Method::Mean => Resampling::Mean,
        };
        with_map!(self.input.open()?, map => {
            let moved = Progress::during("reprojecting", || { map }.reproject_to_geom(&target, how)).map_err(|error| self.input.located(error))?;
            if moved.as_slice().iter().all(|value| value.is_nan()) {
                let error = Error::new(ErrorKind::Mismatch, format!("it has no value on the pixels of {}, which are {target}", self.like.display()));
                return Err(self.input.located(error.with_remedy("choose maps that overlap")));
            }
            self.output.deliver(&moved)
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
    #[arg(long, requires = "nside")]
    preserve_counts: bool,

    #[command(flatten)]
    input: MapInput,

    #[command(flatten)]
    output: MapOutput,
}

impl ConvertArgs {
    pub fn run(self) -> Result<()> {
        let (overwrite, file) = (self.output.check()?, self.input.open()?);
        let keeps_pixels = self.ordering.is_none() && self.nside.is_none();
        if keeps_pixels && file.is_sparse() && self.output.is_plain() {
            let format = self.output.convention.unwrap_or(MapFormat::GadfSparse);
            return file
                .into_sparse::<AnyGeom, f64>()?
                .stage(&self.output.output, format, overwrite)?
                .commit();
        }
        // Only a change of nside makes new values.
        let datatype = if self.nside.is_none() { file.datatype() } else { "" };
        with_map!(file, map => {
            if keeps_pixels {
                return self.output.deliver_as(datatype, &map);
            }
            let regrid = |map: gammakit::map::Map<HpxGeom, _>| {
                let map = self.ordering.filter(|&ordering| ordering == Ordering::Ring).iter().try_fold(map, |map, &ring| map.to_ordering(ring))?;
                let how = if self.preserve_counts { Resampling::Sum } else { Resampling::Mean };
                let map = self.nside.iter().try_fold(map, |map, &nside| map.to_nside(nside, how))?;
                self.ordering.iter().try_fold(map, |map, &ordering| map.to_ordering(ordering))?.into_kind()
            };
            self.output.deliver_as(datatype, &map.into_kind().and_then(regrid).map_err(|error| self.input.located(error))?)
        })
    }
}
