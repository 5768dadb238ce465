//! Fourier transforms between a ring's pixels and its orders from −M to M.
//!
//! The rings of the equatorial belt share one plan. Each polar ring has a length of its own, for which
//! planning would cost more than the transform. So those go through Bluestein's chirp: with
//! `w(t) = e^(−iπt²/n)`, `e^(−2πi ab/n) = w(a) w(b) / w(b − a)` makes the sum a convolution of any length.

use crate::geometry::healpix::Ring;
use crate::geometry::sky::trig::sin_cos_deg;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftPlanner};
use std::ops::Range;
use std::sync::Arc;

pub(super) struct Plans {
    belt: Arc<dyn Fft<f64>>,
    /// For convolutions, by rising length.
    fast: Vec<Arc<dyn Fft<f64>>>,
}

impl Plans {
    pub fn new(belt_len: usize, n_orders: usize) -> Self {
        let mut planner = FftPlanner::new();
        let longest = (belt_len + 2 * n_orders).next_power_of_two();
        let lengths = (4..).flat_map(|power| [4 << power, 5 << power, 6 << power]);
        let lengths = lengths.take_while(|&len| len <= longest.max(64));
        let fast = lengths.map(|len| planner.plan_fft_forward(len)).collect();
        Self { belt: planner.plan_fft_forward(belt_len), fast }
    }
}

/// The buffers of one thread.
pub(super) struct RingFourier<'a> {
    plans: &'a Plans,
    values: Vec<Complex64>,
    /// `e^(−imφ)` at the ring's first pixel, for each order.
    phases: Vec<Complex64>,
    chirp: Vec<Complex64>,
    kernel: Vec<Complex64>,
    scratch: Vec<Complex64>,
}

/// Makes `out` hold `e^(−i (a t² + b t))` for `count` values of t, with a and b in degrees.
///
/// Four interleaved chains of products replace the trigonometry.
fn fill_turns(out: &mut Vec<Complex64>, count: usize, a: f64, b: f64) {
    let turn = |degrees: f64| {
        let (sin, cos) = sin_cos_deg(degrees);
        Complex64::new(cos, -sin)
    };
    let starts = [0.0, 1.0, 2.0, 3.0];
    let mut turns = starts.map(|t| turn(a * t * t + b * t));
    let mut steps = starts.map(|t| turn(a * (8.0 * t + 16.0) + 4.0 * b));
    let growth = turn(32.0 * a);
    out.clear();
    while out.len() < count {
        out.extend_from_slice(&turns);
        for (turn, step) in turns.iter_mut().zip(&mut steps) {
            *turn *= *step;
            *step *= growth;
        }
    }
    out.truncate(count);
}

fn run(plan: &dyn Fft<f64>, values: &mut [Complex64], scratch: &mut Vec<Complex64>) {
    scratch.resize(scratch.len().max(plan.get_inplace_scratch_len()), Complex64::ZERO);
    plan.process_with_scratch(values, scratch);
}

impl<'a> RingFourier<'a> {
    pub fn new(plans: &'a Plans) -> Self {
        let [values, phases, chirp, kernel, scratch] = [const { Vec::new() }; 5];
        Self { plans, values, phases, chirp, kernel, scratch }
    }

    fn set_phases(&mut self, ring: &Ring, n_orders: usize) {
        let step = 360.0 * ring.shift / ring.len as f64;
        fill_turns(&mut self.phases, n_orders, 0.0, step);
    }

    /// The sums of `e^(−imφ)` times the pixels: for each m from 0 up, and for its negative.
    pub fn analyze(
        &mut self,
        ring: &Ring,
        n_orders: usize,
        pixels: impl Iterator<Item = Complex64>,
    ) -> impl Iterator<Item = (Complex64, Complex64)> {
        let (len, top) = (ring.len as isize, n_orders as isize - 1);
        self.values.clear();
        self.values.extend(pixels);
        self.transform(len as usize, 0..len, -top..top + 1);
        self.set_phases(ring, n_orders);
        let (negative, positive) =
            (self.values[..n_orders].iter().rev(), &self.values[n_orders - 1..]);
        let sums = positive.iter().zip(negative).zip(&self.phases);
        sums.map(|((positive, negative), phase)| (positive * phase, negative * phase.conj()))
    }

    /// The pixels that are the sum of `e^(imφ)` times the terms, given as [`analyze`](Self::analyze) gives them.
    pub fn synthesize(
        &mut self,
        ring: &Ring,
        terms: impl ExactSizeIterator<Item = (Complex64, Complex64)>,
    ) -> &[Complex64] {
        let (len, top) = (ring.len as isize, terms.len() - 1);
        self.set_phases(ring, top + 1);
        self.values.resize(2 * top + 1, Complex64::ZERO);
        // With the orders negated, the forward transform sums `e^(+imφ)`.
        for (m, ((positive, negative), phase)) in terms.zip(&self.phases).enumerate() {
            self.values[top + m] = negative * phase;
            self.values[top - m] = positive * phase.conj();
        }
        self.transform(len as usize, -(top as isize)..top as isize + 1, 0..len);
        &self.values
    }

    /// Replaces the values at the indices a in `from` by their sums with `e^(−2πi ab/len)`, for b in `to`.
    fn transform(&mut self, len: usize, from: Range<isize>, to: Range<isize>) {
        if len == self.plans.belt.len() {
            self.transform_directly(len, from, to);
        } else {
            self.transform_by_chirp(len, from, to);
        }
    }

    fn transform_directly(&mut self, len: usize, from: Range<isize>, to: Range<isize>) {
        // Indices that are a whole ring apart fall on one bin.
        let runs = |indices: Range<isize>| {
            let (mut start, mut remaining) =
                (indices.start.rem_euclid(len as isize) as usize, indices.len());
            std::iter::from_fn(move || {
                let run = start..len.min(start + remaining);
                (start, remaining) = (0, remaining - run.len());
                (!run.is_empty()).then_some(run)
            })
        };
        let (bins, mut values) = (&mut self.kernel, &self.values[..]);
        bins.clear();
        bins.resize(len, Complex64::ZERO);
        for run in runs(from) {
            let added = values.split_off(..run.len()).unwrap_or_default();
            bins[run].iter_mut().zip(added).for_each(|(bin, value)| *bin += value);
        }
        run(&*self.plans.belt, bins, &mut self.scratch);
        self.values.clear();
        runs(to).for_each(|run| self.values.extend_from_slice(&bins[run]));
    }

    fn transform_by_chirp(&mut self, len: usize, from: Range<isize>, to: Range<isize>) {
        let Self { plans, values, chirp, kernel, scratch, .. } = self;
        let steps = to.start - (from.end - 1)..to.end - from.start;
        let plan = &*plans.fast[plans.fast.partition_point(|plan| plan.len() < steps.len())];

        // The chirp is even, so the half that is computed gives it from −reach to reach.
        let (reach, rate) = (steps.start.abs().max(steps.end), 180.0 / len as f64);
        fill_turns(kernel, reach as usize + 1, rate, 0.0);
        chirp.clear();
        chirp.extend(kernel[1..].iter().rev());
        chirp.extend_from_slice(kernel);
        let chirp_over =
            |indices: &Range<isize>| &chirp[(indices.start + reach) as usize..][..indices.len()];

        kernel.clear();
        kernel.extend(chirp_over(&steps).iter().map(Complex64::conj));
        kernel.resize(plan.len(), Complex64::ZERO);
        run(plan, kernel, scratch);
        let turns = chirp_over(&from);
        vectorized!(values.iter_mut().zip(turns).for_each(|(value, turn)| *value *= turn));
        values.resize(plan.len(), Complex64::ZERO);
        run(plan, values, scratch);

        // The inverse transform is the forward one, between two conjugations.
        let scale = 1.0 / plan.len() as f64;
        vectorized!(
            kernel
                .iter_mut()
                .zip(&*values)
                .for_each(|(product, value)| *product = (*product * value).conj())
        );
        run(plan, kernel, scratch);
        values.truncate(to.len());
        let sums = kernel[from.len() - 1..].iter().zip(chirp_over(&to));
        vectorized!(
            values
                .iter_mut()
                .zip(sums)
                .for_each(|(value, (sum, turn))| *value = sum.conj() * turn * scale)
        );
    }
}
