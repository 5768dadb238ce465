//! Spectra that share backgrounds, as one likelihood of a fit.

use super::Pool;
use super::pool::{Fitted, Member};
use crate::analysis::fit::spectrum::{Columns, SpectrumLikelihood};
use crate::analysis::fit::{Evaluation, Goodness, Likelihood, Local, OffCoupling, Share};
use crate::core::stats::Curve;
use std::collections::BTreeMap;

pub(crate) struct PooledSpectra {
    spectra: Vec<SpectrumLikelihood>,
    /// Their members' datasets are positions in `spectra`.
    pools: Vec<Pool>,
    /// Those in which a fit varies an `alpha`: their positions, and they as the models state them.
    stated: Vec<(usize, Pool)>,
}

impl PooledSpectra {
    /// `spectra` has those that are in a pool, each with its position among the inputs, rising.
    pub fn new(spectra: Vec<(usize, SpectrumLikelihood)>, mut pools: Vec<Pool>) -> Self {
        let (positions, mut spectra): (Vec<_>, Vec<_>) = spectra.into_iter().unzip();
        for member in pools.iter_mut().flat_map(|pool| &mut pool.members) {
            member.dataset = positions.partition_point(|&at| at < member.dataset);
            spectra[member.dataset].leave_out(member.slot);
        }
        let is_scaled = |it: &Member| spectra[it.dataset].off_factor(it.slot).is_some();
        let scaled = pools.iter().enumerate().filter(|it| it.1.members.iter().any(is_scaled));
        let stated = scaled.map(|(at, pool)| (at, pool.clone())).collect();
        Self { spectra, pools, stated }
    }

    /// Gives the pools the `alpha` of their spectra, and those the pools' backgrounds.
    fn rescale(&mut self) -> Option<()> {
        for (at, stated) in &self.stated {
            let factor = |it: &Member| self.spectra[it.dataset].off_factor(it.slot).unwrap_or(1.0);
            let pool = stated.scaled(factor)?;
            let signals = pool.members.iter().map(|it| self.spectra[it.dataset].signal(it.slot));
            let signals: Vec<f64> = signals.collect();
            let fitted = pool.fitted(|index| signals[index]);
            for (index, member) in pool.members.iter().enumerate() {
                self.spectra[member.dataset].set_background(member.slot, fitted.background(index));
            }
            self.pools[*at] = pool;
        }
        Some(())
    }

    /// A pool at the point of the last [`stat`](Likelihood::stat).
    fn fitted<'a>(&'a self, pool: &'a Pool) -> Fitted<'a, impl Fn(usize) -> f64> {
        pool.fitted(|at| self.spectra[pool.members[at].dataset].signal(pool.members[at].slot))
    }
}

impl Likelihood for PooledSpectra {
    fn stat(&mut self, at: &Evaluation) -> f64 {
        let mut stat: f64 = self.spectra.iter_mut().map(|spectrum| spectrum.stat(at)).sum();
        if self.rescale().is_none() {
            return f64::INFINITY;
        }
        let mut curves = Vec::new();
        for pool in &self.pools {
            self.fitted(pool).fill(&mut curves);
            stat += curves.iter().map(Curve::value).sum::<f64>();
        }
        stat
    }

    fn add_derivatives(&mut self, at: &Evaluation, local: &mut Local) -> Option<()> {
        let columns: Vec<Columns> = self.spectra.iter().map(|it| it.columns(at)).collect();
        let mut slopes: Vec<Vec<f64>> = self.spectra.iter().map(|it| it.slopes().into()).collect();
        let mut curves = Vec::new();
        for pool in &self.pools {
            let fitted = self.fitted(pool);
            fitted.fill(&mut curves);

            let mut rates: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
            for (index, member) in pool.members.iter().enumerate() {
                slopes[member.dataset][member.slot] = fitted.slope(&curves, index);
                for (position, column) in &columns[member.dataset] {
                    let of_pool = rates.entry(*position).or_insert_with(|| vec![0.0; curves.len()]);
                    of_pool[index] += column[member.slot];
                }
            }
            rates.values_mut().for_each(|rates| fitted.follow(&curves, rates));

            let (slopes, curvatures): (Vec<f64>, Vec<f64>) =
                curves.iter().map(|curve| (curve.slope(), curve.curvature())).unzip();
            local.add_bins(&slopes, &curvatures, &Vec::from_iter(rates));
        }

        for pool in self.stated.iter().filter(|_| at.wants_bend()).map(|it| &self.pools[it.0]) {
            let (fitted, mut coupling) = (self.fitted(pool), OffCoupling::default());
            for (index, &Member { dataset, slot, .. }) in pool.members.iter().enumerate() {
                let bin = (slot, fitted.background(index));
                self.spectra[dataset].couple(at, &columns[dataset], bin, &mut coupling);
            }
            coupling.add_to(pool.n_off, local);
        }
        for ((spectrum, columns), slopes) in self.spectra.iter().zip(&columns).zip(&slopes) {
            spectrum.add_bends(at, slopes, local);
            spectrum.add_bins(columns, local);
        }
        Some(())
    }

    fn n_bins(&self) -> usize {
        self.spectra.iter().map(Likelihood::n_bins).sum()
    }

    /// What a pool's off counts add goes to its members as its background does.
    fn shares(&mut self, at: &Evaluation) -> Vec<Share> {
        let mut shares: Vec<Share> = self.spectra.iter_mut().flat_map(|it| it.shares(at)).collect();
        let mut curves = Vec::new();
        for pool in &self.pools {
            self.fitted(pool).fill(&mut curves);
            let of_off: f64 = curves[pool.members.len()..].iter().map(Curve::value).sum();
            for (member, curve) in pool.members.iter().zip(&curves) {
                shares[member.dataset].stat += curve.value() + member.share * of_off;
            }
        }
        shares
    }

    fn energy_bounds_tev(&self) -> Option<(f64, f64)> {
        let bounds = self.spectra.iter().filter_map(Likelihood::energy_bounds_tev);
        bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
    }

    fn least_stat(&self) -> Option<f64> {
        Some(0.0)
    }

    /// Each bin is judged by its own WStat, which the shares do not enter. Its pool says which
    /// counts it could have had.
    fn goodness(&mut self, at: &Evaluation) -> Option<Goodness> {
        let mut goodness = Goodness::default();
        for spectrum in &mut self.spectra {
            goodness = goodness.joined(spectrum.goodness(at)?);
        }
        for pool in &self.pools {
            let fitted = self.fitted(pool);
            for (index, member) in pool.members.iter().enumerate() {
                let signal = self.spectra[member.dataset].signal(member.slot);
                goodness.add_counts_over(&member.counts.into(), signal, fitted.background(index));
            }
        }
        Some(goodness)
    }
}
