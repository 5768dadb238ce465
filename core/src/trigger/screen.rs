//! The first stage, which every event pays for: where might a source have lit up?
//!
//! Each cell of a square grid sums the log-likelihood ratio of a source at its centre, and starts
//! anew whenever the sum falls to 0 (Page's CUSUM). Three brightnesses stand for all. The sums fall
//! with each tick of the clock, which a cell catches up on when an event next comes near it.

use super::plane::{Point, larger};
use crate::Result;
use crate::buffer::Buffer;
use core::f32::consts::{LN_2, PI};
use core::ops::DerefMut;

/// The [`Cell`]s that the default options need.
pub const USUAL_CELLS: usize = 41 * 41;

/// The distance between cells.
const PITCH: f32 = 1.45;
/// The brightnesses, as the source's events over the background's at its centre.
const CONTRASTS: [f32; 3] = [4.0, 20.0, 150.0];
/// An event leaves out the cells where the PSF is below this.
const FAINTEST: f32 = 0.06;
/// The sums count eighths of a bit.
const PER_NAT: f32 = 8.0 / LN_2;
/// A fit is made from this log-likelihood ratio on. An alert needs about twice as much.
const SUSPICIOUS: i32 = (11.0 * PER_NAT) as i32;

/// Storage for one cell of a trigger's screen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Cell {
    /// The clock at the last update. It wraps, which at worst costs a needless fit.
    tick: u16,
    sums: [u8; 3],
}

impl Cell {
    /// To fill an array with.
    pub const EMPTY: Self = Self { tick: 0, sums: [0; 3] };
}

/// With a border, so that every event has nine cells.
fn side_for(reach: f32) -> usize {
    ((reach / PITCH + 1.5) as usize).min(1000) * 2 + 1
}

pub(super) fn cells_for(reach: f32) -> usize {
    side_for(reach) * side_for(reach)
}

#[derive(Clone, Debug)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Screen<C> {
    cells: C,
    side: usize,
    tick: u16,
}

impl<C: DerefMut<Target = [Cell]>> Screen<C> {
    pub fn new(reach: f32, cells: impl Buffer<Cell, Filled = C>) -> Result<Self> {
        let cells = cells.store(cells_for(reach), |_| Cell::EMPTY)?;
        Ok(Self { cells, side: side_for(reach), tick: 0 })
    }

    /// Adds an event with this gain, where all bands together have `all` for their density. Gives
    /// the centre of the highest cell around it, if that is suspicious.
    #[inline(always)]
    pub fn add(&mut self, place: Point, gain: f32, all: f32) -> Option<Point> {
        self.tick = self.tick.wrapping_add(1);
        let [(column, across), (row, up)] = [place.x, place.y].map(|at| self.three_cells(at));
        // A source of contrast 1 has this share of the field's events.
        let share = 2.0 * PI * all;
        let (mut highest, mut best) = (SUSPICIOUS - 1, None);
        for (row, up) in (row..row.saturating_add(3)).zip(up) {
            let first = row.wrapping_mul(self.side).wrapping_add(column);
            let cells = self.cells.get_mut(first..)?.first_chunk_mut::<3>()?;
            for ((cell, across), step) in cells.iter_mut().zip(&across).zip(0..3) {
                let psf = up * across;
                if psf < FAINTEST {
                    continue;
                }
                let fall = share * PER_NAT * f32::from(self.tick.wrapping_sub(cell.tick));
                let rise = share * gain * psf;
                let ([faint, middle, bright], [low, mid, high]) = (&mut cell.sums, CONTRASTS);
                let sum = update(faint, low * fall, low * rise)
                    .max(update(middle, mid * fall, mid * rise))
                    .max(update(bright, high * fall, high * rise));
                cell.tick = self.tick;
                if sum > highest {
                    (highest, best) = (sum, Some([column.wrapping_add(step), row]));
                }
            }
        }
        best.map(|[column, row]| self.center(column, row))
    }

    /// Starts the cells around a place anew.
    pub fn clear(&mut self, place: Point, radius: f32) {
        let side = self.side;
        for row in 0..side {
            if (self.center(0, row).y - place.y).abs() >= radius {
                continue;
            }
            for column in 0..side {
                let is_near = self.center(column, row).is_within(radius, place);
                let cell = self.cells.get_mut(row.wrapping_mul(side).wrapping_add(column));
                if let Some(cell) = cell.filter(|_| is_near) {
                    cell.sums = [0; 3];
                }
            }
        }
    }

    fn center(&self, column: usize, row: usize) -> Point {
        let [x, y] = [column, row].map(|index| (index as f32 - (self.side / 2) as f32) * PITCH);
        Point { x, y }
    }

    /// The first of the three nearest cells along one axis, and the PSF's factor for each.
    #[inline(always)]
    fn three_cells(&self, at: f32) -> (usize, [f32; 3]) {
        let in_cells = at * (1.0 / PITCH) + (self.side / 2) as f32;
        let first = (in_cells - 0.5) as usize;
        let from_first = in_cells - first as f32;
        // (1 − q/8)⁸ stands for exp(−q).
        let factor = |cells: f32| {
            let root = larger(1.0 - cells * cells * (PITCH * PITCH / 16.0), 0.0);
            let fourth = root * root * (root * root);
            fourth * fourth
        };
        (first, [factor(from_first), factor(from_first - 1.0), factor(from_first - 2.0)])
    }
}

/// The bits of a float are its log₂, to within 0.09.
#[inline(always)]
fn update(sum: &mut u8, fall: f32, rise: f32) -> i32 {
    let log = ((1.0 + rise).to_bits().wrapping_sub(1_f32.to_bits() - (3 << 18)) >> 20) as i32;
    let new = i32::from(*sum).wrapping_sub(fall as i32).max(0).wrapping_add(log);
    *sum = new.clamp(0, 255) as u8;
    new
}
