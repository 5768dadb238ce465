//! One flux point.

use super::norm::{Estimates, solve};
use super::options::{FluxPointsOptions, Optional};
use crate::analysis::fit::{
    Band, Folded, Input, OffSpectra, Pool, PooledProfile, Pooling, Problem, Profiled, Selection,
    check_input, check_shared_off, gaps, place, require_source_applies,
};
use crate::base::workers::checkpoint;
use crate::core::flux::{NormLikelihood, NormProfile};
use crate::geometry::axis::EnergyAxis;
use crate::model::Models;
use crate::{Energy, Result, Warnings};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Below this many bins in all, handing work to threads takes longer than doing it.
const LEAST_FOR_THREADS: usize = 2000;

/// What is estimated: one source of some models, in some energy bins.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub energy: &'a EnergyAxis,
    pub options: &'a FluxPointsOptions,
    pub models: &'a Models,
    pub source: usize,
}

impl Target<'_> {
    /// Refuses datasets that say nothing of the source, and says what is doubtful in the others.
    pub fn check(self, inputs: &[Input]) -> Result<Warnings> {
        let mut warnings = check_input(inputs, self.models)?;
        let edges = self.energy.edges_tev();
        let range = (Energy::from_tev(edges[0]), Energy::from_tev(edges[edges.len() - 1]));
        require_source_applies(inputs, self.models, self.source)?;

        let used =
            |input: &Input| Selection::default().within(Some(range)).within(input.energy_range);
        let parts: Vec<_> = inputs.iter().map(|input| (*input, used(input))).collect();
        warnings.extend(gaps(&parts, self.models));
        let source = &self.models.sources()[self.source];
        warnings.extend(check_shared_off(&parts, [source], self.options.conventions)?);
        Ok(warnings)
    }

    /// A point for each of these energy bins.
    pub fn points(self, inputs: &[Input], bins: Range<usize>) -> Result<Vec<Point>> {
        let positive = self.models.with_positive_source(self.source);
        let target = Target { models: positive.as_ref().unwrap_or(self.models), ..self };
        let prepared =
            self.each(0..inputs.len(), inputs, |at| Prepared::new(target, inputs[at]))?;
        let off = OffSpectra::new(inputs, target.models, self.options.pooling());
        self.each(bins, inputs, |bin| Point::estimate(target, &prepared, &off, bin))
    }

    /// Does the work for each index, on threads if there is enough of it.
    pub fn each<T: Send>(
        self,
        indices: Range<usize>,
        inputs: &[Input],
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        let axes = inputs.iter().filter_map(|input| input.data.energy_axis());
        let is_much = axes.map(EnergyAxis::nbin).sum::<usize>() >= LEAST_FOR_THREADS
            || inputs.iter().any(|input| input.data.is_costly());
        if is_much || self.options.reoptimize {
            indices.into_par_iter().map(&work).collect()
        } else {
            indices.map(work).collect()
        }
    }
}

/// A dataset with the counts that the models predict in it.
struct Prepared<'a> {
    input: Input<'a>,
    folded: Box<dyn Folded + 'a>,
    axis: &'a EnergyAxis,
    /// Its bins in each of the estimator's.
    groups: Vec<Range<usize>>,
}

impl<'a> Prepared<'a> {
    fn new(target: Target<'a>, input: Input<'a>) -> Result<Self> {
        checkpoint();
        let folded = input.data.fold(target.models, target.source);
        let folded = folded.map_err(|error| input.located(error))?;

        let axis = input.data.energy_axis();
        let axis =
            axis.ok_or_else(|| input.located(error!(Unsupported, "it has no energy bins")))?;
        let edges = target.energy.edges_tev().iter();
        let snapped: Vec<usize> = edges.map(|&tev| axis.axis_tev().nearest_edge(tev)).collect();
        let groups = snapped.windows(2).map(|pair| pair[0]..pair[1]).collect();
        Ok(Self { input, folded, axis, groups })
    }

    /// Refuses a spectrum that changes its sign, since no norm of that is a flux.
    fn band(&self, Target { models, source, .. }: Target, selection: Selection) -> Result<Band> {
        let band = self.folded.band(selection).map_err(|error| self.input.located(error))?;
        if self.input.as_spectrum().is_some() && band.has_negative_signal() {
            let error =
                error!(Argument, "it predicts negative counts in {}", place(self.input.data))
                    .with_remedy("check the signs, values and units of its terms");
            let name = models.sources()[source].name();
            return Err(models.located(error.at(format_args!("component {name}"))));
        }
        Ok(band)
    }

    /// The edges of its bins within one of the estimator's; equal if it has none there.
    fn edges_tev(&self, bin: usize) -> (f64, f64) {
        let (edges, group) = (self.axis.edges_tev(), &self.groups[bin]);
        (edges[group.start], edges[group.end])
    }

    fn selection(&self, bin: usize, options: &FluxPointsOptions) -> Selection {
        let (is_summed, is_pooled) =
            (options.sum_over_energy_groups, options.pooling() == Pooling::Sparse);
        let (low, high) = self.edges_tev(bin);
        let energy_range = Some((Energy::from_tev(low), Energy::from_tev(high)));
        Selection { energy_range, is_summed, is_pooled, conventions: options.conventions }
            .within(self.input.energy_range)
    }

    /// The edges of the bins that a selection holds.
    fn selected_edges_tev(&self, bin: usize, selection: Selection) -> (f64, f64) {
        if self.input.energy_range.is_none() {
            return self.edges_tev(bin);
        }
        let (edges, bins) = (self.axis.edges_tev(), selection.bins(self.axis));
        (edges[bins.start], edges[bins.end])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Status {
    Ok,
    NoBins,
    NoExposure,
    NoData,
    Failed,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::NoBins => "no_bins",
            Self::NoExposure => "no_exposure",
            Self::NoData => "no_data",
            Self::Failed => "failed",
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Point {
    pub status: Status,
    /// The edges that were used, or the requested ones if there are none.
    pub edges_tev: (f64, f64),
    pub found: Estimates,
    /// The position of each dataset, with its `counts`, `npred` and `npred_excess`.
    pub sums: Vec<(usize, [f64; 3])>,
}

impl Point {
    fn estimate(
        target: Target,
        datasets: &[Prepared],
        off: &OffSpectra,
        bin: usize,
    ) -> Result<Self> {
        checkpoint();
        let options = target.options;
        let select = |dataset: &Prepared| dataset.selection(bin, options);
        let selections: Vec<Selection> = datasets.iter().map(select).collect();
        let mut bands = Vec::with_capacity(datasets.len());
        for (dataset, &selection) in datasets.iter().zip(&selections) {
            bands.push(dataset.band(target, selection)?);
        }
        let pools = off.pools_of_point(&selections, &bands)?;
        Pool::mark_all(&pools, &mut bands)?;

        let of_all = hull(datasets.iter().map(|dataset| dataset.edges_tev(bin)));
        let with_safe_bins = (0..datasets.len()).filter(|&at| !bands[at].is_empty());
        let used =
            hull(with_safe_bins.map(|at| datasets[at].selected_edges_tev(bin, selections[at])));
        let wanted = target.energy.edges_tev();
        let edges_tev = used.or(of_all).unwrap_or((wanted[bin], wanted[bin + 1]));

        let has_exposure = bands.iter().map(Band::signal).sum::<f64>().recip().is_finite();
        let mut solved = None;
        if has_exposure {
            let parts: Vec<_> =
                datasets.iter().map(|dataset| dataset.input).zip(selections).collect();
            solved = fit_norm(target, &parts, &pools, &mut bands)?;
        }
        let status = if datasets.is_empty() {
            Status::NoData
        } else if of_all.is_none() {
            Status::NoBins
        } else if !has_exposure {
            Status::NoExposure
        } else if solved.is_none() {
            Status::Failed
        } else {
            Status::Ok
        };

        let mut found = solved.unwrap_or_else(|| Estimates::missing(options));
        if status == Status::Ok && options.wants(Optional::Sensitivity) {
            let mut bins = Vec::new();
            bands.iter().try_for_each(|band| band.add_to(&mut bins))?;
            found.sensitivity = NormProfile::new(bins)
                .sensitivity(options.levels.n_sigma_sensitivity, options.asimov());
        }

        let mut pooled = vec![0.0; bands.len()];
        if let Some(norm) = found.norm {
            pools.iter().for_each(|pool| pool.add_backgrounds(&bands, norm, &mut pooled));
        }
        let sums_of = |(band, pooled): (&Band, f64)| {
            let predicted =
                found.norm.map(|norm| (band.npred(norm) + pooled, norm * band.signal()));
            let (npred, excess) = predicted.unwrap_or((f64::NAN, f64::NAN));
            [band.counts(), npred, excess]
        };
        let sums = bands.iter().zip(pooled).map(sums_of).enumerate().collect();
        Ok(Self { status, edges_tev, found, sums })
    }
}

/// From the lowest to the highest edge of those spans that are not empty.
fn hull(spans: impl Iterator<Item = (f64, f64)>) -> Option<(f64, f64)> {
    spans.filter(|span| span.0 < span.1).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// If the other components are fitted again, `bands` are left with them at their best.
fn fit_norm(
    Target { options, models, source, .. }: Target,
    parts: &[(Input, Selection)],
    pools: &[Pool],
    bands: &mut [Band],
) -> Result<Option<Estimates>> {
    let profile = PooledProfile::new(bands, pools)?;

    let problem = options.reoptimize.then(|| Problem::new(parts, pools, models, Some(source)));
    let Some(problem) = problem.transpose()?.filter(Problem::has_free) else {
        let offset = bands.iter().map(Band::stat_offset).sum();
        return Ok(solve(options, &profile, offset, &|search| search(), |_, _| Some(false)));
    };

    // A spectrum's statistic ends where a bin would expect no counts. A cube's goes on, so its norm
    // is stopped there, at a place that moves with the other components.
    let has_cube = parts.iter().any(|(input, _)| input.as_cube().is_some());
    let profiled = Profiled::new(problem, profile.norm_per_count())?;
    profiled.set_lowest_norm(profile.lowest_norm().filter(|_| has_cube));

    let mut refold = |best: &Models| {
        for (band, (input, selection)) in bands.iter_mut().zip(parts) {
            *band = input.data.fold(best, source)?.band(*selection)?;
        }
        Pool::mark_all(pools, bands)?;
        Result::Ok(PooledProfile::new(bands, pools)?.lowest_norm().filter(|_| has_cube))
    };
    let mut failure = None;
    let found = solve(options, &profiled, 0.0, &|search| profiled.checked(search), |norm, ts| {
        let lowest = refold(&profiled.restart_at(norm)?).map_err(|error| failure = Some(error));
        let (before, lowest) = (profiled.lowest_norm(), lowest.ok()?);
        profiled.set_lowest_norm(lowest);
        let is_in_reach = norm <= 0.0 || ts < options.levels.n_sigma.powi(2);
        let has_moved = before.zip(lowest).is_some_and(|(a, b)| (a - b).abs() > 1e-4 * a.abs());
        Some(is_in_reach && has_moved)
    });
    failure.map_or(Ok(found), Err)
}
