//! Spectra sampled for the datasets, with their derivatives by the free parameters.

use super::Local;
use super::adjustment::Adjustment;
use super::matrix::dot;
use crate::geometry::time::Gti;
use crate::model::{ParametricModel, TemporalModel};
use std::borrow::Cow;
use std::ops::Range;

/// The step by which gradients are differenced, relative to a parameter's scale.
const STEP: f64 = 1e-6;
/// Over such a step a smooth function leaves its tangent by far less than this share of its value.
const KINK: f64 = 1e-8;

/// Names a [`Series`] of an evaluation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SeriesId(pub(super) usize);

/// Where a spectrum is taken, in TeV.
#[derive(Debug, PartialEq)]
pub(super) enum Sampling<'a> {
    /// Integrated over the bins of an axis. Those that are not `needed` are left at 0.
    Bins { edges: &'a [f64], needed: Range<usize> },
    /// Integrated over bands that need not touch.
    Bands(Vec<[f64; 2]>),
    /// At these energies.
    Points(Vec<f64>),
}

impl Sampling<'_> {
    pub fn len(&self) -> usize {
        match self {
            Self::Bins { edges, .. } => edges.len() - 1,
            Self::Bands(bands) => bands.len(),
            Self::Points(energies) => energies.len(),
        }
    }

    /// Fills `values`, and `rates` with a row for each parameter of the spectrum.
    pub fn sample(
        &self,
        spectrum: Option<&ParametricModel>,
        inputs: &[f64],
        values: &mut [f64],
        mut rates: Option<&mut [f64]>,
    ) -> bool {
        let Some(spectrum) = spectrum else {
            values.fill(1.0);
            return true;
        };
        let size = values.len();
        let mut integrate = |edges: &[f64], first: usize| {
            let count = edges.len() - 1;
            let fluxes = &mut values[first..first + count];
            let Some(rates) = rates.as_deref_mut() else {
                return spectrum.bin_fluxes(inputs, edges, fluxes, None);
            };
            let mut packed = vec![0.0; inputs.len() * count];
            let is_valid = spectrum.bin_fluxes(inputs, edges, fluxes, Some(&mut packed));
            for (row, packed_row) in rates.chunks_mut(size).zip(packed.chunks(count)) {
                row[first..first + count].copy_from_slice(packed_row);
            }
            is_valid
        };
        match self {
            Self::Bins { needed, .. } if needed.is_empty() => true,
            Self::Bins { edges, needed } => {
                integrate(&edges[needed.start..=needed.end], needed.start)
            }
            Self::Bands(bands) => {
                bands.iter().enumerate().all(|(index, band)| integrate(band, index))
            }
            Self::Points(energies) => spectrum.values_at(inputs, energies, values, rates),
        }
    }
}

/// A temporal model, to be averaged over one set of times, or over one for each sample.
pub(super) struct Variation<'a> {
    pub model: &'a TemporalModel,
    pub times: Cow<'a, [Gti]>,
}

/// How a series follows from its inputs: the spectrum's parameters, then those of the adjustment,
/// then those of the variation, then the norm of a source that is scaled.
pub(super) struct Recipe<'a> {
    pub component: usize,
    /// `None` is 1 in every sample.
    pub spectrum: Option<Cow<'a, ParametricModel>>,
    pub sampling: Sampling<'a>,
    pub adjustment: Option<Adjustment>,
    pub variation: Option<Variation<'a>>,
    pub is_scaled: bool,
}

impl Recipe<'_> {
    /// Fills `values`, and `rates` with a row for each input. False outside the models' domain.
    fn evaluate(&self, inputs: &[f64], values: &mut [f64], mut rates: Option<&mut [f64]>) -> bool {
        let (size, spectrum) = (values.len(), self.spectrum.as_deref());
        let n_spectral = spectrum.map_or(0, |spectrum| spectrum.parameters().len())
            + self.adjustment.as_ref().map_or(0, |adjustment| adjustment.knobs.len());
        let spectral = &inputs[..n_spectral];
        let spectral_rates = rates.as_deref_mut().map(|rates| &mut rates[..n_spectral * size]);
        let is_valid = match &self.adjustment {
            Some(it) => it.sample(spectrum, &self.sampling, spectral, values, spectral_rates),
            None => self.sampling.sample(spectrum, spectral, values, spectral_rates),
        };
        if !is_valid {
            return false;
        }

        let n_modelled = inputs.len() - usize::from(self.is_scaled);
        if let Some(Variation { model, times }) = &self.variation {
            let temporal = &inputs[n_spectral..n_modelled];
            let mut slopes = vec![0.0; temporal.len()];
            let samples_each = size / times.len();
            for (index, gti) in times.iter().enumerate() {
                let wanted = rates.is_some().then_some(&mut slopes[..]);
                let Some(factor) = model.mean_norm(temporal, gti, wanted) else { return false };
                let samples = index * samples_each..(index + 1) * samples_each;
                multiply(values, rates.as_deref_mut(), samples, n_spectral, (factor, &slopes));
            }
        }
        if self.is_scaled {
            multiply(values, rates, 0..size, n_modelled, (inputs[n_modelled], &[1.0]));
        }
        values.iter().all(|value| value.is_finite())
    }
}

/// Multiplies some samples by a factor that depends on the inputs after the first `n_earlier`.
pub(super) fn multiply(
    values: &mut [f64],
    rates: Option<&mut [f64]>,
    samples: Range<usize>,
    n_earlier: usize,
    (factor, slopes): (f64, &[f64]),
) {
    let rows = rates.into_iter().flat_map(|rates| rates.chunks_mut(values.len()));
    for (input, row) in rows.take(n_earlier + slopes.len()).enumerate() {
        for sample in samples.clone() {
            row[sample] = match input.checked_sub(n_earlier) {
                None => row[sample] * factor,
                Some(later) => values[sample] * slopes[later],
            };
        }
    }
    values[samples].iter_mut().for_each(|value| *value *= factor);
}

/// An input of a series that a fit varies.
#[derive(Clone, Copy)]
pub(super) struct FreeInput {
    pub input: usize,
    pub position: usize,
    pub is_linear: bool,
    pub typical_change: f64,
}

/// How much of a series is known at its present inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Order {
    Nothing,
    Values,
    Rates,
    Bends,
}

/// A component's flux, or a background's factor, in some bins. It is computed again only when its
/// parameters move.
pub(crate) struct Series<'a> {
    pub(super) recipe: Recipe<'a>,
    inputs: Vec<f64>,
    free: Vec<FreeInput>,
    positions: Vec<usize>,
    known: Order,
    values: Vec<f64>,
    /// A row for each input.
    rates: Vec<f64>,
    /// A row for each pair of free inputs.
    bends: Vec<f64>,
    wants_bend: bool,
}

impl<'a> Series<'a> {
    pub(super) fn new(recipe: Recipe<'a>, inputs: Vec<f64>, free: Vec<FreeInput>) -> Self {
        let size = recipe.sampling.len();
        Self {
            recipe,
            positions: free.iter().map(|input| input.position).collect(),
            known: Order::Nothing,
            values: vec![0.0; size],
            rates: vec![0.0; size * inputs.len()],
            bends: Vec::new(),
            wants_bend: false,
            inputs,
            free,
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The position of each free parameter, with the derivatives of the values by it. One that is
    /// linked within the component comes more than once, and its rows add.
    pub fn rates(&self) -> impl Iterator<Item = (usize, &[f64])> {
        self.free.iter().map(|free| (free.position, self.row(&self.rates, free.input)))
    }

    /// Adds the second derivatives of `Σ weights × values`, if the evaluation wants them.
    pub fn add_bend(&self, weights: &[f64], local: &mut Local) {
        if !self.wants_bend {
            return;
        }
        for (i, first) in self.free.iter().enumerate() {
            for (j, second) in self.free.iter().enumerate() {
                let bends = self.row(&self.bends, i.max(j) * self.free.len() + i.min(j));
                local.bend[[first.position, second.position]] += dot(weights, bends);
            }
        }
    }

    pub(super) fn positions(&self) -> &[usize] {
        &self.positions
    }

    fn row<'r>(&self, rows: &'r [f64], index: usize) -> &'r [f64] {
        &rows[index * self.values.len()..][..self.values.len()]
    }

    /// Brings it to a point. False if that is outside the domain of its models.
    pub(super) fn update(&mut self, point: &[f64], order: Order) -> bool {
        for free in &self.free {
            if self.inputs[free.input] != point[free.position] {
                (self.inputs[free.input], self.known) = (point[free.position], Order::Nothing);
            }
        }
        self.wants_bend = order == Order::Bends;
        let order = if self.free.is_empty() { Order::Values } else { order };

        if self.known < order.min(Order::Rates) {
            let rates = (order >= Order::Rates).then_some(&mut self.rates[..]);
            if !self.recipe.evaluate(&self.inputs, &mut self.values, rates) {
                self.known = Order::Nothing;
                return false;
            }
            self.known = order.min(Order::Rates);
        }
        if self.known < order {
            self.find_bends();
            self.known = order;
        }
        true
    }

    /// Differences the exact gradients. One linear input needs no step of its own: its second
    /// derivative is 0, and the mixed ones come from the steps of the others.
    fn find_bends(&mut self) {
        let (count, size) = (self.free.len(), self.values.len());
        let mut bends = vec![0.0; count * count * size];
        let skipped = self.free.iter().position(|free| free.is_linear);
        for moved in (0..count).filter(|&moved| Some(moved) != skipped) {
            let Some((step, rates)) = self.stepped(self.free[moved]) else { continue };
            for other in (0..count).filter(|&other| other <= moved || Some(other) == skipped) {
                let input = self.free[other].input;
                let changes = self.row(&rates, input).iter().zip(self.row(&self.rates, input));
                let row = moved.max(other) * count + moved.min(other);
                for (bend, (after, before)) in bends[row * size..].iter_mut().zip(changes) {
                    *bend = (after - before) / step;
                }
            }
        }
        self.bends = bends;
    }

    /// A small step in an input, and the rates there; to the side that has no kink and no wall.
    fn stepped(&self, free: FreeInput) -> Option<(f64, Vec<f64>)> {
        let (value, rates_here) = (self.inputs[free.input], self.row(&self.rates, free.input));
        let total = |row: &[f64]| row.iter().map(|entry| entry.abs()).sum::<f64>();
        // A date is large, and yet its light curve may change within minutes.
        let scale =
            value.abs().max(free.typical_change).min(total(&self.values) / total(rates_here));
        let scale = if scale > 0.0 { scale } else { 1.0 };
        let step = (STEP * scale).max(1e3 * f64::EPSILON * value.abs());

        let mut found = None;
        for step in [step, -step] {
            let (mut inputs, mut rates) = (self.inputs.clone(), vec![0.0; self.rates.len()]);
            inputs[free.input] += step;
            let step = inputs[free.input] - value;
            if !self.recipe.evaluate(&inputs, &mut vec![0.0; self.values.len()], Some(&mut rates)) {
                continue;
            }
            let mut samples = self.row(&rates, free.input).iter().zip(rates_here).zip(&self.values);
            let has_kink = samples.any(|((after, before), value)| {
                (step * (after - before)).abs() > KINK * value.abs()
            });
            found = Some((step, rates));
            if !has_kink {
                break;
            }
        }
        found
    }
}
