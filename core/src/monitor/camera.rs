//! The rotation of the sky in the camera of an alt-azimuth mount.

use super::snapshot::stored;
use crate::Real;
use crate::quantity::Angle;

const SIDEREAL_DAY_MICROS: u64 = 86_164_090_500;

/// The [parallactic angle](crate::sky::parallactic_angle) of a tracked pointing, with all that
/// does not change worked out once: a sine costs a chip as much as six events.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Camera<T> {
    first_hour_angle: Angle<T>,
    cos_site: T,
    /// `sin φ cos δ` and `cos φ sin δ`.
    north: [T; 2],
}

stored!(Camera<T> { first_hour_angle, cos_site, north });

impl<T: Real> Camera<T> {
    pub fn new(hour_angle: Angle<T>, dec: Angle<T>, site_lat: Angle<T>) -> Self {
        let (dec, site) = (dec.rad(), site_lat.rad());
        let north = [site.sin() * dec.cos(), site.cos() * dec.sin()];
        Self { first_hour_angle: hour_angle, cos_site: site.cos(), north }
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
