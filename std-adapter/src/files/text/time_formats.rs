//! The formats of Astropy's `Time` and `TimeDelta`.
//!
//! An instant becomes ISO text, or a number whose unit is `MJD` or `JD`. A format that is not known
//! stands as the column's unit, so that whoever uses the column refuses it by name.

use crate::Duration;
use crate::Result;
use crate::base::instant::{JD_OF_MJD_ZERO, Time, TimeScale};
use crate::base::unit::ParseQuantity;
use crate::files::table::{Cell, Column, Values};

const SECONDS_PER_DAY: f64 = 86_400.0;

/// The formats that count from an epoch: its scale, its MJD, and the counts in a day.
const COUNTS: [(&str, TimeScale, f64, f64); 6] = [
    ("unix", TimeScale::Utc, 40_587.0, SECONDS_PER_DAY),
    ("unix_tai", TimeScale::Tai, 40_587.0, SECONDS_PER_DAY),
    ("gps", TimeScale::Gps, 44_244.0, SECONDS_PER_DAY),
    ("galexsec", TimeScale::Utc, 44_244.0, SECONDS_PER_DAY),
    ("cxcsec", TimeScale::Tt, 50_814.0, SECONDS_PER_DAY),
    ("plot_date", TimeScale::Utc, 40_587.0, 1.0),
];

/// From the two parts of a Julian Date, or of a number of days.
pub(super) fn from_days(whole: &Column, fraction: &Column, is_instant: bool) -> Result<Column> {
    let (zero, unit) = if is_instant { (JD_OF_MJD_ZERO, "MJD") } else { (0.0, "d") };
    let parts = whole.to_f64()?.into_iter().zip(fraction.to_f64()?);
    let days: Vec<f64> = parts.map(|(whole, fraction)| whole - zero + fraction).collect();
    Ok(whole.with_elements(days)?.with_unit(unit))
}

/// From columns of the year, month, day, hour, minute and second.
pub(super) fn from_calendar(fields: &[Column]) -> Result<Column> {
    let date = |at: usize| {
        let [year, month, day, hour, minute, second] =
            std::array::from_fn(|field| fields[field].cell(at).number());
        if (year + month + day + hour + minute + second).is_nan() {
            return String::new();
        }
        format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:012.9}")
    };
    let dates: Vec<String> = (0..fields[0].values().len()).map(date).collect();
    as_dates(&fields[0], dates)
}

/// Instants on `scale`, which changes if the format has one of its own and this one is not known.
pub(super) fn instants(column: Column, format: &str, scale: &mut String) -> Result<Column> {
    let in_mjd = |numbers: Vec<f64>, to_mjd: &dyn Fn(f64) -> f64| {
        let mjds: Vec<f64> = numbers.into_iter().map(to_mjd).collect();
        Ok(column.with_elements(mjds)?.with_unit("MJD"))
    };
    if let Some(&(_, counted_on, epoch, per_day)) = COUNTS.iter().find(|count| count.0 == format) {
        let shown_on = scale.parse().unwrap_or(counted_on);
        *scale = shown_on.name().to_lowercase();
        return in_mjd(column.to_f64()?, &|count| {
            let mjd = epoch + count / per_day;
            Time::from_mjd(mjd, counted_on).map_or(mjd, |time| time.to_scale(shown_on).mjd())
        });
    }
    match (format, column.values()) {
        ("jyear" | "jyear_str", _) => {
            in_mjd(years(&column)?, &|year| 51_544.5 + (year - 2000.0) * 365.25)
        }
        ("byear" | "byear_str", _) => {
            in_mjd(years(&column)?, &|year| 15_019.813_52 + (year - 1900.0) * 365.242_198_781)
        }
        ("decimalyear", _) => in_mjd(column.to_f64()?, &|year| {
            let (start, end) = (new_year(year.floor()), new_year(year.floor() + 1.0));
            start + (year - year.floor()) * (end - start)
        }),
        ("yday", Values::Text(cells)) => {
            let date = |cell: &String| from_day_of_year(cell).unwrap_or_else(|| cell.clone());
            as_dates(&column, cells.iter().map(date).collect())
        }
        ("mjd" | "jd", _) => in_days(column, format),
        _ => Ok(column.with_unit(format)),
    }
}

/// With `out_subfmt='str'`, Astropy spells the numbers as strings.
fn in_days(column: Column, format: &str) -> Result<Column> {
    let column = match column.values() {
        Values::Text(_) => column.with_elements(parsed(&column, |cell| cell.parse().ok())?)?,
        _ => column,
    };
    Ok(column.with_unit(format.to_uppercase()))
}

/// Durations, in days or seconds.
pub(super) fn durations(column: Column, format: &str) -> Result<Column> {
    match format {
        "jd" => Ok(column.with_unit("d")),
        "sec" => Ok(column.with_unit("s")),
        "quantity_str" => {
            Ok(column.with_elements(parsed(&column, spelled_seconds)?)?.with_unit("s"))
        }
        _ => Ok(column.with_unit(format)),
    }
}

/// `-1d 2hr 0.5s`, whose sign is that of the whole.
fn spelled_seconds(text: &str) -> Option<f64> {
    let (sign, terms) = text.strip_prefix('-').map_or((1.0, text), |terms| (-1.0, terms));
    let seconds = terms.split_whitespace().map(|term| Some(Duration::parse(term).ok()?.seconds()));
    seconds.sum::<Option<f64>>().map(|seconds| sign * seconds)
}

/// Numbers, or text such as `J2016.5`.
fn years(column: &Column) -> Result<Vec<f64>> {
    parsed(column, |cell| cell.trim_start_matches(['J', 'B']).parse().ok())
}

/// A column's numbers, read by `parse` if they are text.
fn parsed(column: &Column, parse: impl Fn(&str) -> Option<f64>) -> Result<Vec<f64>> {
    let Values::Text(cells) = column.values() else { return column.to_f64() };
    let number = |(at, cell): (usize, &String)| {
        if column.cell(at) == Cell::Missing {
            return Ok(f64::NAN);
        }
        parse(cell.trim_matches(['"', ' '])).ok_or_else(|| {
            error!(Format, "'{cell:.60}' is not a time in the column's format")
                .with_remedy("correct it")
        })
    };
    cells.iter().enumerate().map(number).collect()
}

/// The MJD of 1 January in the Gregorian calendar.
fn new_year(year: f64) -> f64 {
    let leap_days = |every: f64| ((year - 1.0) / every).floor();
    365.0 * (year - 1.0) + leap_days(4.0) - leap_days(100.0) + leap_days(400.0) - 678_575.0
}

/// `2016:366:12:00:00` as an ISO date.
fn from_day_of_year(text: &str) -> Option<String> {
    let mut fields = text.splitn(3, ':');
    let (year, day) = (fields.next()?.parse::<u16>().ok()?, fields.next()?.parse::<u16>().ok()?);
    let midnight =
        Time::from_mjd(new_year(year.into()) + f64::from(day) - 1.0, TimeScale::Tai).ok()?;
    Some(format!(
        "{}T{}",
        midnight.to_string().split('T').next()?,
        fields.next().unwrap_or("00:00")
    ))
}

/// A column with ISO dates in place of its elements, missing where it was or where one is empty.
fn as_dates(column: &Column, dates: Vec<String>) -> Result<Column> {
    let is_missing =
        |(at, date): (usize, &String)| date.is_empty() || column.cell(at) == Cell::Missing;
    let missing = dates.iter().enumerate().map(is_missing).collect();
    Ok(column.with_elements(dates)?.with_missing(missing).with_unit("isot"))
}
