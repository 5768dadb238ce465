//! The flags that the `map` commands share.

use crate::cli::parse;
use crate::cli::report::{Format, PlotArgs, PrintArgs, say, warn};
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::fits::FitsReader;
use gammakit::map::{AnyGeom, Element, Geom, Map, MapFile, MapFormat, ReadOptions, RegionGeom};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::{Angle, Error, Overwrite, Result, StagedFile};
use std::path::PathBuf;

/// Evaluates the expression with the file's map, in the narrower of `f32` and `f64` that holds it.
/// With `sparse`, a sparse file stays so.
macro_rules! with_map {
    ($file:expr, sparse $map:ident => $body:expr) => {
        match $file {
            file if file.is_sparse() => {
                let $map = file.into_sparse::<gammakit::map::AnyGeom, f64>()?;
                $body
            }
            file => with_map!(file, $map => $body),
        }
    };
    ($file:expr, $map:ident => $body:expr) => {
        match $file {
            file if file.is_exact_in_f32() => {
                let $map = file.into_map::<gammakit::map::AnyGeom, f32>()?;
                $body
            }
            file => {
                let $map = file.into_map::<gammakit::map::AnyGeom, f64>()?;
                $body
            }
        }
    };
}
pub(super) use with_map;

#[derive(Args)]
pub struct MapInput {
    /// A FITS file with a WCS, HEALPix or region map
    pub file: PathBuf,

    /// The map's HDU, by name or by position from 0 [default: the first map]
    #[arg(long, help_heading = "Input")]
    hdu: Option<String>,

    /// The HDU of the map's axes
    #[arg(long, value_name = "HDU", help_heading = "Input")]
    hdu_bands: Option<String>,

    /// The column of a HEALPix table or an OGIP spectrum
    #[arg(long, value_name = "NAME", help_heading = "Input")]
    column: Option<String>,

    /// The frame of a HEALPix map whose header does not say, or is wrong
    #[arg(long, value_name = "FRAME", help_heading = "Input")]
    map_frame: Option<Frame>,

    /// Refuse the file if its checksums do not match
    #[arg(long, help_heading = "Input")]
    checksum: bool,
}

impl MapInput {
    pub fn open(&self) -> Result<MapFile> {
        self.read_from(&FitsReader::open(&self.file)?, None)
    }

    /// Reads the HDU that was asked for, or else the usual one.
    pub fn read_from(&self, fits: &FitsReader, usual_hdu: Option<&str>) -> Result<MapFile> {
        let options = ReadOptions::new().with_checksum(self.checksum);
        let options =
            self.hdu.as_deref().or(usual_hdu).into_iter().fold(options, ReadOptions::with_hdu);
        let options = self.hdu_bands.iter().fold(options, ReadOptions::with_hdu_bands);
        let options = self.column.iter().fold(options, ReadOptions::with_column);
        let options = self.map_frame.into_iter().fold(options, ReadOptions::with_frame);
        MapFile::from_fits(fits, &options).inspect(|file| warn(file.warnings()))
    }

    pub fn located(&self, error: Error) -> Error {
        error.in_file(&self.file)
    }
}

#[derive(Args)]
pub struct Position {
    /// A position in degrees, or sexagesimal
    #[arg(long, value_name = "LON,LAT", allow_hyphen_values = true, value_parser = parse::position)]
    at: String,

    /// Its frame: icrs, galactic or fk5 [default: the map's]
    #[arg(long)]
    frame: Option<Frame>,
}

impl Position {
    pub fn on(&self, geom: &AnyGeom) -> Result<SkyCoord> {
        position_on(geom, &self.at, self.frame)
    }
}

/// A typed position, in the map's frame unless it has its own.
pub fn position_on(geom: &AnyGeom, at: &str, frame: Option<Frame>) -> Result<SkyCoord> {
    let position = SkyCoord::parse(at, frame.unwrap_or(geom.frame()))?;
    if frame.is_none() && geom.frame() == Frame::Galactic && at.contains([':', 'h']) {
        say(
            "warning",
            &format!(
                "{at} is read as {position}, in the map's frame; for RA and Dec add --frame icrs"
            ),
        );
    }
    Ok(position)
}

/// Warns that a command has no pixels to work on in a region map.
pub fn warn_if_region(geom: &AnyGeom, consequence: &str) {
    if geom.to_kind::<RegionGeom>().is_ok() {
        say(
            "warning",
            &format!("the map is {}, without pixels inside it, so {consequence}", geom.to_image()),
        );
    }
}

/// Warns that a HEALPix disc has one size.
pub fn warn_if_oblong([width, height]: [Angle; 2]) {
    if width != height {
        say("warning", &"on HEALPix --width is a disc's diameter, so the height is not used");
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct MapOutput {
    /// The map to write: .fits or .fits.gz
    #[arg(short, long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(parse::fits_path))]
    pub output: PathBuf,

    /// Its convention: gadf, gadf-sparse, fgst-ccube, fgst-template, healpy, ogip, ogip-arf, ...
    #[arg(long, value_name = "NAME")]
    pub convention: Option<MapFormat>,

    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,

    #[command(flatten)]
    plot: PlotArgs,

    /// Also print a row per plane of the new map
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,
}

impl MapOutput {
    /// Refuses an existing file before the work, not after it.
    pub fn check(&self) -> Result<Overwrite> {
        Overwrite::from(self.overwrite).check(&self.output).map(|()| self.overwrite.into())
    }

    fn stage<T: Element>(&self, map: &Map<AnyGeom, T>) -> Result<StagedFile> {
        map.stage(&self.output, self.convention.unwrap_or_default(), self.check()?)
            .map_err(|error| error.in_file(&self.output))
    }

    pub fn is_plain(&self) -> bool {
        self.format.is_none() && !self.plot.is_wanted()
    }

    pub fn deliver<T: Element>(&self, map: &Map<AnyGeom, T>) -> Result<()> {
        self.deliver_as("", map)
    }

    /// Writes masks and whole numbers in the type that their file had.
    pub fn deliver_as<T: Element>(&self, datatype: &str, map: &Map<AnyGeom, T>) -> Result<()> {
        let file = match datatype {
            "bool" => self.stage(&map.cast::<bool>()),
            "uint8" => self.stage(&map.cast::<u8>()),
            "int16" => self.stage(&map.cast::<i16>()),
            "int32" => self.stage(&map.cast::<i32>()),
            "int64" => self.stage(&map.cast::<i64>()),
            _ => self.stage(map),
        }?;
        let figure = self
            .plot
            .stage(self.overwrite.into(), || super::picture::figure(map, &Default::default(), 3))?;
        figure.into_iter().chain([file]).try_for_each(StagedFile::commit)?;
        self.format.map_or(Ok(()), |format| PrintArgs::from(format).print(&map.summary()?))
    }
}
