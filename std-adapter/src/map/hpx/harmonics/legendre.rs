//! The sums over rings and over degrees, for one order m.
//!
//! The orthonormal functions obey `z λ(l) = ε(l + 1) λ(l + 1) + ε(l) λ(l − 1)`, with
//! `ε(l)² = (l² − m²) / (4l² − 1)`. With `l = m + 2k`, let `p(k) = λ(l + 1) / z`. Then
//! `λ(l) = ε(l + 1) p(k) + ε(l) p(k − 1)`, so the p alone serve both parities, and they have a
//! recursion in z². Scaled as `p(k) = c(k) μ(k)`, a step of two degrees is
//! `μ(k + 1) = (A(k) z² + B(k)) μ(k) + μ(k − 1)`: two fused sums, over many rings at once.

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

/// The numbers of one order's recursion.
struct Recursion {
    /// For each degree from m up.
    epsilon: Vec<f64>,
    /// `c(k)`, and `A(k)` with `B(k)`.
    scales: Vec<f64>,
    steps: Vec<[f64; 2]>,
}

impl Recursion {
    #[inline(always)]
    fn new(m: usize, n_steps: usize) -> Self {
        let mut epsilon = vec![0.0; 2 * n_steps + 2];
        for (above, epsilon) in epsilon.iter_mut().enumerate() {
            let (m, l) = (f64::from(m as u32), f64::from((m + above) as u32));
            *epsilon = ((l - m) * (l + m) / (4.0 * l * l - 1.0)).sqrt();
        }
        // This start makes μ(0) = λ(m).
        let mut scales = vec![1.0 / epsilon[1]; n_steps + 1];
        let mut steps = vec![[0.0; 2]; n_steps];
        for k in 0..n_steps {
            let [e0, e1, e2, e3] = [0, 1, 2, 3].map(|above| epsilon[2 * k + above]);
            if k > 0 {
                scales[k + 1] = -scales[k - 1] * (e0 * e1 / (e2 * e3));
            }
            let slope = scales[k] / (e2 * e3 * scales[k + 1]);
            steps[k] = [slope, -slope * (e1 * e1 + e2 * e2)];
        }
        Self { epsilon, scales, steps }
    }

    /// From the sums of each μ over the rings to its factor in the filtered sky. The beam starts at degree m.
    fn apply_beam(&self, beam: &[f64], terms: &mut [[f64; 4]]) {
        let Self { epsilon, scales, .. } = self;
        let gain = |above: usize| beam.get(above).copied().unwrap_or(0.0);
        for part in EVEN..ODD {
            let mut before = 0.0;
            for (k, term) in terms.iter_mut().enumerate() {
                let sum = scales[k] * term[part];
                term[part] = gain(2 * k) * (epsilon[2 * k + 1] * sum + epsilon[2 * k] * before);
                before = sum;
            }
            for k in 0..terms.len() {
                let after = terms.get(k + 1).map_or(0.0, |term| term[part]);
                terms[k][part] =
                    scales[k] * (epsilon[2 * k + 1] * terms[k][part] + epsilon[2 * k + 2] * after);
            }
        }
        for (k, term) in terms.iter_mut().enumerate() {
            term[ODD..]
                .iter_mut()
                .for_each(|part| *part *= gain(2 * k + 1) * scales[k] * scales[k]);
        }
    }
}

impl WithSimd for OneOrder<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let beam = &self.beam[self.m..];
        let recursion = Recursion::new(self.m, beam.len().div_ceil(2));
        let zero = simd.splat_f64s(0.0);
        let n_batches = size_of::<[f64; GROUP]>() / size_of::<[S::f64s; VECTORS]>();

        // For each step, the four parts of an `Order`.
        let mut sums = vec![[zero; 4]; recursion.steps.len()];
        for (heights, order) in self.groups.iter() {
            for batch in 0..n_batches {
                let heights = load::<S>(heights, batch);
                let mut walk = Walk::<S>::new(simd, heights, load::<S>(&order[SEED], batch));
                let mut parts = [[zero; VECTORS]; 4];
                for part in 0..4 {
                    parts[part] = load::<S>(&order[part], batch);
                }
                scale_odd(simd, &mut parts, heights);
                for (sums, &step) in sums.iter_mut().zip(&recursion.steps) {
                    let (values, mut totals) = (walk.advance(simd, step), *sums);
                    for vector in 0..VECTORS {
                        for part in 0..4 {
                            totals[part] = simd.mul_add_e_f64s(
                                values[vector],
                                parts[part][vector],
                                totals[part],
                            );
                        }
                    }
                    *sums = totals;
                }
            }
        }

        let mut terms = vec![[0.0; 4]; sums.len()];
        for (term, sums) in terms.iter_mut().zip(&sums) {
            for part in 0..4 {
                term[part] = simd.reduce_sum_f64s(sums[part]);
            }
        }
        recursion.apply_beam(beam, &mut terms);

        for (heights, order) in self.groups.iter_mut() {
            for batch in 0..n_batches {
                let heights = load::<S>(heights, batch);
                let mut walk = Walk::<S>::new(simd, heights, load::<S>(&order[SEED], batch));
                let mut parts = [[zero; VECTORS]; 4];
                for (term, &step) in terms.iter().zip(&recursion.steps) {
                    let values = walk.advance(simd, step);
                    for part in 0..4 {
                        let factor = simd.splat_f64s(term[part]);
                        for vector in 0..VECTORS {
                            parts[part][vector] =
                                simd.mul_add_e_f64s(values[vector], factor, parts[part][vector]);
                        }
                    }
                }
                scale_odd(simd, &mut parts, heights);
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

/// The odd degrees are z times the p.
#[inline(always)]
fn scale_odd<S: Simd>(simd: S, parts: &mut [[S::f64s; VECTORS]; 4], heights: [S::f64s; VECTORS]) {
    for part in ODD..4 {
        for vector in 0..VECTORS {
            parts[part][vector] = simd.mul_f64s(parts[part][vector], heights[vector]);
        }
    }
}

/// The recursion on a batch of rings.
struct Walk<S: Simd> {
    squares: [S::f64s; VECTORS],
    current: [S::f64s; VECTORS],
    previous: [S::f64s; VECTORS],
}

impl<S: Simd> Walk<S> {
    #[inline(always)]
    fn new(simd: S, heights: [S::f64s; VECTORS], seeds: [S::f64s; VECTORS]) -> Self {
        let mut squares = heights;
        for vector in 0..VECTORS {
            squares[vector] = simd.mul_f64s(heights[vector], heights[vector]);
        }
        Self { squares, current: seeds, previous: [simd.splat_f64s(0.0); VECTORS] }
    }

    /// Gives `μ(k)`, and moves on to the next.
    #[inline(always)]
    fn advance(&mut self, simd: S, [slope, offset]: [f64; 2]) -> [S::f64s; VECTORS] {
        let (slope, offset, values) =
            (simd.splat_f64s(slope), simd.splat_f64s(offset), self.current);
        for vector in 0..VECTORS {
            let factor = simd.mul_add_e_f64s(slope, self.squares[vector], offset);
            self.current[vector] =
                simd.mul_add_e_f64s(factor, values[vector], self.previous[vector]);
        }
        self.previous = values;
        values
    }
}
