//! Learning what share of the field's events falls where, by offset and by energy.
//!
//! The *clock* counts the events outside all masks, and a *density* is the events expected in a unit
//! of area for each of its ticks.

use super::plane::{Point, larger};
use core::f32::consts::PI;

pub(super) const BANDS: usize = 3;
/// The upper edges of the lower bands, over the threshold.
const BAND_EDGES: [f32; 2] = [1.5, 4.5];
/// The shares of a source of index 2 in them.
const SOURCE_SHARES: [f32; BANDS] = [1.0 / 3.0, 4.0 / 9.0, 2.0 / 9.0];

/// They have equal areas.
const RINGS: usize = 6;
/// The counts are halved at so many ticks, so that the acceptance follows the zenith angle.
const MEMORY: f32 = 8192.0;
/// A ring with less than this part outside the masks learns from the masked events too.
const LEAST_OPEN: f32 = 0.25;
/// The points in a ring at which the masks are probed.
const PROBES: u8 = 128;

/// `None` below the threshold.
#[inline(always)]
pub(super) fn band_of(over_threshold: f32) -> Option<usize> {
    let [low, high] = BAND_EDGES;
    (over_threshold >= 1.0)
        .then_some(usize::from(over_threshold >= low) + usize::from(over_threshold >= high))
}

/// How much likelier an event at a source's very centre is for the source than for the background.
#[inline(always)]
pub(super) fn gain(band: usize, densities: [f32; BANDS]) -> f32 {
    densities.get(band).map_or(0.0, |density| source_share(band) / (2.0 * PI * density))
}

#[inline(always)]
pub(super) fn source_share(band: usize) -> f32 {
    SOURCE_SHARES.get(band).copied().unwrap_or(0.0)
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Acceptance {
    /// Rings in a unit of squared offset.
    scale: f32,
    ticks: f32,
    /// One over the part of each ring that is outside the masks; 0 if that is too small.
    weights: [f32; RINGS],
    counts: [[f32; RINGS]; BANDS],
}

impl Acceptance {
    pub fn new(reach: f32) -> Self {
        // The counts that it starts with keep the density on the high side while there are few.
        let counts = [[2.0; RINGS]; BANDS];
        Self { scale: RINGS as f32 / (reach * reach), ticks: 1.0, weights: [1.0; RINGS], counts }
    }

    #[inline(always)]
    pub fn covers(&self, place: Point) -> bool {
        place.offset_squared() * self.scale < RINGS as f32
    }

    /// Whether a circle reaches beyond the field.
    pub fn cuts(&self, center: Point, radius: f32) -> bool {
        !self.covers(Point { x: libm::sqrtf(center.offset_squared()) + radius, y: 0.0 })
    }

    /// Whether it rests on fewer than 20 events a ring.
    pub fn is_young(&self) -> bool {
        self.ticks < 20.0 * RINGS as f32
    }

    #[inline(always)]
    pub fn learn(&mut self, place: Point, band: usize, is_masked: bool) {
        let ring = (place.offset_squared() * self.scale) as usize;
        let count = self.counts.get_mut(band).and_then(|counts| counts.get_mut(ring));
        if let Some((count, &weight)) = count.zip(self.weights.get(ring)) {
            *count += match (weight > 0.0, is_masked) {
                (true, true) => 0.0,
                (true, false) => weight,
                (false, _) => 1.0,
            };
        }
        if !is_masked {
            self.ticks += 1.0;
            if self.ticks >= MEMORY {
                self.ticks *= 0.5;
                self.counts.as_flattened_mut().iter_mut().for_each(|count| *count *= 0.5);
            }
        }
    }

    /// Linear in the squared offset between the rings' middles. Beyond them it may rise, and not fall.
    #[inline(never)]
    pub fn densities(&self, place: Point) -> [f32; BANDS] {
        let at = place.offset_squared() * self.scale - 0.5;
        let ring = (at as usize).min(RINGS - 2);
        let (share, per_count) = (at - ring as f32, self.scale / (PI * self.ticks));
        let density = |counts: &[f32; RINGS]| {
            let pair = counts.get(ring..).and_then(<[f32]>::first_chunk);
            let [inner, outer] = pair.copied().unwrap_or([1.0; 2]);
            let least = if inner < outer { inner } else { outer };
            larger(inner + share * (outer - inner), least) * per_count
        };
        let [low, middle, high] = &self.counts;
        [density(low), density(middle), density(high)]
    }

    /// Probes each ring along a spiral that turns by the golden angle.
    #[inline(never)]
    pub fn set_masks(&mut self, is_masked: &dyn Fn(Point) -> bool) {
        const TURN: Point = Point { x: -0.737_368_9, y: 0.675_490_3 };
        let mut way = Point { x: 1.0, y: 0.0 };
        for (ring, weight) in (0_u8..=u8::MAX).zip(&mut self.weights) {
            let [inner, outer] =
                [0.0, 1.0].map(|edge| libm::sqrtf((f32::from(ring) + edge) / self.scale));
            let (mut open, mut all) = (0.0, 0.0);
            for probe in 0..PROBES {
                let offset = inner + (outer - inner) * (f32::from(probe) + 0.5) / f32::from(PROBES);
                way = Point {
                    x: way.x * TURN.x - way.y * TURN.y,
                    y: way.x * TURN.y + way.y * TURN.x,
                };
                all += offset;
                if !is_masked(Point { x: offset * way.x, y: offset * way.y }) {
                    open += offset;
                }
            }
            *weight = if open >= LEAST_OPEN * all { all / open } else { 0.0 };
        }
    }
}
