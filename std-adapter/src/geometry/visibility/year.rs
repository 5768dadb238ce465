//! The hours that sources can be observed in each month of a year.

use super::calendar::month_starts;
use super::{LocalSky, Observatory, UnixTime, icrs_direction};
use crate::core::sky::Direction;
use crate::core::visibility::Windows;
use crate::geometry::sky::SkyCoord;
use crate::{Duration, Result};
use rayon::prelude::*;
use std::f64::consts::TAU;

/// The time in which the sky turns by a radian.
const MILLIS_PER_RADIAN: f64 = 86_164_090.5 / TAU;
/// In half a day precession and aberration move a source by under 0.3″.
const LONGEST_STRETCH_MILLIS: i64 = 12 * 3_600_000;
/// The Moon's orbit and its parallax together move it more slowly than this among the stars.
const MOON_DEG_PER_HOUR: f64 = 1.0;

/// A site's dark time in a year. It is searched for once, and serves any number of sources.
pub(crate) struct DarkYear {
    observatory: Observatory,
    months: Vec<Vec<Stretch>>,
}

/// Dark time in which the sky only turns about the pole.
struct Stretch {
    start: UnixTime,
    stop: UnixTime,
    middle: UnixTime,
    /// At the middle.
    sky: LocalSky,
}

impl DarkYear {
    /// A month has the nights that begin in it.
    pub fn new(observatory: &Observatory, year: i32) -> Result<Self> {
        let (site, limits) = (observatory.site(), observatory.limits());
        let of_month = |month: &[_]| {
            let [from, to] = [month[0], month[1]].map(|first| observatory.night_of(first).0.into());
            let mut stretches = Vec::new();
            for window in Windows::new(&site, None, &limits, from, to)? {
                let mut start = window.start();
                while start < window.stop() {
                    let stop = start.plus_millis(LONGEST_STRETCH_MILLIS).min(window.stop());
                    let middle = UnixTime::from_millis(start.millis().midpoint(stop.millis()));
                    stretches.push(Stretch {
                        start,
                        stop,
                        middle,
                        sky: LocalSky::new(&site, middle),
                    });
                    start = stop;
                }
            }
            Ok(stretches)
        };
        let months = month_starts(year)?.par_windows(2).map(of_month).collect::<Result<_>>()?;
        Ok(Self { observatory: *observatory, months })
    }

    /// Each month's hours for a source; or without one, those that are dark enough.
    pub fn hours(&self, source: Option<SkyCoord>) -> Result<Vec<f64>> {
        let source = source.map(icrs_direction);
        let time = |stretch: &Stretch| match source {
            Some(source) => self.observable(stretch, source),
            None => Ok(stretch.stop.since(stretch.start)),
        };
        let hours = |month: &Vec<Stretch>| {
            month.iter().try_fold(0.0, |sum, stretch| Ok(sum + time(stretch)?.hours()))
        };
        self.months.iter().map(hours).collect()
    }

    fn observable(&self, stretch: &Stretch, source: Direction) -> Result<Duration> {
        let (site, limits) = (self.observatory.site(), self.observatory.limits());
        let (max_illumination, min_separation) = limits.moon();
        let moon_path = MOON_DEG_PER_HOUR * stretch.stop.since::<f64>(stretch.middle).hours();
        let may_meet_moon = max_illumination > 0.0 && min_separation.deg() > 0.0 && {
            let separation = stretch.sky.horizontal(source).separation(stretch.sky.moon());
            separation.deg() < min_separation.deg() + moon_path
        };

        let mut total = Duration::ZERO;
        for (start, stop) in self.high_enough(stretch, source) {
            if !may_meet_moon {
                total = total + stop.since(start);
                continue;
            }
            for window in Windows::new(&site, Some(source), &limits, start, stop)? {
                total = total + window.stop().since(window.start());
            }
        }
        Ok(total)
    }

    /// When a source is above the lowest altitude: `sin alt = sin φ sin δ + cos φ cos δ cos H`.
    fn high_enough(
        &self,
        stretch: &Stretch,
        source: Direction,
    ) -> impl Iterator<Item = (UnixTime, UnixTime)> {
        let seen = stretch.sky.horizontal(source);
        let (up, level) = seen.altitude().rad().sin_cos();
        let (sin_azimuth, cos_azimuth) = seen.azimuth().rad().sin_cos();
        let (north, east) = (level * cos_azimuth, level * sin_azimuth);
        let (sin_lat, cos_lat) = self.observatory.site().lat().rad().sin_cos();
        let (sin_dec, meridional) =
            (sin_lat * up + cos_lat * north, cos_lat * up - sin_lat * north);
        let (hour_angle, cos_dec) = ((-east).atan2(meridional), east.hypot(meridional));

        let lowest = self.observatory.limits().min_altitude().rad().sin();
        let swing = (cos_lat * cos_dec).max(f64::MIN_POSITIVE);
        let half_arc = ((lowest - sin_lat * sin_dec) / swing).clamp(-1.0, 1.0).acos();
        let time_at = move |angle: f64| {
            let millis = ((angle - hour_angle) * MILLIS_PER_RADIAN).round() as i64;
            stretch.middle.plus_millis(millis).clamp(stretch.start, stretch.stop)
        };
        let arcs = [-TAU, 0.0, TAU]
            .map(|transit| (time_at(transit - half_arc), time_at(transit + half_arc)));
        arcs.into_iter().filter(|(start, stop)| start < stop)
    }
}
