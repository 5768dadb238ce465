//! Between the library's instants and the core's, the months of a year, and columns of times.

use super::UnixTime;
use crate::Result;
use crate::base::instant::{Time, TimeScale};
use crate::files::table::Column;

const MJD_OF_1970: i64 = 40_587;
const MILLIS_PER_DAY: i64 = 86_400_000;

impl From<Time> for UnixTime {
    fn from(time: Time) -> Self {
        let (day, fraction) = time.to_scale(TimeScale::Utc).mjd_parts();
        let millis = (fraction * MILLIS_PER_DAY as f64).round() as i64;
        Self::from_millis((day - MJD_OF_1970) * MILLIS_PER_DAY).plus_millis(millis)
    }
}

impl TryFrom<UnixTime> for Time {
    type Error = crate::Error;

    fn try_from(time: UnixTime) -> Result<Self> {
        let day = time.millis().div_euclid(MILLIS_PER_DAY) + MJD_OF_1970;
        let fraction = time.millis().rem_euclid(MILLIS_PER_DAY) as f64 / MILLIS_PER_DAY as f64;
        Self::from_mjd_parts(day as f64, fraction, TimeScale::Utc)
    }
}

/// Refuses a date at which the series for the Sun and the Moon have no meaning.
fn check_date(time: Time) -> Result<()> {
    const MJD_OF_1900: f64 = 15_020.0;
    const MJD_OF_2200: f64 = 124_593.0;
    if (MJD_OF_1900..MJD_OF_2200).contains(&time.mjd()) {
        return Ok(());
    }
    Err(error!(Argument, "the sky cannot be computed for {time}")
        .with_remedy("give a date from 1900 to 2199, like 2027-01-15"))
}

pub(super) fn check_span(start: Time, stop: Time) -> Result<()> {
    check_date(start)?;
    check_date(stop)?;
    if stop < start {
        return Err(error!(Argument, "the end, {stop}, is before the start, {start}")
            .with_remedy("give the earlier time first; a night ends on the next date"));
    }
    Ok(())
}

/// The first days of a year's months, and that of the next year.
pub(super) fn month_starts(year: i32) -> Result<Vec<Time>> {
    if !(1900..2199).contains(&year) {
        return Err(error!(Argument, "the sky cannot be computed for the year {year}")
            .with_remedy("give one from 1900 to 2198, like 2027"));
    }
    let first_of = |month: i32| format!("{}-{:02}-01", year + month / 12, month % 12 + 1);
    (0..=12).map(|month| Time::parse(&first_of(month), TimeScale::Utc)).collect()
}

/// Modified Julian Dates in UTC.
pub(crate) fn mjd_column(name: &str, times: impl Iterator<Item = Option<Time>>) -> Column {
    let days = times.map(|time| time.map(|time| time.to_scale(TimeScale::Utc).mjd()));
    Column::from_options(name, days).with_unit("d")
}

/// ISO dates in UTC, to the second.
pub(crate) fn utc_column(name: &str, times: impl Iterator<Item = Option<Time>>) -> Column {
    let spelled = |time: Time| format!("{:.19}", time.to_scale(TimeScale::Utc));
    Column::from_options(name, times.map(|time| time.map(spelled)))
}
