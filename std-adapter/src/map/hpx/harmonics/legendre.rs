//! The sums over rings and over degrees, for one order m.
//!
//! The orthonormal functions obey `z λ(l) = ε(l + 1) λ(l + 1) + ε(l) λ(l − 1)`, with
//! `ε(l)² = (l² − m²) / (4l² − 1)`. Scaled as `λ(l) = c(l) μ(l)`, with `c(l + 1) = −c(l − 1) ε(l) / ε(l + 1)`,
//! a step is `μ(l + 1) = A(l) z μ(l) + μ(l − 1)`: one product and one fused sum, over many rings at once.

// The loops run over several arrays at once, and must unroll into registers.
#![allow(clippy::needless_range_loop)]

use crate::geometry::healpix::Ring;
use pulp::{Arch, Simd, WithSimd};
use std::f64::consts::PI;

/// So many rings are stored side by side.
pub(super) const GROUP: usize = 32;
/// So many vectors of rings are in registers at once, which hides the recursion's latency.
const VECTORS: usize = 4;

/// One order on a group of rings: the real and imaginary part of what is even in z, the same of what
/// is odd, and `λ(m)`, from which the recursion starts.
pub(super) type Order = [[f64; GROUP]; 5];
pub(super) const EVEN: usize = 0;
pub(super) const ODD: usize = 2;
const SEED: usize = 4;

/// Sets `λ(m)`, which is proportional to `sinᵐ θ`; or 0 beyond the orders that a ring has.
pub(super) fn set_seeds(rings: &[Ring], n_orders: impl Fn(&Ring) -> usize, orders: &mut [Order]) {
    let (mut radii, mut ends, mut seeds) = ([0.0; GROUP], [0.0; GROUP], [0.0; GROUP]);
    for (lane, ring) in rings.iter().enumerate() {
        (radii[lane], ends[lane], seeds[lane]) =
            (ring.radius, n_orders(ring) as f64, 0.5 / PI.sqrt());
    }
    for (order, next) in orders.iter_mut().zip((1..).map(f64::from)) {
        order[SEED] = seeds;
        let growth = (1.0 + 0.5 / next).sqrt();
        for lane in 0..GROUP {
            seeds[lane] *= if next < ends[lane] { growth * radii[lane] } else { 0.0 };
        }
    }
}

/// Sums the rings into each degree from `m` up, multiplies by the beam, and evaluates them again.
pub(super) fn filter_order<'a>(
    m: usize,
    beam: &[f64],
    groups: &mut [(&'a [f64; GROUP], &'a mut Order)],
) {
    Arch::new().dispatch(OneOrder { m, beam, groups });
}

struct OneOrder<'a, 'b> {
    m: usize,
    beam: &'a [f64],
    groups: &'a mut [(&'b [f64; GROUP], &'b mut Order)],
}

/// `A(l)`, and the beam times `c(l)²`, for an even number of degrees from `m` up.
#[inline(always)]
fn recursion(m: usize, beam: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let count = (beam.len() - m).next_multiple_of(2);
    let mut epsilon = vec![0.0; count + 1];
    for (step, epsilon) in epsilon.iter_mut().enumerate() {
        let (m, l) = (f64::from(m as u32), f64::from((m + step) as u32));
        *epsilon = ((l - m) * (l + m) / (4.0 * l * l - 1.0)).sqrt();
    }
    let mut scales = vec![1.0; count + 1];
    for step in 1..count {
        scales[step + 1] = -scales[step - 1] * (epsilon[step] / epsilon[step + 1]);
    }
    let factors = (0..count).map(|step| scales[step] / (epsilon[step + 1] * scales[step + 1]));
    let gain =
        |step: usize| beam.get(m + step).map_or(0.0, |beam| beam * scales[step] * scales[step]);
    (factors.collect(), (0..count).map(gain).collect())
}

impl WithSimd for OneOrder<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (factors, gains) = recursion(self.m, self.beam);
        let factors = factors.as_chunks::<2>().0;
        let zero = simd.splat_f64s(0.0);
        let n_batches = size_of::<[f64; GROUP]>() / size_of::<[S::f64s; VECTORS]>();

        // For each pair of degrees, the four parts of an `Order`.
        let mut sums = vec![[zero; 4]; factors.len()];
        for (heights, order) in self.groups.iter() {
            for batch in 0..n_batches {
                let mut walk = Walk::<S>::new(simd, heights, &order[SEED], batch);
                let mut parts = [[zero; VECTORS]; 4];
                for part in 0..4 {
                    parts[part] = load::<S>(&order[part], batch);
                }
                for (sums, &factors) in sums.iter_mut().zip(factors) {
                    let (values, mut totals) = (walk.two_degrees(simd, factors), *sums);
                    for vector in 0..VECTORS {
                        for part in 0..4 {
                            totals[part] = simd.mul_add_e_f64s(
                                values[part / 2][vector],
                                parts[part][vector],
                                totals[part],
                            );
                        }
                    }
                    *sums = totals;
                }
            }
        }

        let mut harmonics = vec![[0.0; 4]; factors.len()];
        for (pair, (harmonics, sums)) in harmonics.iter_mut().zip(&sums).enumerate() {
            for part in 0..4 {
                harmonics[part] = gains[2 * pair + part / 2] * simd.reduce_sum_f64s(sums[part]);
            }
        }

        for (heights, order) in self.groups.iter_mut() {
            for batch in 0..n_batches {
                let mut walk = Walk::<S>::new(simd, heights, &order[SEED], batch);
                let mut parts = [[zero; VECTORS]; 4];
                for (harmonics, &factors) in harmonics.iter().zip(factors) {
                    let values = walk.two_degrees(simd, factors);
                    for part in 0..4 {
                        let harmonic = simd.splat_f64s(harmonics[part]);
                        for vector in 0..VECTORS {
                            parts[part][vector] = simd.mul_add_e_f64s(
                                values[part / 2][vector],
                                harmonic,
                                parts[part][vector],
                            );
                        }
                    }
                }
                for part in 0..4 {
                    S::as_mut_simd_f64s(&mut order[part]).0[batch * VECTORS..][..VECTORS]
                        .copy_from_slice(&parts[part]);
                }
            }
        }
    }
}

#[inline(always)]
fn load<S: Simd>(values: &[f64; GROUP], batch: usize) -> [S::f64s; VECTORS] {
    S::as_simd_f64s(values).0.as_chunks().0[batch]
}

/// The recursion on a batch of rings.
struct Walk<S: Simd> {
    heights: [S::f64s; VECTORS],
    /// `μ` of the next degree, and of the one before it.
    even: [S::f64s; VECTORS],
    odd: [S::f64s; VECTORS],
}

impl<S: Simd> Walk<S> {
    #[inline(always)]
    fn new(simd: S, heights: &[f64; GROUP], seeds: &[f64; GROUP], batch: usize) -> Self {
        Self {
            heights: load::<S>(heights, batch),
            even: load::<S>(seeds, batch),
            odd: [simd.splat_f64s(0.0); VECTORS],
        }
    }

    /// `μ` of the next two degrees, of which the first is even in z.
    #[inline(always)]
    fn two_degrees(&mut self, simd: S, [first, second]: [f64; 2]) -> [[S::f64s; VECTORS]; 2] {
        let (first, second, even) = (simd.splat_f64s(first), simd.splat_f64s(second), self.even);
        for vector in 0..VECTORS {
            let z = self.heights[vector];
            self.odd[vector] =
                simd.mul_add_e_f64s(simd.mul_f64s(first, z), even[vector], self.odd[vector]);
            self.even[vector] =
                simd.mul_add_e_f64s(simd.mul_f64s(second, z), self.odd[vector], even[vector]);
        }
        [even, self.odd]
    }
}
