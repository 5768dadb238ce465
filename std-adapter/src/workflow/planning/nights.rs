//! When sources can be observed, and which of them a night would detect.

use super::Planner;
use crate::analysis::plan::{Judge, NightPlan, Target};
use crate::base::check;
use crate::base::instant::Time;
use crate::geometry::sky::SkyCoord;
use crate::geometry::visibility::{Observatory, ObservingLimits, Track};
use crate::{Angle, Duration, Result};

/// The conditions under which a site observes.
#[derive(Clone, Debug, Default)]
pub struct LimitOptions {
    /// The lowest altitude of a source; by default 30°.
    pub min_altitude: Option<Angle>,
    /// The highest altitude of the Sun; by default −18°.
    pub max_sun_altitude: Option<Angle>,
    /// The fraction to which a risen Moon may be lit; by default it must have set.
    pub max_moon: Option<f64>,
    /// The highest altitude of the Moon. Without `max_moon`, it may be full below that.
    pub max_moon_altitude: Option<Angle>,
    /// How far that Moon must be from the source; by default 30°.
    pub min_moon_separation: Option<Angle>,
}

impl LimitOptions {
    /// The site under these conditions.
    pub fn at(&self, site: Observatory) -> Result<Observatory> {
        let Self { min_altitude, max_sun_altitude, max_moon_altitude, min_moon_separation, .. } =
            *self;
        let max_moon = self.max_moon.or(max_moon_altitude.map(|_| 1.0));
        for (name, angle) in [
            ("min_altitude", min_altitude),
            ("max_sun_altitude", max_sun_altitude),
            ("max_moon_altitude", max_moon_altitude),
        ] {
            check::each(name, angle, |deg| deg.abs() <= 90.0, "from -90 to 90 deg")?;
        }
        let is_fraction = |lit| (0.0..=1.0).contains(&lit);
        check::each("max_moon", max_moon, is_fraction, "from 0 to 1: 40% is 0.4")?;
        check::non_negative("min_moon_separation", min_moon_separation)?;
        if min_moon_separation.is_some() && max_moon.is_none() {
            return Err(check::only_with("min_moon_separation", "max_moon"));
        }

        let usual = ObservingLimits::default();
        let (lit, separation) = usual.moon();
        let limits = usual
            .with_min_altitude(min_altitude.unwrap_or(usual.min_altitude()))?
            .with_max_sun_altitude(max_sun_altitude.unwrap_or(usual.max_sun_altitude()))?
            .with_max_moon_altitude(max_moon_altitude.unwrap_or(usual.max_moon_altitude()))?
            .with_moon(max_moon.unwrap_or(lit), min_moon_separation.unwrap_or(separation))?;
        Ok(site.with_limits(limits))
    }
}

/// The options of [`Span::track`].
#[derive(Clone, Debug, Default)]
pub struct TrackOptions {
    /// The time between rows; by default 15 minutes.
    pub step: Option<Duration>,
}

/// The time that is looked at.
#[derive(Clone, Copy, Debug)]
pub enum Span {
    /// The night that begins on this date at the site.
    Night(Time),
    /// From one instant to another, or else for 24 hours.
    From(Time, Option<Time>),
}

impl Span {
    /// The first and the last instant. A night runs from noon to noon.
    pub fn times(self, observatory: &Observatory) -> (Time, Time) {
        match self {
            Self::Night(date) => observatory.night_of(date),
            Self::From(start, stop) => (start, stop.unwrap_or(start + Duration::from_days(1.0))),
        }
    }

    /// A source's way across the sky. In a night it runs from sunset to sunrise.
    pub fn track(
        self,
        observatory: &Observatory,
        source: SkyCoord,
        options: &TrackOptions,
    ) -> Result<Track> {
        check::positive("step", options.step)?;
        let step = options.step.unwrap_or(Duration::from_minutes(15.0));
        if let Self::Night(date) = self {
            return observatory.night_track(source, date, step);
        }
        let (start, stop) = self.times(observatory);
        observatory.track(source, start, stop, step)
    }
}

impl Planner {
    /// Ranks targets for at most 24 hours, each as if it had the telescope to itself.
    ///
    /// Nothing is planned beyond the responses' largest zenith angle, and their smallest stands in
    /// for any below it; both are warned of.
    pub fn plan(
        &self,
        observatory: Observatory,
        targets: &[Target],
        span: Span,
    ) -> Result<NightPlan> {
        let (responses, estimator) = (self.series()?, self.estimator.clone());
        Judge { observatory, responses, estimator, span: span.times(&observatory) }.plan(targets)
    }
}
