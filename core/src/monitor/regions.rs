//! The on region and its reflections, tested without trigonometric calls.
//!
//! The circles are spread evenly on the ring through the source, the on region first. They lie
//! symmetrically about the line from the pointing to the source, so only one half is stored.

use super::Sorted;
use super::options::{MAX_OFF_REGIONS, MonitorOptions};
use super::snapshot::stored;
use crate::error::require;
use crate::quantity::Angle;
use crate::sky::FovPosition;
use crate::{Real, Result};

/// Within this angle of the pointing the series below are good to 1e-11.
const WIDEST_FIELD_DEG: f64 = 20.0;
const HALF_RING: usize = MAX_OFF_REGIONS / 2 + 1;

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Regions<T> {
    source: FovPosition<T>,
    /// No circle reaches beyond this `lon² + lat²`, in deg².
    reach_squared: T,
    /// The unit vector from the pointing towards the source, in the plane of the sky, and as
    /// the camera sees it.
    on_sky: [T; 2],
    toward_source: [T; 2],
    /// The sine of the offset, and 1 less its cosine.
    ring: [T; 2],
    /// The cosine and sine of each centre's angle from the source.
    centers: [[T; 2]; HALF_RING],
    /// The [`bearing`] halfway from each centre to the next; none is beyond the last centre's.
    borders: [u32; HALF_RING - 1],
    n_circles: usize,
    /// Bit `k` is set if circle `k` is an off region.
    off_mask: u32,
    /// The same in the camera, which on an alt-azimuth mount counts them the other way round.
    camera_mask: u32,
}

stored!(Regions<T> {
    source,
    reach_squared,
    on_sky,
    toward_source,
    ring,
    centers,
    borders,
    n_circles,
    off_mask,
    camera_mask
});

/// The circle nearest to an event.
pub(super) struct Nearest<T> {
    pub region: Sorted,
    pub chord_squared: T,
}

impl<T: Real> Regions<T> {
    /// As many circles of the `widest` radius as fit without overlap and as the options allow.
    pub fn new(
        source: FovPosition<T>,
        widest: Angle<T>,
        options: &MonitorOptions<T>,
    ) -> Result<Self> {
        let (offset, field) = (source.offset(), T::of(WIDEST_FIELD_DEG));
        let reach = (offset + widest).deg();
        let in_field =
            reach <= field && source.lon().deg().abs().max(source.lat().deg().abs()) <= field;
        require(in_field, "the on region", "within 20 deg of the pointing")?;
        let [depth, y, z] = unit_vector(source);
        let sin_offset = (y * y + z * z).sqrt();
        // Seen from the pointing, a circle spans 2 asin(sin r / sin offset).
        let half_span = widest.rad().sin() / sin_offset;
        let fitting = if half_span < T::ONE { (T::PI / half_span.asin()).to_usize() } else { 1 };
        let n_circles = fitting.min(options.max_off_regions + 1).max(1);
        let at = |half_steps: usize| {
            let angle = T::PI * T::of_usize(half_steps) / T::of_usize(n_circles);
            [angle.cos(), angle.sin()]
        };
        let border =
            |half_steps| if half_steps < n_circles { bearing(at(half_steps)) } else { u32::MAX };
        let on_sky =
            if sin_offset > T::ZERO { [y / sin_offset, z / sin_offset] } else { [T::ONE, T::ZERO] };
        let on_sky = options.camera.map_or(on_sky, |(_, pole)| {
            let ([west, north], sin, cos) = (on_sky, pole.rad().sin(), pole.rad().cos());
            [west * cos + north * sin, north * cos - west * sin]
        });
        let mut regions = Self {
            source,
            // lon² + lat² exceeds the squared offset by at most 1.1% within the widest field.
            reach_squared: T::of(1.02) * reach * reach,
            on_sky,
            toward_source: on_sky,
            ring: [sin_offset, depth],
            centers: core::array::from_fn(|index| at(2 * index)),
            borders: core::array::from_fn(|index| border(2 * index + 1)),
            n_circles,
            off_mask: 0,
            camera_mask: 0,
        };
        for index in 1..n_circles {
            let center = regions.center(index).direction();
            let mut exclusions = options.exclusions.iter().flatten();
            let is_clear = exclusions
                .all(|&(other, radius)| center.separation(other.direction()) >= radius + widest);
            regions.off_mask |= u32::from(is_clear) << (index % 32);
            let in_camera = if options.camera.is_some() { n_circles - index } else { index };
            regions.camera_mask |= u32::from(is_clear) << (in_camera % 32);
        }
        Ok(regions)
    }

    /// Turns the regions, which costs the events nothing, for the cosine and sine of a parallactic
    /// angle. Longitude runs against RA on the sky, and against azimuth in the camera: with north
    /// up these are opposite ways, so the camera's field is also a mirror image.
    pub fn turn(&mut self, [cos, sin]: [T; 2]) {
        let [west, north] = self.on_sky;
        self.toward_source = [-west * cos - north * sin, north * cos - west * sin];
    }

    pub fn n_off(&self) -> usize {
        self.off_mask.count_ones() as usize
    }

    pub fn covers_pointing(&self) -> bool {
        self.n_circles == 1
    }

    pub fn off_centers(&self) -> impl Iterator<Item = FovPosition<T>> {
        let used =
            (1..self.n_circles.min(32)).filter(|&index| self.off_mask >> (index % 32) & 1 == 1);
        used.map(|index| self.center(index))
    }

    /// `None` for a position that is too far out for any circle.
    #[inline(always)]
    pub fn nearest(&self, position: FovPosition<T>) -> Option<Nearest<T>> {
        let (lon, lat) = (position.lon().deg(), position.lat().deg());
        if lon * lon + lat * lat > self.reach_squared {
            return None;
        }
        let ([depth, y, z], [cos, sin]) = (unit_vector(position), self.toward_source);
        let (along, side) = (y * cos + z * sin, z * cos - y * sin);
        let across = side.abs();
        let bearing = bearing([along, across]);
        let is_beyond =
            |index: usize| self.borders.get(index).is_some_and(|&border| bearing > border);
        // Bisection of the 7 borders, unrolled.
        let mut index = if is_beyond(3) { 4 } else { 0 };
        index += if is_beyond(index + 1) { 2 } else { 0 };
        index += usize::from(is_beyond(index));
        let (&[cos, sin], [radius, ring_depth]) = (self.centers.get(index)?, self.ring);
        let [a, b, c] = [depth - ring_depth, along - radius * cos, across - radius * sin];
        let region = match index {
            0 => Sorted::On,
            _ if self.is_off(if side < T::ZERO { self.n_circles - index } else { index }) => {
                Sorted::Off
            }
            _ => return None,
        };
        Some(Nearest { region, chord_squared: a * a + b * b + c * c })
    }

    #[inline(always)]
    fn is_off(&self, index: usize) -> bool {
        self.camera_mask >> (index % 32) & 1 == 1
    }

    fn center(&self, index: usize) -> FovPosition<T> {
        let turns = T::of_usize(index) / T::of_usize(self.n_circles);
        self.source.rotated(Angle::from_deg(T::of(360.0) * turns))
    }
}

/// A number that rises with the angle of `(x, y)` from 0° to 180°. Floats that are not negative
/// order as their bits do, and whole numbers are quicker to compare.
#[inline(always)]
fn bearing<T: Real>([x, y]: [T; 2]) -> u32 {
    (T::ONE - x / (x.abs() + y)).to_f32().to_bits()
}

/// The squared straight distance between unit vectors that are `angle` apart.
pub(super) fn chord_squared<T: Real>(angle: Angle<T>) -> T {
    crate::sky::cone_solid_angle(angle) / T::PI
}

/// `[1 − x, y, z]`, with x towards the pointing: `x` itself would round to 1 in `f32`.
#[inline(always)]
fn unit_vector<T: Real>(position: FovPosition<T>) -> [T; 3] {
    let (sin_lon, versine_lon) = sine_and_versine(position.lon());
    let (sin_lat, versine_lat) = sine_and_versine(position.lat());
    let cos_lat = T::ONE - versine_lat;
    [versine_lat + cos_lat * versine_lon, cos_lat * sin_lon, sin_lat]
}

/// `sin x` and `1 − cos x` from their Taylor series. In `f32` they end sooner, which moves a point
/// by less than 1e-9 rad within 5° of the pointing and by 3e-6 rad at 20°.
#[inline(always)]
fn sine_and_versine<T: Real>(angle: Angle<T>) -> (T, T) {
    let x = angle.deg() * T::of(core::f64::consts::PI / 180.0);
    let q = x * x;
    let (mut sine, mut versine) = (T::of(1.0 / 120.0), T::of(1.0 / 24.0));
    if T::IS_DOUBLE {
        sine -= q * (T::of(1.0 / 5040.0) - q * T::of(1.0 / 362_880.0));
        versine -= q * (T::of(1.0 / 720.0) - q * T::of(1.0 / 40_320.0));
    }
    (x - x * q * (T::of(1.0 / 6.0) - q * sine), q * (T::HALF - q * versine))
}
