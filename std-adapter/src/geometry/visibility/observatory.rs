//! A site with the limits under which it observes.

use super::calendar::{check_span, mjd_column, utc_column};
use super::{DarkYear, Horizontal, LocalSky, ObservingLimits, Site};
use crate::base::instant::{Time, TimeScale};
use crate::core::sky::Direction;
use crate::core::visibility::{HORIZON_DEG, Windows};
use crate::files::table::{Column, Meta, Table};
use crate::geometry::sky::{Frame, SkyCoord, parse_coordinate};
use crate::{Angle, Duration, Error, Result};

/// The core searches 400 days at a time.
const LONGEST_SEARCH_DAYS: f64 = 400.0;

/// A site, and the limits on altitude, twilight and moonlight under which it observes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Observatory {
    site: Site,
    limits: ObservingLimits,
}

/// Reads an observatory's name, or `LON,LAT,METRES` with the longitude positive to the east.
impl std::str::FromStr for Observatory {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Some(site) = Site::named(text) {
            return Ok(Self::new(site));
        }
        let (lon, lat, height) = match text.split(',').collect::<Vec<_>>()[..] {
            [lon, lat] => (lon, lat, "0"),
            [lon, lat, height] => (lon, lat, height),
            _ => {
                let names = Site::<f64>::names().collect::<Vec<_>>().join(", ");
                return Err(error!(Argument, "the site '{text}' is not known").with_remedy(
                    format!("give LON,LAT,METRES with east positive, or one of {names}"),
                ));
            }
        };
        let metres = height.trim().trim_end_matches('m').trim_end().parse().map_err(|_| {
            error!(Argument, "'{height}' is not a height")
                .with_remedy("give it in metres, like 2200")
        })?;
        let angle = |text| parse_coordinate(text, false).map(Angle::from_deg);
        Ok(Self::new(Site::new(angle(lon)?, angle(lat)?, metres)?))
    }
}

impl Observatory {
    /// With the default limits: above 30°, in astronomical night, without the Moon.
    pub fn new(site: Site) -> Self {
        Self { site, limits: ObservingLimits::default() }
    }

    /// The same site with other limits.
    pub fn with_limits(self, limits: ObservingLimits) -> Self {
        Self { limits, ..self }
    }

    /// The site.
    pub fn site(&self) -> Site {
        self.site
    }

    /// The limits.
    pub fn limits(&self) -> ObservingLimits {
        self.limits
    }

    /// The sky at an instant.
    pub fn sky(&self, time: Time) -> LocalSky {
        LocalSky::new(&self.site, time.into())
    }

    /// A source's altitude and azimuth, without refraction.
    pub fn horizontal(&self, source: SkyCoord, time: Time) -> Horizontal {
        self.sky(time).horizontal(icrs_direction(source))
    }

    /// The ICRS position that is seen at an altitude and azimuth.
    pub fn sky_coord(&self, seen: Horizontal, time: Time) -> Result<SkyCoord> {
        let direction = self.sky(time).icrs(seen);
        SkyCoord::new(direction.lon(), direction.lat(), Frame::Icrs)
    }

    /// From local mean noon to the next: the night that begins on this calendar date.
    pub fn night_of(&self, date: Time) -> (Time, Time) {
        let since_midnight = Duration::from_days(date.mjd_parts().1);
        let east_deg = (self.site.lon().deg() + 180.0).rem_euclid(360.0) - 180.0;
        // The Earth turns by a degree in four minutes.
        let to_noon = Duration::from_minutes((720.0 - 4.0 * east_deg).round());
        let noon = (date + (to_noon - since_midnight)).to_scale(TimeScale::Utc);
        (noon, noon + Duration::from_days(1.0))
    }

    /// From sunset to sunrise in [that night](Self::night_of); all of it where the Sun does not set.
    pub(super) fn sunset_to_sunrise(&self, date: Time) -> Result<(Time, Time)> {
        let (noon, next_noon) = self.night_of(date);
        Ok(self.nights(noon, next_noon)?.first().copied().unwrap_or((noon, next_noon)))
    }

    /// When the Sun has set.
    pub(crate) fn nights(&self, start: Time, stop: Time) -> Result<Vec<(Time, Time)>> {
        self.with_limits(sun_below(Angle::from_deg(HORIZON_DEG))?).windows(None, start, stop)
    }

    /// When a source can be observed, to a second; or without one, when the sky is dark enough.
    pub fn windows(
        &self,
        source: Option<SkyCoord>,
        start: Time,
        stop: Time,
    ) -> Result<Vec<(Time, Time)>> {
        check_span(start, stop)?;
        if (stop - start).days() > LONGEST_SEARCH_DAYS {
            return Err(error!(
                Limit,
                "windows are searched for at most {LONGEST_SEARCH_DAYS} days"
            )
            .with_remedy("take a year at a time"));
        }
        let source = source.map(icrs_direction);
        Windows::new(&self.site, source, &self.limits, start.into(), stop.into())?
            .map(|window| Ok((window.start().try_into()?, window.stop().try_into()?)))
            .collect()
    }

    /// The [`windows`](Self::windows) as `time_min time_max duration utc_min utc_max`.
    pub fn windows_table(
        &self,
        source: Option<SkyCoord>,
        start: Time,
        stop: Time,
    ) -> Result<Table> {
        let windows = self.windows(source, start, stop)?;
        let starts = || windows.iter().map(|window| Some(window.0));
        let stops = || windows.iter().map(|window| Some(window.1));
        let seconds: Vec<f64> = windows.iter().map(|&(from, to)| (to - from).seconds()).collect();
        let columns = [
            mjd_column("time_min", starts()),
            mjd_column("time_max", stops()),
            Column::new("duration", seconds).with_unit("s"),
            utc_column("utc_min", starts()),
            utc_column("utc_max", stops()),
        ];
        Ok(Table::of(columns).with_meta(self.meta(source)))
    }

    /// Why a source has no window between two instants; `None` if it has one.
    pub fn why_unobservable(
        &self,
        source: SkyCoord,
        start: Time,
        stop: Time,
    ) -> Result<Option<String>> {
        let has_window = |limits, source| {
            self.with_limits(limits).windows(source, start, stop).map(|found| !found.is_empty())
        };
        if has_window(self.limits, Some(source))? {
            return Ok(None);
        }

        let (lowest, sun) = (self.limits.min_altitude().deg(), self.limits.max_sun_altitude());
        let highest = 90.0 - (self.site.lat() - source.to_frame(Frame::Icrs).lat()).deg().abs();
        let reason = if highest < 0.0 {
            "it never rises at this site".to_owned()
        } else if highest < lowest {
            format!("it culminates at {highest:.1} deg, below the limit of {lowest} deg")
        } else if !has_window(sun_below(sun)?, None)? {
            format!("the Sun does not sink below {} deg", sun.deg())
        } else if has_window(self.limits.ignoring_moon(), Some(source))? {
            "the Moon is too bright, too near or too high while it is up".to_owned()
        } else {
            format!("it is not above {lowest} deg while the sky is dark")
        };
        Ok(Some(reason))
    }

    /// The hours of [`windows`](Self::windows) in the nights that begin in each month of a year.
    pub fn hours_by_month(&self, source: Option<SkyCoord>, year: i32) -> Result<Vec<f64>> {
        DarkYear::new(self, year)?.hours(source)
    }

    /// A row for each month: `month`, `dark_hours`, and for a source its `observable_hours`.
    pub fn year_table(&self, source: Option<SkyCoord>, year: i32) -> Result<Table> {
        let months: Vec<String> = (1..=12).map(|month| format!("{year}-{month:02}")).collect();
        let dark = DarkYear::new(self, year)?;
        let hours =
            |name, source| dark.hours(source).map(|hours| Column::new(name, hours).with_unit("h"));
        let mut table = Table::of([Column::new("month", months), hours("dark_hours", None)?]);
        if source.is_some() {
            table.push(hours("observable_hours", source)?)?;
        }
        Ok(table.with_meta(self.meta(source)))
    }

    /// The site, the limits and the source, as a result records them.
    pub(crate) fn meta(&self, source: Option<SkyCoord>) -> Meta {
        let (max_illumination, min_separation) = self.limits.moon();
        // Named sites are held in single precision.
        let rounded = |angle: Angle| (angle.deg() * 1e5).round() / 1e5;
        let meta = Meta::new()
            .with("TIMESYS", TimeScale::Utc.name())
            .with("GEOLON", rounded(self.site.lon()))
            .with("GEOLAT", rounded(self.site.lat()))
            .with("ALTITUDE", self.site.height_m())
            .with("ALT_MIN", self.limits.min_altitude().deg())
            .with("SUN_MAX", self.limits.max_sun_altitude().deg())
            .with("MOON_MAX", max_illumination)
            .with("MOON_SEP", min_separation.deg())
            .with("MOON_ALT", self.limits.max_moon_altitude().deg());
        match source.map(|source| source.to_frame(Frame::Icrs)) {
            Some(icrs) => meta.with("RA_OBJ", icrs.lon().deg()).with("DEC_OBJ", icrs.lat().deg()),
            None => meta,
        }
    }
}

/// Limits that only the Sun can break.
fn sun_below(altitude: Angle) -> Result<ObservingLimits> {
    Ok(ObservingLimits::default().with_max_sun_altitude(altitude)?.ignoring_moon())
}

pub(crate) fn icrs_direction(source: SkyCoord) -> Direction {
    let icrs = source.to_frame(Frame::Icrs);
    Direction::from_lon_lat(icrs.lon(), icrs.lat())
}
