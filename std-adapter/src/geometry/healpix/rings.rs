//! The rings of equal latitude: interpolation and discs.

use super::Healpix;
use crate::Angle;
use crate::geometry::sky::trig::{atan2_deg, sin_cos_deg};
use crate::geometry::sky::{BATCH, Directions, Vector};
use std::ops::Range;

/// One ring, numbered from 1 in the north.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ring {
    pub number: u64,
    /// The RING number of its first pixel.
    pub start: u64,
    pub len: u64,
    /// The first centre's longitude in pixels: 0 or ½.
    pub shift: f64,
    pub z: f64,
    /// The sine of the colatitude.
    pub radius: f64,
}

impl Ring {
    #[inline(always)]
    pub fn colatitude_deg(&self) -> f64 {
        atan2_deg(self.radius, self.z)
    }

    /// The places of its pixels in a whole sky in RING order.
    pub fn pixels(&self) -> Range<usize> {
        self.start as usize..(self.start + self.len) as usize
    }

    /// The two pixels around a longitude in turns, and the second one's weight.
    #[inline(always)]
    fn around(&self, turns: f64) -> ([u64; 2], f64) {
        let place = turns * self.len as f64 - self.shift + 1.0;
        let after = (place as i64 as u64).min(self.len);
        let pixels = [
            if after == 0 { self.len } else { after } - 1,
            if after == self.len { 0 } else { after },
        ];
        (pixels.map(|pixel| self.start + pixel), place - after as f64)
    }

    /// The first place, from 0 to the ring's length, and the number of pixels within half a width of
    /// a longitude. Both are in turns, up to 1. The results are floats so that loops over it vectorise.
    #[inline(always)]
    pub fn arc(&self, turns: f64, half_width: f64) -> (f64, f64) {
        let len = self.len as f64;
        let first = ((turns - half_width) * len - self.shift).ceil();
        let count = (((turns + half_width) * len - self.shift).floor() + 1.0 - first).min(len);
        (if first < 0.0 { first + len } else { first }, count)
    }

    /// The RING numbers of an [`arc`](Self::arc): two runs, of which one may be empty.
    pub fn span(&self, turns: f64, half_width: f64) -> [Range<u64>; 2] {
        let (first, count) = self.arc(turns, half_width);
        let (first, count) = (first as u64, count as u64);
        [0..(first + count).saturating_sub(self.len), first..(first + count).min(self.len)]
            .map(|run| self.start + run.start..self.start + run.end)
    }
}

/// A longitude from 0 up to 1.
#[inline(always)]
pub(super) fn turns([x, y, _]: Vector) -> f64 {
    let turns = atan2_deg(y, x) / 360.0;
    if turns < 0.0 { turns + 1.0 } else { turns }
}

/// `σ` from the squared distance to the axis, which keeps its digits next to the poles.
#[inline(always)]
pub(super) fn sigma_at(z: f64, radius_squared: f64) -> f64 {
    (3.0 * radius_squared / (1.0 + z.abs())).sqrt()
}

impl Healpix {
    pub(crate) fn n_rings(self) -> u64 {
        4 * self.nside() - 1
    }

    /// A ring's first RING number, and its pixels in a quarter of the circle.
    #[inline(always)]
    pub(super) fn ring_start(self, number: i64) -> (i64, i64) {
        let nside = self.nside() as i64;
        let from_pole = number.min(4 * nside - number);
        let per_quarter = from_pole.min(nside);
        let north = 2 * per_quarter * (per_quarter - 1) + 4 * nside * (from_pole - per_quarter);
        (
            if from_pole == number { north } else { 12 * nside * nside - north - 4 * per_quarter },
            per_quarter,
        )
    }

    #[inline(always)]
    pub(crate) fn ring(self, number: u64) -> Ring {
        let ((start, per_quarter), nside) = (self.ring_start(number as i64), self.nside() as i64);
        let (z, radius) = self.height_and_radius(number as f64);
        let shift = if per_quarter < nside || (number as i64 - nside) % 2 == 0 { 0.5 } else { 0.0 };
        Ring { number, start: start as u64, len: 4 * per_quarter as u64, shift, z, radius }
    }

    /// The ring of a valid RING number, and the place in it.
    pub(crate) fn ring_and_place(self, ring_index: u64) -> (Ring, u64) {
        let (nside, mirrored) = (self.nside(), self.npix() - 1 - ring_index);
        let (north, in_cap) = (ring_index.min(mirrored), 2 * nside * (nside - 1));
        let from_pole = if north < in_cap {
            (2 * north + 1).isqrt().div_ceil(2)
        } else {
            (north - in_cap) / (4 * nside) + nside
        };
        let ring = self.ring(if north == ring_index { from_pole } else { 4 * nside - from_pole });
        (ring, ring_index - ring.start)
    }

    /// The last ring north of a direction; 0 if there is none.
    #[inline(always)]
    fn ring_above(self, z: f64, radius_squared: f64) -> f64 {
        let sigma = sigma_at(z, radius_squared);
        let y = if sigma < 1.0 { (2.0 - sigma).copysign(z) } else { 1.5 * z };
        ((2.0 - y) * self.nside() as f64).floor().min(self.n_rings() as f64)
    }

    /// Four RING numbers and their weights, linear in longitude and in colatitude as in healpy. A
    /// pole has the mean of the four pixels around it.
    #[inline(always)]
    fn interpolation(self, above: u64, turns: f64, down: f64) -> ([u64; 4], [f64; 4]) {
        let [upper, lower] = [self.ring(above.max(1)), self.ring((above + 1).min(self.n_rings()))];
        let [([a, b], along), ([c, d], lower_along)] = [upper.around(turns), lower.around(turns)];
        if upper.number == lower.number {
            let share = if above == 0 { down } else { 1.0 - down };
            let (even, [c, d]) = (
                0.25 * (1.0 - share),
                [a, b].map(|pixel| upper.start + (pixel - upper.start + 2) % 4),
            );
            return (
                [a, b, c, d],
                [even + share * (1.0 - along), even + share * along, even, even],
            );
        }
        (
            [a, b, c, d],
            [
                (1.0 - down) * (1.0 - along),
                (1.0 - down) * along,
                down * (1.0 - lower_along),
                down * lower_along,
            ],
        )
    }

    /// Gives `found` the interpolation at each direction of a batch; the weights are NaN where that is.
    #[inline(always)]
    pub(crate) fn interpolations(
        self,
        directions: &Directions,
        mut found: impl FnMut(usize, [u64; 4], [f64; 4]),
    ) {
        let [mut longitudes, mut colatitudes, mut rings] = [[0.0; BATCH]; 3];
        // Short loops let the processor overlap the divisions of several rounds.
        for (index, lon) in longitudes[..directions.len()].iter_mut().enumerate() {
            *lon = turns(directions.get(index));
        }
        for index in 0..directions.len() {
            let [x, y, z] = directions.get(index);
            colatitudes[index] = (x * x + y * y).sqrt();
            rings[index] = self.ring_above(z, x * x + y * y);
        }
        for (angle, &z) in colatitudes[..directions.len()].iter_mut().zip(&directions.z) {
            *angle = atan2_deg(*angle, z);
        }
        let rings = &rings[..directions.len()];
        let (top, bottom) = (self.colatitudes_deg(rings, 0.0), self.colatitudes_deg(rings, 1.0));
        for index in 0..directions.len() {
            let down = (colatitudes[index] - top[index]) / (bottom[index] - top[index]);
            let (numbers, weights) =
                self.interpolation(u64::from(rings[index] as u32), longitudes[index], down);
            found(index, numbers, weights);
        }
    }

    /// Of the rings so many after these. A pole comes before the first ring, and one after the last.
    #[inline(always)]
    fn colatitudes_deg(self, numbers: &[f64], offset: f64) -> [f64; BATCH] {
        let [mut heights, mut angles] = [[0.0; BATCH]; 2];
        for ((z, radius), number) in heights.iter_mut().zip(&mut angles).zip(numbers) {
            (*z, *radius) = self.height_and_radius(number + offset);
        }
        for (angle, &z) in angles.iter_mut().zip(&heights).take(numbers.len()) {
            *angle = atan2_deg(*angle, z);
        }
        angles
    }

    #[inline(always)]
    fn height_and_radius(self, number: f64) -> (f64, f64) {
        let nside = self.nside() as f64;
        let (from_equator, sigma) =
            ((2.0 * nside - number) / nside, (2.0 * nside - (2.0 * nside - number).abs()) / nside);
        let depth = if sigma < 1.0 {
            sigma * sigma * (1.0 / 3.0)
        } else {
            1.0 - from_equator.abs() * (2.0 / 3.0)
        };
        ((1.0 - depth).copysign(from_equator), (depth * (2.0 - depth)).sqrt())
    }

    /// The rings that come within a radius of a colatitude, each with the half width of the disc
    /// there, in turns.
    pub(crate) fn rings_near(
        self,
        colatitude_deg: f64,
        radius: Angle,
    ) -> impl Iterator<Item = (Ring, f64)> {
        let radius = radius.deg().min(180.0);
        let ring_at = |deg: f64| {
            let (sin, cos) = sin_cos_deg(deg.clamp(0.0, 180.0));
            self.ring_above(cos, sin * sin) as u64
        };
        let haversine = |deg: f64| sin_cos_deg(0.5 * deg).0.powi(2);
        let (limit, center_radius) = (haversine(radius), sin_cos_deg(colatitude_deg).0);
        (ring_at(colatitude_deg - radius).max(1)
            ..=(ring_at(colatitude_deg + radius) + 1).min(self.n_rings()))
            .filter_map(move |number| {
                let ring = self.ring(number);
                // hav r = hav Δθ + sin θ sin θ₀ hav Δφ
                let spare = (limit - haversine(ring.colatitude_deg() - colatitude_deg))
                    / (ring.radius * center_radius).max(1e-300);
                (spare >= 0.0).then(|| {
                    (
                        ring,
                        if spare < 1.0 {
                            atan2_deg(spare.sqrt(), (1.0 - spare).sqrt()) / 180.0
                        } else {
                            1.0
                        },
                    )
                })
            })
    }

    /// The RING numbers of the pixels whose centres are within a radius, in rising runs.
    pub(crate) fn disc(
        self,
        center @ [x, y, z]: Vector,
        radius: Angle,
    ) -> impl Iterator<Item = Range<u64>> {
        let turns = turns(center);
        self.rings_near(atan2_deg(x.hypot(y), z), radius)
            .flat_map(move |(ring, half_width)| ring.span(turns, half_width))
            .filter(|run| !run.is_empty())
    }
}
