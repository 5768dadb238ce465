//! Gaussian smoothing of the whole sky, ring by ring in Fourier space, for beams too narrow for
//! spherical harmonics.
//!
//! Between two rings a radial kernel depends only on the difference in longitude, so its sum over
//! one ring is a product of spectra. A kernel `k` times as wide meets `k` times as many rings but has
//! `k` times fewer frequencies, so the cost does not grow with the width.

use super::profile::{GAUSS_REACH, Profile};
use crate::Angle;
use crate::base::workers::checkpoint;
use crate::geometry::healpix::{Healpix, Ring};
use crate::geometry::sky::trig::sin_cos_deg;
use rayon::prelude::*;
use realfft::RealFftPlanner;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// A ring's sums of `e^(−imφ)` times a value, for each m from 0 up and for its negative. The real
/// part of a value is the data and the imaginary part the mask, so that one pass smooths both.
type Spectrum = Vec<[Complex64; 2]>;

/// Replaces each finite value of a RING-ordered sky by the weighted mean of the finite ones.
pub(super) fn smooth(grid: Healpix, sigma: Angle, profile: &Profile, sky: &mut [f64]) {
    let plans: Vec<Arc<dyn Fft<f64>>> = (1..=grid.nside() as usize)
        .into_par_iter()
        .map(|quarter| FftPlanner::new().plan_fft_forward(4 * quarter))
        .collect();
    let plan = |ring: &Ring| &*plans[ring.len as usize / 4 - 1];
    // The kernel is σ / sin θ wide in longitude; no ring within its reach is longer than this.
    let frequencies = |ring: &Ring| {
        (GAUSS_REACH * (ring.radius * (ring.radius + profile.reach.rad()).min(1.0)).sqrt()
            / sigma.rad()) as usize
            + 12
    };
    let rings: Vec<Ring> = (1..=grid.n_rings()).map(|number| grid.ring(number)).collect();
    let spectra: Vec<Spectrum> = rings
        .par_iter()
        .map(|ring| {
            analyze(
                ring,
                &sky[ring.start as usize..][..ring.len as usize],
                frequencies(ring),
                plan(ring),
            )
        })
        .collect();

    let mut rest = sky;
    let mut rows: Vec<&mut [f64]> =
        rings.iter().filter_map(|ring| rest.split_off_mut(..ring.len as usize)).collect();
    let (north, south) = rows.split_at_mut(2 * grid.nside() as usize);
    // A ring and its mirror image share their kernels; the equator has none.
    let mirrors: Vec<Option<&mut &mut [f64]>> =
        south.iter_mut().rev().map(Some).chain([None]).collect();
    north.par_iter_mut().zip(mirrors).zip(&rings).for_each_init(
        RealFftPlanner::<f64>::new,
        |planner, ((row, mirror), ring)| {
            checkpoint();
            let count = frequencies(ring);
            let kernel_plan = planner.plan_fft_forward(
                (2 * count).next_multiple_of((count.next_power_of_two() / 2).max(4)),
            );
            let (len, mut samples, mut kernel) =
                (kernel_plan.len(), kernel_plan.make_input_vec(), kernel_plan.make_output_vec());
            let (mut scratch, mut sums) = (
                kernel_plan.make_scratch_vec(),
                [(); 2].map(|()| vec![[Complex64::default(); 2]; count]),
            );
            for (other, half_width) in grid.rings_near(ring.colatitude_deg(), profile.reach) {
                let across = (ring.z - other.z).powi(2) + (ring.radius - other.radius).powi(2);
                samples.fill(0.0);
                for step in 0..=((half_width * len as f64) as usize).min(len / 2) {
                    let half_chord = sin_cos_deg(180.0 * step as f64 / len as f64).0;
                    let weight = profile.weight(
                        across + 4.0 * ring.radius * other.radius * half_chord * half_chord,
                    );
                    (samples[step], samples[(len - step) % len]) = (weight, weight);
                }
                kernel_plan
                    .process_with_scratch(&mut samples, &mut kernel, &mut scratch)
                    .expect("buffers of the plan's lengths");
                for (sums, number) in
                    sums.iter_mut().zip([other.number, 4 * grid.nside() - other.number])
                {
                    let terms = spectra[number as usize - 1].iter().zip(&kernel);
                    vectorized!(
                        sums.iter_mut().zip(terms).for_each(|(sum, (term, weight))| *sum =
                            [sum[0] + term[0] * weight.re, sum[1] + term[1] * weight.re])
                    );
                }
            }
            std::iter::once(row)
                .chain(mirror)
                .zip(&sums)
                .for_each(|(row, sums)| synthesize(ring, sums, plan(ring), row));
        },
    );
}

/// `e^(−imφ)` at the ring's first pixel.
fn phase(ring: &Ring, m: usize) -> Complex64 {
    let (sin, cos) = sin_cos_deg(360.0 * ring.shift * m as f64 / ring.len as f64);
    Complex64::new(cos, -sin)
}

fn analyze(ring: &Ring, row: &[f64], count: usize, plan: &dyn Fft<f64>) -> Spectrum {
    let mut bins: Vec<Complex64> = row
        .iter()
        .map(
            |&value| {
                if value.is_finite() { Complex64::new(value, 1.0) } else { Complex64::default() }
            },
        )
        .collect();
    plan.process(&mut bins);
    let len = row.len();
    (0..count)
        .map(|m| (m % len, phase(ring, m)))
        .map(|(bin, phase)| [bins[bin] * phase, bins[(len - bin) % len] * phase.conj()])
        .collect()
}

fn synthesize(ring: &Ring, spectrum: &Spectrum, plan: &dyn Fft<f64>, row: &mut [f64]) {
    let (len, mut bins) = (row.len(), vec![Complex64::default(); row.len()]);
    // With the frequencies negated, the forward transform sums `e^(+imφ)`.
    for (m, [positive, negative]) in spectrum.iter().enumerate() {
        bins[(len - m % len) % len] += positive * phase(ring, m).conj();
        bins[m % len] += if m > 0 { negative * phase(ring, m) } else { Complex64::default() };
    }
    plan.process(&mut bins);
    row.iter_mut()
        .zip(bins)
        .filter(|(value, _)| value.is_finite())
        .for_each(|(value, sum)| *value = sum.re / sum.im);
}

#[cfg(test)]
mod tests {
    use super::super::harmonic_filter;
    use super::super::neighborhood::Neighborhood;
    use super::super::pixels::HpxPixels;
    use super::*;
    use crate::geometry::healpix::Ordering;

    /// Which of the two a map takes depends on sizes too large for a test.
    #[test]
    fn both_transforms_agree_with_the_direct_sum() {
        for (nside, pixels, gap) in [(17, 1.1, usize::MAX), (20, 2.8, usize::MAX), (18, 2.0, 7)] {
            let grid = Healpix::new(nside, Ordering::Ring).unwrap();
            let sigma = grid.pixel_size() * pixels;
            let value = |index: usize| {
                if (index + 1).is_multiple_of(gap) {
                    f64::NAN
                } else {
                    ((index * index) as f64).sin()
                }
            };
            let sky: Vec<f64> = (0..grid.npix() as usize).map(value).collect();
            let [mut direct, mut by_rings, mut by_harmonics] = [(); 3].map(|()| sky.clone());
            let (image, profile) =
                (HpxPixels::all_sky(grid, Default::default()), Profile::gauss(sigma));
            Neighborhood::new(&image, &sky).weighted_means(&profile, 1.0, &mut direct);
            smooth(grid, sigma, &profile, &mut by_rings);
            harmonic_filter::smooth(grid, sigma, &sky, &mut by_harmonics);
            for found in [by_rings, by_harmonics] {
                for (found, expected) in found.iter().zip(&direct) {
                    let agrees =
                        (found - expected).abs() < 2e-6 || found.is_nan() && expected.is_nan();
                    assert!(agrees, "{found} is not {expected} at nside {nside}");
                }
            }
        }
    }
}
