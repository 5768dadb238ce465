//! The keywords that say what a FITS time column counts from.

use super::{Time, TimeScale};
use crate::base::error::error;
use crate::base::unit::Unit;
use crate::files::table::{Column, Meta};
use crate::{Duration, Result};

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

    /// Reads `MJDREFI` and `MJDREFF` (or `MJDREF`), `TIMESYS`, `TIMEUNIT` and `TIMEZERO`; `None` if
    /// no epoch is stated. Without a scale the times are TT, as in Gammapy.
    pub fn from_header(header: &Meta) -> Result<Option<Self>> {
        let (day, fraction) = match (header.number("MJDREFI")?, header.number("MJDREF")?) {
            (Some(day), _) => (day, header.number("MJDREFF")?.unwrap_or(0.0)),
            (None, Some(mjd)) => (mjd, 0.0),
            (None, None) => return Ok(None),
        };
        let unit: Unit = header.text("TIMEUNIT").unwrap_or("s").parse()?;
        let seconds = unit.factor_to(&Unit::known("s")).map_err(|error| error.at("TIMEUNIT"))?;
        let zero = Duration::from_seconds(header.number("TIMEZERO")?.unwrap_or(0.0) * seconds);
        let epoch =
            Time::from_mjd_parts(day, fraction, Self::scale_in(header)?.unwrap_or(TimeScale::Tt))?;
        Ok(Some(Self { epoch: epoch + zero, unit }))
    }

    /// As [`from_header`](Self::from_header), where an epoch is needed.
    pub(crate) fn required(header: &Meta) -> Result<Self> {
        Self::from_header(header)?.ok_or_else(
            || error!(Missing, "its times have no epoch"; "add MJDREFI, MJDREFF and TIMESYS"),
        )
    }

    /// The scale in `TIMESYS`, if it names one; some files put a format such as `MJD` there.
    pub fn scale_in(header: &Meta) -> Result<Option<TimeScale>> {
        let named = header.text("TIMESYS").filter(|name| {
            !["MJD", "JD", "unknown"].iter().any(|word| word.eq_ignore_ascii_case(name))
        });
        named
            .map(|name| name.parse().map_err(|error: crate::Error| error.at("TIMESYS")))
            .transpose()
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
