//! Between pixels and the sky.

use super::projection::{Projection, specialized};
use crate::core::numeric::gauss_legendre::TWO_POINTS;
use crate::geometry::sky::trig::{atan2_deg, sin_cos_deg};
use crate::geometry::sky::{BATCH, Directions, Frame, Rotation, SkyCoord, Vector};
use crate::{Angle, Result};

pub(super) type Matrix = [[f64; 2]; 2];

/// What a header states. Pixel numbers start at 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Parameters {
    pub projection: Projection,
    pub reference: SkyCoord,
    pub reference_pix: [f64; 2],
    /// Degrees of the plane's longitude and latitude coordinate, per pixel.
    pub cd: Matrix,
    pub lon_pole: Option<f64>,
    pub lat_pole: Option<f64>,
}

/// A projection of the sky onto pixels.
#[derive(Clone, Debug, PartialEq)]
pub struct Wcs {
    pub(super) stated: Parameters,
    inverse_cd: Matrix,
    to_native: Rotation,
}

#[inline(always)]
fn times(matrix: &Matrix, [x, y]: [f64; 2]) -> [f64; 2] {
    [matrix[0][0] * x + matrix[0][1] * y, matrix[1][0] * x + matrix[1][1] * y]
}

impl Wcs {
    /// North up and east left, with `reference` at `reference_pix`, and pixels of this width and height.
    pub fn new(
        projection: Projection,
        reference: SkyCoord,
        reference_pix: [f64; 2],
        pixel_size: [Angle; 2],
    ) -> Result<Self> {
        let [width, height] = pixel_size.map(Angle::deg);
        if !(width > 0.0 && height > 0.0) {
            return Err(error!(Argument, "the pixel size is {width} by {height} deg")
                .with_remedy("give a positive size"));
        }
        let cd = [[-width, 0.0], [0.0, height]];
        Self::from_parameters(Parameters {
            projection,
            reference,
            reference_pix,
            cd,
            lon_pole: None,
            lat_pole: None,
        })
    }

    pub(super) fn from_parameters(mut stated: Parameters) -> Result<Self> {
        let [[a, b], [c, d]] = stated.cd;
        let determinant = a * d - b * c;
        if !(determinant.is_normal() && stated.reference_pix.iter().all(|pix| pix.is_finite())) {
            return Err(error!(Format, "the pixels have no area, or their place is not finite")
                .with_remedy("correct CDELTn, CDi_j or CRPIXn"));
        }
        let to_native = native_rotation(&mut stated)?;
        Ok(Self {
            stated,
            inverse_cd: [[d, -b], [-c, a]].map(|row| row.map(|value| value / determinant)),
            to_native,
        })
    }

    /// The projection.
    pub fn projection(&self) -> Projection {
        self.stated.projection
    }

    /// The frame.
    pub fn frame(&self) -> Frame {
        self.stated.reference.frame()
    }

    /// The reference point, `CRVALn`.
    pub fn reference(&self) -> SkyCoord {
        self.stated.reference
    }

    /// The reference point's pixel: `CRPIXn` less 1.
    pub fn reference_pix(&self) -> [f64; 2] {
        self.stated.reference_pix
    }

    /// The width and height of a pixel in the plane of projection.
    pub fn pixel_scales(&self) -> [Angle; 2] {
        [0, 1].map(|axis| Angle::from_deg(self.stated.cd[0][axis].hypot(self.stated.cd[1][axis])))
    }

    /// The position at a pixel; `None` if that is off the sky.
    pub fn pix_to_coord(&self, pix: [f64; 2]) -> Option<SkyCoord> {
        SkyCoord::from_vector(self.direction(pix), self.frame())
    }

    /// The pixel at a position in any frame; `None` if the projection does not show it.
    pub fn coord_to_pix(&self, coord: SkyCoord) -> Option<[f64; 2]> {
        Some(self.pix(coord.vector_in(self.frame()))).filter(|[x, y]| (x + y).is_finite())
    }

    /// The same sky on pixels `scale` times as large, of which the first has its lower left corner
    /// where this one has `corner`.
    pub(crate) fn regridded(&self, corner: [f64; 2], scale: [f64; 2]) -> Result<Self> {
        let Parameters { reference_pix, cd, .. } = self.stated;
        let reference_pix = [0, 1].map(|axis| match scale[axis] {
            1.0 => reference_pix[axis] - (corner[axis] + 0.5),
            scale => (reference_pix[axis] - corner[axis]) / scale - 0.5,
        });
        Self::from_parameters(Parameters {
            reference_pix,
            cd: cd.map(|row| [row[0] * scale[0], row[1] * scale[1]]),
            ..self.stated
        })
    }

    /// The same projection with another reference pixel and pixel size.
    pub(crate) fn with_pixels(&self, reference_pix: [f64; 2], size_deg: [f64; 2]) -> Result<Self> {
        let scale = [0, 1].map(|axis| size_deg[axis] / self.pixel_scales()[axis].deg());
        let cd = self.stated.cd.map(|row| [row[0] * scale[0], row[1] * scale[1]]);
        Self::from_parameters(Parameters { reference_pix, cd, ..self.stated })
    }

    /// What to add to this system's pixel numbers to get the other's, if that is all that differs
    /// to within `tolerance`, relative in size and in radians of direction.
    pub(crate) fn shift_to(&self, other: &Self, tolerance: f64) -> Option<[f64; 2]> {
        let near = |a: &[f64], b: &[f64], scale: f64| {
            a.iter().zip(b).all(|(a, b)| (a - b).abs() <= tolerance * scale)
        };
        let size = self.pixel_scales()[0].deg().max(self.pixel_scales()[1].deg());
        // Turning a cylinder about its axis only slides the plane.
        let [[x, ..], [y, ..], _] = self.to_native.inverse().then(&other.to_native).0;
        let turn = if self.projection().is_cylindrical() { atan2_deg(y, x) } else { 0.0 };
        let turned = self.to_native.then(&about_pole(turn));
        let alike = (self.projection(), self.frame()) == (other.projection(), other.frame())
            && near(self.stated.cd.as_flattened(), other.stated.cd.as_flattened(), size)
            && near(turned.0.as_flattened(), other.to_native.0.as_flattened(), 1.0);
        let origin = other.pix_at([turn, 0.0]);
        alike.then(|| [0, 1].map(|axis| origin[axis] - self.stated.reference_pix[axis]))
    }

    /// The same pixels with the reference point among them, if it is more than half a turn from some.
    ///
    /// WCSLIB gives no position there. Only a cylinder about the frame's own pole can be so turned.
    pub(crate) fn within_half_a_turn(&self, npix: [usize; 2]) -> Self {
        let Parameters { reference, reference_pix, cd, lat_pole, .. } = self.stated;
        let [first, last] = [0, npix[0] - 1].map(|column| self.plane_at([column as f64, 0.0])[0]);
        let is_upright = lat_pole == Some(90.0) && cd[0][1] == 0.0 && cd[1][0] == 0.0;
        let is_beyond = first.abs().max(last.abs()) > 180.0 + 1e-9;
        if !(self.projection().is_cylindrical() && is_upright && is_beyond) {
            return self.clone();
        }
        let lon = reference.lon().deg() + 0.5 * (first + last);
        let moved = SkyCoord::from_deg(lon, 0.0, self.frame()).and_then(|reference| {
            let reference_pix = [0.5 * (npix[0] - 1) as f64, reference_pix[1]];
            Self::from_parameters(Parameters { reference, reference_pix, ..self.stated })
        });
        moved.unwrap_or_else(|_| self.clone())
    }

    /// The step in pixels after which a cylindrical projection repeats.
    pub(crate) fn period(&self) -> Option<[f64; 2]> {
        self.projection().is_cylindrical().then(|| times(&self.inverse_cd, [360.0, 0.0]))
    }

    #[inline(always)]
    fn plane_at(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        times(&self.stated.cd, [x - self.stated.reference_pix[0], y - self.stated.reference_pix[1]])
    }

    #[inline(always)]
    fn pix_at(&self, plane: [f64; 2]) -> [f64; 2] {
        let [x, y] = times(&self.inverse_cd, plane);
        [x + self.stated.reference_pix[0], y + self.stated.reference_pix[1]]
    }

    pub(crate) fn direction(&self, pix: [f64; 2]) -> Vector {
        self.to_native.inverse().apply(self.projection().deproject(self.plane_at(pix)))
    }

    pub(crate) fn pix(&self, direction: Vector) -> [f64; 2] {
        self.pix_at(self.projection().project(self.to_native.apply(direction)))
    }

    pub(crate) fn directions(&self, [x, y]: &[[f64; BATCH]; 2], len: usize) -> Directions {
        let to_sky = self.to_native.inverse();
        specialized!(self.projection(), KIND => vectorized!(Directions::from_fn(
            len,
            self.frame(),
            #[inline(always)]
            |index| to_sky.apply(KIND.deproject(self.plane_at([x[index], y[index]])))
        )))
    }

    pub(crate) fn pixels(&self, directions: &Directions) -> [[f64; BATCH]; 2] {
        let to_native = directions
            .frame()
            .rotation_to(self.frame())
            .map_or(self.to_native, |turn| turn.then(&self.to_native));
        let mut pixels = [[0.0; BATCH]; 2];
        let [x, y] = &mut pixels;
        specialized!(self.projection(), KIND => vectorized!(for index in 0..directions.len() {
            let native = to_native.apply(directions.get(index));
            [x[index], y[index]] = self.pix_at(KIND.project(native));
        }));
        pixels
    }

    /// Whether the pixels of a row that are on the sky all have one solid angle.
    pub(crate) fn has_even_rows(&self) -> bool {
        self.projection() == Projection::Car && self.stated.cd[1][0] == 0.0
    }

    /// The solid angle of a pixel in steradians; NaN if its centre is off the sky.
    pub(crate) fn solid_angle(&self, [x, y]: [f64; 2]) -> f64 {
        let (projection, [[a, b], [c, d]]) = (self.projection(), self.stated.cd);
        let scale_at = |dx: f64, dy: f64| {
            let native = projection.deproject(self.plane_at([x + dx, y + dy]));
            projection.area_scale(native) + 0.0 * (native[0] + native[2])
        };
        let (center, area) = (scale_at(0.0, 0.0), (a * d - b * c).abs().to_radians().to_radians());
        if center.is_nan() {
            return f64::NAN;
        }
        if projection == Projection::Car && (c == 0.0 || d == 0.0) {
            let (lat, height) = (self.plane_at([x, y])[1], (c + d).abs());
            let (low, high) = ((lat - 0.5 * height).max(-90.0), (lat + 0.5 * height).min(90.0));
            return area / height.to_radians()
                * 2.0
                * sin_cos_deg(0.5 * (high + low)).1
                * sin_cos_deg(0.5 * (high - low)).0;
        }
        // Two-point Gauss–Legendre in each direction; exact where the projection is equal-area.
        let [low, high] = TWO_POINTS.map(|node| node - 0.5);
        let nodes = [(low, low), (high, low), (low, high), (high, high)];
        let mean = 0.25 * nodes.map(|(dx, dy)| scale_at(dx, dy)).iter().sum::<f64>();
        area * if mean.is_finite() { mean } else { center }
    }
}

/// Adds to the longitude, exactly for right angles.
fn about_pole(deg: f64) -> Rotation {
    let (sin, cos) = sin_cos_deg(deg);
    Rotation([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
}

/// The rotation from the sky to native directions (eqs. 5 and 8 to 10). It fills in the poles.
fn native_rotation(stated: &mut Parameters) -> Result<Rotation> {
    let (lon, lat) = (stated.reference.lon().deg(), stated.reference.lat().deg());
    let native_lat = if stated.projection.is_zenithal() { 90.0 } else { 0.0 };
    let lon_pole = stated.lon_pole.unwrap_or(if lat >= native_lat { 0.0 } else { 180.0 });
    let (pole_lon, pole_lat) = if stated.projection.is_zenithal() {
        (lon, lat)
    } else {
        native_pole(lon, lat, lon_pole, stated.lat_pole.unwrap_or(90.0)).ok_or_else(|| {
            error!(Format, "LONPOLE = {lon_pole} is impossible with a reference latitude of {lat}")
                .with_remedy("correct or remove LONPOLE")
        })?
    };
    (stated.lon_pole, stated.lat_pole) = (Some(lon_pole), Some(pole_lat));
    let (sin, cos) = sin_cos_deg(pole_lat);
    let tilt = Rotation([[-sin, 0.0, cos], [0.0, -1.0, 0.0], [cos, 0.0, sin]]);
    Ok(about_pole(-pole_lon).then(&tilt).then(&about_pole(lon_pole)))
}

/// Where the native pole lies on the sky, for a reference point on the native equator.
fn native_pole(lon: f64, lat: f64, lon_pole: f64, wanted_lat: f64) -> Option<(f64, f64)> {
    let ((sin_lat, cos_lat), (sin_pole, cos_pole)) = (sin_cos_deg(lat), sin_cos_deg(lon_pole));
    // cos(pole latitude) cos(LONPOLE) = sin(lat), and the pole latitude may have either sign.
    let (across, along) =
        ((cos_lat - sin_pole) * (cos_lat + sin_pole), sin_lat * cos_pole.signum());
    let pole_lat = match () {
        () if cos_pole == 0.0 => (sin_lat == 0.0).then_some(wanted_lat.clamp(-90.0, 90.0))?,
        () if across < -1e-12 || along < -1e-12 => return None,
        () => {
            atan2_deg(across.max(0.0).sqrt(), along.max(0.0))
                * if wanted_lat > 0.0 { 1.0 } else { -1.0 }
        }
    };
    let turn =
        if cos_lat == 0.0 { 0.0 } else { atan2_deg(sin_pole, -sin_cos_deg(pole_lat).0 * cos_pole) };
    Some((lon - turn, pole_lat))
}
