//! The plane in which HEALPix pixels are squares.
//!
//! In units of 45°, `x` is the longitude and `y = 1.5 z` up to `|z| = 2/3`. Nearer the poles
//! `|y| = 2 − σ` with `σ = √(3(1 − |z|))`, and each quarter in `x` shrinks about its middle by `σ`.
//! Turned by 45°, the twelve base pixels are unit squares. cdshealpix does this one position at a
//! time; here whole batches run as vector code.

use super::rings::turns;
use super::{Healpix, Ordering};
use crate::base::simd::{floor_up_to, vectorized};
use crate::geometry::sky::trig::sin_cos_deg;
use crate::geometry::sky::{BATCH, Directions, Vector};

/// A pixel by its base pixel, and its place in that towards the north-east and the north-west.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cell {
    pub face: u8,
    pub x: u64,
    pub y: u64,
}

/// The longitude, from 0 up to 8.
#[inline(always)]
fn eighths(direction: Vector) -> f64 {
    let lon = 8.0 * turns(direction);
    if lon >= 8.0 { 0.0 } else { lon }
}

#[inline(always)]
fn sigma([x, y, z]: Vector) -> f64 {
    sigma_at(z, x * x + y * y)
}

/// `σ` from the squared distance to the axis, which keeps its digits next to the poles.
#[inline(always)]
pub(super) fn sigma_at(z: f64, radius_squared: f64) -> f64 {
    (3.0 * radius_squared / (1.0 + z.abs())).sqrt()
}

/// The base pixel, and the place in it from 0 to 1.
#[inline(always)]
fn face_coordinates(lon: f64, sigma: f64, z: f64) -> [f64; 3] {
    let quarter = (0.5 * lon).floor();
    let is_polar = sigma < 1.0;
    // From the middle of the quarter.
    let x = (lon - (2.0 * quarter + 1.0)) * if is_polar { sigma } else { 1.0 };
    let y = if is_polar { (2.0 - sigma).copysign(z) } else { 1.5 * z };
    let (a, b) = (0.5 * (x + y), 0.5 * (y - x));
    let (east, west) =
        (if is_polar { z > 0.0 } else { a >= 0.0 }, if is_polar { z > 0.0 } else { b > 0.0 });
    let face = match (east, west) {
        (true, true) => quarter,
        (false, false) => quarter + 8.0,
        (false, true) => quarter + 4.0,
        (true, false) => {
            if quarter == 3.0 {
                4.0
            } else {
                quarter + 5.0
            }
        }
    };
    [face, if east { a } else { a + 1.0 }, if west { b } else { b + 1.0 }]
}

/// Moves each bit to twice its place.
#[inline(always)]
fn spread(bits: u64) -> u64 {
    const STEPS: [(u32, u64); 5] = [
        (16, 0x0000_ffff_0000_ffff),
        (8, 0x00ff_00ff_00ff_00ff),
        (4, 0x0f0f_0f0f_0f0f_0f0f),
        (2, 0x3333_3333_3333_3333),
        (1, 0x5555_5555_5555_5555),
    ];
    STEPS.iter().fold(bits, |bits, &(shift, mask)| (bits | bits << shift) & mask)
}

impl Healpix {
    /// The cell of a direction, and its place in the base pixel in units of pixels.
    #[inline]
    pub(crate) fn cell_at(self, direction: Vector) -> Option<(Cell, [f64; 2])> {
        let [face, x, y] = face_coordinates(eighths(direction), sigma(direction), direction[2]);
        let nside = self.nside() as f64;
        (!(x + y).is_nan()).then(|| (self.cell([face, x, y]), [x * nside, y * nside]))
    }

    #[inline(always)]
    fn cell(self, [face, x, y]: [f64; 3]) -> Cell {
        let nside = self.nside() as f64;
        let step = |fraction: f64| floor_up_to(fraction * nside, nside - 1.0);
        Cell { face: floor_up_to(face, 11.0) as u8, x: step(x), y: step(y) }
    }

    #[inline(always)]
    pub(crate) fn cell_index(self, Cell { face, x, y }: Cell) -> u64 {
        let (nside, row, column) = (self.nside() as i64, i64::from(face / 4), i64::from(face % 4));
        if self.ordering() == Ordering::Nested {
            return u64::from(face) * self.nside() * self.nside() + (spread(x) | spread(y) << 1);
        }
        let ring = (row + 2) * nside - (x + y) as i64 - 1;
        let (start, per_quarter) = self.ring_start(ring);
        // Twice the place in the ring, rounded down; only base pixel 4 reaches below 0.
        let along = ((2 * column + i64::from(row != 1)) * per_quarter + x as i64 - y as i64) >> 1;
        (start + if along < 0 { along + 4 * per_quarter } else { along }) as u64
    }

    /// The pixels of a batch; `u64::MAX` where a direction is NaN.
    pub(crate) fn locate(self, directions: &Directions, out: &mut [u64]) {
        let [mut face, mut x, mut y] = [[0.0; BATCH]; 3];
        vectorized!({
            // Short loops let the processor overlap the divisions of several rounds.
            let [mut longitudes, mut sigmas] = [[0.0; BATCH]; 2];
            for (index, lon) in longitudes[..directions.len()].iter_mut().enumerate() {
                *lon = eighths(directions.get(index));
            }
            for (index, out) in sigmas[..directions.len()].iter_mut().enumerate() {
                *out = sigma(directions.get(index));
            }
            for index in 0..directions.len() {
                [face[index], x[index], y[index]] =
                    face_coordinates(longitudes[index], sigmas[index], directions.z[index]);
            }
            for (index, out) in out.iter_mut().enumerate().take(directions.len()) {
                let found = self.cell_index(self.cell([face[index], x[index], y[index]]));
                *out = if (x[index] + y[index]).is_nan() { u64::MAX } else { found };
            }
        });
    }

    /// The direction at a place from 0 to 1 within a valid pixel, from its southern corner.
    pub(crate) fn point_in(self, index: u64, [u, v]: [f64; 2]) -> Vector {
        let (ring, along) = self.ring_and_place(self.ring_index(index));
        let (nside, per_quarter) = (self.nside() as f64, (ring.len / 4) as f64);
        let place = along as f64 + ring.shift;
        let middle = 2.0 * (place / per_quarter).floor() + 1.0;
        let x = (2.0 * place - middle * per_quarter + u - v) / nside;
        let from_north = (ring.number as f64 - (u + v - 1.0)) / nside;
        let sigma = from_north.min(4.0 - from_north);
        let (lon, z, radius) = if sigma < 1.0 {
            let depth = sigma * sigma / 3.0;
            (
                middle + x / sigma.max(1e-300),
                (1.0 - depth).copysign(2.0 - from_north),
                (depth * (2.0 - depth)).sqrt(),
            )
        } else {
            let z = (2.0 - from_north) / 1.5;
            (middle + x, z, ((1.0 - z) * (1.0 + z)).sqrt())
        };
        let (sin, cos) = sin_cos_deg(45.0 * lon.clamp(-2.0, 10.0));
        [radius * cos, radius * sin, z]
    }
}
