//! Directions, the field of view, and where things stand at a site.

use crate::monitor_options::position;
use crate::refusal::refused;
use crate::status::{GammakitNullPointer, GammakitStatus, Outcome, deliver};
use core::ffi::{CStr, c_char};
use core::mem::MaybeUninit;
use gammakit_core::quantity::Angle;
use gammakit_core::sky::{Direction, FieldOfView};
use gammakit_core::visibility::{Horizontal, LocalSky, Site, UnixTime};

/// A direction: RA and Dec (ICRS), azimuth and altitude, or a place in the field of view.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct GammakitSkyPosition {
    /// RA; azimuth, from north through east; or DETX, which runs against either.
    pub lon_deg: f32,
    /// Dec, altitude or DETY.
    pub lat_deg: f32,
}

impl GammakitSkyPosition {
    fn angles(self) -> Outcome<(Angle<f32>, Angle<f32>)> {
        let is_valid = self.lon_deg.is_finite() && self.lat_deg.abs() <= 90.0;
        is_valid
            .then_some((Angle::from_deg(self.lon_deg), Angle::from_deg(self.lat_deg)))
            .ok_or_else(|| refused("a position", "finite, with a latitude from -90 to 90"))
    }

    pub(crate) fn checked(self) -> Outcome<Direction<f32>> {
        self.angles().map(|(lon, lat)| Direction::from_lon_lat(lon, lat))
    }

    fn field(self) -> Outcome<FieldOfView<f32>> {
        self.angles().map(|(lon, lat)| FieldOfView::new(lon, lat))
    }
}

impl From<Direction<f32>> for GammakitSkyPosition {
    fn from(direction: Direction<f32>) -> Self {
        let lon_deg = direction.lon().deg();
        Self {
            lon_deg: if lon_deg < 0.0 { lon_deg + 360.0 } else { lon_deg },
            lat_deg: direction.lat().deg(),
        }
    }
}

impl From<Horizontal<f32>> for GammakitSkyPosition {
    fn from(seen: Horizontal<f32>) -> Self {
        Self { lon_deg: seen.azimuth().deg(), lat_deg: seen.altitude().deg() }
    }
}

/// A place on Earth.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct GammakitSite {
    /// Longitude, positive to the east.
    pub lon_deg: f32,
    /// Geodetic latitude.
    pub lat_deg: f32,
    /// Height.
    pub height_m: f32,
}

impl GammakitSite {
    pub(crate) fn checked(self) -> Outcome<Site<f32>> {
        Ok(Site::new(Angle::from_deg(self.lon_deg), Angle::from_deg(self.lat_deg), self.height_m)?)
    }

    fn sky(self, unix_ms: i64) -> Outcome<LocalSky<f32>> {
        Ok(LocalSky::new(&self.checked()?, UnixTime::from_millis(unix_ms)))
    }
}

/// Where a source, the Sun and the Moon stand, as azimuth and altitude without refraction.
#[repr(C)]
pub struct GammakitLocalSky {
    /// The source.
    pub source: GammakitSkyPosition,
    /// The Sun.
    pub sun: GammakitSkyPosition,
    /// The Moon.
    pub moon: GammakitSkyPosition,
    /// The angle from the source to the Moon.
    pub moon_separation_deg: f32,
    /// The lit fraction of the Moon.
    pub moon_illumination: f32,
    /// The position angle of the zenith at the source, from north through east.
    pub parallactic_angle_deg: f32,
}

/// The angle between two directions of one frame.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_separation(
    first: GammakitSkyPosition,
    second: GammakitSkyPosition,
    separation_deg: Option<&mut MaybeUninit<f32>>,
) -> GammakitStatus {
    deliver(separation_deg, || Ok(first.checked()?.separation(second.checked()?).deg()))
}

/// Where a direction lies in the field of view around a pointing of the same frame.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_sky_to_field(
    pointing: GammakitSkyPosition,
    sky: GammakitSkyPosition,
    field: Option<&mut MaybeUninit<GammakitSkyPosition>>,
) -> GammakitStatus {
    deliver(field, || {
        let found = pointing.field()?.position(sky.checked()?);
        Ok(GammakitSkyPosition { lon_deg: found.lon().deg(), lat_deg: found.lat().deg() })
    })
}

/// The way back.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_field_to_sky(
    pointing: GammakitSkyPosition,
    field: GammakitSkyPosition,
    sky: Option<&mut MaybeUninit<GammakitSkyPosition>>,
) -> GammakitStatus {
    deliver(sky, || {
        field.angles()?;
        Ok(pointing.field()?.direction(position(field.lon_deg, field.lat_deg)).into())
    })
}

/// An observatory by its name, such as "hess" or "cta-north".
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_site_named(
    name: *const c_char,
    site: Option<&mut MaybeUninit<GammakitSite>>,
) -> GammakitStatus {
    deliver(site, || {
        (!name.is_null()).then_some(()).ok_or(GammakitNullPointer)?;
        // SAFETY: the caller gives a C string.
        let name =
            unsafe { CStr::from_ptr(name) }.to_str().map_err(|_| refused("name", "UTF-8"))?;
        let site =
            Site::<f32>::named(name).ok_or_else(|| refused("name", "that of a known site"))?;
        Ok(GammakitSite {
            lon_deg: site.lon().deg(),
            lat_deg: site.lat().deg(),
            height_m: site.height_m(),
        })
    })
}

/// The sky at a site and a date, in milliseconds since 1970 UTC, for a source's RA and Dec.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_local_sky(
    site: GammakitSite,
    unix_ms: i64,
    source: GammakitSkyPosition,
    sky: Option<&mut MaybeUninit<GammakitLocalSky>>,
) -> GammakitStatus {
    deliver(sky, || {
        let (sky, source) = (site.sky(unix_ms)?, source.checked()?);
        let seen = sky.horizontal(source);
        Ok(GammakitLocalSky {
            source: seen.into(),
            sun: sky.sun().into(),
            moon: sky.moon().into(),
            moon_separation_deg: seen.separation(sky.moon()).deg(),
            moon_illumination: sky.moon_illumination(),
            parallactic_angle_deg: sky.parallactic_angle(source).deg(),
        })
    })
}

/// The RA and Dec that are seen at an azimuth and altitude.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_horizontal_to_sky(
    site: GammakitSite,
    unix_ms: i64,
    horizontal: GammakitSkyPosition,
    sky: Option<&mut MaybeUninit<GammakitSkyPosition>>,
) -> GammakitStatus {
    deliver(sky, || {
        let (azimuth, altitude) = horizontal.angles()?;
        Ok(site.sky(unix_ms)?.icrs(Horizontal::new(altitude, azimuth)).into())
    })
}
