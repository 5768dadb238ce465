//! A table with two axes for each of some coarse pixels, or one table for the whole sky.

use crate::geometry::axis::MapAxis;
use crate::geometry::sky::{SkyCoord, dot};
use crate::map::{AnyGeom, CutoutMode, Geom, Map, RegionGeom, WcsGeom};
use crate::{Angle, Result};
use rayon::prelude::*;
use std::sync::Arc;

/// A place on the border of two pixels belongs to the higher one, whichever way it was rounded.
pub(super) const TIE: f64 = 1e-6;

/// What the PSF and the dispersion maps have in common. Clones share the values.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct SkyTable {
    map: Arc<Map<AnyGeom, f32>>,
    /// `None` if one table holds everywhere.
    grid: Option<WcsGeom>,
}

impl SkyTable {
    /// Takes a map with two numeric axes. Values that are missing or negative become 0.
    pub fn new(mut map: Map<AnyGeom, f32>) -> Result<Self> {
        let grid = match map.geom().to_kind::<WcsGeom>() {
            Ok(geom) if geom.is_regular() => Some(geom.to_image()),
            _ if map.geom().to_kind::<RegionGeom>().is_ok() => None,
            _ => {
                return Err(error!(Unsupported, "it has {}", map.geom())
                    .with_remedy("reproject it onto one WCS grid"));
            }
        };
        for value in map.as_slice_mut() {
            *value = if (0.0..f32::INFINITY).contains(value) { *value } else { 0.0 };
        }
        Ok(Self { map: Arc::new(map), grid })
    }

    pub fn map(&self) -> &Map<AnyGeom, f32> {
        &self.map
    }

    pub fn grid(&self) -> Option<&WcsGeom> {
        self.grid.as_ref()
    }

    /// The axis that runs fastest (0) or slowest (1) in a table.
    pub fn axis(&self, index: usize) -> &MapAxis {
        self.map.geom().axes()[index].as_numeric().expect("axes that were checked")
    }

    pub fn n_pixels(&self) -> usize {
        self.grid.as_ref().map_or(1, |grid| grid.npix().iter().product())
    }

    /// One pixel's table.
    pub fn of_pixel(&self, pixel: usize) -> impl Iterator<Item = f32> {
        self.map.as_slice()[pixel..].iter().step_by(self.n_pixels()).copied()
    }

    /// The table at a position, interpolated linearly between the pixels around it.
    ///
    /// A row of zeros is unknown, and takes no part. Where all four tables are empty, the nearest
    /// that is not stands in. `None` if there is none.
    pub fn at(&self, position: SkyCoord) -> Option<Vec<f64>> {
        let neighbors = self.neighbors(position);
        self.blend(&neighbors).or_else(|| self.blend(&[(self.nearest_filled(position)?, 1.0)]))
    }

    fn neighbors(&self, position: SkyCoord) -> Vec<(usize, f64)> {
        let Some(grid) = &self.grid else {
            return vec![(0, 1.0)];
        };
        let Some(pix) = grid.pix_at(position) else {
            return Vec::new();
        };
        let [columns, rows] = [0, 1].map(|axis| {
            let last = grid.npix()[axis] - 1;
            let place = pix[axis].clamp(0.0, last as f64);
            let (lower, beyond) = (place as usize, place.fract());
            [(lower, 1.0 - beyond), ((lower + 1).min(last), beyond)]
        });
        let corners = rows.into_iter().flat_map(|(row, row_weight)| {
            columns.map(|(column, weight)| (row * grid.npix()[0] + column, row_weight * weight))
        });
        corners.filter(|&(_, weight)| weight > 1e-6).collect()
    }

    fn blend(&self, pixels: &[(usize, f64)]) -> Option<Vec<f64>> {
        let row_len = self.axis(0).nbin();
        let mut sums = vec![0.0; row_len * self.axis(1).nbin()];
        let mut row_weights = vec![0.0; self.axis(1).nbin()];
        for &(pixel, weight) in pixels {
            let table: Vec<f32> = self.of_pixel(pixel).collect();
            let rows = sums.chunks_mut(row_len).zip(table.chunks(row_len));
            for ((sums, row), row_weight) in rows.zip(&mut row_weights) {
                if row.iter().any(|&value| value > 0.0) {
                    *row_weight += weight;
                    sums.iter_mut().zip(row).for_each(|(sum, &v)| *sum += weight * f64::from(v));
                }
            }
        }
        for (sums, &weight) in sums.chunks_mut(row_len).zip(&row_weights) {
            sums.iter_mut().filter(|_| weight > 0.0).for_each(|sum| *sum /= weight);
        }
        row_weights.iter().any(|&weight| weight > 0.0).then_some(sums)
    }

    pub fn is_filled(&self, pixel: usize) -> bool {
        self.of_pixel(pixel).any(|value| value > 0.0)
    }

    pub fn nearest_filled(&self, position: SkyCoord) -> Option<usize> {
        let grid = self.grid.as_ref()?;
        let direction = position.vector_in(grid.frame());
        let closeness = |pixel: usize| dot(direction, grid.wcs().direction(pix_of(grid, pixel)));
        (0..self.n_pixels())
            .filter(|&pixel| self.is_filled(pixel))
            .map(|pixel| (pixel, closeness(pixel)))
            .filter(|(_, closeness)| closeness.is_finite())
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map(|(pixel, _)| pixel)
    }

    /// The pixels that are needed within a smaller image.
    pub fn around(&self, image: &WcsGeom) -> Result<Self> {
        let Some(grid) = &self.grid else {
            return Ok(self.clone());
        };
        let [width, height] = image.width().map(Angle::deg);
        let side = Angle::from_deg(width.hypot(height) + 3.0 * grid.pixel_size().deg());
        let is_plain = grid.width().iter().all(|width| width.deg() < 90.0);
        match self.map.cutout(image.center_skydir(), [side; 2], CutoutMode::Trim) {
            Ok(map) if is_plain => Self::new(map),
            _ => Ok(self.clone()),
        }
    }

    /// The same pixels with other tables, each made from its pixel's number and present table.
    pub fn transformed(
        &self,
        axes: [MapAxis; 2],
        change: impl Fn(usize, &[f32]) -> Vec<f64> + Sync,
    ) -> Result<Self> {
        let geom = self.map.geom().to_image().to_cube(axes)?;
        let changed = |pixel| change(pixel, &self.of_pixel(pixel).collect::<Vec<_>>());
        let tables: Vec<Vec<f64>> = (0..self.n_pixels()).into_par_iter().map(changed).collect();
        Self::new(map_of_tables(geom, &tables)?.with_unit(self.map.unit().clone()))
    }
}

/// The map whose pixels hold these tables.
pub(super) fn map_of_tables(geom: AnyGeom, tables: &[Vec<f64>]) -> Result<Map<AnyGeom, f32>> {
    Map::from_planes(geom, |plane, values| {
        values.iter_mut().zip(tables).for_each(|(value, table)| *value = table[plane] as f32);
    })
}

/// The column and the row of a pixel's number.
pub(super) fn pix_of(image: &WcsGeom, pixel: usize) -> [f64; 2] {
    let width = image.npix()[0];
    [(pixel % width) as f64, (pixel / width) as f64]
}

/// The number of the pixel that is nearest to a position, also off the image.
pub(super) fn nearest_pixel(image: &WcsGeom, position: Option<SkyCoord>) -> usize {
    let npix = image.npix();
    let pix = position.and_then(|position| image.pix_at(position));
    let pix = pix.unwrap_or(npix.map(|side| 0.5 * side as f64));
    let [x, y] = [0, 1].map(|axis| ((pix[axis] + 0.5 + TIE) as usize).min(npix[axis] - 1));
    y * npix[0] + x
}

/// For each pixel of an image, the nearest pixel of a coarser grid.
pub(super) fn coarse_pixels(image: &WcsGeom, grid: Option<&WcsGeom>) -> Vec<usize> {
    let coarse = |pixel| {
        grid.map_or(0, |grid| nearest_pixel(grid, image.wcs().pix_to_coord(pix_of(image, pixel))))
    };
    (0..image.npix().iter().product()).into_par_iter().with_min_len(1 << 12).map(coarse).collect()
}
