//! The means of the PSF and the dispersion in a stack.
//!
//! In each cell, a cube's weight is its exposure summed over its safe pixels there. A stack's exposure
//! is the sum of those, so stacking stacks gives the same as stacking their parts.

use super::Overlap;
use super::grid::Grid;
use crate::base::unit::Unit;
use crate::data::cube::dataset::Exposure;
use crate::data::cube::dispersion::log_centers_tev;
use crate::data::cube::psf::bracket_in_log;
use crate::data::cube::sky_table::pix_of;
use crate::data::cube::{CubeDataset, CubeDatasetBuilder, DispersionMap, PsfMap};
use crate::data::stacked_times::{SteadyCounts, steady_counts};
use crate::files::text::cell::rounded;
use crate::geometry::axis::MapAxis;
use crate::map::{Geom, Map, WcsGeom};
use crate::{Result, Warnings};
use gammakit_core::spectrum::DispersionMatrix;
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::ops::Range;

/// Response files have their offsets about this far apart, so pixels of this size lose little.
const FINE_ENOUGH_DEG: f64 = 0.51;

#[derive(Clone, Debug)]
pub(super) struct ResponseSums {
    grid: Grid,
    n_pixels: usize,
    psf: Option<TableSums>,
    /// Without weights until the end: they are the stack's exposure where it is safe.
    edisp: TableSums,
}

/// The sums in the cells that have any.
#[derive(Clone, Debug)]
struct TableSums {
    axes: [MapAxis; 2],
    cells: BTreeMap<usize, Sum>,
}

/// A sum of weighted tables, and that of the weights: one for each row, or for each value.
#[derive(Clone, Debug, Default)]
struct Sum {
    table: Vec<f64>,
    weights: Vec<f64>,
}

/// A cube's exposure in each true bin, and whether each reconstructed bin is safe, in each pixel.
struct SafeExposure<'a> {
    exposure: &'a [f32],
    mask: &'a [bool],
    n_pixels: usize,
}

impl SafeExposure<'_> {
    /// In each true bin, the sum over those among some pixels that are chosen.
    fn sums(&self, runs: &[Range<usize>], is_chosen: &[bool]) -> Vec<f64> {
        let of_plane = |plane: &[f32]| {
            let of_run = |run: &Range<usize>| {
                let values = plane[run.clone()].iter().zip(&is_chosen[run.clone()]);
                values.map(|(&value, &is)| if is { f64::from(value) } else { 0.0 }).sum::<f64>()
            };
            runs.iter().map(of_run).sum()
        };
        self.exposure.chunks(self.n_pixels).map(of_plane).collect()
    }

    /// A row for each true bin, with the sum over the pixels that are safe in each reconstructed bin.
    fn matrix(&self, runs: &[Range<usize>]) -> Vec<f64> {
        // Most bins are safe in the same pixels as the one before.
        let mut columns: Vec<Vec<f64>> = Vec::new();
        let mut before: Option<&[bool]> = None;
        for plane in self.mask.chunks(self.n_pixels) {
            let is_alike =
                |other: &[bool]| runs.iter().all(|it| plane[it.clone()] == other[it.clone()]);
            let known = columns.last().filter(|_| before.is_some_and(is_alike)).cloned();
            columns.push(known.unwrap_or_else(|| self.sums(runs, plane)));
            before = Some(plane);
        }
        (0..columns[0].len()).flat_map(|row| columns.iter().map(move |it| it[row])).collect()
    }
}

impl ResponseSums {
    pub fn like(cube: &CubeDataset, geom: &WcsGeom) -> Result<Self> {
        let true_axis = cube.require_exposure()?.map.geom().axes()[0].as_numeric()?.clone();
        let reco_axis = cube.geom().axes()[0].as_numeric()?.clone();
        let psf = cube.psf().map(|psf| [0, 1].map(|index| psf.table.axis(index).clone()));
        let empty = |axes| TableSums { axes, cells: BTreeMap::new() };
        Ok(Self {
            grid: Grid::new(cube, geom)?,
            n_pixels: geom.npix().iter().product(),
            psf: psf.map(empty),
            edisp: empty([reco_axis, true_axis]),
        })
    }

    pub fn accepts_psf_of(&self, cube: &CubeDataset) -> bool {
        match (&self.psf, cube.psf()) {
            (Some(sums), Some(psf)) => {
                (0..2).all(|index| sums.axes[index].is_allclose(psf.table.axis(index), 1e-5))
            }
            (sums, psf) => sums.is_none() && psf.is_none(),
        }
    }

    /// Adds a cube, and gives what it adds to a steady source's counts in each cell.
    pub fn add(&mut self, cube: &CubeDataset, overlap: &Overlap) -> Result<SteadyCounts> {
        let Exposure { map, energy_true } = cube.require_exposure()?;
        let (mask, n_pixels, n_reco) =
            (cube.mask_safe().as_slice(), cube.n_pixels(), cube.energy.nbin());
        let safe = SafeExposure { exposure: map.as_slice(), mask, n_pixels };

        let terms_of = |(cell, runs): (usize, Vec<Range<usize>>)| {
            let exposure = safe.sums(&runs, &overlap.safe_image);
            let center = self.grid.image.wcs().pix_to_coord(pix_of(&self.grid.image, cell));
            let Some(center) = center.filter(|_| exposure.iter().any(|&value| value > 0.0)) else {
                return Ok(None);
            };

            let mut response = safe.matrix(&runs);
            let chances = cube.edisp_at(center)?;
            response.iter_mut().zip(chances.values()).for_each(|(seen, chance)| *seen *= chance);
            let safe_matrix = || {
                let rows = response.chunks(n_reco).zip(&exposure);
                let chances =
                    rows.flat_map(|(row, all)| row.iter().map(move |it| (it / all).max(0.0)));
                Ok(DispersionMatrix::new(exposure.len(), n_reco, chances.collect())?)
            };
            let psf = cube.psf().and_then(|psf| {
                let table = psf.table.at(center)?;
                let weights = response_weights(cube, psf.table.axis(1), &exposure, safe_matrix);
                Some(weights.map(|weights| Sum::of_rows(table, weights)))
            });
            Ok(Some((cell, psf.transpose()?, response)))
        };
        let cells = self.grid.cells_of(overlap);
        let terms: Vec<_> = cells.into_par_iter().map(terms_of).collect::<Result<_>>()?;

        let mut counts = Vec::new();
        for (cell, psf, response) in terms.into_iter().flatten() {
            counts.push((cell, steady_counts(energy_true, &response)));
            self.edisp
                .cells
                .entry(cell)
                .or_default()
                .add(Sum { table: response, weights: Vec::new() });
            if let Some((sums, psf)) = self.psf.as_mut().zip(psf) {
                sums.cells.entry(cell).or_default().add(psf);
            }
        }
        Ok(counts)
    }

    /// Adds the means to the builder of the stack that has this exposure and safe mask.
    pub fn finish(
        mut self,
        builder: CubeDatasetBuilder,
        exposure: &[f32],
        mask: &[bool],
    ) -> Result<CubeDatasetBuilder> {
        let (grid, safe) = (&self.grid, SafeExposure { exposure, mask, n_pixels: self.n_pixels });
        let cells = self.edisp.cells.par_iter_mut();
        cells.for_each(|(&cell, sum)| sum.weights = safe.matrix(&grid.pixels_in(cell)));

        let mut doubts = Warnings::new();
        let edisp = DispersionMap::new(self.edisp.mean(grid, "dispersion", &mut doubts)?)?;
        let psf = self.psf.map(|sums| {
            PsfMap::new(sums.mean(grid, "PSF", &mut doubts)?.with_unit(Unit::known("sr-1")))
        });
        Ok(builder.psf(psf.transpose()?).edisp(edisp).warnings(doubts))
    }
}

/// The exposure at each energy of a response's axis, from that in the cube's true bins.
///
/// In reconstructed energy it is the mean for a spectrum of index 2, through the dispersion.
pub(in crate::data::cube) fn response_weights(
    cube: &CubeDataset,
    axis: &MapAxis,
    exposure: &[f64],
    matrix: impl FnOnce() -> Result<DispersionMatrix<Vec<f64>>>,
) -> Result<Vec<f64>> {
    let energy_true = &cube.require_exposure()?.energy_true;
    let (nodes, values) = if axis.name() == "energy" {
        let flux = |bin: &[f64]| 1.0 / bin[0] - 1.0 / bin[1];
        let detected =
            energy_true.edges_tev().windows(2).zip(exposure).map(|(bin, e)| flux(bin) * e);
        let mut folded = vec![0.0; cube.energy.nbin()];
        matrix()?.fold(&detected.collect::<Vec<_>>(), &mut folded)?;
        let bins = cube.energy.edges_tev().windows(2);
        folded.iter_mut().zip(bins).for_each(|(counts, bin)| *counts /= flux(bin));
        (log_centers_tev(&cube.energy), folded)
    } else {
        (log_centers_tev(energy_true), exposure.to_vec())
    };
    let at = |energy: f64| {
        let (lower, upper, beyond) = bracket_in_log(&nodes, energy);
        values[lower] + beyond * (values[upper] - values[lower])
    };
    Ok(axis.to_unit(&Unit::known("TeV"))?.centers().into_iter().map(at).collect())
}

impl Sum {
    /// One table with a weight for each row. An empty row is unknown, and must not dilute the others.
    fn of_rows(mut table: Vec<f64>, mut weights: Vec<f64>) -> Self {
        let row_len = table.len() / weights.len();
        for (row, weight) in table.chunks_mut(row_len).zip(&mut weights) {
            *weight = if row.iter().all(|&value| value == 0.0) { 0.0 } else { *weight };
            row.iter_mut().for_each(|value| *value *= *weight);
        }
        Self { table, weights }
    }

    fn add(&mut self, other: Self) {
        if self.table.is_empty() {
            *self = other;
            return;
        }
        self.table.iter_mut().zip(other.table).for_each(|(sum, value)| *sum += value);
        self.weights.iter_mut().zip(other.weights).for_each(|(sum, weight)| *sum += weight);
    }
}

impl TableSums {
    fn mean(self, grid: &Grid, what: &str, doubts: &mut Warnings) -> Result<Map<WcsGeom, f32>> {
        let table_len = self.axes[0].nbin() * self.axes[1].nbin();
        let part = grid.part_for(&self.cells.keys().copied().collect::<Vec<_>>(), table_len)?;
        let side = part.image.pixel_size().deg();
        if part.factor > 1 && side > FINE_ENOUGH_DEG {
            let doubt = error!(
                Mismatch,
                "the runs lie so far apart that the stack's {what} is averaged over {} deg",
                rounded(side, 2)
            );
            doubts.push(doubt.with_remedy("for fits, stack each field on its own"));
        }

        let mut pixels: BTreeMap<usize, Sum> = BTreeMap::new();
        for (cell, sum) in self.cells {
            pixels.entry(part.pixel_of(cell)).or_default().add(sum);
        }
        let pixels: Vec<(usize, Sum)> = pixels.into_iter().collect();
        let row_len = pixels.first().map_or(1, |(_, sum)| table_len / sum.weights.len());
        Map::from_planes(part.image.to_cube(self.axes)?, |plane, values: &mut [f32]| {
            let row = plane / row_len;
            for (pixel, sum) in pixels.iter().filter(|(_, sum)| sum.weights[row] > 0.0) {
                values[*pixel] = (sum.table[plane] / sum.weights[row]) as f32;
            }
        })
    }
}
