//! A fitted factor `k` on the `alpha` of a spectrum.
//!
//! With the background `B` of the on region at its best, a change of `k` acts to first order as a
//! signal of `B dk / k` does. So it gets a column like a source's, and [`OffCoupling`] adds the rest.

use super::{Columns, Groups, Response};
use crate::analysis::fit::{Evaluation, Local, SeriesId, Setup};
use crate::analysis::stats::OnOff;
use crate::core::flux::Counts;
use crate::data::dataset::{Background, SpectrumDataset};
use crate::model::Systematic;
use std::collections::BTreeMap;

pub(super) struct OffScale {
    series: SeriesId,
    /// From the factor in each bin to that of each group, relative to what the models state.
    means: Response,
    stated: Vec<Counts>,
    /// That relative factor in each group, and the group's background, at the last point.
    pub factors: Vec<f64>,
    pub backgrounds: Vec<f64>,
}

impl OffScale {
    /// `None` unless the spectrum has off counts, and their norm or tilt is free.
    pub fn new(
        dataset: &SpectrumDataset,
        groups: &Groups,
        stated: &[Counts],
        setup: &mut Setup,
    ) -> Option<Self> {
        let Background::OnOff { .. } = dataset.background() else { return None };
        stated.first()?;
        setup.free(Systematic::BackgroundScale).or(setup.free(Systematic::BackgroundTilt))?;
        let (levers, calibration) =
            (dataset.tilt_levers(), setup.models().calibration(dataset.name()));
        let series = setup.background(None, dataset.energy_axis(), || levers.clone())?;

        let mut weights: Vec<f64> =
            dataset.safe_background().into_iter().map(OffCoupling::weight).collect();
        for bins in groups.iter() {
            let at_start = |&bin: &usize| weights[bin] * calibration.background_factor(levers[bin]);
            let total: f64 = bins.iter().map(at_start).sum();
            bins.iter().for_each(|&bin| weights[bin] /= total);
        }
        Some(Self {
            series,
            means: Response::background(&weights, groups),
            stated: stated.to_vec(),
            factors: vec![1.0; stated.len()],
            backgrounds: vec![0.0; stated.len()],
        })
    }

    /// Gives each group its counts at a point, where it has this signal.
    pub fn update(&mut self, at: &Evaluation, signal: &[f64], counts: &mut [Counts]) -> Option<()> {
        self.factors.fill(0.0);
        self.means.add_folded(at.series(self.series).values(), &mut self.factors);
        for (group, stated) in self.stated.iter().enumerate() {
            let Counts::OnOff(stated) = stated else { continue };
            let scaled = OffCoupling::scaled(stated, self.factors[group])?;
            self.backgrounds[group] = scaled.profiled_background(signal[group]);
            counts[group] = scaled.into();
        }
        Some(())
    }

    /// For each free parameter, `B dk / k` in each group.
    pub fn columns(&self, at: &Evaluation) -> Columns {
        let column = |(position, rates)| {
            let mut column = vec![0.0; self.factors.len()];
            self.means.add_folded(rates, &mut column);
            (position, self.per_factor(&column))
        };
        at.series(self.series).rates().map(column).collect()
    }

    /// Adds the factor's own second derivatives, for these slopes of the statistic by the signal.
    pub fn add_bend(&self, at: &Evaluation, slopes: &[f64], local: &mut Local) {
        let series = at.series(self.series);
        series
            .add_bend(&self.means.unfolded(&self.per_factor(slopes), series.values().len()), local);
    }

    pub fn n_columns(&self, at: &Evaluation) -> usize {
        at.series(self.series).positions().len()
    }

    fn per_factor(&self, values: &[f64]) -> Vec<f64> {
        let groups = values.iter().zip(&self.backgrounds).zip(&self.factors);
        groups.map(|((value, background), factor)| value * background / factor).collect()
    }
}

/// What the Hessian of some bins with one background has beyond that of their columns, because a
/// factor on `alpha` multiplies that background: `−(2 v w + w²) / K`.
///
/// With `g` and `c` the slope and the curvature of a bin's on counts and `u` its whole column,
/// `v = Σ c B u`, `w = Σ g B dk / k`, and `K = Σ c B² + 2 n_off`.
#[derive(Default)]
pub(crate) struct OffCoupling {
    v: BTreeMap<usize, f64>,
    w: BTreeMap<usize, f64>,
    stiffness: f64,
}

impl OffCoupling {
    /// The counts with `alpha` times a factor.
    pub fn scaled(counts: &OnOff, factor: f64) -> Option<OnOff> {
        OnOff::new(counts.n_on(), counts.n_off(), counts.alpha() * factor).ok()
    }

    /// A bin's weight in the mean factor of a sum of bins, also if none has an off count.
    pub fn weight(background: f64) -> f64 {
        background.max(1e-30)
    }

    /// `g` and `c` of on counts that expect so many; 0 on the edge where that is none.
    fn on_curve(n_on: f64, expected: f64) -> (f64, f64) {
        if expected <= 1e-12 {
            return (0.0, 0.0);
        }
        (2.0 * (1.0 - n_on / expected), 2.0 * n_on / (expected * expected))
    }

    /// Adds a bin with its entry of each column, of which those from `first_own` on are of `k`.
    pub(super) fn add_bin(
        &mut self,
        (n_on, signal, background): (f64, f64, f64),
        rates: impl Iterator<Item = (usize, f64)>,
        first_own: usize,
    ) {
        let (slope, curvature) = Self::on_curve(n_on, signal + background);
        self.stiffness += curvature * background * background;
        for (index, (position, rate)) in rates.enumerate() {
            *self.v.entry(position).or_default() += curvature * background * rate;
            if index >= first_own {
                *self.w.entry(position).or_default() += slope * rate;
            }
        }
    }

    /// Adds it, for these off counts of all the bins.
    pub fn add_to(self, n_off: f64, local: &mut Local) {
        let stiffness = self.stiffness + 2.0 * n_off;
        for (&row, w) in self.w.iter().filter(|_| stiffness > 0.0) {
            for (&column, v) in &self.v {
                let term = w * (v + 0.5 * self.w.get(&column).unwrap_or(&0.0)) / stiffness;
                local.bend[[row, column]] -= term;
                local.bend[[column, row]] -= term;
            }
        }
    }
}
