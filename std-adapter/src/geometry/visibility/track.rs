//! A source's way across the sky, step by step.

use super::calendar::{check_span, mjd_column, utc_column};
use super::observatory::icrs_direction;
use super::{Horizontal, LocalSky, Observatory, Obstacle, UnixTime};
use crate::base::instant::Time;
use crate::base::workers::checkpoint;
use crate::files::table::{Column, Table};
use crate::geometry::sky::SkyCoord;
use crate::{Angle, Duration, Result};

const MAX_STEPS: i64 = 1_000_000;

/// A source, the Sun and the Moon at even steps in time.
#[derive(Clone, Debug)]
pub struct Track {
    /// The site and its limits.
    pub observatory: Observatory,
    /// The source.
    pub source: SkyCoord,
    /// There is at least one.
    times: Vec<Time>,
}

impl Observatory {
    /// From `start` in steps of the UTC clock, up to and including `stop`.
    pub fn track(
        &self,
        source: SkyCoord,
        start: Time,
        stop: Time,
        step: Duration,
    ) -> Result<Track> {
        check_span(start, stop)?;
        let (first, last) = (UnixTime::from(start), UnixTime::from(stop));
        let step_millis = (step.seconds() * 1e3).round() as i64;
        if step_millis < 1 {
            return Err(error!(Argument, "the step is under a millisecond")
                .with_remedy("give one like 10min"));
        }
        let n_steps = (last.millis() - first.millis()) / step_millis;
        if n_steps >= MAX_STEPS {
            return Err(error!(Limit, "{n_steps} steps are more than {MAX_STEPS}")
                .with_remedy("lengthen the step"));
        }
        let times = (0..=n_steps).map(|index| first.plus_millis(index * step_millis).try_into());
        Ok(Track { observatory: *self, source, times: times.collect::<Result<_>>()? })
    }

    /// From sunset to sunrise in the night that begins on a date, at whole multiples of the step.
    pub fn night_track(&self, source: SkyCoord, date: Time, step: Duration) -> Result<Track> {
        let (sunset, sunrise) = self.sunset_to_sunrise(date)?;
        let step = if step.days() > 1.0 { Duration::from_days(1.0) } else { step };
        let past_step = |time: Time| {
            let seconds = UnixTime::from(time).millis() as f64 / 1e3;
            Duration::from_seconds(seconds.rem_euclid(step.seconds()))
        };
        self.track(source, sunset + -past_step(sunset), sunrise + step, step)
    }
}

impl Track {
    /// The first and the last instant.
    pub fn span(&self) -> (Time, Time) {
        (self.times[0], self.times[self.times.len() - 1])
    }

    /// Each instant, between which the work can be stopped.
    fn times(&self) -> impl Iterator<Item = Time> {
        self.times.iter().copied().inspect(|_| checkpoint())
    }

    /// A row per step: `time altitude azimuth sun_altitude moon_altitude moon_separation
    /// moon_illumination`, then the time as `utc`, and the `status`: `ok`, or the first of `sun`,
    /// `low` and `moon` that forbids observing.
    pub fn to_table(&self) -> Table {
        let source = icrs_direction(self.source);
        let skies: Vec<LocalSky> = self.times().map(|time| self.observatory.sky(time)).collect();
        let angles = |name, angle: &dyn Fn(&LocalSky, Horizontal) -> Angle| {
            checkpoint();
            let degrees = skies.iter().map(|sky| angle(sky, sky.horizontal(source)).deg());
            Column::new(name, degrees.collect::<Vec<_>>()).with_unit("deg")
        };
        let status = |sky| match self.observatory.limits().obstacle(sky, Some(source)) {
            None => "ok",
            Some(Obstacle::Sun) => "sun",
            Some(Obstacle::Moon) => "moon",
            Some(_) => "low",
        };
        let times = || self.times().map(Some);
        let columns = [
            mjd_column("time", times()),
            angles("altitude", &|_, seen| seen.altitude()),
            angles("azimuth", &|_, seen| seen.azimuth()),
            angles("sun_altitude", &|sky, _| sky.sun().altitude()),
            angles("moon_altitude", &|sky, _| sky.moon().altitude()),
            angles("moon_separation", &|sky, seen| seen.separation(sky.moon())),
            Column::new(
                "moon_illumination",
                skies.iter().map(LocalSky::moon_illumination).collect::<Vec<_>>(),
            ),
            utc_column("utc", times()),
            Column::new("status", skies.iter().map(status).map(String::from).collect::<Vec<_>>()),
        ];
        Table::of(columns).with_meta(self.observatory.meta(Some(self.source)))
    }
}
