//! The keywords that say what a FITS time column counts from.
//!
//! They are those of the FITS standard 4.0, section 9, and of OGIP/93-003.

use super::{Time, TimeScale};
use crate::base::instant::JD_OF_MJD_ZERO;
use crate::base::unit::Unit;
use crate::files::table::{Column, Meta};
use crate::{Duration, Result};

const EPOCH_KEYS: [&str; 7] =
    ["MJDREF", "MJDREFI", "MJDREFF", "JDREF", "JDREFI", "JDREFF", "DATEREF"];
const OFFSET_KEYS: [&str; 4] = ["TIMEZERO", "TIMEZERI", "TIMEZERF", "TIMEOFFS"];

/// The epoch and the unit of a table's times.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeReference {
    epoch: Time,
    unit: Unit,
}

impl TimeReference {
    /// Seconds since an epoch.
    pub fn new(epoch: Time) -> Self {
        Self { epoch, unit: Unit::known("s") }
    }

    /// Reads the epoch, `TIMESYS`, `TIMEUNIT` and the offset; `None` if no epoch is stated.
    ///
    /// The epoch is `MJDREF`, or else `JDREF`, or else `DATEREF`. The offset, which is added to it,
    /// is `TIMEZERO` or `TIMEOFFS`. A number in two parts, such as `MJDREFI` and `MJDREFF`, goes
    /// before the whole one. Without a scale the times are TT, as in Gammapy.
    pub fn from_header(header: &Meta) -> Result<Option<Self>> {
        let Some(epoch) = stated_epoch(header)? else { return Ok(None) };
        Ok(Some(Self { epoch: epoch + Self::offset_in(header)?, unit: time_unit(header)? }))
    }

    /// As [`from_header`](Self::from_header), where an epoch is needed.
    pub(crate) fn required(header: &Meta) -> Result<Self> {
        Self::from_header(header)?.ok_or_else(|| {
            error!(Missing, "its times have no epoch")
                .with_remedy("add MJDREFI, MJDREFF and TIMESYS")
        })
    }

    /// The scale in `TIMESYS`, if it names one; some files put a format such as `MJD` there.
    pub fn scale_in(header: &Meta) -> Result<Option<TimeScale>> {
        let named = header.string("TIMESYS")?.filter(|name| {
            !["MJD", "JD", "unknown"].iter().any(|word| word.eq_ignore_ascii_case(name))
        });
        named
            .map(|name| name.parse().map_err(|error: crate::Error| error.at("TIMESYS")))
            .transpose()
    }

    /// What `TIMEZERO`, its two parts or `TIMEOFFS` add to every time.
    pub(crate) fn offset_in(header: &Meta) -> Result<Duration> {
        let zero = stated_zero(header)?;
        if zero == 0.0 {
            return Ok(Duration::ZERO);
        }
        Ok(Duration::from_seconds(zero * time_unit(header)?.factor_to(&Unit::known("s"))?))
    }

    /// Whether [`from_header`](Self::from_header) reads this keyword.
    pub(crate) fn is_keyword(key: &str) -> bool {
        let mut keys = EPOCH_KEYS.iter().chain(&OFFSET_KEYS).chain(&["TIMESYS", "TIMEUNIT"]);
        keys.any(|known| known.eq_ignore_ascii_case(key))
    }

    /// All the keywords.
    pub fn to_header(&self) -> Meta {
        let (day, fraction) = self.epoch.mjd_parts();
        let header = Meta::new()
            .with("MJDREFI", day)
            .with("MJDREFF", fraction)
            .with("TIMESYS", self.epoch.scale().name());
        header.with("TIMEUNIT", self.unit.to_string()).with("TIMEREF", "LOCAL")
    }

    /// The instant of time 0.
    pub fn epoch(&self) -> Time {
        self.epoch
    }

    /// A column's times in seconds since the epoch. Its own unit goes before `TIMEUNIT`.
    pub fn seconds(&self, column: &Column) -> Result<Vec<f64>> {
        let factor = column
            .unit()?
            .as_ref()
            .unwrap_or(&self.unit)
            .factor_to(&Unit::known("s"))
            .map_err(|error| column.located(error))?;
        Ok(column.to_f64()?.into_iter().map(|value| value * factor).collect())
    }
}

fn time_unit(header: &Meta) -> Result<Unit> {
    let unit = header.string("TIMEUNIT")?.unwrap_or("s").parse::<Unit>();
    let checked = unit.and_then(|unit| unit.factor_to(&Unit::known("s")).map(|_| unit));
    checked.map_err(|error| error.at("TIMEUNIT"))
}

/// A number that may also be given as an integer and a fraction, which count first if both are there.
fn two_parts(header: &Meta, keys: [&str; 3]) -> Result<Option<(f64, f64)>> {
    let [whole, integer, fraction] = keys.map(|key| header.number(key));
    let parts = match (whole?, integer?, fraction?) {
        (_, Some(integer), Some(fraction)) => (integer, fraction),
        (Some(number), ..) | (None, Some(number), None) => (number, 0.0),
        (None, None, Some(fraction)) if fraction != 0.0 => {
            return Err(
                error!(Missing, "{} comes without {}", keys[2], keys[1]).with_remedy("add it")
            );
        }
        (None, None, _) => return Ok(None),
    };
    if !(parts.0 + parts.1).is_finite() {
        return Err(error!(Format, "{} is not finite", keys[0]).with_remedy("set it to a number"));
    }
    Ok(Some(parts))
}

fn stated_epoch(header: &Meta) -> Result<Option<Time>> {
    let scale = || Ok::<_, crate::Error>(TimeReference::scale_in(header)?.unwrap_or(TimeScale::Tt));
    if let Some((day, fraction)) = two_parts(header, ["MJDREF", "MJDREFI", "MJDREFF"])? {
        let epoch = Time::from_mjd_parts(day, fraction, scale()?);
        return epoch.map(Some).map_err(|error| error.at("MJDREF"));
    }
    // Astropy writes JDREF = 0 above columns that hold whole Julian Dates.
    let julian = two_parts(header, ["JDREF", "JDREFI", "JDREFF"])?;
    if let Some((day, fraction)) = julian.filter(|&parts| parts != (0.0, 0.0)) {
        let epoch = Time::from_mjd_parts(day - JD_OF_MJD_ZERO, fraction, scale()?);
        return epoch.map(Some).map_err(|_| {
            error!(Format, "JDREF is {}, which is not a date", day + fraction)
                .with_remedy("give a Julian Date")
        });
    }
    let Some(date) = header.string("DATEREF")? else { return Ok(None) };
    Time::parse(date, scale()?).map(Some).map_err(|error| error.at("DATEREF"))
}

/// The offset in `TIMEUNIT`. OGIP and the FITS standard each have their name for it.
fn stated_zero(header: &Meta) -> Result<f64> {
    let ogip = two_parts(header, ["TIMEZERO", "TIMEZERI", "TIMEZERF"])?;
    let ogip = ogip.map_or(0.0, |(integer, fraction)| integer + fraction);
    let standard = header.number("TIMEOFFS")?.unwrap_or(0.0);
    if !standard.is_finite() {
        return Err(error!(Format, "TIMEOFFS is not finite").with_remedy("set it to a number"));
    }
    if ogip != 0.0 && standard != 0.0 && ogip != standard {
        return Err(error!(Mismatch, "TIMEZERO is {ogip}, but TIMEOFFS is {standard}")
            .with_remedy("keep the one that is to be added to the times"));
    }
    Ok(if ogip == 0.0 { standard } else { ogip })
}

/// Fills in the time keywords that a table leaves to another HDU of its file.
///
/// The offset belongs to an epoch, and so is only taken along with it.
pub(crate) fn inherit_time_keywords(header: &mut Meta, other: &Meta) {
    let states = |header: &Meta, key: &str| !matches!(header.string(key), Ok(None));
    let states_any = |header: &Meta, keys: &[&str]| keys.iter().any(|key| states(header, key));
    let mut wanted = Vec::new();
    if !states_any(header, &EPOCH_KEYS) && states_any(other, &EPOCH_KEYS) {
        wanted.extend(EPOCH_KEYS);
        if !states_any(header, &OFFSET_KEYS) {
            wanted.extend(OFFSET_KEYS);
        }
        if !states(header, "TIMEUNIT") {
            wanted.push("TIMEUNIT");
        }
    }
    if matches!(TimeReference::scale_in(header), Ok(None)) {
        wanted.push("TIMESYS");
    }
    for key in wanted {
        if let Some(value) = other.get(key) {
            header.set(key, value.clone());
        }
    }
}

/// Lets the keywords of the time column with this number, from 1, override those of its table.
pub(crate) fn apply_column_keywords(header: &mut Meta, number: usize) -> Result<()> {
    for (stem, neutral) in [("TCRVL", 0.0), ("TCRPX", 0.0), ("TCDLT", 1.0)] {
        if header.number(&format!("{stem}{number}"))?.is_some_and(|value| value != neutral) {
            return Err(error!(Unsupported, "{stem}{number} shifts or scales its times")
                .with_remedy("store the times themselves"));
        }
    }
    for (stem, key) in [("TCTYP", "TIMESYS"), ("TCUNI", "TIMEUNIT"), ("TRPOS", "TREFPOS")] {
        let stated = header.string(&format!("{stem}{number}"))?;
        if let Some(word) = stated.filter(|word| !word.eq_ignore_ascii_case("TIME")) {
            header.set(key, word.to_owned());
        }
    }
    Ok(())
}

/// Whether the offset is `TSTART` itself, which then is not counted from it.
pub(crate) fn offset_is_tstart(header: &Meta) -> Result<bool> {
    let zero = stated_zero(header)?;
    Ok(zero != 0.0 && header.number("TSTART")? == Some(zero))
}

/// Removes an offset that only repeats `TSTART`, as in the good times of VERITAS: the stored times
/// already lie between `TSTART` and `TSTOP`, and with the offset they would not.
pub(crate) fn drop_repeated_start(header: &mut Meta, stored: &Column) -> Result<()> {
    if !offset_is_tstart(header)? {
        return Ok(());
    }
    let Some(reference) = TimeReference::from_header(header)? else { return Ok(()) };
    let Some(stop) = header.number("TSTOP")? else { return Ok(()) };
    let start = TimeReference::offset_in(header)?.seconds();
    let stop = stop * reference.unit.factor_to(&Unit::known("s"))?;
    // Ends of runs are rounded to seconds.
    let is_in_run = |time: f64| (start - 1.0..=stop + 1.0).contains(&time);
    let times = reference.seconds(stored)?;
    if times.iter().any(|&time| is_in_run(time) && !is_in_run(time + start)) {
        header.retain(|key| !OFFSET_KEYS.iter().any(|offset| offset.eq_ignore_ascii_case(key)));
    }
    Ok(())
}
