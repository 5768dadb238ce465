//! A correction for the error of summing over pixels, which shows on coarse grids near the poles.
//!
//! Let P sum a map into spherical harmonics up to `3 nside − 1` and evaluate them again. Were the sums
//! exact, P would leave such harmonics as they are. `Σ (1 − P)ᵏ` for k up to 3 approaches its inverse,
//! as the three refinements of healpy's analysis do.

use crate::geometry::healpix::{Healpix, Ring};
use rustfft::num_complex::Complex64;
use std::f64::consts::{PI, TAU};

/// From here on the correction is under 1% of smoothed noise, and costs more than the smoothing.
const FINE_NSIDE: u64 = 32;
/// A narrower Gaussian, in pixels, would pass harmonics beyond the limit, which the series amplifies.
const LEAST_SIGMA: f64 = 2.0;

/// Prepares a RING-ordered sky for a Gaussian of `sigma` pixels, if it is coarse and has no gaps.
pub(super) fn refine(grid: Healpix, sigma: f64, sky: &mut [f64]) {
    if grid.nside() >= FINE_NSIDE
        || sigma < LEAST_SIGMA
        || !sky.iter().all(|value| value.is_finite())
    {
        return;
    }
    // The mean needs no correction, and so a flat map stays flat.
    let mean = sky.iter().sum::<f64>() / sky.len() as f64;
    let mut residual: Vec<f64> = sky.iter().map(|value| value - mean).collect();
    for _ in 0..3 {
        let projected = project(grid, &residual);
        for ((value, residual), projected) in sky.iter_mut().zip(&mut residual).zip(projected) {
            *residual -= projected;
            *value += *residual;
        }
    }
}

fn project(grid: Healpix, sky: &[f64]) -> Vec<f64> {
    let rings: Vec<Ring> = (1..=grid.n_rings()).map(|number| grid.ring(number)).collect();
    let (l_max, mut projected) = (3 * grid.nside() as u32 - 1, vec![0.0; sky.len()]);
    for m in 0..=l_max {
        let tables: Vec<Vec<f64>> = rings.iter().map(|ring| legendre(m, l_max, ring)).collect();
        // An order stands for its negative too.
        let weight = if m == 0 { 4.0 } else { 8.0 } * PI / sky.len() as f64;
        let mut harmonics = vec![Complex64::ZERO; (l_max - m + 1) as usize];
        for (ring, table) in rings.iter().zip(&tables) {
            let sum: Complex64 = waves(m, ring).map(|(pixel, wave)| wave.conj() * sky[pixel]).sum();
            harmonics
                .iter_mut()
                .zip(table)
                .for_each(|(harmonic, value)| *harmonic += sum * value * weight);
        }
        for (ring, table) in rings.iter().zip(&tables) {
            let sum: Complex64 =
                harmonics.iter().zip(table).map(|(harmonic, value)| harmonic * value).sum();
            waves(m, ring).for_each(|(pixel, wave)| projected[pixel] += (sum * wave).re);
        }
    }
    projected
}

/// Each pixel of a ring, with `e^(imφ)` at its centre.
fn waves(m: u32, ring: &Ring) -> impl Iterator<Item = (usize, Complex64)> {
    let turn = f64::from(m) * TAU / ring.len as f64;
    let (first, step) = (Complex64::cis(turn * ring.shift), Complex64::cis(turn));
    let pixels = ring.start as usize..(ring.start + ring.len) as usize;
    pixels.zip(std::iter::successors(Some(first), move |wave| Some(wave * step)))
}

/// The orthonormal associated Legendre functions of order `m`, for l from `m` to `l_max`.
fn legendre(m: u32, l_max: u32, ring: &Ring) -> Vec<f64> {
    let diagonal = (1..=m).map(f64::from).map(|k| ring.radius * (1.0 + 0.5 / k).sqrt());
    let (mut current, mut previous) = (diagonal.product::<f64>() / (4.0 * PI).sqrt(), 0.0);
    // z λ(l) = ε(l + 1) λ(l + 1) + ε(l) λ(l − 1)
    let epsilon = |l: f64| ((l * l - f64::from(m * m)) / (4.0 * l * l - 1.0)).sqrt();
    let next = |l: f64| {
        let following = (ring.z * current - epsilon(l) * previous) / epsilon(l + 1.0);
        (previous, current) = (current, following);
        previous
    };
    (m..=l_max).map(f64::from).map(next).collect()
}
