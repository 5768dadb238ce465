//! Fourier transforms of real images of one size.

use super::Float;
use crate::base::memory::filled;
use crate::base::workers::checkpoint;
use rayon::prelude::*;
use realfft::num_complex::Complex;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// Columns transformed together, so that whole cache lines are read.
const COLUMNS: usize = 16;
/// The fewest values that are worth a task of their own.
const LEAST_TASK: usize = 1 << 16;

/// The next multiple of 8 with no prime factor above 5, and at most so many factors of 5.
pub(crate) fn fast_length(least: usize, most_fives: u32) -> usize {
    let is_fast = |length: &usize| {
        let mut rest = length >> length.trailing_zeros();
        while rest.is_multiple_of(3) {
            rest /= 3;
        }
        5_usize.pow(most_fives).is_multiple_of(rest)
    };
    (least.max(1).next_multiple_of(8)..).step_by(8).find(is_fast).unwrap_or(least)
}

/// A spectrum holds each column of the rows' transforms in turn. There and back again, an image
/// grows by its area.
pub(crate) struct Fourier<F: Float> {
    pub size: [usize; 2],
    rows_forward: Arc<dyn RealToComplex<F>>,
    rows_back: Arc<dyn ComplexToReal<F>>,
    columns_forward: Arc<dyn Fft<F>>,
    columns_back: Arc<dyn Fft<F>>,
}

/// A row of an image, and the room to transform it in.
type RowBuffers<F> = (Vec<F>, Vec<Complex<F>>);

impl<F: Float> Fourier<F> {
    /// For images whose sides are [`fast_length`]s.
    pub fn new(size: [usize; 2]) -> Self {
        let (mut real, mut complex) = (RealFftPlanner::new(), FftPlanner::new());
        Self {
            size,
            rows_forward: real.plan_fft_forward(size[0]),
            rows_back: real.plan_fft_inverse(size[0]),
            columns_forward: complex.plan_fft_forward(size[1]),
            columns_back: complex.plan_fft_inverse(size[1]),
        }
    }

    pub fn spectrum_len(&self) -> usize {
        self.rows_forward.complex_len() * self.size[1]
    }

    /// The spectrum of an image whose first rows `fill` writes over zeros. The others are 0.
    pub fn forward(&self, n_rows: usize, fill: impl Fn(usize, &mut [F])) -> Vec<Complex<F>> {
        let mut spectrum = filled(Complex::default(), self.spectrum_len());
        let (mut buffers, mut waves) = (self.row_buffers(), self.rows_forward.make_output_vec());
        for index in 0..n_rows {
            self.row_forward(|row| fill(index, row), &mut buffers, &mut waves);
            let slots = spectrum[index..].iter_mut().step_by(self.size[1]);
            slots.zip(&waves).for_each(|(slot, wave)| *slot = *wave);
        }
        let tasks = spectrum.par_chunks_mut(LEAST_TASK.next_multiple_of(self.size[1]));
        tasks.for_each(|columns| self.columns_forward.process(columns));
        spectrum
    }

    /// Hands `take` these rows of the spectrum's image, counted from 0.
    pub fn back(
        &self,
        mut spectrum: Vec<Complex<F>>,
        rows: impl Iterator<Item = usize>,
        mut take: impl FnMut(usize, &[F]),
    ) {
        self.columns_back.process(&mut spectrum);
        let (mut buffers, mut waves) = (self.row_buffers(), self.rows_back.make_input_vec());
        for (count, index) in rows.enumerate() {
            let slots = spectrum[index..].iter().step_by(self.size[1]);
            waves.iter_mut().zip(slots).for_each(|(wave, slot)| *wave = *slot);
            take(count, self.row_back(&mut waves, &mut buffers));
        }
    }

    /// Goes [`forward`](Self::forward), multiplies by a kernel's spectrum and goes back, a few
    /// columns at a time, which keeps a large image in the cache. `out` gets the rows of
    /// `out_width` values from the pixel `start` on.
    pub fn convolve(
        &self,
        n_rows: usize,
        fill: impl Fn(usize, &mut [F]) + Sync,
        kernel: &[Complex<F>],
        start: [usize; 2],
        out: &mut [F],
        out_width: usize,
    ) {
        let (len, height) = (self.rows_forward.complex_len(), self.size[1]);
        let n_out_rows = out.len() / out_width;
        let mut spectra = filled(Complex::default(), len * n_rows.max(n_out_rows));
        spectra.par_chunks_mut(len).zip(0..n_rows).with_min_len(64).for_each_init(
            || self.row_buffers(),
            |buffers, (waves, index)| self.row_forward(|row| fill(index, row), buffers, waves),
        );

        let plans = [&self.columns_forward, &self.columns_back];
        let [forward_len, back_len] = plans.map(|plan| plan.get_inplace_scratch_len());
        let mut scratch = vec![Complex::default(); forward_len.max(back_len)];
        let mut block = vec![Complex::default(); COLUMNS * height];
        for (first, kernel) in (0..).step_by(COLUMNS).zip(kernel.chunks(COLUMNS * height)) {
            checkpoint();
            let block = &mut block[..kernel.len()];
            for (tile, rows) in spectra.chunks(8 * len).enumerate() {
                for (offset, column) in block.chunks_mut(height).enumerate() {
                    let slots = column[8 * tile..].iter_mut().zip(rows.chunks(len));
                    slots.for_each(|(slot, row)| *slot = row[first + offset]);
                }
            }
            for column in block.chunks_mut(height) {
                column[spectra.len() / len..].fill(Complex::default());
            }

            self.columns_forward.process_with_scratch(block, &mut scratch);
            vectorized!(
                block.iter_mut().zip(kernel).for_each(|(value, weight)| *value = *value * weight)
            );
            self.columns_back.process_with_scratch(block, &mut scratch);

            for (tile, rows) in spectra[..n_out_rows * len].chunks_mut(8 * len).enumerate() {
                for (offset, column) in block.chunks(height).enumerate() {
                    let slots = rows.chunks_mut(len).zip(&column[start[1] + 8 * tile..]);
                    slots.for_each(|(row, value)| row[first + offset] = *value);
                }
            }
        }

        let rows = out.par_chunks_mut(out_width).zip(spectra.par_chunks_mut(len));
        rows.with_min_len(64).for_each_init(
            || self.row_buffers(),
            |buffers, (out, waves)| {
                out.copy_from_slice(&self.row_back(waves, buffers)[start[0]..][..out_width]);
            },
        );
    }

    fn row_buffers(&self) -> RowBuffers<F> {
        let scratch_len = self.rows_forward.get_scratch_len().max(self.rows_back.get_scratch_len());
        (self.rows_forward.make_input_vec(), vec![Complex::default(); scratch_len])
    }

    fn row_forward(
        &self,
        fill: impl FnOnce(&mut [F]),
        (row, scratch): &mut RowBuffers<F>,
        waves: &mut [Complex<F>],
    ) {
        checkpoint();
        row.fill(F::zero());
        fill(row);
        let done = self.rows_forward.process_with_scratch(row, waves, scratch);
        done.expect("buffers of the plan's lengths");
    }

    fn row_back<'a>(&self, waves: &mut [Complex<F>], buffers: &'a mut RowBuffers<F>) -> &'a [F] {
        checkpoint();
        // The first and the last wave of a real row are real, but for rounding.
        (waves[0].im, waves[self.size[0] / 2].im) = (F::zero(), F::zero());
        let done = self.rows_back.process_with_scratch(waves, &mut buffers.0, &mut buffers.1);
        done.expect("buffers of the plan's lengths");
        &buffers.0
    }
}
