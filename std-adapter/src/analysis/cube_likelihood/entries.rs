//! The cells in which the statistic is not linear.

use super::cells::{Cells, Row};
use super::on_off::{Couplings, Derivatives, OnOffEntries};
use super::tiles::TileMembers;
use crate::analysis::stats::CountsStatistic;
use crate::base::simd::ln;
use std::ops::Range;

/// The cells with counts, and all cells of the pixels where the prediction may be negative, pixel by
/// pixel. The statistic is twice the total prediction, plus what is summed here.
pub(super) struct Entries {
    pub rows: Vec<u32>,
    /// Each pixel's first entry, and one more for the end.
    starts: Vec<u32>,
    n_on: Vec<f64>,
    /// `None` if the background is known.
    pub on_off: Option<OnOffEntries>,
    /// What the other cells add, whatever is predicted in them.
    constant: f64,
}

impl Entries {
    pub fn new(cells: &Cells, is_watched: &[bool]) -> Self {
        let mut entries = Self {
            rows: Vec::new(),
            starts: vec![0],
            n_on: Vec::new(),
            on_off: None,
            constant: 0.0,
        };
        let is_on_off = cells.cube.background().is_on_off();
        let mut on_off = OnOffEntries::default();
        let mut tiles: Vec<_> = cells.rows.iter().map(Row::empty_tiles).collect();
        for (pixel, &is_watched) in is_watched.iter().enumerate() {
            for (index, row) in cells.rows.iter().enumerate() {
                let n_on = cells.n_on(row, pixel);
                let is_entry = n_on > 0.0 || is_watched;
                if !((is_entry || is_on_off) && cells.masks[row.mask][pixel]) {
                    continue;
                }
                let entry = is_entry.then_some(entries.rows.len());
                if is_entry {
                    entries.rows.push(index as u32);
                    entries.n_on.push(n_on);
                }

                let Some((counts, acceptance)) = cells.on_off(row, pixel) else { continue };
                match (row.tile_of(pixel, acceptance), entry) {
                    (Some(tile), Some(entry)) => tiles[index][tile].push(entry, counts, acceptance),
                    (Some(tile), None) => tiles[index][tile].push_empty(counts, acceptance),
                    (None, Some(entry)) => on_off.alone.push((entry, counts)),
                    (None, None) if counts.n_off() > 0.0 => entries.constant += counts.stat(0.0),
                    (None, None) => (),
                }
            }
            entries.starts.push(entries.rows.len() as u32);
        }
        on_off.pools = tiles.into_iter().flatten().filter_map(TileMembers::into_pool).collect();
        Self { on_off: is_on_off.then_some(on_off), ..entries }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The entries of some pixels.
    pub fn of_pixels(&self, pixels: Range<usize>) -> Range<usize> {
        self.starts[pixels.start] as usize..self.starts[pixels.end] as usize
    }

    pub fn pixel_of(&self, entry: usize) -> usize {
        self.starts.partition_point(|&start| start as usize <= entry) - 1
    }

    /// Whether nothing but the prediction can explain an entry's counts.
    pub fn needs_prediction(&self, entry: usize) -> bool {
        self.on_off.is_none() && self.n_on[entry] > 0.0
    }

    /// The statistic, less twice the prediction. A negative prediction without counts is taken as 0,
    /// as in Gammapy; with counts it is impossible.
    pub fn stat(&self, predicted: &[f64]) -> f64 {
        const LANES: usize = 8;
        if let Some(on_off) = &self.on_off {
            return self.constant + on_off.stat(predicted);
        }
        let mut sums = [0.0; LANES];
        vectorized!(
            for (n_on, predicted) in self.n_on.chunks(LANES).zip(predicted.chunks(LANES)) {
                for (sum, (&n, &mu)) in sums.iter_mut().zip(n_on.iter().zip(predicted)) {
                    let with_counts = n * ln(mu);
                    *sum += if n > 0.0 { with_counts } else { mu.min(0.0) };
                }
            }
        );
        self.constant - 2.0 * sums.iter().sum::<f64>()
    }

    /// The first and the second derivative of [`stat`](Self::stat) by each entry's prediction.
    pub fn derivatives(&self, predicted: &[f64]) -> Derivatives {
        if let Some(on_off) = &self.on_off {
            return on_off.derivatives(predicted);
        }
        let of_entry = |(&n, &mu): (&f64, &f64)| {
            if n > 0.0 {
                (-2.0 * n / mu, 2.0 * n / (mu * mu))
            } else {
                (if mu < 0.0 { -2.0 } else { 0.0 }, 0.0)
            }
        };
        let (slopes, curvatures) = self.n_on.iter().zip(predicted).map(of_entry).unzip();
        Derivatives { slopes, curvatures, couplings: Couplings::default() }
    }
}
