//! Flag values. What is refused here is bad usage, and clap names the flag.

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use gammakit::plot::FigureFormat;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::TableFormat;
use gammakit::time::{Time, TimeScale};
use gammakit::unit::ParseQuantity;
use gammakit::{Angle, Choice, Energy, Error};
use std::ffi::OsStr;
use std::path::PathBuf;

pub type Parsed<T> = Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// One of the library's choices, whose names the help lists and the shells complete.
pub fn choice<T: Choice + Send + Sync>() -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(T::ALL.iter().map(|&(name, _)| name));
    Trimmed(names.try_map(|name| T::from_name(&name)))
}

/// Parses a value without the spaces about it, as it has them in the list `"1, 2"`.
#[derive(Clone)]
pub struct Trimmed<P>(pub P);

impl<P: TypedValueParser> TypedValueParser for Trimmed<P> {
    type Value = P::Value;

    fn parse_ref(
        &self,
        command: &clap::Command,
        flag: Option<&clap::Arg>,
        value: &OsStr,
    ) -> Result<P::Value, clap::Error> {
        self.0.parse_ref(command, flag, value.to_str().map_or(value, |text| text.trim().as_ref()))
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        self.0.possible_values()
    }
}

fn checked<T>(value: T, holds: bool, must_be: &str) -> Parsed<T> {
    if holds { Ok(value) } else { Err(format!("it must be {must_be}").into()) }
}

pub fn finite(text: &str) -> Parsed<f64> {
    Ok(text
        .trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite())
        .ok_or("it must be a finite number, like 2.5 or 1e3")?)
}

pub fn positive(text: &str) -> Parsed<f64> {
    finite(text).and_then(|number| checked(number, number > 0.0, "above 0"))
}

pub fn non_negative(text: &str) -> Parsed<f64> {
    finite(text).and_then(|number| checked(number, number >= 0.0, "0 or more"))
}

/// `0.05` or `5%`.
pub fn ratio(text: &str) -> Parsed<f64> {
    text.strip_suffix('%')
        .map_or_else(|| non_negative(text), |percent| Ok(non_negative(percent)? / 100.0))
}

pub fn offset(text: &str) -> Parsed<Angle> {
    let angle = Angle::parse(text)?;
    checked(angle, angle >= Angle::ZERO, "0 or more")
}

pub fn size(text: &str) -> Parsed<Angle> {
    let angle = Angle::parse(text)?;
    checked(angle, angle > Angle::ZERO, "above 0")
}

/// `SIDE` or `WIDTH,HEIGHT`.
pub fn size_pair(text: &str) -> Parsed<[Angle; 2]> {
    let (width, height) = text.split_once(',').unwrap_or((text, text));
    Ok([size(width)?, size(height)?])
}

/// Checks a position, which is read again once its frame is known. Any longitude is a Galactic one.
pub fn position(text: &str) -> Result<String, Error> {
    SkyCoord::parse(text, Frame::Galactic).map(|_| text.to_owned())
}

/// An ISO date or an MJD, in UTC unless it names another scale.
pub fn utc(text: &str) -> Result<Time, Error> {
    Time::parse(text, TimeScale::Utc)
}

/// A number, or a date as its MJD.
pub fn number_or_date(text: &str) -> Parsed<f64> {
    let date =
        |_| Ok(utc(text).map_err(|_| "it must be a number in the axis's unit, or a date")?.mjd());
    finite(text).or_else(date)
}

/// `WIDTH,HEIGHT` or `WIDTHxHEIGHT` as pixels. A unit on the height alone holds for both.
pub fn page_size(text: &str) -> Parsed<[f64; 2]> {
    const PIXELS_PER: [(&str, f64); 4] =
        [("pt", 96.0 / 72.0), ("mm", 96.0 / 25.4), ("cm", 96.0 / 2.54), ("in", 96.0)];
    let malformed = "it must be a width and a height, like 720,500 or 8.8,6.6cm";
    let length = |side: &str| {
        let side = side.trim();
        let in_unit =
            |&(unit, pixels): &(&str, f64)| Some((side.strip_suffix(unit)?, Some(pixels)));
        let (number, unit) = PIXELS_PER.iter().find_map(in_unit).unwrap_or((side, None));
        positive(number).map(|number| (number, unit)).map_err(|_| malformed)
    };
    let text = text.to_ascii_lowercase().replace("px", "");
    let (width, height) = text.split_once([',', 'x', '×']).ok_or(malformed)?;
    let ((width, width_unit), (height, unit)) = (length(width)?, length(height)?);
    let pixels =
        [width * width_unit.or(unit).unwrap_or(1.0), height * unit.or(width_unit).unwrap_or(1.0)];
    Ok(pixels.map(|side| (side * 100.0).round() / 100.0))
}

pub fn table_path(path: PathBuf) -> Result<PathBuf, Error> {
    TableFormat::from_path(&path).map(|_| path)
}

pub fn figure_path(path: PathBuf) -> Result<PathBuf, Error> {
    FigureFormat::from_path(&path).map(|_| path)
}

pub fn fits_path(path: PathBuf) -> Parsed<PathBuf> {
    let is_fits = TableFormat::from_path(&path).is_ok_and(|format| format == TableFormat::Fits);
    checked(path, is_fits, "a name that ends in .fits or .fits.gz")
}

/// `MIN:MAX`.
pub fn energy_range(text: &str) -> Parsed<(Energy, Energy)> {
    let (low, high) = text
        .split_once(':')
        .filter(|(_, high)| !high.contains(':'))
        .ok_or("it must be MIN:MAX, like 1TeV:10TeV")?;
    let (low, high) = (Energy::parse(low)?, Energy::parse(high)?);
    let low = checked(low, low >= Energy::ZERO, "of energies that are not negative")?;
    Ok((low < high).then_some((low, high)).ok_or("the lower energy must come first")?)
}
