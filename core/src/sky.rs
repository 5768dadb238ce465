//! Directions on the sphere, and positions in a telescope's field of view.

use crate::Real;
use crate::numeric::{Rotation, cross, dot};
use crate::quantity::Angle;

/// A direction as a unit vector. It carries no frame: the caller keeps to one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Direction<T = f64>(pub(crate) [T; 3]);

impl<T: Real> Direction<T> {
    /// From longitude and latitude, such as RA and Dec, or azimuth and altitude.
    pub fn from_lon_lat(lon: Angle<T>, lat: Angle<T>) -> Self {
        let (lon, lat) = (lon.rad(), lat.rad());
        Self([lat.cos() * lon.cos(), lat.cos() * lon.sin(), lat.sin()])
    }

    /// From Cartesian components of any length; `None` if that is zero or not finite.
    pub fn from_xyz(xyz: [T; 3]) -> Option<Self> {
        let length = dot(xyz, xyz).sqrt();
        (length > T::ZERO && length.is_finite()).then(|| Self(xyz.map(|c| c / length)))
    }

    /// The components; x points to longitude 0, and z to the north pole.
    pub fn xyz(self) -> [T; 3] {
        self.0
    }

    /// Longitude, from −180° to 180°.
    pub fn lon(self) -> Angle<T> {
        let [x, y, _] = self.0;
        Angle::from_rad(y.atan2(x))
    }

    /// Latitude.
    pub fn lat(self) -> Angle<T> {
        let [x, y, z] = self.0;
        Angle::from_rad(z.atan2((x * x + y * y).sqrt()))
    }

    /// The angle to another direction, accurate from 0° to 180°.
    pub fn separation(self, other: Self) -> Angle<T> {
        let normal = cross(self.0, other.0);
        Angle::from_rad(dot(normal, normal).sqrt().atan2(dot(self.0, other.0)))
    }
}

/// A position in the field of view, whose origin is the pointing.
///
/// As in the GADF specification, longitude runs *against* RA or azimuth, and latitude with
/// declination or altitude.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct FovPosition<T = f64> {
    lon: Angle<T>,
    lat: Angle<T>,
}

impl<T: Real> FovPosition<T> {
    /// From field-of-view longitude (`DETX`) and latitude (`DETY`).
    pub const fn new(lon: Angle<T>, lat: Angle<T>) -> Self {
        Self { lon, lat }
    }

    /// Field-of-view longitude.
    pub const fn lon(self) -> Angle<T> {
        self.lon
    }

    /// Field-of-view latitude.
    pub const fn lat(self) -> Angle<T> {
        self.lat
    }

    /// The angle from the pointing.
    pub fn offset(self) -> Angle<T> {
        self.direction().separation(Direction([T::ONE, T::ZERO, T::ZERO]))
    }

    /// This position turned about the pointing, from positive longitude towards positive latitude.
    pub fn rotated(self, angle: Angle<T>) -> Self {
        let ([x, y, z], sin, cos) = (self.direction().0, angle.rad().sin(), angle.rad().cos());
        Self::from_direction(Direction([x, y * cos - z * sin, y * sin + z * cos]))
    }

    /// The same position in another precision.
    pub fn cast<U: Real>(self) -> FovPosition<U> {
        FovPosition { lon: self.lon.cast(), lat: self.lat.cast() }
    }

    pub(crate) fn is_finite(self) -> bool {
        self.lon.deg().is_finite() && self.lat.deg().is_finite()
    }

    pub(crate) fn direction(self) -> Direction<T> {
        Direction::from_lon_lat(self.lon, self.lat)
    }

    fn from_direction(direction: Direction<T>) -> Self {
        Self { lon: direction.lon(), lat: direction.lat() }
    }
}

/// The field of view around a pointing.
///
/// ```
/// use gammakit_core::{quantity::Angle, sky::{Direction, FieldOfView}};
///
/// let field = FieldOfView::new(Angle::ZERO, Angle::ZERO);
/// let east = Direction::from_lon_lat(Angle::from_deg(1.0_f64), Angle::ZERO);
/// assert!((field.position(east).lon().deg() + 1.0).abs() < 1e-12);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct FieldOfView<T = f64> {
    /// Forward, towards falling sky longitude, and north.
    basis: Rotation<T>,
}

impl<T: Real> FieldOfView<T> {
    /// The field aligned with the frame of the pointing: RA and Dec, or azimuth and altitude.
    pub fn new(pointing_lon: Angle<T>, pointing_lat: Angle<T>) -> Self {
        let (lon, lat) = (pointing_lon.rad(), pointing_lat.rad());
        let (sin_lon, cos_lon, sin_lat, cos_lat) = (lon.sin(), lon.cos(), lat.sin(), lat.cos());
        let forward = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat];
        let north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat];
        Self { basis: Rotation([forward, [sin_lon, -cos_lon, T::ZERO], north]) }
    }

    /// Where a direction on the sky lies in the field.
    pub fn position(&self, sky: Direction<T>) -> FovPosition<T> {
        FovPosition::from_direction(Direction(self.basis.apply(sky.0)))
    }

    /// The direction on the sky of a position in the field.
    pub fn direction(&self, position: FovPosition<T>) -> Direction<T> {
        Direction(self.basis.inverse().apply(position.direction().0))
    }
}

/// The solid angle in steradians of a circle on the sky, `4π sin²(r/2)`.
pub fn cone_solid_angle<T: Real>(radius: Angle<T>) -> T {
    let chord = T::TWO * (radius.rad() * T::HALF).sin();
    T::PI * chord * chord
}
