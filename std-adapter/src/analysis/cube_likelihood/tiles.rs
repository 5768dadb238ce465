//! The background of on/off cells with few off counts, from the pixels around them.
//!
//! WStat would take the signal in such cells for background. A tile of the image has enough off
//! counts, and the acceptance says which share of its background is a cell's. The cell is then
//! fitted with the whole tile as its off region. That its neighbours have the same is left out, as
//! it is for rings that overlap.

use crate::analysis::fit::WELL_FILLED;
use crate::analysis::stats::{CountsStatistic, OnOff};

/// A tile expects at least this much background. Its off counts are no measure, since rings count
/// one event in many pixels.
const LEAST_BACKGROUND: f64 = 30.0;

/// The background and the acceptance of some cells.
#[derive(Clone, Copy, Default)]
struct Sums {
    background: f64,
    acceptance: f64,
}

/// One image of cells, cut into tiles.
pub(super) struct Tiles {
    npix: [usize; 2],
    /// How many there are along each axis.
    counts: [usize; 2],
    sums: Vec<Sums>,
}

impl Tiles {
    /// From each cell's pixel, counts and acceptance.
    pub fn new(npix: [usize; 2], cells: impl Iterator<Item = (usize, OnOff, f64)> + Clone) -> Self {
        let (n_cells, background) = cells
            .clone()
            .fold((0.0, 0.0), |(n, sum), (_, counts, _)| (n + 1.0, sum + counts.background()));
        let side = (LEAST_BACKGROUND * n_cells / background).sqrt().max(1.0);
        let counts = npix.map(|length| ((length as f64 / side) as usize).max(1));

        let mut tiles = Self { npix, counts, sums: vec![Sums::default(); counts[0] * counts[1]] };
        for (pixel, counts, acceptance) in cells {
            let tile = tiles.tile_of(pixel);
            tiles.sums[tile].background += counts.background();
            tiles.sums[tile].acceptance += acceptance;
        }
        tiles
    }

    fn tile_of(&self, pixel: usize) -> usize {
        let ([width, height], [across, up]) = (self.npix, self.counts);
        pixel / width * up / height * across + pixel % width * across / width
    }

    /// A cell's counts with the off counts of its tile, unless it expects enough of its own.
    pub fn pooled(&self, pixel: usize, own: OnOff, acceptance: f64) -> OnOff {
        let tile = self.sums[self.tile_of(pixel)];
        let (share, n_off) = (acceptance / tile.acceptance, tile.background / own.alpha());
        if share * n_off >= WELL_FILLED {
            return own;
        }
        OnOff::new(own.n_on(), n_off, share * own.alpha()).unwrap_or(own)
    }
}
