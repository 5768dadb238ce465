//! What a likelihood needs of a component's images: their values at the entries, and their totals.

use super::cells::Cells;
use super::entries::Entries;
use crate::data::cube::predict::{Mixing, Window};
use std::ops::Range;

/// The entries within a window.
#[derive(Default)]
pub(super) struct Reach {
    pub window: Window,
    /// In rising order.
    pub runs: Vec<Range<usize>>,
    /// The place in the window of each pixel that has entries.
    pixels: Vec<usize>,
    /// For each entry, its pixel among those, and its row.
    cells: Vec<(u32, u32)>,
}

/// Some layers, reduced.
#[derive(Default)]
pub(super) struct Sample {
    /// All layers at each pixel that has entries.
    values: Vec<f64>,
    /// For each row, each layer's sum over its pixels.
    totals: Vec<f64>,
}

/// The coefficient of each layer in each row, for one spectrum.
pub(super) struct Coefficients(Vec<f64>);

/// The sums between one component's layers and the cells.
#[derive(Clone, Copy)]
pub(super) struct Folding<'a> {
    pub cells: &'a Cells<'a>,
    pub mixing: &'a Mixing,
    pub reach: &'a Reach,
}

impl Reach {
    pub fn new(window: Window, cells: &Cells, entries: &Entries) -> Self {
        let mut pixel_runs: Vec<_> = window.runs(cells.cube.geom()).collect();
        pixel_runs.sort_by_key(|run| run.in_image.start);

        let mut reach = Self { window, ..Self::default() };
        for run in pixel_runs {
            let of_run = entries.of_pixels(run.in_image.clone());
            match reach.runs.last_mut() {
                Some(last) if last.end == of_run.start => last.end = of_run.end,
                _ => reach.runs.push(of_run),
            }
            for (place, pixel) in run.in_window.zip(run.in_image) {
                let rows = &entries.rows[entries.of_pixels(pixel..pixel + 1)];
                if !rows.is_empty() {
                    reach.cells.extend(rows.iter().map(|&row| (reach.pixels.len() as u32, row)));
                    reach.pixels.push(place);
                }
            }
        }
        reach
    }

    pub fn entries(&self) -> impl Iterator<Item = usize> {
        self.runs.iter().cloned().flatten()
    }

    /// The entries that two reaches share: their numbers, and where they start in each.
    pub fn shared_with(&self, other: &Self) -> Vec<(Range<usize>, [usize; 2])> {
        let (mut shared, mut next, mut passed) = (Vec::new(), [0; 2], [0; 2]);
        while let Some((first, second)) = self.runs.get(next[0]).zip(other.runs.get(next[1])) {
            let (start, end) = (first.start.max(second.start), first.end.min(second.end));
            if start < end {
                shared.push((
                    start..end,
                    [passed[0] + start - first.start, passed[1] + start - second.start],
                ));
            }
            let (behind, run) = if first.end <= second.end { (0, first) } else { (1, second) };
            passed[behind] += run.len();
            next[behind] += 1;
        }
        shared
    }
}

impl Folding<'_> {
    fn spans(&self) -> Vec<Range<usize>> {
        self.cells.rows.iter().map(|row| self.mixing.layers_of(row.span())).collect()
    }

    pub fn sample(&self, layers: &[f64]) -> Sample {
        let (n_layers, window) = (self.mixing.n_layers(), &self.reach.window);
        let layer = |index: usize| &layers[index * window.len()..][..window.len()];
        let mut values = Vec::with_capacity(self.reach.pixels.len() * n_layers);
        for &pixel in &self.reach.pixels {
            values.extend(layers[pixel..].iter().step_by(window.len()));
        }

        let mut totals = vec![0.0; self.cells.rows.len() * n_layers];
        let mut known = vec![None; self.cells.masks.len() * n_layers];
        let rows = self.cells.rows.iter().zip(self.spans());
        for ((row, span), totals) in rows.zip(totals.chunks_mut(n_layers)) {
            let (mask, runs) = (&self.cells.masks[row.mask], window.runs(self.cells.cube.geom()));
            for index in span {
                totals[index] = *known[row.mask * n_layers + index].get_or_insert_with(|| {
                    let of_runs =
                        runs.clone().map(|run| (&layer(index)[run.in_window], &mask[run.in_image]));
                    masked_sum(of_runs)
                });
            }
        }
        Sample { values, totals }
    }

    pub fn coefficients(&self, spectrum: &[f64]) -> Coefficients {
        let n_layers = self.mixing.n_layers();
        let mut all = vec![0.0; self.cells.rows.len() * n_layers];
        for (row, coefficients) in self.cells.rows.iter().zip(all.chunks_mut(n_layers)) {
            row.bins
                .iter()
                .for_each(|&bin| self.mixing.add_coefficients(spectrum, bin, coefficients));
        }
        Coefficients(all)
    }

    /// The counts at each entry of the reach.
    pub fn counts(&self, sample: &Sample, coefficients: &Coefficients) -> Vec<f64> {
        let (n_layers, spans) = (self.mixing.n_layers(), self.spans());
        let of_entry = |&(pixel, row): &(u32, u32)| {
            let span = &spans[row as usize];
            let values = &sample.values[pixel as usize * n_layers..][span.clone()];
            dot(values, &coefficients.0[row as usize * n_layers..][span.clone()])
        };
        self.reach.cells.iter().map(of_entry).collect()
    }

    /// The derivative of the statistic by each bin of the spectrum, given its slopes at the entries.
    pub fn weights(&self, sample: &Sample, slopes: &[f64], n_bins: usize) -> Vec<f64> {
        let (n_layers, spans) = (self.mixing.n_layers(), self.spans());
        let mut by_layer: Vec<f64> = sample.totals.iter().map(|total| 2.0 * total).collect();
        for (&(pixel, row), entry) in self.reach.cells.iter().zip(self.reach.entries()) {
            let span = &spans[row as usize];
            let sums = &mut by_layer[row as usize * n_layers..][span.clone()];
            let values = &sample.values[pixel as usize * n_layers..][span.clone()];
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += slopes[entry] * value);
        }

        let mut weights = vec![0.0; n_bins];
        for (row, by_layer) in self.cells.rows.iter().zip(by_layer.chunks(n_layers)) {
            row.bins
                .iter()
                .for_each(|&bin| self.mixing.add_transposed(by_layer, bin, &mut weights));
        }
        weights
    }

    /// The derivative of the statistic by each layer at each pixel of the window, given its slopes
    /// at the entries.
    pub fn by_pixels(&self, coefficients: &Coefficients, slopes: &[f64]) -> Vec<f64> {
        let (n_layers, spans, window) = (self.mixing.n_layers(), self.spans(), &self.reach.window);
        let mut weights = vec![0.0; n_layers * window.len()];
        for (index, mask) in self.cells.masks.iter().enumerate() {
            let rows = self.cells.rows.iter().zip(coefficients.0.chunks(n_layers));
            let rows = rows.filter(|(row, _)| row.mask == index);
            for (layer, image) in weights.chunks_mut(window.len().max(1)).enumerate() {
                let slope: f64 = rows.clone().map(|(_, of_row)| 2.0 * of_row[layer]).sum();
                for run in window.runs(self.cells.cube.geom()).filter(|_| slope != 0.0) {
                    let pixels = image[run.in_window].iter_mut().zip(&mask[run.in_image]);
                    pixels.for_each(|(weight, &is_used)| *weight += slope * f64::from(is_used));
                }
            }
        }
        for (&(pixel, row), entry) in self.reach.cells.iter().zip(self.reach.entries()) {
            let (place, row) = (self.reach.pixels[pixel as usize], row as usize);
            for layer in spans[row].clone() {
                weights[layer * window.len() + place] +=
                    slopes[entry] * coefficients.0[row * n_layers + layer];
            }
        }
        weights
    }
}

impl Sample {
    /// The counts in all cells.
    pub fn total(&self, coefficients: &Coefficients) -> f64 {
        dot(&self.totals, &coefficients.0)
    }

    pub fn has_negative_values(&self) -> bool {
        self.values.iter().any(|&value| value < 0.0)
    }
}

#[inline]
pub(super) fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

fn masked_sum<'a>(runs: impl Iterator<Item = (&'a [f64], &'a [bool])>) -> f64 {
    const LANES: usize = 8;
    let (mut sums, mut rest) = ([0.0; LANES], 0.0);
    vectorized!(for (values, mask) in runs {
        let ((values, last_values), (mask, last_mask)) =
            (values.as_chunks::<LANES>(), mask.as_chunks::<LANES>());
        for (values, mask) in values.iter().zip(mask) {
            for lane in 0..LANES {
                sums[lane] += if mask[lane] { values[lane] } else { 0.0 };
            }
        }
        for (&value, &is_used) in last_values.iter().zip(last_mask) {
            rest += if is_used { value } else { 0.0 };
        }
    });
    rest + sums.iter().sum::<f64>()
}
