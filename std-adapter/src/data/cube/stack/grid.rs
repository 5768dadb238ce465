//! The coarse pixels, or cells, in which a stack has its responses.

use super::Overlap;
use crate::Result;
use crate::data::cube::CubeDataset;
use crate::data::cube::sky_table::{SkyTable, TIE};
use crate::map::{Geom, WcsGeom};
use std::collections::BTreeMap;
use std::ops::Range;

/// The side of the cells, where the first cube's responses suggest none.
const USUAL_PIXEL_DEG: f64 = 0.2;
/// A response may have this many values, or this many cells for each that is filled.
const VALUES_TO_SPARE: usize = 1 << 22;
const CELLS_TO_SPARE: usize = 8;

/// A grid about the stack's centre, as fine as its first cube's responses.
#[derive(Clone, Debug)]
pub(super) struct Grid {
    pub image: WcsGeom,
    /// The column and the row of cells that each column and row of the stack's pixels is in.
    places: [Vec<usize>; 2],
}

/// A rectangle of a grid, in squares of `factor²` cells.
pub(super) struct Part {
    pub image: WcsGeom,
    pub factor: usize,
    first: [usize; 2],
    grid_width: usize,
}

impl Grid {
    pub fn new(cube: &CubeDataset, geom: &WcsGeom) -> Result<Self> {
        let tables = [cube.psf().map(|psf| &psf.table), cube.edisp().map(|edisp| &edisp.table)];
        let grids = tables.into_iter().flatten().filter_map(SkyTable::grid);
        let widest = geom.width().iter().fold(0.0, |widest, side| side.deg().max(widest));
        let stated = grids.map(|grid| grid.pixel_size().deg()).filter(|&side| side < widest);
        // One table for the whole sky needs pixels only for the safe energies, which vary slowly.
        let side = stated.reduce(f64::min).unwrap_or((widest / 10.0).max(USUAL_PIXEL_DEG));

        let npix = geom.npix().map(|side| side as f64);
        let scale = geom.wcs().pixel_scales().map(|fine| (side / fine.deg()).max(1.0));
        let n_cells = [0, 1].map(|axis| (npix[axis] / scale[axis] + 1e-6).round().max(1.0));
        let corner = [0, 1].map(|axis| 0.5 * (npix[axis] - 1.0 - n_cells[axis] * scale[axis]));
        let image =
            WcsGeom::new(geom.wcs().regridded(corner, scale)?, n_cells.map(|n| n as usize))?;

        let places = [0, 1].map(|axis| {
            let place = |pixel: usize| (pixel as f64 - corner[axis]) / scale[axis] + TIE;
            let cell = |pixel| place(pixel).clamp(0.0, n_cells[axis] - 1.0) as usize;
            (0..geom.npix()[axis]).map(cell).collect()
        });
        Ok(Self { image, places })
    }

    /// The cells that a cube reaches, each with the runs of the cube's pixels in it.
    pub fn cells_of(&self, overlap: &Overlap) -> Vec<(usize, Vec<Range<usize>>)> {
        let [columns, rows] = &self.places;
        let mut cells: BTreeMap<usize, Vec<Range<usize>>> = BTreeMap::new();
        for (pixels, cube_pixels) in &overlap.rows {
            let first_cell = rows[pixels.start / columns.len()] * self.image.npix()[0];
            let mut start = cube_pixels.start;
            for run in
                columns[pixels.start % columns.len()..][..pixels.len()].chunk_by(|a, b| a == b)
            {
                cells.entry(first_cell + run[0]).or_default().push(start..start + run.len());
                start += run.len();
            }
        }
        cells.into_iter().collect()
    }

    /// The runs of the stack's pixels in a cell.
    pub fn pixels_in(&self, cell: usize) -> Vec<Range<usize>> {
        let place = place_of(cell, self.image.npix()[0]);
        let [columns, rows] = [0, 1].map(|axis| {
            let first_of = |cell: usize| self.places[axis].partition_point(|&at| at < cell);
            first_of(place[axis])..first_of(place[axis] + 1)
        });
        let width = self.places[0].len();
        rows.map(|row| row * width + columns.start..row * width + columns.end).collect()
    }

    /// The pixels for a table of this length in each of some cells, whose size follows their number.
    ///
    /// That is the whole grid if it can be, since Gammapy stacks only responses on one grid. Or else
    /// it is the rectangle about those cells, in larger pixels if most of that is empty too.
    pub fn part_for(&self, filled: &[usize], table_len: usize) -> Result<Part> {
        let most = (VALUES_TO_SPARE / table_len).max(CELLS_TO_SPARE * filled.len()).max(1);
        let (mut first, mut size) = ([0; 2], self.image.npix());
        let grid_width = size[0];
        if size[0] * size[1] > most {
            for axis in 0..2 {
                let places = filled.iter().map(|&cell| place_of(cell, grid_width)[axis]);
                first[axis] = places.clone().min().unwrap_or(0);
                size[axis] = places.max().unwrap_or(0) + 1 - first[axis];
            }
        }

        let mut factor = 1;
        while size[0].div_ceil(factor) * size[1].div_ceil(factor) > most {
            factor += 1;
        }
        let wcs =
            self.image.wcs().regridded(first.map(|at| at as f64 - 0.5), [factor as f64; 2])?;
        let image = WcsGeom::new(wcs, size.map(|side| side.div_ceil(factor)))?;
        Ok(Part { image, factor, first, grid_width })
    }
}

impl Part {
    /// The pixel that holds a filled cell of the grid.
    pub fn pixel_of(&self, cell: usize) -> usize {
        let place = place_of(cell, self.grid_width);
        let [column, row] = [0, 1].map(|axis| (place[axis] - self.first[axis]) / self.factor);
        row * self.image.npix()[0] + column
    }
}

fn place_of(cell: usize, width: usize) -> [usize; 2] {
    [cell % width, cell / width]
}
