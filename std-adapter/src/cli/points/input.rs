//! The flags that say how to read a file of flux points.

use crate::cli::parse::{self, Parsed};
use crate::cli::report::{say, warn};
use clap::{Args, ValueEnum};
use gammakit::fits::FitsReader;
use gammakit::flux_points::{CrabSpectrum, FluxMaps, FluxPoints, ReadOptions, SedType};
use gammakit::map::{AnyGeom, Geom};
use gammakit::model::{Models, SkyModel};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::{self, DecimalMark};
use gammakit::time::{DateOrder, Time, TimeScale};
use gammakit::unit::ParseQuantity;
use gammakit::{Duration, Energy, Error, ErrorKind, Result};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, ValueEnum)]
enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Copy, ValueEnum)]
enum Dates {
    Dmy,
    Mdy,
}

#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub struct InputArgs {
    /// Which of the file's columns is which, by name or position from 1: e_ref=E,dnde=Flux
    #[arg(long, value_name = "NAME=COLUMN", value_delimiter = ',', value_parser = assignment)]
    column: Vec<(String, String)>,

    /// The unit that a column is in: e_ref=GeV. Errors and edges follow their value
    #[arg(long, value_name = "NAME=UNIT", value_delimiter = ',', value_parser = assignment)]
    unit: Vec<(String, String)>,

    /// The SED type of the columns to read, if the file has several
    #[arg(long, value_name = "TYPE")]
    input_sed_type: Option<SedType>,

    /// The lower edge of the bins that have none
    #[arg(long, value_name = "ENERGY", value_parser = energy)]
    e_min: Option<Energy>,

    /// The upper edge of the bins that have none
    #[arg(long, value_name = "ENERGY", value_parser = energy)]
    e_max: Option<Energy>,

    /// The length of the time bins that have none: from time_min, or else around time
    #[arg(long, value_name = "TIME", value_parser = parse::duration)]
    time_bin_size: Option<Duration>,

    /// Convert Crab units with meyer, hegra, hess_pl, hess_ecpl, magic_lp, magic_ecpl or a model file
    #[arg(long, value_name = "SPECTRUM")]
    crab: Option<PathBuf>,

    /// The character between cells, or tab or space [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,

    /// The decimal mark [default: detected]
    #[arg(long, value_enum, ignore_case = true, value_name = "MARK")]
    decimal: Option<Decimal>,

    /// How to read dates like 01/02/2024
    #[arg(long, value_enum, ignore_case = true, value_name = "ORDER")]
    date_order: Option<Dates>,

    /// The scale of the file's times: utc, tt, tai, gps or tdb [default: TIMESYS, or utc]
    #[arg(long, value_name = "SCALE")]
    time_scale: Option<TimeScale>,

    /// The HDU of the table, by name or position
    #[arg(long, conflicts_with = "at")]
    hdu: Option<String>,

    /// Refuse a FITS file whose checksums do not match
    #[arg(long)]
    checksum: bool,

    /// The position at which to take the points of a file of flux maps [default: their centre]
    #[arg(long, value_name = "LON,LAT", value_parser = parse::position, allow_hyphen_values = true)]
    at: Option<String>,

    /// The frame of --at: icrs, galactic or fk5 [default: the maps']
    #[arg(long, requires = "at")]
    frame: Option<Frame>,
}

fn assignment(text: &str) -> Parsed<(String, String)> {
    let parts = text.split_once('=').filter(|(name, _)| !name.trim().is_empty());
    let (name, value) = parts.ok_or("it must be a column's name, '=' and a value")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

pub fn energy(text: &str) -> Parsed<Energy> {
    Ok(Some(Energy::parse(text)?)
        .filter(|&energy| energy > Energy::ZERO)
        .ok_or("it must be above 0")?)
}

/// `START,STOP`: two dates in order, on this scale unless they name theirs.
pub fn time_interval(text: &str, scale: TimeScale) -> Result<(Time, Time)> {
    let refuse = |cause| Error::new(ErrorKind::Argument, cause);
    let (start, stop) =
        text.split_once(',').ok_or_else(|| refuse("it must be like 53945.8,53946.1"))?;
    let (start, stop) = (Time::parse(start, scale)?, Time::parse(stop, scale)?);
    if start >= stop {
        return Err(refuse("the earlier date must come first"));
    }
    Ok((start, stop))
}

fn delimiter(text: &str) -> Parsed<char> {
    match text.to_lowercase().as_str() {
        "tab" | "\\t" => Ok('\t'),
        "space" | "whitespace" => Ok(' '),
        _ => Ok(text
            .parse()
            .ok()
            .filter(|c| !"\"\n#".contains(*c))
            .ok_or("it must be one character, tab or space")?),
    }
}

impl InputArgs {
    /// The points, and the flux maps if they were taken from such.
    pub fn read(&self, path: &Path) -> Result<(FluxPoints, Option<FluxMaps>)> {
        let (points, maps) = match self.maps_in(path)? {
            Some(fits) => self.read_maps(&fits).map(|(points, maps)| (points, Some(maps)))?,
            None => (FluxPoints::read_with(path, &self.options())?, None),
        };
        Ok((self.without_crab_units(points, path)?, maps))
    }

    fn without_crab_units(&self, points: FluxPoints, path: &Path) -> Result<FluxPoints> {
        let Some(crab) = &self.crab else { return Ok(points) };
        if !points.is_in_crab_units() {
            say(
                "warning",
                &format!("{}: --crab is not used: no flux is in Crab units", path.display()),
            );
        }
        match crab.to_string_lossy().parse::<CrabSpectrum>() {
            Ok(named) => points.with_crab_spectrum(&named),
            Err(_) if crab.exists() => {
                points.with_crab_spectrum(&read_model(crab, None)?.total_spectrum()?)
            }
            Err(unknown) => return Err(unknown),
        }
        .map_err(|error| error.in_file(path))
    }

    /// The file, if it holds flux maps. A pipe can be opened only once, so it takes `--at` to say so.
    fn maps_in(&self, path: &Path) -> Result<Option<FitsReader>> {
        let fits = match self.at {
            Some(_) => Some(FitsReader::open(path)?),
            None if self.hdu.is_none() && path.is_file() => FitsReader::open(path).ok(),
            None => None,
        };
        let fits = fits.filter(FluxMaps::<AnyGeom>::is_in);
        if self.at.is_some() && fits.is_none() {
            let error = Error::new(ErrorKind::Argument, "it holds no flux maps");
            return Err(error.with_remedy("leave out --at").in_file(path));
        }
        Ok(fits)
    }

    fn read_maps(&self, fits: &FitsReader) -> Result<(FluxPoints, FluxMaps)> {
        if self.checksum {
            fits.verify_checksums()?;
        }
        let maps: FluxMaps = FluxMaps::from_fits(fits)?;
        let frame = self.frame.unwrap_or(maps.geom().frame());
        let position = self.at.as_ref().map(|text| SkyCoord::parse(text, frame)).transpose()?;
        if position.is_none() {
            say(
                "warning",
                &format!(
                    "{}: these are the points at the maps' centre; choose another position with --at",
                    fits.path().display()
                ),
            );
        }
        Ok((maps.get_flux_points(position).map_err(|error| error.in_file(fits.path()))?, maps))
    }

    fn options(&self) -> ReadOptions {
        let mut table = table::ReadOptions::new().with_checksum(self.checksum);
        table = self
            .column
            .iter()
            .fold(table, |options, (name, in_file)| options.with_column(name, in_file));
        table = self.unit.iter().fold(table, |options, (name, unit)| options.with_unit(name, unit));
        table = self.hdu.iter().fold(table, table::ReadOptions::with_hdu);
        table = self.delimiter.into_iter().fold(table, table::ReadOptions::with_delimiter);
        table = match self.decimal {
            Some(Decimal::Point) => table.with_decimal_mark(DecimalMark::Point),
            Some(Decimal::Comma) => table.with_decimal_mark(DecimalMark::Comma),
            None => table,
        };
        let mut options = ReadOptions::new().with_table_options(table);
        options = self.input_sed_type.into_iter().fold(options, ReadOptions::with_sed_type);
        options = self.e_min.into_iter().fold(options, ReadOptions::with_e_min);
        options = self.e_max.into_iter().fold(options, ReadOptions::with_e_max);
        options = self.time_bin_size.into_iter().fold(options, ReadOptions::with_time_bin_size);
        options = self.time_scale.into_iter().fold(options, ReadOptions::with_time_scale);
        match self.date_order {
            Some(Dates::Dmy) => options.with_date_order(DateOrder::DayFirst),
            Some(Dates::Mdy) => options.with_date_order(DateOrder::MonthFirst),
            None => options,
        }
    }
}

/// One source of a model file.
pub fn read_model(path: &Path, source: Option<&str>) -> Result<SkyModel> {
    let model = Models::read(path)?.source(source)?.clone();
    warn(model.warnings());
    Ok(model)
}
