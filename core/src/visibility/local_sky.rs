//! The sky over a site at one instant.

use super::{Site, UnixTime, ephemeris};
use crate::Real;
use crate::numeric::{Rotation, combine, dot};
use crate::quantity::Angle;
use crate::sky::Direction;

/// The mean radius. The Earth's flattening would move the Moon by 0.003° at most.
const EARTH_RADIUS_KM: f64 = 6_371.0;

/// A direction as seen from a site.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Horizontal<T = f64>(
    /// With x to the north, y to the east and z up, so that longitude is azimuth.
    Direction<T>,
);

impl<T: Real> Horizontal<T> {
    /// From the altitude, and the azimuth from north through east.
    pub fn new(altitude: Angle<T>, azimuth: Angle<T>) -> Self {
        Self(Direction::from_lon_lat(azimuth, altitude))
    }

    /// The angle above the horizon.
    pub fn altitude(self) -> Angle<T> {
        self.0.lat()
    }

    /// From north through east, from 0° to 360°.
    pub fn azimuth(self) -> Angle<T> {
        let azimuth = self.0.lon();
        if azimuth < Angle::ZERO { azimuth + Angle::from_deg(T::of(360.0)) } else { azimuth }
    }

    /// The angle from the zenith.
    pub fn zenith_angle(self) -> Angle<T> {
        Angle::from_deg(T::of(90.0)) - self.altitude()
    }

    /// The angle to another direction.
    pub fn separation(self, other: Self) -> Angle<T> {
        self.0.separation(other.0)
    }

    fn of([north, east, up]: [T; 3]) -> Self {
        // No sum of a unit vector and a small shift vanishes.
        let zenith = Direction([T::ZERO, T::ZERO, T::ONE]);
        Self(Direction::from_xyz([north, east, up]).unwrap_or(zenith))
    }
}

/// The sky over a site at one instant. Making it is the dear step; each source then costs little.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct LocalSky<T = f64> {
    /// From ICRS to north, east and up. The vectors below are on those axes.
    from_icrs: Rotation<T>,
    /// The Earth's velocity, as a fraction of the speed of light.
    velocity: [T; 3],
    sun: Horizontal<T>,
    moon: Horizontal<T>,
    moon_illumination: T,
}

impl<T: Real> LocalSky<T> {
    /// With precession, nutation, annual aberration, and the parallax of the Sun and the Moon.
    pub fn new(site: &Site<T>, time: UnixTime) -> Self {
        let Rotation([up, east, north]) = ephemeris::ecliptic_to_earth(time)
            .then_about_z(site.lon().rad())
            .then_about_y(-site.lat().rad());
        let from_ecliptic = Rotation([north, east, up]);

        let (sun, velocity) = ephemeris::sun_and_velocity(time);
        let moon = ephemeris::moon(time);
        let radius = T::of(EARTH_RADIUS_KM) + site.height_m() * T::of(1e-3);
        let seen_from_site = |body: [T; 3]| {
            let [north, east, up] = from_ecliptic.apply(body);
            Horizontal::of([north, east, up - radius])
        };
        Self {
            from_icrs: ephemeris::icrs_to_ecliptic(time).then(&from_ecliptic),
            velocity: from_ecliptic.apply(velocity),
            sun: seen_from_site(sun),
            moon: seen_from_site(moon),
            moon_illumination: illumination(sun, moon),
        }
    }

    /// Where a source stands, from its ICRS direction.
    pub fn horizontal(&self, source: Direction<T>) -> Horizontal<T> {
        Horizontal::of(combine(T::ONE, self.from_icrs.apply(source.xyz()), T::ONE, self.velocity))
    }

    /// The ICRS direction that is seen at an altitude and azimuth.
    pub fn icrs(&self, seen: Horizontal<T>) -> Direction<T> {
        let Horizontal(at_rest) =
            Horizontal::of(combine(T::ONE, seen.0.xyz(), -T::ONE, self.velocity));
        Direction(self.from_icrs.inverse().apply(at_rest.xyz()))
    }

    /// The position angle of the zenith at a source, from ICRS north through east: the angle
    /// between an alt-azimuth camera and the sky.
    pub fn parallactic_angle(&self, source: Direction<T>) -> Angle<T> {
        let Rotation([_, _, zenith]) = self.from_icrs;
        let [x, y, z] = source.xyz();
        // Both are the unit vectors times cos(dec), which the angle does not depend on.
        let (east, north) = ([-y, x, T::ZERO], [-z * x, -z * y, x * x + y * y]);
        Angle::from_rad(dot(zenith, east).atan2(dot(zenith, north)))
    }

    /// The Sun's centre.
    pub fn sun(&self) -> Horizontal<T> {
        self.sun
    }

    /// The Moon's centre.
    pub fn moon(&self) -> Horizontal<T> {
        self.moon
    }

    /// The lit fraction of the Moon's disc, from 0 to 1, as almanacs give it for the Earth's centre.
    pub fn moon_illumination(&self) -> T {
        self.moon_illumination
    }
}

/// `(1 + cos i) / 2`, where `i` is the angle at the Moon between the Sun and the Earth.
fn illumination<T: Real>(sun: [T; 3], moon: [T; 3]) -> T {
    let to_sun = combine(T::ONE, sun, -T::ONE, moon);
    let cos_phase = -dot(to_sun, moon) / (dot(to_sun, to_sun).sqrt() * dot(moon, moon).sqrt());
    (T::HALF * (T::ONE + cos_phase)).max(T::ZERO).min(T::ONE)
}
