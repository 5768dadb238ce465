//! One band of the cubes, laid out so that what lies under the kernel is quick to reach.

use super::super::inputs::CubeInput;
use super::classes::{self, Classes, RunSums};
use super::likelihood::Terms;
use super::planes::Planes;
use crate::base::memory::zeroed;
use crate::base::simd::has_wide_registers;
use rayon::prelude::*;
use std::sync::OnceLock;

/// The most pixels of a row that get their [`Totals`] at once, in registers.
const LONGEST_RUN: usize = 64;

/// Over all bins under the kernel: the sum of the source's counts, and their highest ratio to the background.
#[derive(Clone, Copy, Default)]
pub(super) struct Totals {
    pub signal: f64,
    pub highest_ratio: f64,
}

pub(super) struct Band<'a> {
    npix: [usize; 2],
    parts: Vec<Part<'a>>,
    /// The greatest exposure. The others are kept as parts of it, which `f32` holds for any flux.
    scale: f64,
}

/// One cube's bins in the band.
struct Part<'a> {
    planes: &'a Planes<'a>,
    n_bins: usize,
    /// The length of a row with the zeros on both sides, which spare the kernel any test for the edge.
    stride: usize,
    /// For each row and then each bin, a padded row of the exposure and one of its ratio to the background.
    rows: Vec<f32>,
    /// For each row, its single counts and its bins that hold any other number.
    counted: Vec<[CountedRow; 2]>,
    /// Of each site's kernels, once they are needed.
    classes: Vec<OnceLock<Classes>>,
}

/// The bins of one row of pixels that hold counts, by rising column.
#[derive(Default)]
struct CountedRow {
    /// The first entry of each column, and the number of all.
    starts: Vec<u32>,
    entries: Vec<Counted>,
}

#[derive(Clone, Copy)]
struct Counted {
    /// The place of its bin among the kernel's weights, plus its column.
    key: usize,
    counts: f32,
    ratio: f32,
}

/// The scale of a [`Band`].
pub(super) fn greatest_exposure(parts: &[Planes<'_>]) -> f64 {
    let greatest = |part: &[f64]| {
        part.iter().fold(0.0, |most, &value| if value > most { value } else { most })
    };
    let of_planes = |planes: &Planes<'_>| {
        planes.exposure.par_chunks(1 << 14).map(greatest).reduce(|| 0.0, f64::max)
    };
    parts.iter().map(of_planes).fold(f64::MIN_POSITIVE, f64::max)
}

impl<'a> Band<'a> {
    pub fn new(npix: [usize; 2], parts: &'a [Planes<'a>], scale: f64) -> Self {
        Self { npix, parts: parts.iter().map(|planes| Part::new(planes, scale)).collect(), scale }
    }

    /// The norm of the reference spectrum that a norm of 1 stands for here.
    pub fn norm_unit(&self) -> f64 {
        1.0 / self.scale
    }

    /// Whether each pixel of a row has exposure inside the mask.
    pub fn exposed_in_row(&self, y: usize) -> Vec<bool> {
        let [width, height] = self.npix;
        let mut is_exposed = vec![false; width];
        for Part { planes, n_bins, .. } in &self.parts {
            for start in (0..*n_bins).map(|bin| (bin * height + y) * width) {
                let row = planes.mask[start..].iter().zip(&planes.exposure[start..]);
                is_exposed
                    .iter_mut()
                    .zip(row)
                    .for_each(|(flag, (&is_in, &exposure))| *flag |= is_in & (exposure > 0.0));
            }
        }
        is_exposed
    }

    /// The totals of each pixel of a row, and of a few beyond its end, where one site serves them all.
    pub fn totals_in_row(&self, y: usize) -> Vec<Totals> {
        if has_wide_registers() {
            self.totals_in_runs::<LONGEST_RUN>(y)
        } else {
            self.totals_in_runs::<{ LONGEST_RUN / 2 }>(y)
        }
    }

    fn totals_in_runs<const RUN: usize>(&self, y: usize) -> Vec<Totals> {
        let mut totals = vec![Totals::default(); self.npix[0].next_multiple_of(RUN)];
        for part in &self.parts {
            for (run, totals) in totals.as_chunks_mut::<RUN>().0.iter_mut().enumerate() {
                for bin in 0..part.n_bins {
                    vectorized!(part.add_totals([run * RUN, y], bin, totals));
                }
            }
        }
        totals
    }

    /// Brings each cube's sums to the run that holds a pixel, and gives the pixel's place in it.
    pub fn sums_around(&self, [x, y]: [usize; 2], runs: &mut Vec<RunSums>) -> usize {
        let lane = x % classes::RUN;
        runs.resize_with(self.parts.len(), RunSums::default);
        for (part, run) in self.parts.iter().zip(runs) {
            let (start, site) = ([x - lane, y], part.site([x, y]));
            if run.of.replace((start, site)) != Some((start, site)) {
                let classes = part.classes[usize::from(site)]
                    .get_or_init(|| Classes::new(part.weights([x, y]), part.planes.kernel_sides()));
                vectorized!(part.sum_classes(start, classes, run));
            }
        }
        lane
    }

    /// Sets the terms to the counts under the kernel, with the source's ratio to the background there.
    pub fn counts_around(&self, [x, y]: [usize; 2], terms: &mut [Terms; 2]) {
        terms.iter_mut().for_each(Terms::clear);
        for part in &self.parts {
            let ([reach, _], [side, _], weights) =
                (part.planes.reach, part.planes.kernel_sides(), part.weights([x, y]));
            let (first, end) = (x.saturating_sub(reach), (x + reach + 1).min(self.npix[0]));
            for (kernel_row, row) in part.rows_around(y) {
                let offset = kernel_row * side + reach;
                for (terms, CountedRow { starts, entries }) in
                    terms.iter_mut().zip(&part.counted[row])
                {
                    let entries = &entries[starts[first] as usize..starts[end] as usize];
                    if !entries.is_empty() {
                        terms.extend(entries.iter().map(|entry| {
                            (entry.counts, weights[entry.key + offset - x] * entry.ratio)
                        }));
                    }
                }
            }
        }
    }

    /// Sets the terms to the backgrounds under the kernel, with the source's ratio to them.
    pub fn backgrounds_around(&self, [x, y]: [usize; 2], terms: &mut Terms) {
        terms.clear();
        vectorized!(for part in &self.parts {
            let [side, n_rows] = part.planes.kernel_sides();
            for (kernel_row, row) in part.rows_around(y) {
                for bin in 0..part.n_bins {
                    let weights =
                        &part.weights([x, y])[(bin * n_rows + kernel_row) * side..][..side];
                    let [exposures, ratios] = part.padded_rows(row, bin);
                    let bins = weights.iter().zip(&exposures[x..]).zip(&ratios[x..]);
                    terms.extend(bins.map(|((weight, exposure), &ratio)| {
                        (if ratio > 0.0 { exposure / ratio } else { 0.0 }, weight * ratio)
                    }));
                }
            }
        });
    }
}

impl<'a> Part<'a> {
    fn new(planes: &'a Planes<'a>, scale: f64) -> Self {
        let ([width, height], n_bins) = (planes.npix, planes.n_planes());
        let (reach, per_scale) = (planes.reach[0], 1.0 / scale);
        let stride = width.next_multiple_of(LONGEST_RUN) + 2 * reach;
        let plane_len: usize = planes.kernel_sides().iter().product();
        let fill_row = |(y, rows): (usize, &mut [f32])| {
            let (mut singles, mut others) = (Vec::new(), Vec::new());
            for (bin, rows) in rows.chunks_mut(2 * stride).enumerate() {
                let cells = (bin * height + y) * width..(bin * height + y + 1) * width;
                let (mask, background) =
                    (&planes.mask[cells.clone()], &planes.background[cells.clone()]);
                let (exposure, counts) = (&planes.exposure[cells.clone()], &planes.counts[cells]);
                let (exposures, ratios) = rows.split_at_mut(stride);
                let (exposures, ratios) =
                    (&mut exposures[reach..][..width], &mut ratios[reach..][..width]);
                vectorized!(for x in 0..width {
                    let (is_used, scaled) =
                        (mask[x] & CubeInput::is_known(background[x]), exposure[x] * per_scale);
                    exposures[x] = if is_used { scaled as f32 } else { 0.0 };
                    ratios[x] = if is_used { (scaled / background[x]) as f32 } else { 0.0 };
                });
                for x in (0..width).filter(|&x| counts[x] > 0.0 && ratios[x] > 0.0) {
                    let entry =
                        Counted { key: bin * plane_len + x, counts: counts[x], ratio: ratios[x] };
                    // A few counts are cheaper one by one, without a logarithm each.
                    if counts[x] <= 6.0 && counts[x].fract() == 0.0 {
                        singles.extend(std::iter::repeat_n(
                            (x, Counted { counts: 1.0, ..entry }),
                            counts[x] as usize,
                        ));
                    } else {
                        others.push((x, entry));
                    }
                }
            }
            [singles, others].map(|counted| CountedRow::new(counted, width))
        };
        let mut rows: Vec<f32> = zeroed(height * n_bins * 2 * stride);
        let counted = rows.par_chunks_mut(n_bins * 2 * stride).enumerate().map(fill_row).collect();
        let classes = planes.weights.iter().map(|_| OnceLock::new()).collect();
        Self { planes, n_bins, stride, rows, counted, classes }
    }

    #[inline(always)]
    fn site(&self, [x, y]: [usize; 2]) -> u8 {
        self.planes.choices[y * self.planes.npix[0] + x]
    }

    /// The kernels that a pixel is fitted with.
    #[inline(always)]
    fn weights(&self, pixel: [usize; 2]) -> &[f32] {
        &self.planes.weights[usize::from(self.site(pixel))]
    }

    /// Sets the sums to those of the run of pixels that starts at `[x, y]`.
    #[inline(always)]
    fn sum_classes(&self, [x, y]: [usize; 2], classes: &Classes, run: &mut RunSums) {
        const RUN: usize = classes::RUN;
        run.classes.clear();
        for (bin, taps) in classes.iter() {
            let [mut signals, mut first, mut second] = [[0.0_f32; RUN]; 3];
            for tap in taps {
                let row = (y + tap.row as usize).wrapping_sub(self.planes.reach[1]);
                if row >= self.counted.len() {
                    continue;
                }
                let start = (row * self.n_bins + bin) * 2 * self.stride + x + tap.column as usize;
                let (exposures, ratios) =
                    (&self.rows[start..][..RUN], &self.rows[start + self.stride..][..RUN]);
                for lane in 0..RUN {
                    let (signal, ratio) = (tap.weight * exposures[lane], tap.weight * ratios[lane]);
                    signals[lane] += signal;
                    first[lane] += signal * ratio;
                    second[lane] += signal * ratio * ratio;
                }
            }
            let (mut means, mut spreads) = ([0.0; RUN], [0.0; RUN]);
            for lane in 0..RUN {
                means[lane] = first[lane] / signals[lane];
                spreads[lane] = (second[lane] / (first[lane] * means[lane]) - 1.0).min(1.0);
            }
            run.classes.push([signals, means, spreads]);
        }
    }

    /// Each row of the kernel that lies on the image when it is centred on row `y`, and the image's row.
    #[inline(always)]
    fn rows_around(&self, y: usize) -> impl Iterator<Item = (usize, usize)> {
        let reach = self.planes.reach[1];
        (y.saturating_sub(reach)..(y + reach + 1).min(self.counted.len()))
            .map(move |row| (row + reach - y, row))
    }

    #[inline(always)]
    fn padded_rows(&self, y: usize, bin: usize) -> [&[f32]; 2] {
        let start = (y * self.n_bins + bin) * 2 * self.stride;
        let (exposures, ratios) = self.rows[start..][..2 * self.stride].split_at(self.stride);
        [exposures, ratios]
    }

    /// Adds one bin to the totals of the run of pixels that starts at `[x, y]`.
    #[inline(always)]
    fn add_totals<const RUN: usize>(
        &self,
        [x, y]: [usize; 2],
        bin: usize,
        totals: &mut [Totals; RUN],
    ) {
        let [side, n_rows] = self.planes.kernel_sides();
        let all_weights = self.weights([0, y]);
        let (mut signals, mut highest) = ([0.0_f64; RUN], [0.0_f32; RUN]);
        for (kernel_row, row) in self.rows_around(y) {
            let weights = &all_weights[(bin * n_rows + kernel_row) * side..][..side];
            let [exposures, ratios] = self.padded_rows(row, bin);
            let windows = exposures[x..].windows(RUN).zip(ratios[x..].windows(RUN));
            // Single precision serves for one row of the kernel.
            let mut of_row = [0.0_f32; RUN];
            for (&weight, (exposures, ratios)) in
                weights.iter().zip(windows).filter(|(weight, _)| **weight > 0.0)
            {
                for lane in 0..RUN {
                    of_row[lane] += weight * exposures[lane];
                    let ratio = weight * ratios[lane];
                    highest[lane] = if ratio > highest[lane] { ratio } else { highest[lane] };
                }
            }
            for lane in 0..RUN {
                signals[lane] += f64::from(of_row[lane]);
            }
        }
        for lane in 0..RUN {
            totals[lane].signal += signals[lane];
            totals[lane].highest_ratio = totals[lane].highest_ratio.max(f64::from(highest[lane]));
        }
    }
}

impl CountedRow {
    fn new(mut counted: Vec<(usize, Counted)>, width: usize) -> Self {
        counted.sort_by_key(|entry| entry.0);
        let mut starts = vec![0; width + 1];
        counted.iter().for_each(|entry| starts[entry.0 + 1] += 1);
        for column in 0..width {
            starts[column + 1] += starts[column];
        }
        Self { starts, entries: counted.into_iter().map(|entry| entry.1).collect() }
    }
}
