//! The rotation of the sky in the camera of an alt-azimuth mount.

use super::snapshot::stored;
use crate::error::finite;
use crate::quantity::Angle;
use crate::sky::Direction;
use crate::visibility::{LocalSky, Site, UnixTime};
use crate::{Real, Result};

const SIDEREAL_DAY_MICROS: u64 = 86_164_090_500;

/// The [parallactic angle](crate::visibility::LocalSky::parallactic_angle) of a tracked pointing, with all that
/// does not change worked out once: a sine costs a chip as much as six events.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(crate) struct Camera<T> {
    first_hour_angle: Angle<T>,
    cos_site: T,
    /// `sin φ cos δ` and `cos φ sin δ`.
    north: [T; 2],
}

stored!(Camera<T> { first_hour_angle, cos_site, north });

impl<T: Real> Camera<T> {
    /// Also gives the position angle of the sky's pole at the pointing, from ICRS north: that is
    /// the pole about which the sky turns, and precession has moved it.
    pub fn new(
        site: &Site<T>,
        pointing: Direction<T>,
        start: UnixTime,
    ) -> Result<(Self, Angle<T>)> {
        start.check("the date at the start")?;
        let sky = LocalSky::new(site, start);
        let seen = sky.horizontal(pointing);
        let [north, east, up] = Direction::from_lon_lat(seen.azimuth(), seen.altitude()).xyz();
        let (sin_site, cos_site) = (site.lat().rad().sin(), site.lat().rad().cos());
        let (meridian, sin_dec) =
            (up * cos_site - north * sin_site, up * sin_site + north * cos_site);
        let cos_dec = (meridian * meridian + east * east).sqrt();
        let camera = Self {
            first_hour_angle: Angle::from_rad((-east).atan2(meridian)),
            cos_site,
            north: [sin_site * cos_dec, cos_site * sin_dec],
        };
        let [cos, sin] = camera.toward_zenith(0);
        let pole_angle = sky.parallactic_angle(pointing) - Angle::from_rad(sin.atan2(cos));
        finite(pole_angle.deg(), "the pointing").map(|()| (camera, pole_angle))
    }

    /// The cosine and sine of the parallactic angle, `micros` after the start.
    pub fn toward_zenith(&self, micros: u64) -> [T; 2] {
        let days = T::of_u64(micros % SIDEREAL_DAY_MICROS) / T::of(SIDEREAL_DAY_MICROS as f64);
        let hour = self.first_hour_angle.rad() + T::TWO * T::PI * days;
        let [fixed, turning] = self.north;
        let (north, east) = (fixed - turning * hour.cos(), self.cos_site * hour.sin());
        let length = (north * north + east * east).sqrt();
        if length > T::ZERO { [north / length, east / length] } else { [T::ONE, T::ZERO] }
    }
}
