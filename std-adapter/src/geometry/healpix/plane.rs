//! The plane in which HEALPix pixels are squares.
//!
//! In units of 45°, `x` is the longitude and `y = 1.5 z` up to `|z| = 2/3`. Nearer the poles
//! `|y| = 2 − σ` with `σ = √(3(1 − |z|))`, and each quarter in `x` shrinks about its middle by `σ`.
//! Turned by 45°, the twelve base pixels are unit squares. Whole batches run as vector code.

use super::rings::{sigma_at, turns};
use super::{Healpix, Ordering};
use crate::base::simd::floor_up_to;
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

/// The bits that are kept while runs of 1, 2, 4, 8, 16 and 32 of them stand apart.
const RUNS: [u64; 6] = [
    0x5555_5555_5555_5555,
    0x3333_3333_3333_3333,
    0x0f0f_0f0f_0f0f_0f0f,
    0x00ff_00ff_00ff_00ff,
    0x0000_ffff_0000_ffff,
    0x0000_0000_ffff_ffff,
];

/// Moves each bit to twice its place.
#[inline(always)]
fn spread(bits: u64) -> u64 {
    [4, 3, 2, 1, 0].iter().fold(bits, |bits, &step| (bits | bits << (1 << step)) & RUNS[step])
}

/// Moves each even bit to half its place.
#[inline(always)]
fn gather(bits: u64) -> u64 {
    let join = |bits: u64, &step: &usize| (bits | bits >> (1 << step)) & RUNS[step + 1];
    [0, 1, 2, 3, 4].iter().fold(bits & RUNS[0], join)
}

impl Cell {
    /// In a row of base pixels from the north, and a column that wraps around.
    #[inline(always)]
    fn new(row: i64, column: i64, [x, y]: [i64; 2]) -> Self {
        Self { face: (4 * row + (column & 3)) as u8, x: x as u64, y: y as u64 }
    }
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

    /// The cell of a valid NESTED number.
    #[inline(always)]
    pub(super) fn nested_cell(self, index: u64) -> Cell {
        let n_bits = 2 * self.nside().trailing_zeros();
        let within = index & ((1 << n_bits) - 1);
        Cell { face: (index >> n_bits) as u8, x: gather(within), y: gather(within >> 1) }
    }

    /// The cell of a valid RING number, if nside is a power of two.
    #[inline(always)]
    pub(super) fn ring_cell(self, index: u64) -> Cell {
        let (nside, order) = (self.nside() as i64, self.nside().trailing_zeros());
        let (index, mirrored) = (index as i64, (self.npix() - 1 - index) as i64);
        let (from_pole, in_cap) = (index.min(mirrored), 2 * nside * (nside - 1));

        if from_pole >= in_cap {
            // Between the caps, the diagonals through a pixel give its base pixel and its place.
            let (down, along) =
                ((index - in_cap) >> (order + 2), (index - in_cap) & (4 * nside - 1));
            let (east, west) = (along + nside - (down + 1) / 2, along + down / 2);
            let (east_face, west_face) = (east >> order, west >> order);
            let place = [east & (nside - 1), !west & (nside - 1)];
            return Cell::new(1 + west_face - east_face, east_face.min(west_face), place);
        }

        // The float's root is one too high at most, and much quicker than the integer's.
        let root = ((2 * from_pole + 1) as f64).sqrt() as i64;
        let ring = (root - i64::from(root * root > 2 * from_pole + 1) + 1) / 2;
        let (along, per_quarter) = ((from_pole - 2 * ring * (ring - 1)) as u32, ring as u32);
        let (column, step) = (i64::from(along / per_quarter), i64::from(along % per_quarter));
        if from_pole == index {
            Cell::new(0, column, [nside - ring + step, nside - 1 - step])
        } else {
            Cell::new(2, 3 - column, [ring - 1 - step, step])
        }
    }

    /// The cell a step away in x and y. There is none across a corner of three base pixels.
    pub(super) fn beside(self, cell: Cell, [step_x, step_y]: [i64; 2]) -> Option<Cell> {
        let (nside, last) = (self.nside() as i64, self.nside() as i64 - 1);
        let (row, column) = (i64::from(cell.face / 4), i64::from(cell.face % 4));
        let (x, y) = (cell.x as i64 + step_x, cell.y as i64 + step_y);
        let (over_x, over_y) = (x.div_euclid(nside), y.div_euclid(nside));
        match (row, over_x, over_y) {
            (0 | 2, 1, -1) | (0 | 2, -1, 1) | (1, 1, 1) | (1, -1, -1) => None,
            // The base pixels around a pole are turned against each other.
            (0, 1, 0) => Some(Cell::new(0, column + 1, [y, last])),
            (0, 0, 1) => Some(Cell::new(0, column - 1, [last, x])),
            (0, 1, 1) => Some(Cell::new(0, column + 2, [last, last])),
            (2, 0, -1) => Some(Cell::new(2, column + 1, [0, x])),
            (2, -1, 0) => Some(Cell::new(2, column - 1, [y, 0])),
            (2, -1, -1) => Some(Cell::new(2, column + 2, [0, 0])),
            _ => {
                // The longitude of the new base pixel's centre, in units of 45°.
                let middle = 2 * column + i64::from(row != 1) + over_x - over_y;
                let place = [x.rem_euclid(nside), y.rem_euclid(nside)];
                Some(Cell::new(row - over_x - over_y, middle >> 1, place))
            }
        }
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
