//! A dispersion that changes across a source or a region, as a stack's does where its parts have
//! different thresholds.

use crate::data::cube::CubeDataset;
use crate::data::cube::sky_table::{SkyTable, nearest_pixel, pix_of};
use crate::geometry::sky::SkyCoord;
use crate::map::Geom;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::ops::Range;

/// The dispersion at some of a cube's pixels, each of which takes that of the nearest coarse pixel.
///
/// Its *layers* have a value at each of those pixels, for one true bin after the other. Its matrices
/// have a row for each true bin.
pub(in crate::data::cube) struct LocalDispersion<'a> {
    table: &'a SkyTable,
    pixels: Vec<usize>,
    /// Places among those pixels that follow one another, and their coarse pixel.
    runs: Vec<(Range<usize>, usize)>,
    n_reco: usize,
    n_image: usize,
}

impl<'a> LocalDispersion<'a> {
    /// Whether something of this radius can see several of a cube's dispersions.
    pub fn is_needed(cube: &CubeDataset, radius_deg: f64) -> bool {
        let Some(grid) = cube.edisp().and_then(|edisp| edisp.table.grid()) else { return false };
        let widest = cube.geom().width().iter().fold(0.0, |widest, side| side.deg().max(widest));
        grid.pixel_size().deg() < radius_deg.min(widest)
    }

    /// Where a coarse pixel is empty, the filled one nearest to `position` stands in.
    pub fn new(cube: &'a CubeDataset, pixels: Vec<usize>, position: SkyCoord) -> Option<Self> {
        let (table, geom) = (&cube.edisp()?.table, cube.geom());
        let grid = table.grid()?;
        let cell =
            |&pixel: &usize| nearest_pixel(grid, geom.wcs().pix_to_coord(pix_of(geom, pixel)));
        let cells: Vec<usize> = pixels.par_iter().with_min_len(1 << 12).map(cell).collect();

        let (mut runs, mut start) = (Vec::new(), 0);
        let (mut is_filled, mut stand_in) = (BTreeMap::new(), None);
        for run in cells.chunk_by(|a, b| a == b) {
            let mut cell = run[0];
            if !*is_filled.entry(cell).or_insert_with(|| table.is_filled(cell)) {
                cell = (*stand_in.get_or_insert_with(|| table.nearest_filled(position)))?;
            }
            runs.push((start..start + run.len(), cell));
            start += run.len();
        }
        Some(Self { table, pixels, runs, n_reco: cube.energy.nbin(), n_image: cube.n_pixels() })
    }

    /// One element of the matrix, in each coarse pixel.
    fn chances(&self, true_bin: usize, bin: usize) -> &[f32] {
        let n_cells = self.table.n_pixels();
        &self.table.map().as_slice()[(true_bin * self.n_reco + bin) * n_cells..][..n_cells]
    }

    /// The largest share of a used bin's counts that one matrix for all pixels would get wrong.
    pub fn error_of(&self, matrix: &[f64], layers: &[f64], spectrum: &[f64], mask: &[bool]) -> f64 {
        // For each coarse pixel, the counts in each true bin, and whether each other bin is used.
        let mut cells: BTreeMap<usize, (Vec<f64>, Vec<bool>)> = BTreeMap::new();
        for (places, cell) in &self.runs {
            let nothing = || (vec![0.0; spectrum.len()], vec![false; self.n_reco]);
            let (counts, is_used) = cells.entry(*cell).or_insert_with(nothing);
            for ((sum, flux), layer) in counts.iter_mut().zip(spectrum).zip(self.each(layers)) {
                *sum += flux.abs() * layer[places.clone()].iter().sum::<f64>();
            }
            for (is_used, plane) in is_used.iter_mut().zip(mask.chunks(self.n_image)) {
                *is_used |= plane[self.pixels[places.start]];
            }
        }

        let error_in = |bin: usize| {
            let (mut wrong, mut total) = (0.0, f64::MIN_POSITIVE);
            for (&cell, (counts, _)) in cells.iter().filter(|(_, (_, is_used))| is_used[bin]) {
                let (mut own, mut common) = (0.0, 0.0);
                for (true_bin, counts) in counts.iter().enumerate() {
                    own += counts * f64::from(self.chances(true_bin, bin)[cell]);
                    common += counts * matrix[true_bin * self.n_reco + bin];
                }
                (wrong, total) = (wrong + (own - common).abs(), total + own);
            }
            wrong / total
        };
        (0..self.n_reco).map(error_in).fold(0.0, f64::max)
    }

    /// The matrix of what each layer gives in the bins that are chosen, by their number in the cube.
    pub fn response(&self, layers: &[f64], is_chosen: impl Fn(usize) -> bool + Sync) -> Vec<f64> {
        let column = |bin: usize| {
            let is_chosen = |pixel: &usize| f64::from(is_chosen(bin * self.n_image + pixel));
            let chosen: Vec<f64> = self.pixels.iter().map(is_chosen).collect();
            let of_layer = |(true_bin, layer): (usize, &[f64])| {
                let chances = self.chances(true_bin, bin);
                let runs = self.runs.iter().filter(|(_, cell)| chances[*cell] > 0.0);
                let of_runs = runs.map(|(places, cell)| {
                    let pairs = layer[places.clone()].iter().zip(&chosen[places.clone()]);
                    f64::from(chances[*cell]) * pairs.map(|(a, b)| a * b).sum::<f64>()
                });
                of_runs.sum::<f64>()
            };
            self.each(layers).enumerate().map(of_layer).collect()
        };
        let columns: Vec<Vec<f64>> = (0..self.n_reco).into_par_iter().map(column).collect();
        (0..columns[0].len()).flat_map(|row| columns.iter().map(move |it| it[row])).collect()
    }

    /// An image for each reconstructed bin: the dispersed layers, summed with a matrix of weights.
    pub fn dispersed(&self, layers: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut images = vec![0.0; self.n_reco * self.pixels.len()];
        images.par_chunks_mut(self.pixels.len()).enumerate().for_each(|(bin, image)| {
            let terms = self.each(layers).zip(weights[bin..].iter().step_by(self.n_reco));
            for (true_bin, (layer, weight)) in terms.enumerate().filter(|(_, (_, w))| **w != 0.0) {
                self.add_seen((true_bin, bin), *weight, layer, image);
            }
        });
        images
    }

    /// The transpose of [`dispersed`](Self::dispersed): a layer for each true bin.
    pub fn gathered(&self, images: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut layers = vec![0.0; weights.len() / self.n_reco * self.pixels.len()];
        layers.par_chunks_mut(self.pixels.len()).enumerate().for_each(|(true_bin, layer)| {
            let terms = self.each(images).zip(&weights[true_bin * self.n_reco..]);
            for (bin, (image, weight)) in terms.enumerate().filter(|(_, (_, w))| **w != 0.0) {
                self.add_seen((true_bin, bin), *weight, image, layer);
            }
        });
        layers
    }

    /// Adds an image times a weight, and times one element of each pixel's matrix.
    fn add_seen(
        &self,
        (true_bin, bin): (usize, usize),
        weight: f64,
        image: &[f64],
        sums: &mut [f64],
    ) {
        let chances = self.chances(true_bin, bin);
        for (places, cell) in &self.runs {
            let factor = weight * f64::from(chances[*cell]);
            let pairs = sums[places.clone()].iter_mut().zip(&image[places.clone()]);
            pairs.for_each(|(sum, value)| *sum += factor * value);
        }
    }

    fn each<'l>(&self, layers: &'l [f64]) -> std::slice::Chunks<'l, f64> {
        layers.chunks(self.pixels.len())
    }
}
