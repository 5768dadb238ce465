//! Gaussian smoothing of the whole sky, in the harmonics that the beam lets through.

use super::harmonics::{Harmonics, MAX_DEGREE};
use super::profile::GAUSS_REACH;
use crate::Angle;
use crate::base::memory::zeroed;
use crate::geometry::healpix::{Healpix, Ring};
use crate::map::{Element, Float};
use rayon::prelude::*;

/// The degree at which the beam has fallen to 3e-5; or, while that costs little, as far as the kernel
/// has where it is cut.
fn band_limit(sigma: Angle) -> usize {
    const REACH: f64 = 4.56;
    const CHEAP_DEGREE: f64 = 400.0;
    (GAUSS_REACH / sigma.rad()).min(CHEAP_DEGREE).max(REACH / sigma.rad()).ceil() as usize
}

/// Whether the beam is wide enough for this way. The cost of a pixel grows as `l_max² / nside`, while
/// that of summing ring by ring stays the same.
pub(super) fn is_suited(grid: Healpix, sigma: Angle) -> bool {
    let l_max = band_limit(sigma);
    l_max <= MAX_DEGREE && l_max * l_max <= 8000 * grid.nside() as usize
}

/// The least and the greatest finite value, and whether all are finite.
fn survey<T: Element>(sky: &[T]) -> (f64, f64, bool) {
    const LANES: usize = 16;
    let none = (f64::INFINITY, f64::NEG_INFINITY, true);
    let join = |a: (f64, f64, bool), b: (f64, f64, bool)| (a.0.min(b.0), a.1.max(b.1), a.2 && b.2);
    let of_part = |part: &[T]| {
        let (mut lows, mut highs, mut gaps) = ([none.0; LANES], [none.1; LANES], [0.0; LANES]);
        let (whole, rest) = part.as_chunks::<LANES>();
        let last: [T; LANES] = std::array::from_fn(|lane| *rest.get(lane).unwrap_or(&part[0]));
        vectorized!(for values in [whole, &[last]] {
            for values in values {
                for lane in 0..LANES {
                    // An infinity becomes NaN, which no comparison picks.
                    let flag = 0.0 * values[lane].as_f64();
                    let value = values[lane].as_f64() + flag;
                    lows[lane] = if value < lows[lane] { value } else { lows[lane] };
                    highs[lane] = if value > highs[lane] { value } else { highs[lane] };
                    gaps[lane] += flag;
                }
            }
        });
        (0..LANES).map(|lane| (lows[lane], highs[lane], gaps[lane] == 0.0)).fold(none, join)
    };
    sky.par_chunks(1 << 16).map(of_part).reduce(|| none, join)
}

/// Replaces each finite value of a RING-ordered sky by the weighted mean of the finite ones.
pub(super) fn smooth<T: Element, F: Float>(grid: Healpix, sigma: Angle, sky: &[T], out: &mut [F]) {
    let (l_max, variance) = (band_limit(sigma), sigma.rad() * sigma.rad());
    let harmonics = Harmonics::new(grid, l_max, |l| (-0.5 * l * (l + 1.0) * variance).exp());
    let (low, high, is_whole) = survey(sky);
    // A mean lies between the values. This keeps the ripple of the band limit from, say, making counts negative.
    let bounded = |mean: f64| {
        if mean < low {
            low
        } else if mean > high {
            high
        } else {
            mean
        }
    };

    // Without gaps, the weights of a beam this wide have the same sum all along a ring.
    if is_whole && l_max as u64 <= 2 * grid.nside() {
        let weights = harmonics.of_ones();
        let read = |ring: &Ring, row: &mut [f64]| {
            row.iter_mut().zip(&sky[ring.pixels()]).for_each(|(out, value)| *out = value.as_f64());
        };
        return harmonics.filter(&read, out, &|ring, sums, out| {
            let scale = 1.0 / weights[ring.number.min(4 * grid.nside() - ring.number) as usize - 1];
            vectorized!(for (out, sum) in out.iter_mut().zip(sums) {
                *out = <F as Element>::from_f64(bounded(sum * scale));
            });
        });
    }

    let reader = |of_finite: fn(f64) -> f64| {
        move |ring: &Ring, row: &mut [f64]| {
            for (out, value) in row.iter_mut().zip(&sky[ring.pixels()]) {
                *out = if value.as_f64().is_finite() { of_finite(value.as_f64()) } else { 0.0 };
            }
        }
    };
    let mut weights: Vec<f64> = zeroed(sky.len());
    harmonics.filter(&reader(|_| 1.0), &mut weights, &|_, sums, out| out.copy_from_slice(sums));
    harmonics.filter(&reader(|value| value), out, &|ring, sums, out| {
        let pixels = sky[ring.pixels()].iter().zip(&weights[ring.pixels()]);
        for ((out, sum), (value, weight)) in out.iter_mut().zip(sums).zip(pixels) {
            let value = value.as_f64();
            *out = <F as Element>::from_f64(if value.is_finite() {
                bounded(sum / weight)
            } else {
                value
            });
        }
    });
}
