//! Sums over a band's bins and over a disc of pixels, from running sums along the rows.

use super::super::inputs::{CubeInput, Inputs};
use super::disc::Discs;
use crate::data::cube::CubeBackground;
use gammakit_core::stats::OffSum;
use rayon::prelude::*;
use std::ops::Range;

/// What some pixels hold in the bins that can be used.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PixelTotals {
    pub counts: f64,
    pub background: f64,
    pub exposure: f64,
    /// The pixels that have such a bin.
    pub n_used: f64,
    /// The pixels that have exposure inside the mask.
    pub n_exposed: f64,
    pub signal: f64,
    pub n_off: f64,
    pub acceptance: f64,
    pub acceptance_off: f64,
}

impl PixelTotals {
    /// The ratio of on to off acceptance; NaN without data.
    pub fn alpha(&self) -> f64 {
        let Self { n_off, background, acceptance, acceptance_off, .. } = *self;
        OffSum { n_off, background, acceptance, acceptance_off }.alpha().unwrap_or(f64::NAN)
    }

    /// The acceptances on and off the source, in the ratio [`alpha`](Self::alpha); NaN if unseen.
    pub fn acceptances(&self) -> (f64, f64) {
        let on = if self.n_exposed > 0.0 { self.acceptance } else { f64::NAN };
        (on, on / self.alpha())
    }
}

/// The places of the fields of [`PixelTotals`] in a row. A known background needs the first five only.
const COUNTS: usize = 0;
const BACKGROUND: usize = 1;
const EXPOSURE: usize = 2;
const N_USED: usize = 3;
const N_EXPOSED: usize = 4;
const SIGNAL: usize = 5;
const N_OFF: usize = 6;
const ACCEPTANCE: usize = 7;
const ACCEPTANCE_OFF: usize = 8;

fn totals_from(n_fields: usize, field: impl Fn(usize) -> f64) -> PixelTotals {
    let field = |index| if index < n_fields { field(index) } else { 0.0 };
    PixelTotals {
        counts: field(COUNTS),
        background: field(BACKGROUND),
        exposure: field(EXPOSURE),
        n_used: field(N_USED),
        n_exposed: field(N_EXPOSED),
        signal: field(SIGNAL),
        n_off: field(N_OFF),
        acceptance: field(ACCEPTANCE),
        acceptance_off: field(ACCEPTANCE_OFF),
    }
}

/// For each row of the image and each field, the sum of the pixels before each column.
pub(super) struct RowSums {
    width: usize,
    n_fields: usize,
    running: Vec<f64>,
}

impl RowSums {
    pub fn new(inputs: &Inputs<'_>, band: usize) -> Self {
        let [width, height] = inputs.image.npix();
        let n_fields =
            if inputs.cubes[0].cube.background().is_on_off() { ACCEPTANCE_OFF + 1 } else { SIGNAL };
        let mut running = vec![0.0; height * n_fields * (width + 1)];
        running.par_chunks_mut(n_fields * (width + 1)).enumerate().for_each(|(y, row)| {
            let mut fields: Vec<&mut [f64]> =
                row.chunks_mut(width + 1).map(|field| &mut field[1..]).collect();
            for input in &inputs.cubes {
                for bin in input.bands[band].clone() {
                    vectorized!(add_row(input, (bin * height + y) * width, &mut fields));
                }
            }
            for field in fields {
                let mut sum = 0.0;
                for value in field {
                    sum += *value;
                    *value = sum;
                }
            }
        });
        Self { width, n_fields, running }
    }

    fn field(&self, y: usize, field: usize) -> &[f64] {
        &self.running[(y * self.n_fields + field) * (self.width + 1)..][..self.width + 1]
    }

    #[inline]
    pub fn of_pixel(&self, x: usize, y: usize) -> PixelTotals {
        totals_from(self.n_fields, |field| self.field(y, field)[x + 1] - self.field(y, field)[x])
    }

    /// The sums over the disc around each pixel of a row.
    pub fn around_row(&self, y: usize, discs: &Discs) -> impl Iterator<Item = PixelTotals> {
        let (width, n_fields) = (self.width, self.n_fields);
        let height = self.running.len() / (n_fields * (width + 1));
        let (segments, mut totals) = (discs.of_row(y), vec![0.0; n_fields * width]);
        vectorized!(for (field, totals) in totals.chunks_mut(width).enumerate() {
            for (pixels, disc) in &segments {
                for span in &disc.0 {
                    if let Some(row) = y.checked_add_signed(span.row).filter(|&row| row < height) {
                        add_spans(self.field(row, field), &span.columns, pixels, totals);
                    }
                }
            }
        });
        (0..width).map(move |x| totals_from(n_fields, |field| totals[field * width + x]))
    }
}

/// Adds to the total of some pixels the columns around each. Empty pixels add exactly nothing.
#[inline(always)]
fn add_spans(running: &[f64], around: &Range<isize>, pixels: &Range<usize>, totals: &mut [f64]) {
    let width = totals.len();
    let edge = |x: usize, shift: isize| x.saturating_add_signed(shift).min(width);

    // The pixels whose columns all lie on the image.
    let first = edge(0, -around.start).clamp(pixels.start, pixels.end);
    let inner = first..(width + 1).saturating_add_signed(-around.end).clamp(first, pixels.end);
    for x in (pixels.start..inner.start).chain(inner.end..pixels.end) {
        totals[x] += running[edge(x, around.end)] - running[edge(x, around.start)];
    }
    let [starts, ends] = [around.start, around.end].map(|shift| &running[edge(first, shift)..]);
    for ((total, end), start) in totals[inner].iter_mut().zip(ends).zip(starts) {
        *total += end - start;
    }
}

/// Adds the row of a cube that starts at a position in its data.
#[inline(always)]
fn add_row(input: &CubeInput<'_>, start: usize, fields: &mut [&mut [f64]]) {
    let width = fields[COUNTS].len();
    let row = start..start + width;
    let (mask, counts) =
        (&input.mask.as_slice()[row.clone()], &input.cube.counts().as_slice()[row.clone()]);
    let (exposure, background) =
        (&input.exposure.as_slice()[row.clone()], &input.background[row.clone()]);
    let is_on_off = input.cube.background().is_on_off();
    let is_used = |x: usize| mask[x] & (is_on_off | CubeInput::is_known(background[x]));

    macro_rules! add {
        ($field:ident, $x:ident => $value:expr) => {
            for ($x, sum) in fields[$field][..width].iter_mut().enumerate() {
                let value = $value;
                *sum += if is_used($x) { value } else { 0.0 };
            }
        };
    }
    add!(COUNTS, x => f64::from(counts[x]));
    add!(BACKGROUND, x => background[x]);
    add!(EXPOSURE, x => exposure[x]);
    for (x, flag) in fields[N_USED][..width].iter_mut().enumerate() {
        *flag = if is_used(x) { 1.0 } else { *flag };
    }
    for (x, flag) in fields[N_EXPOSED][..width].iter_mut().enumerate() {
        *flag = if mask[x] & (exposure[x] > 0.0) { 1.0 } else { *flag };
    }

    if let CubeBackground::OnOff { n_off, alpha, acceptance, .. } = input.cube.background() {
        let [n_off, alpha, acceptance] =
            [n_off, alpha, acceptance].map(|map| &map.as_slice()[row.clone()]);
        add!(N_OFF, x => f64::from(n_off[x]));
        add!(ACCEPTANCE, x => f64::from(acceptance[x]));
        add!(ACCEPTANCE_OFF, x => f64::from(acceptance[x]) / f64::from(alpha[x]));
        if let Some(signal) = &input.signal {
            add!(SIGNAL, x => signal[start + x]);
        }
    }
}
