//! An instant, to the nanosecond.

use crate::{Duration, Result};
use hifitime::Epoch;
use hifitime::leap_seconds::{LatestLeapSeconds, LeapSecond};
use std::cmp::Ordering;
use std::fmt;
use std::ops::{Add, Sub};
use std::sync::LazyLock;

const NS_PER_SECOND: i128 = 1_000_000_000;
const NS_PER_DAY: i128 = 86_400 * NS_PER_SECOND;
/// hifitime counts TAI and UTC from 1900-01-01.
const MJD_1900: i128 = 15_020;
const TT_MINUS_TAI_NS: i128 = 32_184_000_000;
const TAI_MINUS_GPS_NS: i128 = 19_000_000_000;

/// The clock on which a date is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum TimeScale {
    /// Coordinated Universal Time, with leap seconds.
    Utc,
    /// Terrestrial Time.
    Tt,
    /// International Atomic Time.
    Tai,
    /// GPS time.
    Gps,
    /// Barycentric Dynamical Time, taken as TT, from which it differs by under 2 ms.
    Tdb,
}

impl TimeScale {
    /// The value of `TIMESYS`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Utc => "UTC",
            Self::Tt => "TT",
            Self::Tai => "TAI",
            Self::Gps => "GPS",
            Self::Tdb => "TDB",
        }
    }
}

/// Also reads the older names of FITS 4.0, table 30, and a realisation in brackets: `TT(TAI)`.
impl std::str::FromStr for TimeScale {
    type Err = crate::Error;

    fn from_str(name: &str) -> Result<Self> {
        let bracketed = name.trim().strip_suffix(')').and_then(|open| open.split_once('('));
        let scale = bracketed.map_or(name, |(scale, _realisation)| scale);
        match scale.trim().to_ascii_uppercase().as_str() {
            "UTC" | "GMT" => Ok(Self::Utc),
            "TT" | "TDT" | "ET" => Ok(Self::Tt),
            "TAI" | "IAT" => Ok(Self::Tai),
            "GPS" => Ok(Self::Gps),
            "TDB" => Ok(Self::Tdb),
            _ => Err(error!(Unsupported, "the time scale '{name}' is not supported")
                .with_remedy("use UTC, TT, TAI, GPS or TDB")),
        }
    }
}

/// An instant, and the scale on which it is shown. Comparisons are of the instant alone.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Time {
    /// TAI since MJD 0.
    tai_ns: i128,
    scale: TimeScale,
}

fn since_1900(clock_ns: i128) -> hifitime::Duration {
    hifitime::Duration::from_total_nanoseconds(clock_ns - MJD_1900 * NS_PER_DAY)
}

fn since_mjd_0(duration: hifitime::Duration) -> i128 {
    let (centuries, ns) = duration.to_parts();
    (i128::from(centuries) * 36_525 + MJD_1900) * NS_PER_DAY + i128::from(ns)
}

impl Time {
    /// From a Modified Julian Date, which an `f64` resolves to about a microsecond.
    ///
    /// As in Astropy, the fraction of a UTC day that ends in a leap second counts 86,401 s.
    pub fn from_mjd(mjd: f64, scale: TimeScale) -> Result<Self> {
        Self::from_mjd_parts(mjd, 0.0, scale)
    }

    /// From the two parts of a Modified Julian Date, such as `MJDREFI` and `MJDREFF`.
    pub fn from_mjd_parts(day: f64, fraction: f64, scale: TimeScale) -> Result<Self> {
        if !(day.abs() < 2e6 && fraction.abs() < 2e6) {
            return Err(error!(Argument, "MJD {} is not a date", day + fraction)
                .with_remedy("subtract 2400000.5 from a Julian Date"));
        }
        let ns = |days: f64| {
            days.trunc() as i128 * NS_PER_DAY + (days.fract() * NS_PER_DAY as f64).round() as i128
        };
        let total = ns(day) + ns(fraction);
        let (day, part) = (total.div_euclid(NS_PER_DAY), total.rem_euclid(NS_PER_DAY));
        let midnight = Self::from_clock(day * NS_PER_DAY, scale);
        let elapsed = (part * day_length_ns(day, scale) + NS_PER_DAY / 2) / NS_PER_DAY;
        Ok(Self { tai_ns: midnight.tai_ns + elapsed, scale })
    }

    /// Reads an MJD, or an ISO date such as `2006-07-29`, `2006-07-29 22:30` or
    /// `2006/07/29T22:30:00.5Z`. A trailing `Z`, offset or scale name overrides `scale`.
    pub fn parse(text: &str, scale: TimeScale) -> Result<Self> {
        let text = text.trim();
        if let Ok(mjd) = text.trim_start_matches("MJD").trim().parse() {
            return Self::from_mjd(mjd, scale);
        }
        Self::parse_iso(text, scale).ok_or_else(|| {
            error!(Format, "'{text}' is not a date")
                .with_remedy("write it like 2006-07-29T22:30:00, or as an MJD")
        })
    }

    fn parse_iso<'a>(text: &'a str, mut scale: TimeScale) -> Option<Self> {
        let mut text = text;
        // FITS dates once had their scale in brackets: `2006-07-29T22:30:00(TT)`.
        let bracketed = || text.strip_suffix(')')?.split_once('(');
        let with_scale = |(rest, word): (&'a str, &str)| Some((rest, word.parse().ok()?));
        let named = text.rsplit_once(' ').and_then(with_scale);
        if let Some((rest, named)) = named.or_else(|| bracketed().and_then(with_scale)) {
            (text, scale) = (rest, named);
        }
        let (date, mut clock) = text.split_once(['T', 't', ' ']).unwrap_or((text, "0:0"));
        let mut zone_minutes = 0;
        if let Some(at) = clock.find(['Z', 'z', '+', '-']) {
            let (sign, digits) = (
                if clock[at..].starts_with('-') { -1 } else { 1 },
                format!("{:0<4}", clock[at + 1..].replace(':', "")),
            );
            zone_minutes = sign
                * (digits.get(..2)?.parse::<i128>().ok()? * 60
                    + digits.get(2..)?.parse::<i128>().ok()?);
            (clock, scale) = (&clock[..at], TimeScale::Utc);
        }
        let [year, month, day] = date.split(['-', '/', '.']).collect::<Vec<_>>()[..] else {
            return None;
        };
        let year = year.parse().ok().filter(|_| year.len() == 4)?;
        let midnight = Epoch::maybe_from_gregorian_tai(
            year,
            month.parse().ok()?,
            day.parse().ok()?,
            0,
            0,
            0,
            0,
        )
        .ok()?;
        let mut fields = clock.trim().splitn(3, ':');
        let mut whole =
            |limit| fields.next()?.parse::<i128>().ok().filter(|value| (0..limit).contains(value));
        let minutes = whole(24)? * 60 + whole(60)? - zone_minutes;
        let seconds = fields
            .next()
            .map_or(Some(0.0), |text| text.replace(',', ".").parse().ok())
            .filter(|s| (0.0..61.0).contains(s))?;
        let minute = Self::from_clock(
            since_mjd_0(midnight.to_tai_duration()) + minutes * 60_000_000_000,
            scale,
        );
        Some(minute + Duration::from_seconds(seconds))
    }

    fn from_clock(clock_ns: i128, scale: TimeScale) -> Self {
        let tai_ns = match scale {
            TimeScale::Tai => clock_ns,
            TimeScale::Tt | TimeScale::Tdb => clock_ns - TT_MINUS_TAI_NS,
            TimeScale::Gps => clock_ns + TAI_MINUS_GPS_NS,
            TimeScale::Utc => clock_ns + leap_ns(clock_ns),
        };
        Self { tai_ns, scale }
    }

    /// The whole MJD, and the time since its midnight. In a leap second that is over a day.
    fn day_and_ns(self) -> (i128, i128) {
        // Every scale is within a minute of TAI, so the day is TAI's or a neighbour.
        let midnight = |day: i128| Self::from_clock(day * NS_PER_DAY, self.scale).tai_ns;
        let tai_day = self.tai_ns.div_euclid(NS_PER_DAY);
        let mut days = [tai_day + 1, tai_day].into_iter();
        let day = days.find(|&day| midnight(day) <= self.tai_ns).unwrap_or(tai_day - 1);
        (day, self.tai_ns - midnight(day))
    }

    /// The scale on which it is shown.
    pub fn scale(self) -> TimeScale {
        self.scale
    }

    /// The same instant on another scale.
    pub fn to_scale(self, scale: TimeScale) -> Self {
        Self { scale, ..self }
    }

    /// The Modified Julian Date on its scale.
    pub fn mjd(self) -> f64 {
        let (day, fraction) = self.mjd_parts();
        day as f64 + fraction
    }

    /// The whole and the fractional part of the Modified Julian Date.
    pub fn mjd_parts(self) -> (i64, f64) {
        let (day, ns) = self.day_and_ns();
        (day as i64, ns as f64 / day_length_ns(day, self.scale) as f64)
    }
}

fn day_length_ns(day: i128, scale: TimeScale) -> i128 {
    let midnight = |day: i128| Time::from_clock(day * NS_PER_DAY, scale).tai_ns;
    midnight(day + 1) - midnight(day)
}

/// TAI − UTC when a UTC clock shows this; 0 before 1972.
fn leap_ns(utc_clock_ns: i128) -> i128 {
    /// Each reading of the clock from which a new difference holds, and that difference.
    static STEPS: LazyLock<Vec<(i128, i128)>> = LazyLock::new(|| {
        let step = |leap: LeapSecond| {
            let since_1900 = leap.timestamp_tai_s as i128 * NS_PER_SECOND;
            (MJD_1900 * NS_PER_DAY + since_1900, leap.delta_at as i128 * NS_PER_SECOND)
        };
        LatestLeapSeconds::default().filter(|leap| leap.announced_by_iers).map(step).collect()
    });
    STEPS.iter().rfind(|(from, _)| *from <= utc_clock_ns).map_or(0, |&(_, difference)| difference)
}

/// ISO 8601 to the millisecond, on its scale.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mjd, ns) = Self { tai_ns: self.tai_ns + 500_000, ..*self }.day_and_ns();
        let (year, month, day, ..) =
            Epoch::from_tai_duration(since_1900(mjd * NS_PER_DAY)).to_gregorian_tai();
        // A leap second belongs to the last minute of its day.
        let minutes = (ns / (60 * NS_PER_SECOND)).min(24 * 60 - 1);
        let ms = ns / 1_000_000 - minutes * 60_000;
        f.pad(&format!(
            "{year:04}-{month:02}-{day:02}T{:02}:{:02}:{:02}.{:03}",
            minutes / 60,
            minutes % 60,
            ms / 1000,
            ms % 1000
        ))
    }
}

/// Adds elapsed time, across any leap seconds. It stops at a million years, and NaN adds nothing.
impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, elapsed: Duration) -> Self {
        let seconds = elapsed.seconds().clamp(-3e13, 3e13);
        Self {
            tai_ns: self.tai_ns
                + seconds.trunc() as i128 * 1_000_000_000
                + (seconds.fract() * 1e9).round() as i128,
            ..self
        }
    }
}

impl Sub for Time {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        Duration::from_seconds((self.tai_ns - earlier.tai_ns) as f64 / 1e9)
    }
}

impl PartialEq for Time {
    fn eq(&self, other: &Self) -> bool {
        self.tai_ns == other.tai_ns
    }
}

impl Eq for Time {}

impl PartialOrd for Time {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Time {
    fn cmp(&self, other: &Self) -> Ordering {
        self.tai_ns.cmp(&other.tai_ns)
    }
}
