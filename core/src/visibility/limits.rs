//! The conditions under which a telescope observes.

use super::LocalSky;
use crate::error::require;
use crate::quantity::Angle;
use crate::sky::Direction;
use crate::{Real, Result};

/// The altitude of the Sun's or the Moon's centre as it sets: refraction still shows its upper limb.
pub const HORIZON_DEG: f64 = -0.83;
/// Weighs the lit fraction, which changes by under 0.006 an hour, so that it is no faster than an
/// altitude.
const DEG_PER_ILLUMINATION: f64 = 2000.0;

/// What keeps a source from being observed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Obstacle {
    /// Daylight or twilight.
    Sun,
    /// The source is too low.
    Altitude,
    /// The Moon is up, and too bright, too near or too high.
    Moon,
}

/// Limits on altitude, twilight and moonlight.
///
/// By default the source is above 30°, the Sun below −18°, and the Moon has set.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct ObservingLimits<T = f64> {
    min_altitude: Angle<T>,
    max_sun_altitude: Angle<T>,
    max_moon_illumination: T,
    min_moon_separation: Angle<T>,
    max_moon_altitude: Angle<T>,
}

impl<T: Real> Default for ObservingLimits<T> {
    fn default() -> Self {
        Self {
            min_altitude: Angle::from_deg(T::of(30.0)),
            max_sun_altitude: Angle::from_deg(T::of(-18.0)),
            max_moon_illumination: T::ZERO,
            min_moon_separation: Angle::from_deg(T::of(30.0)),
            max_moon_altitude: Angle::from_deg(T::of(90.0)),
        }
    }
}

impl<T: Real> ObservingLimits<T> {
    /// The lowest altitude of the source.
    pub fn with_min_altitude(self, min_altitude: Angle<T>) -> Result<Self> {
        require(is_altitude(min_altitude), "the lowest altitude", "from -90 to 90 deg")?;
        Ok(Self { min_altitude, ..self })
    }

    /// The highest altitude of the Sun. At 90° it does not matter, as for a water Cherenkov array.
    pub fn with_max_sun_altitude(self, max_sun_altitude: Angle<T>) -> Result<Self> {
        require(is_altitude(max_sun_altitude), "the Sun's altitude", "from -90 to 90 deg")?;
        Ok(Self { max_sun_altitude, ..self })
    }

    /// Allows a risen Moon that is lit to at most this fraction, and at least this far from the
    /// source.
    pub fn with_moon(self, max_illumination: T, min_separation: Angle<T>) -> Result<Self> {
        let is_fraction = max_illumination >= T::ZERO && max_illumination <= T::ONE;
        require(is_fraction, "the Moon's illumination", "from 0 to 1")?;
        let is_separation = min_separation >= Angle::ZERO && min_separation.deg() <= T::of(180.0);
        require(is_separation, "the Moon's separation", "from 0 to 180 deg")?;
        Ok(Self {
            max_moon_illumination: max_illumination,
            min_moon_separation: min_separation,
            ..self
        })
    }

    /// The highest altitude of the Moon, however faint and far it is; by default 90°.
    pub fn with_max_moon_altitude(self, max_moon_altitude: Angle<T>) -> Result<Self> {
        require(is_altitude(max_moon_altitude), "the Moon's altitude", "from -90 to 90 deg")?;
        Ok(Self { max_moon_altitude, ..self })
    }

    /// The same limits under any Moon.
    pub fn ignoring_moon(self) -> Self {
        Self {
            max_moon_illumination: T::ONE,
            min_moon_separation: Angle::ZERO,
            max_moon_altitude: Angle::from_deg(T::of(90.0)),
            ..self
        }
    }

    /// The lowest altitude of the source.
    pub fn min_altitude(&self) -> Angle<T> {
        self.min_altitude
    }

    /// The highest altitude of the Sun.
    pub fn max_sun_altitude(&self) -> Angle<T> {
        self.max_sun_altitude
    }

    /// The largest lit fraction of a risen Moon, and its least separation from the source.
    pub fn moon(&self) -> (T, Angle<T>) {
        (self.max_moon_illumination, self.min_moon_separation)
    }

    /// The highest altitude of the Moon.
    pub fn max_moon_altitude(&self) -> Angle<T> {
        self.max_moon_altitude
    }

    /// The first of the Sun, the altitude and the Moon that forbids observing; `None` if none does.
    /// Without a source, only the darkness of the sky counts.
    pub fn obstacle(&self, sky: &LocalSky<T>, source: Option<Direction<T>>) -> Option<Obstacle> {
        let broken = self.margins_deg(sky, source).into_iter().find(|&(_, deg)| deg < T::ZERO);
        broken.map(|(obstacle, _)| obstacle)
    }

    /// How far each limit is from being met (negative) or broken. None changes faster than the sky
    /// turns.
    pub(super) fn margins_deg(
        &self,
        sky: &LocalSky<T>,
        source: Option<Direction<T>>,
    ) -> [(Obstacle, T); 3] {
        let source = source.map(|source| sky.horizontal(source));
        let height = source.map_or(T::MAX, |seen| (seen.altitude() - self.min_altitude).deg());
        let darkness = (self.max_sun_altitude - sky.sun().altitude()).deg();

        let moon_altitude = sky.moon().altitude().deg();
        let moon_depth = T::of(HORIZON_DEG) - moon_altitude;
        let moon = if self.max_moon_illumination > T::ZERO {
            let faintness = if self.max_moon_illumination < T::ONE {
                (self.max_moon_illumination - sky.moon_illumination()) * T::of(DEG_PER_ILLUMINATION)
            } else {
                T::MAX
            };
            let distance = source.map_or(T::MAX, |seen| {
                (seen.separation(sky.moon()) - self.min_moon_separation).deg()
            });
            moon_depth.max(faintness.min(distance))
        } else {
            moon_depth
        };
        let highest = self.max_moon_altitude.deg();
        let moon = if highest < T::of(90.0) { moon.min(highest - moon_altitude) } else { moon };
        [(Obstacle::Sun, darkness), (Obstacle::Altitude, height), (Obstacle::Moon, moon)]
    }
}

fn is_altitude<T: Real>(angle: Angle<T>) -> bool {
    angle.deg().abs() <= T::of(90.0)
}
