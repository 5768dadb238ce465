//! Fourier transforms of images of one size.

use realfft::num_complex::Complex;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// A spectrum holds each column of the rows' transforms in turn.
pub(super) struct Fourier {
    pub size: [usize; 2],
    rows_forward: Arc<dyn RealToComplex<f64>>,
    rows_back: Arc<dyn ComplexToReal<f64>>,
    columns_forward: Arc<dyn Fft<f64>>,
    columns_back: Arc<dyn Fft<f64>>,
}

impl Fourier {
    /// For images of at least this size.
    pub fn new(least: [usize; 2]) -> Self {
        let size = least.map(quick_length);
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
        (self.size[0] / 2 + 1) * self.size[1]
    }

    /// The spectrum of an image whose first rows `fill` writes over zeros. The others are 0.
    pub fn forward(&self, n_rows: usize, fill: impl Fn(usize, &mut [f64])) -> Vec<Complex<f64>> {
        let mut spectrum = vec![Complex::default(); self.spectrum_len()];
        let (mut row, mut waves) =
            (self.rows_forward.make_input_vec(), self.rows_forward.make_output_vec());
        let mut scratch = self.rows_forward.make_scratch_vec();
        for index in 0..n_rows {
            row.fill(0.0);
            fill(index, &mut row);
            let done = self.rows_forward.process_with_scratch(&mut row, &mut waves, &mut scratch);
            done.expect("buffers of the plan's lengths");
            let slots = spectrum[index..].iter_mut().step_by(self.size[1]);
            slots.zip(&waves).for_each(|(slot, wave)| *slot = *wave);
        }
        self.columns_forward.process(&mut spectrum);
        spectrum
    }

    /// Hands `take` these rows of the spectrum's image, counted from 0, times the image's area.
    pub fn back(
        &self,
        mut spectrum: Vec<Complex<f64>>,
        rows: impl Iterator<Item = usize>,
        mut take: impl FnMut(usize, &[f64]),
    ) {
        self.columns_back.process(&mut spectrum);
        let (mut waves, mut row) =
            (self.rows_back.make_input_vec(), self.rows_back.make_output_vec());
        let mut scratch = self.rows_back.make_scratch_vec();
        for (count, index) in rows.enumerate() {
            let slots = spectrum[index..].iter().step_by(self.size[1]);
            waves.iter_mut().zip(slots).for_each(|(wave, slot)| *wave = *slot);
            // The first and the last wave of a real row are real, but for rounding.
            (waves[0].im, waves[self.size[0] / 2].im) = (0.0, 0.0);
            let done = self.rows_back.process_with_scratch(&mut waves, &mut row, &mut scratch);
            done.expect("buffers of the plan's lengths");
            take(count, &row);
        }
    }
}

/// The next multiple of 8 with no prime factor above 3, or one factor of 5.
fn quick_length(least: usize) -> usize {
    let is_quick = |length: &usize| {
        let mut rest = length >> length.trailing_zeros();
        while rest.is_multiple_of(3) {
            rest /= 3;
        }
        rest == 1 || rest == 5
    };
    (least.max(1).next_multiple_of(8)..).step_by(8).find(is_quick).unwrap_or(least)
}
