//! The means of the PSF and the dispersion in a stack.
//!
//! In each coarse pixel, a cube's weight is its exposure summed over its safe pixels there. A stack's
//! exposure is the sum of those, so stacking stacks gives the same as stacking their parts.

use super::Overlap;
use crate::Result;
use crate::base::unit::Unit;
use crate::data::cube::dispersion::log_centers_tev;
use crate::data::cube::psf::bracket_in_log;
use crate::data::cube::sky_table::{SkyTable, map_of_tables, pix_of};
use crate::data::cube::{CubeDataset, DispersionMap, PsfMap};
use crate::geometry::axis::MapAxis;
use crate::map::{AnyGeom, Geom, Map, WcsGeom};
use gammakit_core::spectrum::DispersionMatrix;
use rayon::prelude::*;

/// The side of the coarse pixels, where the first cube's responses suggest none.
const USUAL_PIXEL_DEG: f64 = 0.2;

#[derive(Clone, Debug)]
pub(super) struct ResponseSums {
    grid: WcsGeom,
    /// The coarse pixel of each of the stack's pixels.
    coarse: Vec<u32>,
    psf: Option<TableSums>,
    edisp: TableSums,
}

/// For each coarse pixel, a weighted sum of tables and the sum of each row's weights.
#[derive(Clone, Debug)]
struct TableSums {
    axes: [MapAxis; 2],
    tables: Vec<Vec<f64>>,
    weights: Vec<Vec<f64>>,
}

/// A table to add, and the weight of each of its rows.
struct Term {
    table: Vec<f64>,
    weights: Vec<f64>,
}

impl ResponseSums {
    pub fn like(cube: &CubeDataset, geom: &WcsGeom) -> Result<Self> {
        let (grid, coarse) = coarse_grid(cube, geom)?;
        let n_coarse = grid.npix().iter().product();
        let true_axis = cube.require_exposure()?.map.geom().axes()[0].as_numeric()?.clone();
        let reco_axis = cube.geom().axes()[0].as_numeric()?.clone();
        let psf = cube.psf().map(|psf| [0, 1].map(|index| psf.table.axis(index).clone()));
        Ok(Self {
            psf: psf.map(|axes| TableSums::new(axes, n_coarse)),
            edisp: TableSums::new([reco_axis, true_axis], n_coarse),
            grid,
            coarse,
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

    pub fn add(&mut self, cube: &CubeDataset, overlap: &Overlap) -> Result<()> {
        let exposures = self.safe_exposures(cube, overlap)?;
        let safe_bins = self.safe_bins(cube, overlap);
        let terms_of = |pixel: usize| {
            let exposure: Vec<f64> = exposures.iter().map(|plane| plane[pixel]).collect();
            let center = self.grid.wcs().pix_to_coord(pix_of(&self.grid, pixel));
            let Some(center) = center.filter(|_| exposure.iter().any(|&value| value > 0.0)) else {
                return Ok(None);
            };

            let n_reco = safe_bins.len();
            let mut matrix = cube.edisp_at(center)?.values().to_vec();
            for (index, chance) in matrix.iter_mut().enumerate() {
                *chance = if safe_bins[index % n_reco][pixel] { *chance } else { 0.0 };
            }
            let safe_matrix = || Ok(DispersionMatrix::new(exposure.len(), n_reco, matrix.clone())?);
            let psf = cube.psf().and_then(|psf| {
                let table = psf.table.at(center)?;
                let weights = response_weights(cube, psf.table.axis(1), &exposure, safe_matrix);
                Some(weights.map(|weights| Term { table, weights }.without_empty_rows()))
            });
            Ok(Some((pixel, psf.transpose()?, Term { table: matrix, weights: exposure })))
        };
        let terms: Vec<_> =
            (0..self.edisp.tables.len()).into_par_iter().map(terms_of).collect::<Result<_>>()?;

        for (pixel, psf, edisp) in terms.into_iter().flatten() {
            self.edisp.add(pixel, &edisp);
            if let Some((sums, psf)) = self.psf.as_mut().zip(psf) {
                sums.add(pixel, &psf);
            }
        }
        Ok(())
    }

    /// For each true bin, the cube's exposure summed over its safe pixels in each coarse pixel.
    fn safe_exposures(&self, cube: &CubeDataset, overlap: &Overlap) -> Result<Vec<Vec<f64>>> {
        let planes = cube.require_exposure()?.map.as_slice().par_chunks(cube.n_pixels());
        let sums_of = |plane: &[f32]| {
            let mut sums = vec![0.0; self.edisp.tables.len()];
            self.for_each_run(overlap, |coarse, pixels| {
                let values = plane[pixels.clone()].iter().zip(&overlap.safe_image[pixels]);
                let safe =
                    values.map(|(&value, &is_safe)| if is_safe { f64::from(value) } else { 0.0 });
                sums[coarse] += safe.sum::<f64>();
            });
            sums
        };
        Ok(planes.map(sums_of).collect())
    }

    /// For each reconstructed bin, whether the cube is safe anywhere in each coarse pixel.
    fn safe_bins(&self, cube: &CubeDataset, overlap: &Overlap) -> Vec<Vec<bool>> {
        let any_of = |plane: &[bool]| {
            let mut any = vec![false; self.edisp.tables.len()];
            self.for_each_run(overlap, |coarse, pixels| {
                any[coarse] |= plane[pixels].contains(&true)
            });
            any
        };
        cube.mask_safe().as_slice().chunks(cube.n_pixels()).map(any_of).collect()
    }

    /// Visits each run of the cube's pixels that lies in one row and one coarse pixel.
    fn for_each_run(
        &self,
        overlap: &Overlap,
        mut visit: impl FnMut(usize, std::ops::Range<usize>),
    ) {
        for (pixels, cube_pixels) in &overlap.rows {
            let mut start = cube_pixels.start;
            for run in self.coarse[pixels.clone()].chunk_by(|a, b| a == b) {
                visit(run[0] as usize, start..start + run.len());
                start += run.len();
            }
        }
    }

    pub fn finish(self) -> Result<(Option<PsfMap>, DispersionMap)> {
        let psf =
            self.psf.map(|sums| PsfMap::new(sums.mean(&self.grid)?.with_unit(Unit::known("sr-1"))));
        Ok((psf.transpose()?, DispersionMap::new(self.edisp.mean(&self.grid)?)?))
    }
}

/// A grid about the stack's centre, as fine as the cube's responses, and each pixel's place in it.
fn coarse_grid(cube: &CubeDataset, geom: &WcsGeom) -> Result<(WcsGeom, Vec<u32>)> {
    let tables = [cube.psf().map(|psf| &psf.table), cube.edisp().map(|edisp| &edisp.table)];
    let grids = tables.into_iter().flatten().filter_map(SkyTable::grid);
    let widest = geom.width().iter().fold(0.0, |widest, side| side.deg().max(widest));
    let stated = grids.map(|grid| grid.pixel_size().deg()).filter(|&side| side < widest);
    // One table for the whole sky needs pixels only for the safe energies, which vary slowly.
    let side = stated.reduce(f64::min).unwrap_or((widest / 10.0).max(USUAL_PIXEL_DEG));

    let npix = geom.npix().map(|side| side as f64);
    let scale = geom.wcs().pixel_scales().map(|fine| (side / fine.deg()).max(1.0));
    let n_coarse = [0, 1].map(|axis| (npix[axis] / scale[axis] + 1e-6).round().max(1.0));
    let corner = [0, 1].map(|axis| 0.5 * (npix[axis] - 1.0 - n_coarse[axis] * scale[axis]));
    let grid = WcsGeom::new(geom.wcs().regridded(corner, scale)?, n_coarse.map(|n| n as usize))?;

    let [columns, rows] = [0, 1].map(|axis| {
        let place = |pixel: usize| (pixel as f64 - corner[axis]) / scale[axis];
        let coarse = |pixel| place(pixel).clamp(0.0, n_coarse[axis] - 1.0) as u32;
        (0..geom.npix()[axis]).map(coarse).collect::<Vec<_>>()
    });
    let width = n_coarse[0] as u32;
    let coarse = rows.iter().flat_map(|row| columns.iter().map(move |column| row * width + column));
    Ok((grid, coarse.collect()))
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

impl Term {
    /// An empty row of a PSF is unknown, and must not dilute the others.
    fn without_empty_rows(mut self) -> Self {
        let rows = self.table.chunks(self.table.len() / self.weights.len());
        for (weight, row) in self.weights.iter_mut().zip(rows) {
            if row.iter().all(|&value| value == 0.0) {
                *weight = 0.0;
            }
        }
        self
    }
}

impl TableSums {
    fn new(axes: [MapAxis; 2], n_pixels: usize) -> Self {
        let (row_len, n_rows) = (axes[0].nbin(), axes[1].nbin());
        Self {
            axes,
            tables: vec![vec![0.0; row_len * n_rows]; n_pixels],
            weights: vec![vec![0.0; n_rows]; n_pixels],
        }
    }

    fn add(&mut self, pixel: usize, term: &Term) {
        let row_len = self.axes[0].nbin();
        let rows = self.tables[pixel].chunks_mut(row_len).zip(term.table.chunks(row_len));
        for ((sums, row), weight) in rows.zip(&term.weights) {
            sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value);
        }
        self.weights[pixel].iter_mut().zip(&term.weights).for_each(|(sum, weight)| *sum += weight);
    }

    fn mean(mut self, grid: &WcsGeom) -> Result<Map<AnyGeom, f32>> {
        for (table, weights) in self.tables.iter_mut().zip(&self.weights) {
            for (row, &weight) in table.chunks_mut(self.axes[0].nbin()).zip(weights) {
                row.iter_mut().filter(|_| weight > 0.0).for_each(|value| *value /= weight);
            }
        }
        map_of_tables(grid.to_cube(self.axes)?.to_kind()?, &self.tables)
    }
}
