//! The `map fill` command.

use super::input::{MapOutput, warn_if_oblong};
use super::transform::geometry_of;
use crate::cli::parse;
use crate::cli::report::{Progress, say, warn};
use clap::{ArgGroup, Args};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::events::EventFile;
use gammakit::healpix::{Healpix, Ordering};
use gammakit::map::{AnyGeom, Geom, HpxGeom, Map, RegionGeom, SparseMap, WcsGeom};
use gammakit::region::Region;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::wcs::Projection;
use gammakit::{Angle, Result, Warnings};
use std::ffi::OsString;
use std::path::PathBuf;

/// Count events into a map
#[derive(Args)]
#[command(group = ArgGroup::new("geometry").required(true), after_help = "Examples:
  gammakit map fill run*.fits.gz --like exposure.fits -o counts.fits
  gammakit map fill run*.fits.gz --at 83.63,22.01 --width 4deg --binsz 0.02deg --energy 1TeV:30TeV:6 -o counts.fits
  gammakit map fill events.fits --nside 256 --frame galactic -o sky.fits")]
pub struct FillArgs {
    /// Event files
    #[arg(required = true)]
    events: Vec<PathBuf>,

    /// The map whose geometry to use
    #[arg(long, value_name = "MAP", group = "geometry", conflicts_with_all = ["at", "width", "frame", "energy"])]
    like: Option<PathBuf>,

    /// The pixel size of a new WCS image
    #[arg(long, value_name = "ANGLE", group = "geometry", value_parser = parse::size)]
    binsz: Option<Angle>,

    /// The nside of a new HEALPix map
    #[arg(long, value_name = "N", group = "geometry")]
    nside: Option<u64>,

    /// The region of a new region map: DS9 text or a file
    #[arg(long, value_name = "DS9", group = "geometry", conflicts_with_all = ["at", "width", "frame"])]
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

    /// A WCS image's projection
    #[arg(long, value_name = "CODE", default_value = "CAR", requires = "binsz")]
    proj: Projection,

    /// A HEALPix map's ordering: ring or nested
    #[arg(long, default_value = "nested", requires = "nside")]
    ordering: Ordering,

    /// Its energy bins [default: one image of all events]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: Option<EnergyAxis>,

    #[command(flatten)]
    output: MapOutput,
}

impl FillArgs {
    fn geom(&self) -> Result<AnyGeom> {
        let center =
            SkyCoord::parse(self.at.as_deref().unwrap_or("0,0"), self.frame.unwrap_or_default())?;
        let image: AnyGeom = match (&self.like, &self.region, self.nside, self.width) {
            (Some(path), ..) => geometry_of(path)?,
            (_, Some(region), ..) => {
                let region = Region::from_text_or_file(region)?;
                warn(region.warnings());
                RegionGeom::new(region).to_kind()?
            }
            (_, _, Some(nside), None) => {
                HpxGeom::all_sky(Healpix::new(nside, self.ordering)?, center.frame()).to_kind()?
            }
            (_, _, Some(nside), Some(size @ [width, _])) => {
                warn_if_oblong(size);
                HpxGeom::disc(Healpix::new(nside, self.ordering)?, center, width * 0.5)?
                    .to_kind()?
            }
            _ => {
                let builder = WcsGeom::builder(center)
                    .projection(self.proj)
                    .binsz(self.binsz.unwrap_or_default());
                self.width
                    .into_iter()
                    .fold(builder, |builder, width| builder.width(width))
                    .build()?
                    .to_kind()?
            }
        };
        if self.binsz.is_some() && self.width.is_none() && !image.is_allsky() {
            say(
                "warning",
                &format!(
                    "the map is {image}, which is not the whole sky; give a --width, or use --proj CAR or AIT"
                ),
            );
        }
        if self.binsz.is_none() && self.proj != Projection::Car {
            say("warning", &"--proj is used only with --binsz");
        }
        if self.nside.is_none() && self.ordering != Ordering::Nested {
            say("warning", &"--ordering is used only with --nside");
        }
        image.to_cube(self.energy.clone())
    }

    /// Opens each file in turn, and warns if no event was on the map.
    fn count(&self, mut fill: impl FnMut(&EventFile) -> Result<usize>) -> Result<()> {
        let progress = Progress::counting("filling", self.events.len());
        let (mut on_map, mut warnings) = (0, Warnings::new());
        for path in &self.events {
            let file = EventFile::open(path)?;
            on_map += fill(&file)?;
            warnings.extend(&file.good_time_warning());
            progress.step();
        }
        drop(progress);
        warn(&warnings.digest());
        if on_map == 0 {
            say(
                "warning",
                &"no event falls on the map; check its position, frame and energy range",
            );
        }
        Ok(())
    }

    pub fn run(self) -> Result<()> {
        let (overwrite, geom) = (self.output.check()?, self.geom()?);
        if let Some(format) =
            self.output.convention.filter(|format| format.is_sparse() && self.output.is_plain())
        {
            let mut counts = SparseMap::<_, f64>::from_geom(geom.clone())?;
            self.count(|file| {
                file.blocks_for(&geom)
                    .map(|events| {
                        counts.fill_events(&events?, None).map_err(|error| file.located(error))
                    })
                    .sum()
            })?;
            return counts.stage(&self.output.output, format, overwrite)?.commit();
        }
        // Whole numbers count on where f32 would stop.
        let mut counts = Map::<_, i32>::from_geom(geom)?;
        self.count(|file| counts.fill_event_file(file))?;
        if counts.as_slice().iter().all(|&count| count <= 1 << 24) {
            self.output.deliver(&{ counts }.cast::<f32>())
        } else {
            self.output.deliver(&counts)
        }
    }
}
