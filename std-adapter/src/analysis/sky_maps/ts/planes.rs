//! What one cube gives to the fits of a band.

use super::super::inputs::CubeInput;
use super::kernel::Kernel;
use crate::Result;
use serde::{Deserialize, Serialize};
use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;

/// The most ways in which the pixels of summed bins may be masked. Each costs as much as a bin.
const MOST_PATTERNS: usize = 128;

/// Images that are fitted jointly, one after another, each with a kernel of its own.
#[derive(Serialize, Deserialize)]
pub(super) struct Planes<'a> {
    pub npix: [usize; 2],
    pub mask: Cow<'a, [bool]>,
    pub counts: Cow<'a, [f32]>,
    pub background: Cow<'a, [f64]>,
    pub exposure: Cow<'a, [f64]>,
    /// The kernels' pixels to each side of the middle one, in x and y.
    pub reach: [usize; 2],
    /// For each site, the kernels of all planes; none for a site that no pixel chooses.
    pub weights: Vec<Cow<'a, [f32]>>,
    /// For each pixel, the site whose kernels it is fitted with.
    pub choices: Cow<'a, [u8]>,
}

impl<'a> Planes<'a> {
    /// A plane for each of the cube's bins in the band.
    pub fn of_bins(input: &'a CubeInput<'_>, kernel: &'a Kernel, band: usize) -> Self {
        let (bins, npix) = (&input.bands[band], input.cube.geom().npix());
        let span =
            |[width, height]: [usize; 2]| bins.start * width * height..bins.end * width * height;
        let in_kernel = span(kernel.reach.map(|reach| 2 * reach + 1));
        Self {
            npix,
            mask: input.mask.as_slice()[span(npix)].into(),
            counts: input.cube.counts().as_slice()[span(npix)].into(),
            background: input.background[span(npix)].into(),
            exposure: input.exposure.as_slice()[span(npix)].into(),
            reach: kernel.reach,
            weights: kernel.weights.iter().map(|all| all[in_kernel.clone()].into()).collect(),
            choices: kernel.choices[..].into(),
        }
    }

    pub fn n_pixels(&self) -> usize {
        self.npix[0] * self.npix[1]
    }

    pub fn n_planes(&self) -> usize {
        self.mask.len() / self.n_pixels()
    }

    pub fn kernel_sides(&self) -> [usize; 2] {
        self.reach.map(|reach| 2 * reach + 1)
    }

    /// Whether the arrays have the lengths that the sizes imply.
    pub fn is_whole(&self) -> bool {
        let is_small = self.npix.iter().chain(&self.reach).all(|&side| side < 1 << 24);
        if !is_small || self.n_pixels() == 0 {
            return false;
        }
        let len = self.n_planes() * self.n_pixels();
        let kernel_len: usize = self.kernel_sides().iter().product();
        let lengths = [self.counts.len(), self.background.len(), self.exposure.len()];
        let has_kernels = |site: u8| {
            let weights = self.weights.get(usize::from(site));
            weights.is_some_and(|it| Some(it.len()) == kernel_len.checked_mul(self.n_planes()))
        };
        len > 0
            && lengths == [self.mask.len(); 3]
            && self.mask.len() == len
            && self.choices.len() == self.n_pixels()
            && self.choices.iter().copied().all(has_kernels)
    }

    fn is_used(&self, cell: usize) -> bool {
        self.mask[cell] && CubeInput::is_known(self.background[cell])
    }

    /// The sum of the planes. A pixel sees the mean of the kernels of the planes that it is used in,
    /// which is plain or weighted by the source's counts.
    ///
    /// The pixels that are used in the same planes share a kernel, and so form one new plane.
    pub fn summed(&self, is_weighted: bool) -> Result<Planes<'static>> {
        let kernel_len = self.kernel_sides().iter().product();
        let kernels: Vec<Vec<&[f32]>> =
            self.weights.iter().map(|all| all.chunks(kernel_len).collect()).collect();
        let has_kernel =
            |plane: usize| kernels.iter().flat_map(|site| site[plane]).any(|&weight| weight > 0.0);
        let has_kernel: Vec<bool> = (0..self.n_planes()).map(has_kernel).collect();
        let shares = if is_weighted {
            self.shares()
        } else {
            vec![vec![1.0; self.n_planes()]; kernels.len()]
        };
        let n_pixels = self.n_pixels();
        let (mut mask, mut counts, mut background, mut exposure) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let mut weights = vec![Vec::new(); kernels.len()];

        let mut planes = HashMap::<Vec<usize>, usize>::new();
        let (mut pattern, mut last) = (Vec::new(), None::<(Vec<usize>, usize)>);
        for pixel in 0..n_pixels {
            let cells = || (pixel..self.mask.len()).step_by(n_pixels);
            if !cells().any(|cell| self.mask[cell]) {
                continue;
            }
            pattern.clear();
            let used = cells().enumerate().filter(|&(_, cell)| self.is_used(cell));
            pattern.extend(used.map(|(plane, _)| plane).filter(|&plane| has_kernel[plane]));

            // Neighbours mostly share their pattern, which spares the look-up.
            if last.as_ref().is_none_or(|(known, _)| *known != pattern) {
                let n_planes = planes.len();
                let plane = *planes.entry(pattern.clone()).or_insert(n_planes);
                if plane == MOST_PATTERNS {
                    return Err(error!(
                        Limit,
                        "the mask takes more than {MOST_PATTERNS} \
                         different sets of bins from its pixels"
                    )
                    .with_remedy("fit the bins jointly, without summing them"));
                }
                if plane == n_planes {
                    let len = (plane + 1) * n_pixels;
                    mask.resize(len, false);
                    counts.resize(len, 0.0);
                    background.resize(len, 0.0);
                    exposure.resize(len, 0.0);
                    for ((weights, kernels), shares) in
                        weights.iter_mut().zip(&kernels).zip(&shares)
                    {
                        weights.extend(mean_kernel(kernels, shares, &pattern));
                    }
                }
                last = Some((pattern.clone(), plane));
            }

            let sum = last.as_ref().map_or(0, |(_, plane)| plane * n_pixels) + pixel;
            mask[sum] = true;
            for cell in cells().filter(|&cell| self.is_used(cell)) {
                counts[sum] += self.counts[cell];
                background[sum] += self.background[cell];
                exposure[sum] += self.exposure[cell];
            }
            // Without any background the pixel adds to no fit, but it still counts as seen.
            if background[sum] == 0.0 {
                let seen = cells().filter(|&cell| self.mask[cell]);
                exposure[sum] = seen.map(|cell| self.exposure[cell]).sum();
            }
        }
        Ok(Planes {
            npix: self.npix,
            mask: mask.into(),
            counts: counts.into(),
            background: background.into(),
            exposure: exposure.into(),
            reach: self.reach,
            weights: weights.into_iter().map(Cow::Owned).collect(),
            choices: self.choices.to_vec().into(),
        })
    }

    /// For each site, each plane's part of the exposure of the pixels that choose it.
    fn shares(&self) -> Vec<Vec<f32>> {
        let mut sums = vec![vec![0.0; self.n_planes()]; self.weights.len()];
        for (plane, image) in self.exposure.chunks(self.n_pixels()).enumerate() {
            for (exposure, &site) in image.iter().zip(self.choices.iter()) {
                sums[usize::from(site)][plane] += exposure;
            }
        }
        let parts = |sums: &Vec<f64>| {
            let total = sums.iter().sum::<f64>().max(f64::MIN_POSITIVE);
            sums.iter().map(|sum| (sum / total) as f32).collect()
        };
        sums.iter().map(parts).collect()
    }

    /// A copy of these columns and rows.
    pub fn cut(&self, [columns, rows]: &[Range<usize>; 2]) -> Planes<'static> {
        let [width, height] = self.npix;
        let starts = (0..self.n_planes())
            .flat_map(|plane| rows.clone().map(move |row| (plane * height + row) * width));
        let spans: Vec<_> =
            starts.map(|start| start + columns.start..start + columns.end).collect();
        let choices = gathered(&self.choices, &spans[..rows.len()]);
        let mut weights: Vec<Cow<'static, [f32]>> = vec![Cow::default(); self.weights.len()];
        for site in choices.iter().map(|&site| usize::from(site)) {
            if weights[site].is_empty() {
                weights[site] = self.weights[site].to_vec().into();
            }
        }
        Planes {
            npix: [columns.len(), rows.len()],
            mask: gathered(&self.mask, &spans),
            counts: gathered(&self.counts, &spans),
            background: gathered(&self.background, &spans),
            exposure: gathered(&self.exposure, &spans),
            reach: self.reach,
            weights,
            choices,
        }
    }

    /// Adds to each pixel the background, and Cash's statistic without a source, of all bins under
    /// the kernel's rectangle.
    pub fn add_null_sums(&self, background: &mut [f64], stat_null: &mut [f64]) {
        let n_pixels = self.n_pixels();
        let (mut expected, mut stats) = (vec![0.0; n_pixels], vec![0.0; n_pixels]);
        for start in (0..self.mask.len()).step_by(n_pixels) {
            for pixel in (0..n_pixels).filter(|pixel| self.is_used(start + pixel)) {
                let (counts, mean) = (self.counts[start + pixel], self.background[start + pixel]);
                let log_term = if counts == 0.0 { 0.0 } else { f64::from(counts) * mean.ln() };
                expected[pixel] += mean;
                stats[pixel] += 2.0 * (mean - log_term);
            }
        }
        self.add_rectangles(&expected, background);
        self.add_rectangles(&stats, stat_null);
    }

    fn add_rectangles(&self, image: &[f64], sums: &mut [f64]) {
        let ([width, height], [reach_x, reach_y]) = (self.npix, self.reach);
        let mut across = Vec::with_capacity(image.len());
        for row in image.chunks(width) {
            let span = |x: usize| x.saturating_sub(reach_x)..(x + reach_x + 1).min(width);
            across.extend((0..width).map(|x| row[span(x)].iter().sum::<f64>()));
        }
        for (y, sums) in sums.chunks_mut(width).enumerate() {
            for row in y.saturating_sub(reach_y)..(y + reach_y + 1).min(height) {
                sums.iter_mut().zip(&across[row * width..]).for_each(|(sum, value)| *sum += value);
            }
        }
    }
}

fn mean_kernel(kernels: &[&[f32]], shares: &[f32], planes: &[usize]) -> impl Iterator<Item = f32> {
    let total = planes.iter().map(|&plane| shares[plane]).sum::<f32>().max(f32::MIN_POSITIVE);
    let sum =
        |at: usize| planes.iter().map(|&plane| shares[plane] * kernels[plane][at]).sum::<f32>();
    (0..kernels[0].len()).map(move |at| sum(at) / total)
}

fn gathered<T: Clone>(values: &[T], spans: &[Range<usize>]) -> Cow<'static, [T]> {
    spans.iter().map(|span| &values[span.clone()]).collect::<Vec<_>>().concat().into()
}
