//! The joint statistic of some datasets, as a function of the free parameters.

use super::angles::Angle;
use super::data::place;
use super::dataset::Input;
use super::parameters::ParameterSet;
use super::pooling::{Pool, PooledSpectra};
use super::series::Order;
use super::spectrum::SpectrumLikelihood;
use super::{Evaluation, Goodness, Likelihood, Local, Selection, Setup, Share};
use crate::base::workers::checkpoint;
use crate::model::Models;
use crate::{Result, Warnings};
use rayon::prelude::*;

/// Some datasets and the models that are compared with them.
pub(crate) struct Problem<'a> {
    pub(super) set: ParameterSet<'a>,
    pub(super) angles: Vec<Angle>,
    evaluation: Evaluation<'a>,
    likelihoods: Vec<Box<dyn Likelihood + 'a>>,
    /// For each input, whether it is in the last likelihood, which has all that share backgrounds.
    is_pooled: Vec<bool>,
    /// The statistic at the evaluation's point, if the likelihoods were last taken there.
    stat: Option<f64>,
    pub(super) is_costly: bool,
    pub(super) warnings: Warnings,
}

impl<'a> Problem<'a> {
    /// With `scaled`, that source keeps its parameters, and its norm is the last entry of a point.
    pub fn new(
        parts: &[(Input<'a>, Selection)],
        pools: &[Pool],
        models: &'a Models,
        scaled: Option<usize>,
    ) -> Result<Self> {
        let mut setup = Setup::for_inputs(parts.iter().map(|part| part.0), models, scaled)?;
        let mut is_pooled = vec![false; parts.len()];
        pools.iter().flat_map(|pool| &pool.members).for_each(|bin| is_pooled[bin.dataset] = true);

        let (mut likelihoods, mut pooled) = (Vec::with_capacity(parts.len()), Vec::new());
        let mut idle = Warnings::new();
        for (at, &(input, selection)) in parts.iter().enumerate() {
            let located = |error| input.located(error);
            if let Some(spectrum) = input.as_spectrum().filter(|_| is_pooled[at]) {
                let likelihood = SpectrumLikelihood::new(spectrum, &mut setup, selection);
                pooled.push((at, likelihood.map_err(located)?));
                continue;
            }
            let likelihood = input.likelihood(&mut setup, selection).map_err(located)?;
            if likelihood.n_bins() == 0 && input.energy_range.is_some() {
                let doubt =
                    error!(Mismatch, "it has no safe bin in its energy range, and adds nothing")
                        .with_remedy("widen the range");
                idle.push(doubt.at(place(input.data)));
            }
            likelihoods.push(likelihood);
        }
        if !pooled.is_empty() {
            likelihoods.push(Box::new(PooledSpectra::new(pooled, pools.to_vec())));
        }

        let (mut set, evaluation, mut warnings) = setup.finish();
        let angles = Angle::all(&mut set);
        warnings.extend(idle);
        let is_costly = parts.iter().any(|(input, _)| input.data.is_costly());
        Ok(Self {
            set,
            angles,
            evaluation,
            likelihoods,
            is_pooled,
            stat: None,
            is_costly,
            warnings,
        })
    }

    /// Refuses models that have no finite flux as they are stated.
    pub(super) fn require_finite_start(&mut self) -> Result<()> {
        self.stat = None;
        self.evaluation.start(&self.set)
    }

    /// Whether any dataset depends on a free parameter.
    pub fn has_free(&self) -> bool {
        self.set.free.iter().any(|free| free.is_used)
    }

    pub(super) fn n_bins(&self) -> usize {
        self.likelihoods.iter().map(|likelihood| likelihood.n_bins()).sum()
    }

    pub(super) fn energy_bounds_tev(&self) -> (f64, f64) {
        let bounds = self.likelihoods.iter().filter_map(|part| part.energy_bounds_tev());
        bounds.fold((f64::INFINITY, 0.0), |a, b| (b.0.min(a.0), b.1.max(a.1)))
    }

    /// The statistic of a perfect match, if what exceeds it is roughly χ².
    pub(super) fn least_stat(&self) -> Option<f64> {
        self.likelihoods.iter().map(|likelihood| likelihood.least_stat()).sum()
    }

    /// Infinite where the point is impossible.
    pub(super) fn stat(&mut self, point: &[f64]) -> f64 {
        self.evaluate(point, Order::Values)
    }

    fn evaluate(&mut self, point: &[f64], order: Order) -> f64 {
        checkpoint();
        let known = self.stat.take().filter(|_| self.evaluation.point() == point);
        if self.evaluation.update(&self.set, point, order).is_err() {
            return f64::INFINITY;
        }
        let stat = known.unwrap_or_else(|| {
            let at = &self.evaluation;
            let of_data: f64 = if self.uses_threads() {
                // Summed in order, so that the result does not depend on the threads.
                let stats = self.likelihoods.par_iter_mut().map(|part| part.stat(at));
                stats.collect::<Vec<_>>().into_iter().sum()
            } else {
                self.likelihoods.iter_mut().map(|part| part.stat(at)).sum()
            };
            of_data + self.set.prior_stat(at.values())
        });
        *self.stat.insert(if stat.is_finite() { stat } else { f64::INFINITY })
    }

    fn uses_threads(&self) -> bool {
        self.is_costly && self.likelihoods.len() > 1
    }

    /// The statistic and its derivatives, if all are finite.
    pub(super) fn local(&mut self, point: &[f64], with_bend: bool) -> Option<(f64, Local)> {
        let stat = self.evaluate(point, if with_bend { Order::Bends } else { Order::Rates });
        if !stat.is_finite() {
            return None;
        }

        let (at, mut local) = (&self.evaluation, Local::zeros(point.len()));
        if self.uses_threads() {
            // A few at a time, since each has matrices of its own.
            for batch in self.likelihoods.chunks_mut(4 * rayon::current_num_threads()) {
                let shares = batch.par_iter_mut().map(|likelihood| {
                    let mut share = Local::zeros(point.len());
                    likelihood.add_derivatives(at, &mut share).map(|()| share)
                });
                shares.collect::<Option<Vec<_>>>()?.iter().for_each(|share| local.add(share));
            }
        } else {
            for likelihood in &mut self.likelihoods {
                likelihood.add_derivatives(at, &mut local)?;
            }
        }
        self.set.add_prior_derivatives(point, &mut local);

        let mut entries = local.gradient.iter().chain(&local.gauss).chain(&local.bend);
        entries.all(|entry| entry.is_finite()).then_some((stat, local))
    }

    /// Lets the datasets renew what they hold fixed. True if that changed the statistic.
    pub(super) fn settle(&mut self, point: &[f64]) -> Result<bool> {
        self.stat(point);
        let mut has_changed = false;
        for likelihood in &mut self.likelihoods {
            has_changed |= likelihood.settle(&self.evaluation)?;
        }
        self.stat = self.stat.filter(|_| !has_changed);
        Ok(has_changed)
    }

    /// `None` unless every dataset has one.
    pub(super) fn goodness(&mut self, point: &[f64]) -> Option<Goodness> {
        self.stat(point);
        let mut parts = self.likelihoods.iter_mut().map(|part| part.goodness(&self.evaluation));
        parts.try_fold(self.set.prior_goodness(point), |sum, part| Some(sum.joined(part?)))
    }

    /// The share of each input, in their order.
    pub(super) fn shares(&mut self, point: &[f64]) -> Vec<Share> {
        self.stat(point);
        let parts = self.likelihoods.iter_mut();
        let mut alone: Vec<Share> = parts.flat_map(|it| it.shares(&self.evaluation)).collect();
        let pooled = alone.split_off(self.is_pooled.iter().filter(|&&it| !it).count());
        let mut lists = [alone.into_iter(), pooled.into_iter()];
        self.is_pooled.iter().filter_map(|&it| lists[usize::from(it)].next()).collect()
    }

    /// What the datasets find doubtful in a best fit.
    pub(super) fn doubts(&mut self, point: &[f64]) -> Warnings {
        self.stat(point);
        self.likelihoods.iter().filter_map(|likelihood| likelihood.doubt()).collect()
    }
}
