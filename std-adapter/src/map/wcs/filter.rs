//! Smoothing an image in place of its pixels.

use super::WcsPixels;
use crate::base::simd::has_wide_registers;
use crate::base::workers::checkpoint;
use crate::map::{Float, Kernel, Width};
use rayon::prelude::*;

/// Fills a row with the image's values from a pixel on.
pub(super) type Source<'a, F> = &'a (dyn Fn(usize, &mut [F]) + Sync);

/// Rows of output that share each load of the vertical pass.
const ROWS: usize = 4;

/// What lies beyond an edge.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Edge {
    /// The image mirrored about the edge.
    Reflect,
    /// The other side.
    Wrap,
    Zero,
}

impl Edge {
    fn index(self, position: isize, len: usize) -> Option<usize> {
        let folded = position.rem_euclid(2 * len as isize) as usize;
        match self {
            Self::Reflect => Some(folded.min(2 * len - 1 - folded)),
            Self::Wrap => Some(folded % len),
            Self::Zero => usize::try_from(position).ok().filter(|&index| index < len),
        }
    }
}

/// Normalised weights along one axis; the first applies `before` pixels back.
struct Taps<F> {
    weights: Vec<F>,
    before: usize,
}

impl<F: Float> Taps<F> {
    fn new(kernel: Kernel, pixels: f64, len: usize) -> Self {
        let (before, count) = match kernel {
            Kernel::Gauss => {
                ((4.0 * pixels + 0.5) as usize, 2 * ((4.0 * pixels + 0.5) as usize) + 1)
            }
            _ => (((pixels + 1e-9) as usize).max(1) / 2, ((pixels + 1e-9) as usize).max(1)),
        };
        let weight = |tap: usize| {
            if kernel == Kernel::Gauss && tap != before {
                (-0.5 * ((tap as f64 - before as f64) / pixels).powi(2)).exp()
            } else {
                1.0
            }
        };
        // Beyond its edges the image repeats every 2 len, so a longer kernel folds onto itself.
        let mut folded = vec![0.0; count.min(2 * len)];
        (0..count).for_each(|tap| folded[tap % (2 * len)] += weight(tap));
        let total: f64 = folded.iter().sum();
        Self {
            weights: folded
                .into_iter()
                .map(|weight| <F as crate::map::Element>::from_f64(weight / total))
                .collect(),
            before: before % (2 * len),
        }
    }
}

impl WcsPixels {
    pub(super) fn side_edge(&self, otherwise: Edge) -> Edge {
        if self.wraps { Edge::Wrap } else { otherwise }
    }

    pub(in crate::map) fn smooth<F: Float>(
        &self,
        width: Width,
        kernel: Kernel,
        source: Source<'_, F>,
        out: &mut [F],
    ) {
        let pixels = self.wcs.pixel_scales().map(|scale| width.in_pixels(scale));
        if kernel == Kernel::Disk {
            let half_widths = disc_rows(pixels);
            let count: usize = half_widths.iter().map(|half| 2 * half + 1).sum();
            return self.sum_rows(&half_widths, Edge::Reflect, source, out, |sum| {
                <F as crate::map::Element>::from_f64(sum / count as f64)
            });
        }
        let [across, down] = [0, 1].map(|axis| Taps::new(kernel, pixels[axis], self.npix[axis]));
        let band_rows = (8 * down.weights.len()).max(128).next_multiple_of(ROWS);
        let bands = out.par_chunks_mut(band_rows * self.npix[0]).enumerate();
        bands.for_each(|(band, out)| {
            checkpoint();
            let first_row = band * band_rows;
            // As many sums as the registers hold, which keeps the multipliers busy.
            if has_wide_registers() {
                vectorized!(self.smooth_band::<F, 128, 64>(&across, &down, first_row, source, out))
            } else {
                vectorized!(self.smooth_band::<F, 96, 16>(&across, &down, first_row, source, out))
            }
        });
    }

    /// Rows are filtered across into a ring that stays in the cache, and then down. The passes sum
    /// `ACROSS` and `LANES` values of a row side by side; the first is a multiple of the second.
    #[inline(always)]
    fn smooth_band<F: Float, const ACROSS: usize, const LANES: usize>(
        &self,
        across: &Taps<F>,
        down: &Taps<F>,
        first_row: usize,
        source: Source<'_, F>,
        out: &mut [F],
    ) {
        let ([width, height], zero) = (self.npix, F::zero());
        // The extra lanes keep rows a power of two apart from sharing cache sets.
        let (padded_width, depth) = (width.next_multiple_of(ACROSS), down.weights.len() + ROWS - 1);
        let stride = padded_width + 16;
        let mut storage = vec![zero; depth * stride + LANES];
        let aligned = storage.as_ptr().align_offset(64).min(LANES);
        let (ring, mut row) = (&mut storage[aligned..], vec![zero; width]);
        let mut line = vec![zero; padded_width + across.weights.len() + across.before];
        let margins: Vec<(usize, usize)> = (0..across.before)
            .chain(across.before + width..width + across.weights.len())
            .map(|at| {
                (
                    at,
                    self.side_edge(Edge::Reflect)
                        .index(at as isize - across.before as isize, width)
                        .unwrap_or(0),
                )
            })
            .collect();
        let tap = |index: usize, output: usize| {
            index.checked_sub(output).and_then(|tap| down.weights.get(tap)).copied().unwrap_or(zero)
        };
        let shifted: Vec<[F; ROWS]> =
            (0..depth).map(|index| std::array::from_fn(|output| tap(index, output))).collect();
        let mut loaded = 0;
        for (group, out) in out.chunks_mut(ROWS * width).enumerate() {
            while loaded < group * ROWS + depth {
                let y = Edge::Reflect
                    .index((first_row + loaded) as isize - down.before as isize, height)
                    .unwrap_or(0);
                source(y * width, &mut row);
                line[across.before..][..width].copy_from_slice(&row);
                margins.iter().for_each(|&(at, from)| line[at] = row[from]);
                filter_across::<F, ACROSS>(
                    &line,
                    &across.weights,
                    &mut ring[loaded % depth * stride..][..padded_width],
                );
                loaded += 1;
            }
            let rows: Vec<&[[F; LANES]]> = (0..depth)
                .map(|index| {
                    ring[(group * ROWS + index) % depth * stride..][..padded_width].as_chunks().0
                })
                .collect();
            for block in 0..width.div_ceil(LANES) {
                let sums = filter_down(&rows, &shifted, block);
                for (out, sums) in out.chunks_mut(width).zip(&sums) {
                    let out = &mut out[block * LANES..];
                    match out.first_chunk_mut() {
                        Some(whole) => *whole = *sums,
                        None => out.copy_from_slice(&sums[..out.len()]),
                    }
                }
            }
        }
    }

    /// Sums, around each pixel, centred runs of these half widths in neighbouring rows. Running
    /// sums make the cost grow with the radius, not its square.
    pub(super) fn sum_rows<F: Float, O: Send>(
        &self,
        half_widths: &[usize],
        edge: Edge,
        source: Source<'_, F>,
        out: &mut [O],
        finish: impl Fn(f64) -> O + Sync,
    ) {
        let ([width, height], margin) = (self.npix, half_widths.iter().copied().max().unwrap_or(0));
        let stride = width + 2 * margin + 1;
        let mut running = vec![0.0; height * stride];
        running.par_chunks_mut(stride).enumerate().for_each_init(
            || vec![F::zero(); width],
            |row, (y, running)| {
                source(y * width, row);
                for at in 1..stride {
                    running[at] = running[at - 1]
                        + self
                            .side_edge(edge)
                            .index(at as isize - 1 - margin as isize, width)
                            .map_or(0.0, |x| row[x].as_f64());
                }
            },
        );
        out.par_chunks_mut(width).enumerate().for_each(|(y, out)| {
            checkpoint();
            let mut sums = vec![0.0; width];
            for (offset, half) in half_widths.iter().enumerate() {
                let Some(row) =
                    edge.index((y + offset) as isize - (half_widths.len() / 2) as isize, height)
                else {
                    continue;
                };
                let ends = running[row * stride + margin - half..]
                    .iter()
                    .zip(&running[row * stride + margin + half + 1..]);
                sums.iter_mut()
                    .zip(ends)
                    .for_each(|(sum, (before, through))| *sum += through - before);
            }
            out.iter_mut().zip(sums).for_each(|(out, sum)| *out = finish(sum));
        });
    }
}

/// The half width of each row of the pixels whose centres are within these radii in x and y.
pub(super) fn disc_rows(radii: [f64; 2]) -> Vec<usize> {
    let [across, down] = radii.map(|radius| radius + 1e-9);
    let half = |row: i64| (across * (1.0 - (row as f64 / down).powi(2)).sqrt()) as usize;
    (-(down as i64)..=down as i64).map(half).collect()
}

/// `sums += weight × values`, as a plain loop that the compiler turns into a few vector instructions.
#[inline(always)]
fn add_scaled<F: Float, const N: usize>(sums: &mut [F; N], values: &[F], weight: F) {
    for (sum, value) in sums.iter_mut().zip(&values[..N]) {
        *sum = value.mul_add(weight, *sum);
    }
}

#[inline(always)]
fn filter_across<F: Float, const LANES: usize>(line: &[F], weights: &[F], out: &mut [F]) {
    for (block, out) in out.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
        let mut sums = [F::zero(); LANES];
        for (window, &weight) in line[block * LANES..].windows(LANES).zip(weights) {
            add_scaled(&mut sums, window, weight);
        }
        *out = sums;
    }
}

#[inline(always)]
fn filter_down<F: Float, const LANES: usize>(
    rows: &[&[[F; LANES]]],
    shifted: &[[F; ROWS]],
    block: usize,
) -> [[F; LANES]; ROWS] {
    let zeros = [F::zero(); LANES];
    let (mut a, mut b, mut c, mut d) = (zeros, zeros, zeros, zeros);
    for (row, weights) in rows.iter().zip(shifted) {
        let values = &row[block];
        add_scaled(&mut a, values, weights[0]);
        add_scaled(&mut b, values, weights[1]);
        add_scaled(&mut c, values, weights[2]);
        add_scaled(&mut d, values, weights[3]);
    }
    [a, b, c, d]
}
