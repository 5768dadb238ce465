//! `gammakit cube make`.

use crate::cli::parse::{self, Parsed};
use crate::cli::report::Stages;
use crate::cli::runs::{ReportArgs, ResponseArgs, RunArgs, SafeArgs};
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::cube::BackgroundMethod;
use gammakit::extract::Exclusion;
use gammakit::map::{Geom, WcsGeom};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::unit::ParseQuantity;
use gammakit::wcs::Projection;
use gammakit::workflow::reduction::{CubeOptions, Reduction, is_list};
use gammakit::{Angle, Conventions, Result};
use std::ffi::OsString;
use std::path::PathBuf;

/// Make a cube of counts, with its background and responses, from event lists
///
/// Prints the safe counts and background in each energy bin. A run that cannot be used is reported,
/// and the others go on.
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit cube make hess/ --at 83.633,22.014 --width 3deg --binsz 0.02deg --energy 1TeV:10TeV:4 -o crab.fits
  gammakit cube make hess/ --at 83.633,22.014 --width 3deg --binsz 0.02deg --energy 1TeV:10TeV:4 \\
      --background ring --exclude stars.reg -o crab.yaml")]
pub struct MakeArgs {
    /// The centre of the map
    #[arg(long, value_name = "LON,LAT", allow_hyphen_values = true, value_parser = parse::position)]
    at: String,

    /// Its frame, which is the map's: icrs, galactic or fk5 [default: icrs]
    #[arg(long)]
    frame: Option<Frame>,

    /// The map's side, or WIDTH,HEIGHT
    #[arg(long, value_name = "ANGLE", value_parser = parse::size_pair)]
    width: [Angle; 2],

    /// The side of a pixel
    #[arg(long, value_name = "ANGLE", value_parser = parse::size)]
    binsz: Angle,

    /// The projection
    #[arg(long, value_name = "CODE", default_value = "CAR")]
    proj: Projection,

    /// The reconstructed energy bins
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: EnergyAxis,

    /// The true energy bins [default: 10 a decade, to a factor of 4 beyond --energy]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy_true: Option<EnergyAxis>,

    /// How far the PSF is tabulated [default: 0.66deg]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    psf_radius: Option<Angle>,

    /// Each run's background: the response as it is, scaled to the counts outside the exclusion, with a
    /// fitted tilt too, or on/off from a ring about each pixel [default: fit; irf in Gammapy's conventions]
    #[arg(long, value_name = "METHOD", ignore_case = true, value_parser = parse::choice::<BackgroundMethod>())]
    background: Option<BackgroundMethod>,

    /// Sources, besides those that are found, which are not background: DS9 text or a file, or a FITS mask that is 0 there
    #[arg(long, value_name = "DS9|MASK", allow_hyphen_values = true)]
    exclude: Option<OsString>,

    /// The radii of the ring [default: 0.5deg:0.8deg]
    #[arg(long, value_name = "INNER:OUTER", value_parser = radii)]
    ring: Option<[Angle; 2]>,

    #[command(flatten)]
    responses: ResponseArgs,

    #[command(flatten)]
    runs: RunArgs,

    #[command(flatten)]
    safe: SafeArgs,

    /// The stacked cube, .fits or .fits.gz; or a .yaml list, with a file for each run beside it
    #[arg(short, long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(output_path))]
    output: PathBuf,

    /// The name by which a model's datasets_names picks the cube; in a list, what goes before each
    /// run's number [default: stacked, or the list's own name]
    #[arg(long, help_heading = "Output")]
    name: Option<String>,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    report: ReportArgs,
}

fn radii(text: &str) -> Parsed<[Angle; 2]> {
    let (inner, outer) = text.split_once(':').ok_or("it must be like 0.5deg:0.8deg")?;
    Ok([Angle::parse(inner)?, Angle::parse(outer)?])
}

fn output_path(path: PathBuf) -> Parsed<PathBuf> {
    if is_list(&path) {
        return Ok(path);
    }
    parse::fits_path(path)
        .map_err(|_| "it must be a name that ends in .fits, .fits.gz or .yaml".into())
}

impl MakeArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let center = SkyCoord::parse(&self.at, self.frame.unwrap_or_default())?;
        let image =
            WcsGeom::builder(center).projection(self.proj).binsz(self.binsz).width(self.width);
        let geom = image.build()?.to_cube([self.energy])?;
        let options = CubeOptions {
            runs: self.runs.options(),
            irf: self.responses.irf,
            bkg_irf: self.responses.bkg_irf,
            energy_true: self.energy_true,
            psf_radius: self.psf_radius,
            background: self.background,
            exclude: self.exclude.map(Exclusion::from_text_or_file).transpose()?,
            ring: self.ring,
            safe: self.safe.options(),
            name: self.name,
            conventions,
        };

        let (runs, overwrite) = (&self.runs.paths, self.overwrite.into());
        let reduced = Stages::during(|progress| {
            Reduction::write_cubes(runs, &geom, &options, &self.output, overwrite, progress)
        })?;
        self.report.show(&reduced, "Within each run's safe mask:")
    }
}
