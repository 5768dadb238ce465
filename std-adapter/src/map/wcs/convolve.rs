//! Convolution by FFT.

use super::WcsGeom;
use crate::Result;
use crate::base::error::error;
use crate::base::memory::filled;
use crate::map::arithmetic::{broadcast_axes, planes_within};
use crate::map::element::convert;
use crate::map::{Element, Float, Geom, Map};
use ndarray::ArrayView2;
use rayon::prelude::*;
use realfft::num_complex::Complex;
use realfft::{ComplexToReal, FftNum, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

/// Columns transformed together, so that whole cache lines are read.
const COLUMNS: usize = 16;

/// The extent of a convolution's result. Beyond its edges a map counts as 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConvolveMode {
    /// The map's own pixels.
    #[default]
    Same,
    /// Every pixel that the kernel reaches.
    Full,
    /// The pixels whose whole kernel lies on the map.
    Valid,
}

impl<T: Element> Map<WcsGeom, T> {
    /// Convolves each plane with a kernel image of the same pixel size, which is not normalised.
    ///
    /// The kernel's axes broadcast against the map's, so a kernel per energy applies to each plane
    /// of a cube, or makes a cube of an image. Missing pixels count as 0 and stay missing.
    pub fn convolve<U: Element>(
        &self,
        kernel: &Map<WcsGeom, U>,
        mode: ConvolveMode,
    ) -> Result<Map<WcsGeom, T::Float>> {
        let (image, kernel_image) = (self.geom().pixels(), kernel.geom().pixels());
        self.layout().shared_image().and(kernel.layout().shared_image())?;
        let [map_scales, kernel_scales] =
            [image, kernel_image].map(|image| image.wcs.pixel_scales());
        if (0..2).any(|axis| (map_scales[axis] / kernel_scales[axis] - 1.0).abs() > 1e-5) {
            return Err(error!(
                Mismatch,
                format!(
                    "the kernel's pixels are {} deg and the map's {} deg",
                    kernel_scales[0].deg(),
                    map_scales[0].deg()
                ),
                "reproject the kernel"
            ));
        }
        let (size, reach) = (image.npix, kernel_image.npix);
        // Where the result starts in the full convolution, and its size.
        let (start, npix) = match mode {
            ConvolveMode::Same => (reach.map(|side| (side - 1) / 2), size),
            ConvolveMode::Full => ([0; 2], [0, 1].map(|axis| size[axis] + reach[axis] - 1)),
            ConvolveMode::Valid => (
                reach.map(|side| side - 1),
                [0, 1].map(|axis| (size[axis] + 1).saturating_sub(reach[axis])),
            ),
        };
        let first = [0, 1].map(|axis| start[axis] as i64 - (reach[axis] as i64 - 1) / 2);
        let window = image.window(first, npix.map(|side| side as i64))?;
        let axes = broadcast_axes(self.geom().axes(), kernel.geom().axes())?;
        let (planes, kernel_planes) =
            (planes_within(self.geom().axes(), &axes), planes_within(kernel.geom().axes(), &axes));
        let geom = WcsGeom::new(window.wcs, npix)?.to_cube(axes.iter().cloned())?;

        // What wraps around in a shorter transform lands outside the result.
        let padded = [0, 1].map(|axis| {
            fast_length(
                (size[axis] + reach[axis] - 1 - start[axis])
                    .max(start[axis] + npix[axis])
                    .max(reach[axis]),
            )
        });
        crate::base::limits::array_len(&padded)?;
        let plan = Plan::<T::Float>::new(padded);
        let shared =
            kernel.geom().is_flat().then(|| plan.kernel_spectrum(&kernel.plane(0), reach[0]));
        self.derive(geom, |plane, out: &mut [T::Float]| {
            let of_plane = shared
                .is_none()
                .then(|| plan.kernel_spectrum(&kernel.plane(kernel_planes[plane]), reach[0]));
            let values = self.plane(planes[plane]);
            plan.convolve(
                &values,
                size[0],
                shared.as_ref().or(of_plane.as_ref()).map_or(&[], |spectrum| spectrum),
                start,
                out,
                npix[0],
            );
            for (pixel, _) in
                values.iter().enumerate().filter(|(_, value)| !value.as_f64().is_finite())
            {
                let [x, y] =
                    [(pixel % size[0]) as i64 - first[0], (pixel / size[0]) as i64 - first[1]];
                if (0..npix[0] as i64).contains(&x) && (0..npix[1] as i64).contains(&y) {
                    out[y as usize * npix[0] + x as usize] = Element::MISSING;
                }
            }
        })
    }

    /// As [`convolve`](Self::convolve), with an array in the map's own pixels.
    pub fn convolve_array<U: Element>(
        &self,
        kernel: ArrayView2<'_, U>,
        mode: ConvolveMode,
    ) -> Result<Map<WcsGeom, T::Float>> {
        let geom = WcsGeom::new(self.geom().wcs().clone(), [kernel.ncols(), kernel.nrows()])?;
        self.convolve(&Map::from_vec(geom, kernel.iter().copied().collect())?, mode)
    }
}

/// The next multiple of 8 with no prime factor above 5.
fn fast_length(least: usize) -> usize {
    let strip = |mut len: usize, prime: usize| {
        while len.is_multiple_of(prime) {
            len /= prime;
        }
        len
    };
    (least.div_ceil(8)..).find(|&len| [2, 3, 5].into_iter().fold(len, strip) == 1).unwrap_or(least)
        * 8
}

struct Plan<F: FftNum> {
    rows_forward: Arc<dyn RealToComplex<F>>,
    rows_back: Arc<dyn ComplexToReal<F>>,
    columns_forward: Arc<dyn Fft<F>>,
    columns_back: Arc<dyn Fft<F>>,
}

impl<F: Float> Plan<F> {
    fn new([width, height]: [usize; 2]) -> Self {
        let (mut real, mut complex) = (RealFftPlanner::new(), FftPlanner::new());
        Self {
            rows_forward: real.plan_fft_forward(width),
            rows_back: real.plan_fft_inverse(width),
            columns_forward: complex.plan_fft_forward(height),
            columns_back: complex.plan_fft_inverse(height),
        }
    }

    /// The transform of each row, in `n_rows` rows or more.
    fn row_spectra<T: Element>(
        &self,
        values: &[T],
        width: usize,
        n_rows: usize,
    ) -> Vec<Complex<F>> {
        let len = self.rows_forward.complex_len();
        let mut spectra = filled(Complex::default(), len * n_rows.max(values.len() / width));
        let buffers = || (self.rows_forward.make_input_vec(), self.rows_forward.make_scratch_vec());
        spectra.par_chunks_mut(len).zip(values.par_chunks(width)).with_min_len(64).for_each_init(
            buffers,
            |(line, scratch), (spectrum, row)| {
                line.iter_mut().zip(row).for_each(|(out, &value)| {
                    *out = if value.as_f64().is_finite() { convert(value) } else { F::zero() }
                });
                line[width..].fill(F::zero());
                self.rows_forward
                    .process_with_scratch(line, spectrum, scratch)
                    .expect("buffers of the plan's lengths");
            },
        );
        spectra
    }

    /// Gathers some columns of the rows' spectra into `block`, one after another, and transforms them.
    fn column_spectra(
        &self,
        spectra: &[Complex<F>],
        first: usize,
        block: &mut [Complex<F>],
        scratch: &mut [Complex<F>],
    ) {
        let (len, height) = (self.rows_forward.complex_len(), self.columns_forward.len());
        let n_rows = spectra.len() / len;
        for (tile, rows) in spectra.chunks(8 * len).enumerate() {
            for (offset, column) in block.chunks_mut(height).enumerate() {
                column[8 * tile..]
                    .iter_mut()
                    .zip(rows.chunks(len))
                    .for_each(|(out, row)| *out = row[first + offset]);
            }
        }
        block.chunks_mut(height).for_each(|column| column[n_rows..].fill(Complex::default()));
        self.columns_forward.process_with_scratch(block, scratch);
    }

    fn scratch(&self) -> Vec<Complex<F>> {
        vec![
            Complex::default();
            self.columns_forward
                .get_inplace_scratch_len()
                .max(self.columns_back.get_inplace_scratch_len())
        ]
    }

    /// Column after column, and scaled to undo the transforms' growth.
    fn kernel_spectrum<U: Element>(&self, kernel: &[U], width: usize) -> Vec<Complex<F>> {
        let (rows, height) = (self.row_spectra(kernel, width, 0), self.columns_forward.len());
        let scale = <F as Element>::from_f64(1.0 / (self.rows_forward.len() * height) as f64);
        let mut spectrum = filled(Complex::default(), self.rows_forward.complex_len() * height);
        spectrum.par_chunks_mut(COLUMNS * height).enumerate().for_each_init(
            || self.scratch(),
            |scratch, (group, block)| {
                self.column_spectra(&rows, group * COLUMNS, block, scratch);
                block.iter_mut().for_each(|value| *value = value.scale(scale));
            },
        );
        spectrum
    }

    fn convolve<T: Element>(
        &self,
        values: &[T],
        width: usize,
        kernel: &[Complex<F>],
        start: [usize; 2],
        out: &mut [F],
        out_width: usize,
    ) {
        let (len, height, n_rows) =
            (self.rows_forward.complex_len(), self.columns_forward.len(), out.len() / out_width);
        let mut spectra = self.row_spectra(values, width, n_rows);
        let (mut block, mut scratch) = (vec![Complex::default(); COLUMNS * height], self.scratch());
        for (first, kernel) in (0..).step_by(COLUMNS).zip(kernel.chunks(COLUMNS * height)) {
            let block = &mut block[..kernel.len()];
            self.column_spectra(&spectra, first, block, &mut scratch);
            crate::base::simd::vectorized!(
                block.iter_mut().zip(kernel).for_each(|(value, weight)| *value = *value * weight)
            );
            self.columns_back.process_with_scratch(block, &mut scratch);
            for (tile, rows) in spectra[..n_rows * len].chunks_mut(8 * len).enumerate() {
                for (offset, column) in block.chunks(height).enumerate() {
                    rows.chunks_mut(len)
                        .zip(&column[start[1] + 8 * tile..])
                        .for_each(|(row, value)| row[first + offset] = *value);
                }
            }
        }
        let buffers = || (self.rows_back.make_output_vec(), self.rows_back.make_scratch_vec());
        out.par_chunks_mut(out_width)
            .zip(spectra.par_chunks_mut(len))
            .with_min_len(64)
            .for_each_init(buffers, |(line, scratch), (out, spectrum)| {
                // Only rounding has made these other than real.
                (spectrum[0].im, spectrum[len - 1].im) = (F::zero(), F::zero());
                self.rows_back
                    .process_with_scratch(spectrum, line, scratch)
                    .expect("buffers of the plan's lengths");
                out.copy_from_slice(&line[start[0]..][..out_width]);
            });
    }
}
