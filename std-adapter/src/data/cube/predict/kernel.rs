//! The PSF on a cube's pixels.
//!
//! Flux is laid on a fine grid with `oversampling²` nodes to a pixel, the first of them at its
//! centre. A kernel holds, for each of those nodes, the chance of being seen in each pixel around.

use crate::Result;
use crate::base::limits::array_len;
use crate::data::cube::psf::Profile;
use crate::geometry::sky::dot;
use crate::map::{Geom, WcsGeom};

/// The fraction of the PSF that a kernel reaches out to.
const CONTAINMENT: f64 = 0.999;

/// Zeros around a kernel, so that the nodes of a few neighbouring pixels need no bounds of their own.
pub(super) const MARGIN: usize = 5;

/// Values that may be read at once, and so the room after a kernel's last.
pub(super) const LANES: usize = 16;

/// The squared angle of a step in pixels, `xx x² + 2 xy x y + yy y²`, in deg².
#[derive(Clone, Copy, Debug)]
pub(super) struct Metric {
    xx: f64,
    xy: f64,
    yy: f64,
    pixel_deg: f64,
}

impl Metric {
    /// At a pixel; the nominal one where the projection gives none.
    pub fn at(geom: &WcsGeom, [x, y]: [f64; 2]) -> Self {
        const STEP: f64 = 0.01;
        let slope = |dx: f64, dy: f64| {
            let [to, from] =
                [1.0, -1.0].map(|way| geom.wcs().direction([x + way * dx, y + way * dy]));
            [0, 1, 2].map(|axis| ((to[axis] - from[axis]) / (2.0 * STEP)).to_degrees())
        };
        let (across, up, pixel_deg) = (slope(STEP, 0.0), slope(0.0, STEP), geom.pixel_size().deg());
        let metric =
            Self { xx: dot(across, across), xy: dot(across, up), yy: dot(up, up), pixel_deg };
        if metric.determinant() > 0.0 {
            return metric;
        }
        let [xx, yy] = geom.wcs().pixel_scales().map(|side| side.deg().powi(2));
        Self { xx, xy: 0.0, yy, pixel_deg }
    }

    fn determinant(&self) -> f64 {
        self.xx * self.yy - self.xy * self.xy
    }

    /// A pixel's longer side.
    pub fn pixel_deg(&self) -> f64 {
        self.xx.max(self.yy).sqrt()
    }

    /// The most pixels along either axis that an angle spans. It is held in check next to a pole.
    pub fn reach(&self, deg: f64) -> f64 {
        deg * (self.xx.max(self.yy) / self.determinant()).sqrt().min(8.0 / self.pixel_deg)
    }
}

/// The radius at which a profile is cut.
pub(super) fn reach_deg(profile: &Profile) -> f64 {
    profile.radius_deg(CONTAINMENT * profile.total()).unwrap_or(0.0)
}

/// The σ of a Gaussian with a core as narrow as this profile's.
pub(super) fn core_deg(profile: &Profile) -> f64 {
    // A Gaussian holds a fifth within 0.668 σ.
    profile.radius_deg(0.2 * profile.total()).unwrap_or(0.0) / 0.668
}

/// The fine grid that a kernel is made for.
#[derive(Clone, Copy, Debug)]
pub(super) struct FineGrid {
    pub metric: Metric,
    pub oversampling: usize,
    /// The variance, in squared steps of the grid, that laying flux on it adds.
    pub blur: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Kernel {
    /// In pixels, without the margin.
    pub radius: usize,
    /// A square for each node of a pixel, row by row. Each sums to 1.
    pub values: Vec<f32>,
}

impl Kernel {
    /// The most pixels that the kernel of a profile of this reach extends from its middle.
    pub fn radius_for(grid: &FineGrid, reach_deg: f64) -> usize {
        grid.metric.reach(reach_deg).min(1e9) as usize + 5
    }

    /// Without a profile, directions are measured perfectly.
    pub fn new(profile: Option<&Profile>, grid: &FineGrid) -> Result<Self> {
        let oversampling = grid.oversampling;
        // With an even oversampling, nodes lie on the pixels' borders and cells between the nodes.
        let least_side = 2 - oversampling % 2;
        let cells = match profile {
            Some(profile) => {
                let half = (grid.metric.reach(reach_deg(profile)) * oversampling as f64).ceil();
                Square::of_profile(profile, grid, 2 * (half.min(1e9) as usize) + least_side)?
            }
            None => Square { side: least_side, values: vec![1.0; least_side * least_side] },
        };
        let total: f64 = cells.values.iter().sum();
        let pixels = cells.filtered(&vec![total.sqrt().recip(); oversampling]);

        let middle = (pixels.side / 2) as i64;
        let radius = (pixels.side / 2).div_ceil(oversampling);
        let side = 2 * (radius + MARGIN) + 1;
        let mut values = vec![0.0; oversampling.pow(2) * side * side + LANES];
        let places = |node: usize| {
            let fine = move |pixel: i64| middle + pixel * oversampling as i64 - node as i64;
            let all = (MARGIN..).zip((-(radius as i64)..=radius as i64).map(fine));
            all.filter(move |&(_, fine)| (0..=2 * middle).contains(&fine))
        };
        for (node, square) in values.chunks_exact_mut(side * side).enumerate() {
            for (row, fine_row) in places(node / oversampling) {
                let from = &pixels.values[fine_row as usize * pixels.side..];
                for (column, fine_column) in places(node % oversampling) {
                    square[row * side + column] = from[fine_column as usize] as f32;
                }
            }
        }
        Ok(Self { radius, values })
    }

    /// The side of a node's square.
    pub fn side(&self) -> usize {
        2 * (self.radius + MARGIN) + 1
    }
}

struct Square {
    side: usize,
    values: Vec<f64>,
}

impl Square {
    /// The PSF in cells of the fine grid, sharpened by as much as the grid blurs.
    fn of_profile(profile: &Profile, grid: &FineGrid, side: usize) -> Result<Self> {
        let FineGrid { metric, oversampling, blur } = *grid;
        let cell_deg = metric.pixel_deg() / oversampling as f64;
        let n_samples = (2.0 * cell_deg / core_deg(profile)).ceil().clamp(1.0, 16.0) as usize;
        let step_deg = 0.25 * cell_deg / n_samples as f64;
        let mut values = vec![0.0; array_len(&[side, side])?];
        let mut densities = profile.sampled(step_deg, reach_deg(profile));
        let beyond = densities.len() as f64;
        densities.extend([0.0; 2]);

        // The square is the same when turned by half a turn.
        let place = |sample: usize| {
            ((sample as f64 + 0.5) / n_samples as f64 - 0.5 * side as f64) / oversampling as f64
        };
        let columns: Vec<f64> = (0..side * n_samples).map(place).collect();
        for sample_row in 0..side.div_ceil(2) * n_samples {
            let y = place(sample_row);
            let row = &mut values[sample_row / n_samples * side..][..side];
            for (cell, columns) in row.iter_mut().zip(columns.chunks_exact(n_samples)) {
                for &x in columns {
                    let square = (metric.xx * x + 2.0 * metric.xy * y) * x + metric.yy * y * y;
                    let steps = (square.sqrt() / step_deg).min(beyond);
                    let inner = steps as usize;
                    let slope = densities[inner + 1] - densities[inner];
                    *cell += densities[inner] + (steps - inner as f64) * slope;
                }
            }
        }
        for index in 0..side / 2 * side {
            values[side * side - 1 - index] = values[index];
        }
        if values.iter().all(|&value| value <= 0.0) {
            // The PSF is far narrower than a cell.
            let side = 2 - side % 2;
            return Ok(Self { side, values: vec![1.0; side * side] });
        }

        // Samples in a cell spread by 1 / (12 n²) less than the whole cell does.
        let half = 0.5 * (blur - 1.0 / (12.0 * (n_samples * n_samples) as f64));
        let mut sharp = Self { side, values }.filtered(&[-half, 1.0 + 2.0 * half, -half]);
        sharp.values.iter_mut().for_each(|value| *value = value.max(0.0));
        Ok(sharp)
    }

    /// Convolved in full with the same taps along both axes.
    fn filtered(&self, taps: &[f64]) -> Self {
        let side = self.side + taps.len() - 1;
        let (mut values, mut wide) = (vec![0.0; side * side], vec![0.0; side]);
        let add = |sums: &mut [f64], tap: f64, from: &[f64]| {
            sums.iter_mut().zip(from).for_each(|(sum, value)| *sum += tap * value);
        };
        for (index, row) in self.values.chunks_exact(self.side).enumerate() {
            wide.fill(0.0);
            for (shift, &tap) in taps.iter().enumerate() {
                add(&mut wide[shift..], tap, row);
            }
            for (shift, &tap) in taps.iter().enumerate() {
                add(&mut values[(index + shift) * side..], tap, &wide);
            }
        }
        Self { side, values }
    }
}
