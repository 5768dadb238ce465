//! A correction for the error of summing over pixels, which shows on coarse grids near the poles.
//!
//! Let P sum a map into spherical harmonics up to `3 nside − 1` and evaluate them again. Were the sums
//! exact, P would leave such harmonics as they are. `Σ (1 − P)ᵏ` for k up to 3 approaches its inverse,
//! as the three refinements of healpy's analysis do.

use super::harmonics::Harmonics;
use crate::geometry::healpix::Healpix;

/// From here on the correction is under 1% of smoothed noise.
const FINE_NSIDE: u64 = 32;
/// A narrower Gaussian, in pixels, would pass harmonics beyond the limit, which the series amplifies.
const LEAST_SIGMA: f64 = 2.0;

/// Whether a Gaussian of `sigma` pixels gains from [`refine`].
pub(super) fn is_worthwhile(grid: Healpix, sigma: f64) -> bool {
    grid.nside() < FINE_NSIDE && sigma >= LEAST_SIGMA
}

/// Prepares a RING-ordered sky for smoothing, if it has no gaps.
pub(super) fn refine(grid: Healpix, sky: &mut [f64]) {
    if !sky.iter().all(|value| value.is_finite()) {
        return;
    }
    let harmonics = Harmonics::new(grid, 3 * grid.nside() as usize - 1, |_| 1.0);
    let mut projected = vec![0.0; sky.len()];
    // The mean needs no correction, and so a flat map stays flat.
    let mean = sky.iter().sum::<f64>() / sky.len() as f64;
    let mut residual: Vec<f64> = sky.iter().map(|value| value - mean).collect();
    for _ in 0..3 {
        harmonics.filter(
            &|ring, row| row.copy_from_slice(&residual[ring.pixels()]),
            &mut projected,
            &|_, row, out| out.copy_from_slice(row),
        );
        for ((value, residual), projected) in sky.iter_mut().zip(&mut residual).zip(&projected) {
            *residual -= projected;
            *value += *residual;
        }
    }
}
