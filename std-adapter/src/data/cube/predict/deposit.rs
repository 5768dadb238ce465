//! Flux on the fine grid, before the PSF spreads it.

use super::window::Window;
use crate::base::limits::array_len;

/// The variance of a cubic B-spline, in squared steps.
pub(super) const SPLINE_VARIANCE: f64 = 1.0 / 3.0;

/// Images on the fine nodes of some pixels: one for all energies, or one for each.
#[derive(Clone, Debug)]
pub(super) struct Deposit {
    pub window: Window,
    pub oversampling: usize,
    pub values: Vec<f64>,
}

impl Deposit {
    /// `None` if it would be too large.
    pub fn zeros(window: &Window, oversampling: usize, n_planes: usize) -> Option<Self> {
        let len = array_len(&[n_planes, window.len(), oversampling.pow(2)]).ok()?;
        Some(Self { window: window.clone(), oversampling, values: vec![0.0; len] })
    }

    /// The number of nodes in a row.
    pub fn width(&self) -> usize {
        self.window.width() * self.oversampling
    }

    pub fn plane_len(&self) -> usize {
        self.window.len() * self.oversampling.pow(2)
    }

    pub fn n_planes(&self) -> usize {
        self.values.len() / self.plane_len()
    }

    /// The plane of an energy bin.
    pub fn plane(&self, bin: usize) -> &[f64] {
        &self.values[bin % self.n_planes() * self.plane_len()..][..self.plane_len()]
    }

    /// Shares flux at a place among 4 × 4 nodes by a cubic B-spline. The shares sum to 1 and keep
    /// the centroid, and their first two derivatives by the place are continuous.
    pub fn add_point(&mut self, [x, y]: [f64; 2], flux: f64) {
        let nodes_from =
            |pix: f64, first_pixel: i64| (pix - first_pixel as f64) * self.oversampling as f64;
        let (x, y) =
            (nodes_from(x, self.window.columns.start), nodes_from(y, self.window.rows.start));
        let (width, height) =
            (self.width() as i64, (self.window.height() * self.oversampling) as i64);
        if !(x > -2.0 && y > -2.0 && x < width as f64 + 1.0 && y < height as f64 + 1.0) {
            return;
        }

        let (left, bottom) = (x.floor(), y.floor());
        let across = spline_shares(x - left);
        for (row, share) in (bottom as i64 - 1..).zip(spline_shares(y - bottom)) {
            for (column, part) in (left as i64 - 1..).zip(across) {
                if (0..height).contains(&row) && (0..width).contains(&column) {
                    self.values[(row * width + column) as usize] += flux * share * part;
                }
            }
        }
    }
}

/// The shares of the nodes at −1, 0, 1 and 2, for a place `t` between 0 and 1.
fn spline_shares(t: f64) -> [f64; 4] {
    let outer = |t: f64| t * t * t / 6.0;
    let inner = |t: f64| 2.0 / 3.0 + t * t * (0.5 * t - 1.0);
    [outer(1.0 - t), inner(t), inner(1.0 - t), outer(t)]
}
