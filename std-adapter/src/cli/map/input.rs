//! The flags that the `map` commands share.

use crate::cli::parse;
use crate::cli::report::{Format, PlotArgs, PrintArgs, say, warn};
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::fits::FitsReader;
use gammakit::map::{AnyGeom, Element, Geom, Map, MapFile, MapFormat, ReadOptions, WholeType};
use gammakit::region::Region;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::workflow::maps::{PictureOptions, color_label, picture, significances};
use gammakit::{Error, Overwrite, Result, StagedFile};
use std::ffi::OsString;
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
        self.read_from(&FitsReader::open(&self.file)?)
    }

    pub fn read_from(&self, fits: &FitsReader) -> Result<MapFile> {
        MapFile::from_fits(fits, &self.options()).inspect(|file| warn(file.warnings()))
    }

    /// The significances of flux maps, unless another HDU was asked for.
    pub fn significances(&self, fits: &FitsReader) -> Result<Option<Map<AnyGeom, f64>>> {
        let found = significances(fits, &self.options())?;
        Ok(found.inspect(|map| warn(map.warnings())))
    }

    /// What the colour bar says of the HDU that was asked for, or else of flux maps.
    pub fn label(&self, fits: &FitsReader) -> Option<String> {
        color_label(fits, &self.options())
    }

    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            hdu: self.hdu.clone(),
            hdu_bands: self.hdu_bands.clone(),
            column: self.column.clone(),
            map_frame: self.map_frame,
            checksum: self.checksum,
        }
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
        let doubt = format!("{at} is read as {position}, in the map's frame");
        say("warning", &format!("{doubt}; for RA and Dec add --frame icrs"));
    }
    Ok(position)
}

pub fn read_region(text_or_file: &OsString) -> Result<Region> {
    Region::from_text_or_file(text_or_file).inspect(|region| warn(region.warnings()))
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct MapOutput {
    /// The map to write: .fits or .fits.gz
    #[arg(short, long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(parse::fits_path))]
    pub output: PathBuf,

    /// Its FITS convention [default: gadf]
    #[arg(long, value_name = "NAME", ignore_case = true, value_parser = parse::choice::<MapFormat>())]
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

    pub fn is_plain(&self) -> bool {
        self.format.is_none() && !self.plot.is_wanted()
    }

    /// Writes the map, as a mask or as whole numbers if it has such a type.
    pub fn deliver<T: Element>(
        &self,
        map: &Map<AnyGeom, T>,
        whole: Option<WholeType>,
    ) -> Result<()> {
        let (format, overwrite) = (self.convention.unwrap_or_default(), self.check()?);
        let file = map.stage_as(whole, &self.output, format, overwrite);
        let file = file.map_err(|error| error.in_file(&self.output))?;
        let figure = self.plot.stage(overwrite, || picture(map, &PictureOptions::default()))?;
        figure.into_iter().chain([file]).try_for_each(StagedFile::commit)?;
        self.format.map_or(Ok(()), |format| PrintArgs::from(format).print(&map.summary()?))
    }
}
