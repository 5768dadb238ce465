//! A dataset's systematic errors, as a change to the spectra that it samples.

use super::series::{Sampling, multiply};
use crate::model::ParametricModel;

/// The step in `ln E` over which a spectrum's slope is taken. That leaves it right to 1e-7.
const STEP: f64 = 1e-4;

/// Two systematic errors, whose sizes are the inputs after the spectrum's.
#[derive(Debug, PartialEq)]
pub(super) struct Adjustment {
    pub knobs: [Knob; 2],
    pub effect: Effect,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Knob {
    /// Its parameter; without one its input is 0.
    pub slot: Option<usize>,
    /// From the parameter's unit to a fraction.
    pub unit: f64,
    /// A fixed factor beside the parameter's.
    pub base: f64,
}

impl Knob {
    pub const IDLE: Self = Self { slot: None, unit: 1.0, base: 1.0 };

    /// `1 + size`, and its derivative by the input.
    fn factor(self, input: f64) -> (f64, f64) {
        (self.base * (1.0 + self.unit * input), self.base * self.unit)
    }
}

#[derive(Debug, PartialEq)]
pub(super) enum Effect {
    /// The energy scale `s` and the area's factor `a`. The responses see `a φ(E / s) / s` in place
    /// of the spectrum `φ(E)`, as in Nigro et al. (2019), A&A 625, A10.
    ///
    /// A shape that falls as `E^−index` in a bin is `s^index` times as bright at `E / s`. There is no
    /// index unless the shape depends on the energy.
    Signal(Vec<f64>),
    /// The background's factor and its tilt, which has these levers.
    Background(Vec<f64>),
}

impl Adjustment {
    /// As [`Sampling::sample`], with two more inputs and rows.
    pub fn sample(
        &self,
        spectrum: Option<&ParametricModel>,
        sampling: &Sampling,
        inputs: &[f64],
        values: &mut [f64],
        mut rates: Option<&mut [f64]>,
    ) -> bool {
        let (size, n_own) = (values.len(), inputs.len() - self.knobs.len());
        let (own, sizes) = inputs.split_at(n_own);
        if self.knobs.iter().zip(sizes).any(|(knob, size)| (knob.unit * size).abs() >= 1.0) {
            return false;
        }
        let [first, second] = [0, 1].map(|at| self.knobs[at].factor(sizes[at]));

        match (&self.effect, spectrum) {
            (Effect::Signal(indices), Some(spectrum)) => {
                let rows = rates.as_deref_mut().map(|rates| &mut rates[..(n_own + 1) * size]);
                if stretched(spectrum, sampling, own, first, values, rows).is_none() {
                    return false;
                }
                brighten(
                    indices,
                    first,
                    values,
                    rates.as_deref_mut().map(|it| &mut it[..(n_own + 1) * size]),
                );
                multiply(values, rates, 0..size, n_own + 1, (second.0, &[second.1]));
            }
            (Effect::Signal(_), None) => unreachable!("a source has a spectrum"),
            (Effect::Background(levers), _) => {
                let rows = rates.as_deref_mut().map(|rates| &mut rates[..n_own * size]);
                if !sampling.sample(spectrum, own, values, rows) {
                    return false;
                }
                for (sample, lever) in levers.iter().enumerate() {
                    let tilt = ((1.0 - second.0) * lever).exp();
                    let factor = first.0 * tilt;
                    let (rates, slopes) =
                        (rates.as_deref_mut(), [first.1 * tilt, -second.1 * lever * factor]);
                    multiply(values, rates, sample..sample + 1, n_own, (factor, &slopes));
                }
            }
        }
        true
    }
}

/// Multiplies each sample by `scale^index`. The last row of `rates` is as that of [`stretched`].
fn brighten(
    indices: &[f64],
    (scale, per_input): (f64, f64),
    values: &mut [f64],
    mut rates: Option<&mut [f64]>,
) {
    let size = values.len();
    for (sample, index) in indices.iter().enumerate() {
        let factor = scale.powf(*index);
        values[sample] *= factor;
        if let Some(rates) = rates.as_deref_mut() {
            rates[sample..].iter_mut().step_by(size).for_each(|rate| *rate *= factor);
            rates[rates.len() - size + sample] += values[sample] * index * per_input / scale;
        }
    }
}

/// Samples `φ(E / scale) / scale`. The last row of `rates` is for the input that moves the scale by
/// `per_input`. `None` outside the spectrum's domain.
fn stretched(
    spectrum: &ParametricModel,
    sampling: &Sampling,
    inputs: &[f64],
    (scale, per_input): (f64, f64),
    values: &mut [f64],
    rates: Option<&mut [f64]>,
) -> Option<()> {
    let lowered = |energies: &[f64]| energies.iter().map(|tev| tev / scale).collect::<Vec<_>>();
    let lowered_edges;
    let sampling = match sampling {
        Sampling::Bins { edges, needed } => {
            lowered_edges = lowered(edges);
            Sampling::Bins { edges: &lowered_edges, needed: needed.clone() }
        }
        Sampling::Bands(bands) => {
            Sampling::Bands(bands.iter().map(|band| band.map(|tev| tev / scale)).collect())
        }
        Sampling::Points(energies) => Sampling::Points(lowered(energies)),
    };
    let (mut own_rows, row) =
        rates.map(|rates| rates.split_at_mut(inputs.len() * values.len())).unzip();
    sampling.sample(Some(spectrum), inputs, values, own_rows.as_deref_mut()).then_some(())?;
    if let Sampling::Points(_) = sampling {
        let rates = own_rows.into_iter().flatten();
        values.iter_mut().chain(rates).for_each(|value| *value /= scale);
    }
    let Some(row) = row else { return Some(()) };

    // An integral gains what enters at its lower edge, and loses what leaves at its upper.
    let e_dnde = |energies: &[f64]| {
        let mut found = vec![0.0; energies.len()];
        spectrum.values_at(inputs, energies, &mut found, None).then_some(())?;
        found.iter_mut().zip(energies).for_each(|(dnde, tev)| *dnde *= tev * per_input / scale);
        Some(found)
    };
    match &sampling {
        Sampling::Bins { needed, .. } if needed.is_empty() => {}
        Sampling::Bins { edges, needed } => {
            let at_edges = e_dnde(&edges[needed.start..=needed.end])?;
            let rates = row[needed.clone()].iter_mut().zip(at_edges.windows(2));
            rates.for_each(|(rate, pair)| *rate = pair[0] - pair[1]);
        }
        Sampling::Bands(bands) => {
            let at_edges = e_dnde(bands.as_flattened())?;
            let rates = row.iter_mut().zip(at_edges.chunks(2));
            rates.for_each(|(rate, pair)| *rate = pair[0] - pair[1]);
        }
        Sampling::Points(energies) => {
            for (rate, tev) in row.iter_mut().zip(energies) {
                let pair = e_dnde(&[tev * (-STEP).exp(), tev * STEP.exp()])?;
                *rate = (pair[0] - pair[1]) / (2.0 * STEP * tev * scale);
            }
        }
    }
    Some(())
}
