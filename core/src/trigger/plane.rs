//! The field as a plane whose unit is the width σ of the PSF, and its rotation in a camera.

use crate::monitor::{Camera, Timestamp};

/// The rotation is worked out this often, and interpolated in between: 2²⁴ µs, or 17 s.
const TURN_BITS: u32 = 24;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Point {
    pub x: f32,
    pub y: f32,
}

impl Point {
    #[inline(always)]
    pub fn offset_squared(self) -> f32 {
        self.x * self.x + self.y * self.y
    }

    #[inline(always)]
    pub fn distance_squared(self, other: Self) -> f32 {
        Self { x: self.x - other.x, y: self.y - other.y }.offset_squared()
    }

    #[inline(always)]
    pub fn is_within(self, radius: f32, other: Self) -> bool {
        self.distance_squared(other) < radius * radius
    }

    /// The point a `share` of the way to another.
    #[inline(always)]
    pub fn toward(self, other: Self, share: f32) -> Self {
        Self { x: self.x + share * (other.x - self.x), y: self.y + share * (other.y - self.y) }
    }
}

/// An alt-azimuth mount that tracks a pointing.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Mount {
    pub camera: Camera<f32>,
    /// The cosine and sine of the position angle of the pole.
    pub pole: [f32; 2],
    /// The stamp at which the camera's time is 0.
    pub start: Timestamp,
}

/// The cosine and sine of the camera's angle on the sky, at both ends of a span of time.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Turning {
    span: Option<u64>,
    ends: [Point; 2],
}

impl Turning {
    /// The camera's field is a turned mirror image of the sky's.
    #[inline(never)]
    pub fn on_sky(&mut self, mount: &Mount, Point { x, y }: Point, stamp: Timestamp) -> Point {
        let micros = stamp.micros().saturating_sub(mount.start.micros());
        let span = micros >> TURN_BITS;
        if self.span != Some(span) {
            self.span = Some(span);
            self.ends = [span, span + 1].map(|span| {
                let ([cos, sin], [cos_pole, sin_pole]) =
                    (mount.camera.toward_zenith(span << TURN_BITS), mount.pole);
                Point { x: cos * cos_pole - sin * sin_pole, y: sin * cos_pole + cos * sin_pole }
            });
        }
        let share = (micros as u32 % (1 << TURN_BITS)) as f32 / (1 << TURN_BITS) as f32;
        let [first, last] = self.ends;
        let Point { x: cos, y: sin } = first.toward(last, share);
        Point { x: -x * cos - y * sin, y: y * cos - x * sin }
    }
}

/// The larger number. `f32::max` is a call on a Cortex-M4F.
#[inline(always)]
pub(super) fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}
