//! The `map fill` command.

use super::input::{MapOutput, read_region};
use crate::cli::parse;
use crate::cli::report::{Stages, warn};
use clap::Args;
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::healpix::Ordering;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::unit::ParseQuantity;
use gammakit::wcs::Projection;
use gammakit::workflow::maps::{self, GeomOptions};
use gammakit::{Angle, Result};
use std::ffi::OsString;
use std::path::PathBuf;

/// Count events into a map
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit map fill run*.fits.gz --like exposure.fits -o counts.fits
  gammakit map fill run*.fits.gz --at 83.63,22.01 --width 4deg --binsz 0.02deg --energy 1TeV:30TeV:6 -o counts.fits
  gammakit map fill events.fits --nside 256 --frame galactic -o sky.fits")]
pub struct FillArgs {
    /// Event files
    #[arg(required = true)]
    events: Vec<PathBuf>,

    /// The map whose geometry to use
    #[arg(long, value_name = "MAP")]
    like: Option<PathBuf>,

    /// The pixel size of a new WCS image
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    binsz: Option<Angle>,

    /// The nside of a new HEALPix map
    #[arg(long, value_name = "N")]
    nside: Option<u64>,

    /// The region of a new region map, or of the HEALPix pixels: DS9 text or a file
    #[arg(long, value_name = "DS9")]
    region: Option<OsString>,

    /// The centre of the new map [default: 0,0]
    #[arg(long, value_name = "LON,LAT", allow_hyphen_values = true, value_parser = parse::position)]
    at: Option<String>,

    /// Its frame: icrs, galactic or fk5 [default: icrs]
    #[arg(long)]
    frame: Option<Frame>,

    /// Its side, or WIDTH,HEIGHT; on HEALPix, a disc's diameter [default: the whole sky]
    #[arg(long, value_name = "ANGLE", value_parser = parse::size_pair)]
    width: Option<[Angle; 2]>,

    /// A WCS image's projection [default: CAR]
    #[arg(long, value_name = "CODE")]
    proj: Option<Projection>,

    /// A HEALPix map's ordering: ring or nested [default: nested]
    #[arg(long)]
    ordering: Option<Ordering>,

    /// Its energy bins [default: one image of all events]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: Option<EnergyAxis>,

    /// Bins of true energy instead
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy_true: Option<EnergyAxis>,

    #[command(flatten)]
    output: MapOutput,
}

impl FillArgs {
    pub fn run(self) -> Result<()> {
        let (overwrite, frame) = (self.output.check()?, self.frame.unwrap_or_default());
        let (geom, warnings) = maps::geometry(&GeomOptions {
            like: self.like,
            binsz: self.binsz,
            nside: self.nside,
            region: self.region.as_ref().map(read_region).transpose()?,
            at: self.at.map(|at| SkyCoord::parse(&at, frame)).transpose()?,
            frame: self.frame,
            width: self.width,
            proj: self.proj,
            ordering: self.ordering,
            energy: self.energy,
            energy_true: self.energy_true,
        })?;
        warn(&warnings);

        let format = self.output.convention.unwrap_or_default();
        if format.is_sparse() && self.output.is_plain() {
            let counts = Stages::during(|stages| maps::fill_sparse(&self.events, geom, stages))?;
            warn(counts.warnings());
            return counts.stage(&self.output.output, format, overwrite)?.commit();
        }

        // Whole numbers count on where f32 would stop.
        let counts = Stages::during(|stages| maps::fill::<i32>(&self.events, geom, stages))?;
        warn(counts.warnings());
        if counts.as_slice().iter().all(|&count| count <= 1 << 24) {
            self.output.deliver(&{ counts }.cast::<f32>(), None)
        } else {
            self.output.deliver(&counts, None)
        }
    }
}
