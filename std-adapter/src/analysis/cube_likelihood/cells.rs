//! The bins of a cube as a likelihood counts them.

use super::tiles::{TileMembers, Tiles};
use crate::Error;
use crate::analysis::fit::Selection;
use crate::analysis::stats::OnOff;
use crate::core::stats::OffSum;
use crate::data::cube::{CubeBackground, CubeDataset, CubeMap};
use std::collections::BTreeMap;
use std::ops::Range;

/// A cell is one pixel of a row. A row is one energy bin; or, where bins are summed, the bins that
/// some pixels have in their mask.
pub(super) struct Cells<'a> {
    pub cube: &'a CubeDataset,
    pub rows: Vec<Row>,
    /// The pixels of the rows. Rows that have the same share one.
    pub masks: Vec<Vec<bool>>,
    n_pixels: usize,
}

pub(super) struct Row {
    pub bins: Vec<usize>,
    pub mask: usize,
    /// Where off counts are pooled.
    tiles: Option<Tiles>,
}

impl Row {
    /// Room for the members of each of its tiles.
    pub fn empty_tiles(&self) -> Vec<TileMembers> {
        vec![TileMembers::default(); self.tiles.as_ref().map_or(0, Tiles::len)]
    }

    /// The tile that a cell shares its background with, if any.
    pub fn tile_of(&self, pixel: usize, acceptance: f64) -> Option<usize> {
        self.tiles.as_ref()?.pooling(pixel).filter(|_| acceptance > 0.0)
    }

    /// From its first energy bin to its last.
    pub fn span(&self) -> Range<usize> {
        self.bins[0]..self.bins[self.bins.len() - 1] + 1
    }
}

impl<'a> Cells<'a> {
    pub fn new(cube: &'a CubeDataset, selection: Selection) -> Self {
        let mut cells = Self::selected(cube, selection);
        if selection.is_pooled && cube.background().is_on_off() {
            let tiles: Vec<Tiles> = cells.rows.iter().map(|row| cells.tiles(row)).collect();
            cells.rows.iter_mut().zip(tiles).for_each(|(row, tiles)| row.tiles = Some(tiles));
        }
        cells
    }

    fn tiles(&self, row: &Row) -> Tiles {
        let pixels = (0..self.n_pixels).filter(|&pixel| self.masks[row.mask][pixel]);
        let cell = |pixel| Some((pixel, self.on_off(row, pixel)?.0));
        Tiles::new(self.cube.geom().npix(), pixels.filter_map(cell))
    }

    fn selected(cube: &'a CubeDataset, selection: Selection) -> Self {
        let (mask, n_pixels) = (cube.mask(), cube.n_pixels());
        let plane = |bin: usize| &mask.as_slice()[bin * n_pixels..][..n_pixels];
        let bins = selection.bins(cube.energy_axis()).filter(|&bin| plane(bin).contains(&true));
        let mut cells = Self { cube, rows: Vec::new(), masks: Vec::new(), n_pixels };
        if !selection.is_summed {
            bins.for_each(|bin| cells.push(vec![bin], plane(bin)));
            return cells;
        }

        let mut pixels_by_bins: BTreeMap<Vec<usize>, Vec<bool>> = BTreeMap::new();
        let bins: Vec<usize> = bins.collect();
        for pixel in 0..n_pixels {
            let used: Vec<usize> = bins.iter().copied().filter(|&bin| plane(bin)[pixel]).collect();
            if !used.is_empty() {
                pixels_by_bins.entry(used).or_insert_with(|| vec![false; n_pixels])[pixel] = true;
            }
        }
        pixels_by_bins.into_iter().for_each(|(bins, pixels)| cells.push(bins, &pixels));
        cells
    }

    fn push(&mut self, bins: Vec<usize>, pixels: &[bool]) {
        let mask = self.masks.iter().position(|known| known == pixels).unwrap_or(self.masks.len());
        if mask == self.masks.len() {
            self.masks.push(pixels.to_vec());
        }
        self.rows.push(Row { bins, mask, tiles: None });
    }

    pub fn len(&self) -> usize {
        let n_pixels = |row: &Row| self.masks[row.mask].iter().filter(|&&is_used| is_used).count();
        self.rows.iter().map(n_pixels).sum()
    }

    /// A cell's sum of values that are laid out as the cube's.
    #[inline]
    pub fn sum<T: Copy + Into<f64>>(&self, values: &[T], row: &Row, pixel: usize) -> f64 {
        row.bins.iter().fold(0.0, |sum, bin| sum + values[bin * self.n_pixels + pixel].into())
    }

    #[inline]
    pub fn n_on(&self, row: &Row, pixel: usize) -> f64 {
        self.sum(self.cube.counts().as_slice(), row, pixel)
    }

    /// A cell's counts on and off, and its acceptance; `None` if the background is known.
    #[inline]
    pub fn on_off(&self, row: &Row, pixel: usize) -> Option<(OnOff, f64)> {
        let CubeBackground::OnOff { n_off, alpha, acceptance, .. } = self.cube.background() else {
            return None;
        };
        let at = |map: &CubeMap, bin: usize| f64::from(map.as_slice()[bin * self.n_pixels + pixel]);
        let of_bin = |&bin: &usize| {
            OffSum::with_acceptance(at(n_off, bin), at(alpha, bin), at(acceptance, bin))
        };
        let off: OffSum = row.bins.iter().map(of_bin).sum();
        // A bin alone keeps its alpha, to the last digit.
        let alpha = off.alpha().filter(|_| row.bins.len() > 1).unwrap_or(at(alpha, row.bins[0]));
        let counts = OnOff::new(self.n_on(row, pixel), off.n_off, alpha).ok()?;
        Some((counts, self.sum(acceptance.as_slice(), row, pixel)))
    }

    /// The lowest and the highest energy of any cell.
    pub fn energy_bounds_tev(&self) -> Option<(f64, f64)> {
        let edges = self.cube.energy_axis().edges_tev();
        let bounds = self.rows.iter().map(|row| (edges[row.span().start], edges[row.span().end]));
        bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    /// The error for cells with counts that nothing can have caused, of which this is the first.
    pub fn unexplained(&self, n_cells: usize, row: &Row, pixel: usize) -> Error {
        let (geom, edges) = (self.cube.geom(), self.cube.energy_axis().edges_tev());
        let pix = [pixel % geom.npix()[0], pixel / geom.npix()[0]].map(|index| index as f64);
        let place =
            geom.wcs().pix_to_coord(pix).map_or("off the sky".into(), |at| format!("at {at}"));
        let (low, high) = (edges[row.span().start], edges[row.span().end]);
        self.cube.located(
            error!(
                Mismatch,
                "{n_cells} bins have counts where nothing is predicted, the first {place} between \
                 {low:.4} and {high:.4} TeV"
            )
            .with_remedy(
                "add a background or a diffuse source, or leave those bins out by a mask or the \
                 energy range",
            ),
        )
    }
}
