//! The background of on/off cells with few off counts, from the pixels around them.
//!
//! WStat would take the signal in such cells for background. A tile of the image has enough off
//! counts, so its cells form a [`Pool`] in the shares of their acceptances.

use crate::analysis::fit::{Member, Pool, WELL_FILLED};
use crate::analysis::stats::{CountsStatistic, OnOff};

/// A tile expects at least this much background. Its off counts are no measure, since rings count
/// one event in many pixels.
const LEAST_BACKGROUND: f64 = 30.0;

/// The slot of the member that stands for a tile's cells without counts.
pub(super) const EMPTY_CELLS: usize = usize::MAX;

/// One image of cells, cut into tiles.
pub(super) struct Tiles {
    npix: [usize; 2],
    /// How many there are along each axis.
    counts: [usize; 2],
    /// Whether the cells of each have too few off counts of their own.
    is_sparse: Vec<bool>,
}

/// The members of one tile's pool, as they are met.
#[derive(Clone, Default)]
pub(super) struct TileMembers {
    members: Vec<Member>,
    empty: EmptyCells,
}

/// Sums over cells without on counts, whose statistic is linear in what they expect.
#[derive(Clone, Copy, Default)]
struct EmptyCells {
    acceptance: f64,
    /// Weighted by the acceptance.
    alpha: f64,
    background: f64,
}

impl Tiles {
    /// From each cell's pixel and counts.
    pub fn new(npix: [usize; 2], cells: impl Iterator<Item = (usize, OnOff)> + Clone) -> Self {
        let (n_cells, background) = cells
            .clone()
            .fold((0.0, 0.0), |(n, sum), (_, counts)| (n + 1.0, sum + counts.background()));
        let side = (LEAST_BACKGROUND * n_cells / background).sqrt().max(1.0);
        let counts = npix.map(|length| ((length as f64 / side) as usize).max(1));

        let tiles = Self { npix, counts, is_sparse: Vec::new() };
        let mut shortfalls = vec![0.0; counts[0] * counts[1]];
        for (pixel, counts) in cells {
            shortfalls[tiles.tile_of(pixel)] += WELL_FILLED - counts.n_off();
        }
        Self { is_sparse: shortfalls.iter().map(|&shortfall| shortfall > 0.0).collect(), ..tiles }
    }

    pub fn len(&self) -> usize {
        self.is_sparse.len()
    }

    /// The tile that a pixel's cell shares its background with, if any.
    pub fn pooling(&self, pixel: usize) -> Option<usize> {
        Some(self.tile_of(pixel)).filter(|&tile| self.is_sparse[tile])
    }

    fn tile_of(&self, pixel: usize) -> usize {
        let ([width, height], [across, up]) = (self.npix, self.counts);
        pixel / width * up / height * across + pixel % width * across / width
    }
}

impl TileMembers {
    pub fn push(&mut self, slot: usize, counts: OnOff, acceptance: f64) {
        self.members.push(Member { dataset: 0, slot, counts, share: acceptance });
    }

    /// Adds a cell without on counts, whose signal the caller accounts for.
    pub fn push_empty(&mut self, counts: OnOff, acceptance: f64) {
        self.empty.acceptance += acceptance;
        self.empty.alpha += acceptance * counts.alpha();
        self.empty.background += counts.background();
    }

    /// `None` for a tile without cells.
    pub fn into_pool(mut self) -> Option<Pool> {
        let EmptyCells { acceptance, alpha, background } = self.empty;
        if acceptance > 0.0 {
            let alpha = alpha / acceptance;
            self.push(EMPTY_CELLS, OnOff::new(0.0, background / alpha, alpha).ok()?, acceptance);
        }
        (!self.members.is_empty()).then(|| Pool::new(self.members))
    }
}
