//! One flux point.

use super::{FluxPointsEstimator, Optional};
use crate::Result;
use crate::analysis::fit::{Problem, Profiled, Selection, place};
use crate::analysis::stats::Limits;
use crate::base::error::error;
use crate::core::flux::{NormBin, NormFit, NormLikelihood, NormProfile};
use crate::data::dataset::SpectrumDataset;
use crate::model::Models;

/// A dataset with the signal predicted in each of its bins.
pub(super) struct Folded<'a> {
    pub dataset: &'a SpectrumDataset,
    /// Its place in the columns that have a value for each dataset.
    pub position: usize,
    source: Vec<f64>,
    others: Vec<f64>,
}

impl<'a> Folded<'a> {
    pub fn all(
        datasets: &'a [SpectrumDataset],
        models: &Models,
        source: usize,
    ) -> Result<Vec<Self>> {
        let fold = |(position, dataset): (usize, &'a SpectrumDataset)| {
            let zeros = vec![0.0; dataset.counts().len()];
            let mut folded = Self { dataset, position, source: zeros.clone(), others: zeros };
            let applied = models.sources().iter().enumerate();
            for (index, model) in applied.filter(|(_, own)| own.applies_to(dataset.name())) {
                let signal = dataset.npred_signal(model.spectral());
                let is_bad = |own: f64| !own.is_finite() || index == source && own < 0.0;
                if signal
                    .iter()
                    .zip(dataset.mask_safe())
                    .any(|(&own, &is_safe)| is_safe && is_bad(own))
                {
                    let error = error!(Argument, "it predicts negative or infinite counts in {}", place(dataset);
                        "give it a positive amplitude, and check its values and units");
                    return Err(
                        models.located(error.at(format_args!("component {}", model.name())))
                    );
                }
                let sums = if index == source { &mut folded.source } else { &mut folded.others };
                sums.iter_mut().zip(signal).for_each(|(sum, own)| *sum += own);
            }
            Ok(folded)
        };
        datasets.iter().enumerate().map(fold).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

/// What the likelihood says of the norm.
#[derive(Default)]
pub(super) struct Estimates {
    pub norm: Option<f64>,
    pub err: Option<f64>,
    pub errn: Option<f64>,
    pub errp: Option<f64>,
    pub ul: Option<f64>,
    pub sensitivity: Option<f64>,
    pub ts: Option<f64>,
    pub stat: Option<f64>,
    pub stat_null: Option<f64>,
    pub norm_scan: Vec<f64>,
    pub stat_scan: Vec<f64>,
}

pub(super) struct Point {
    pub status: Status,
    /// The edges that were used, or the requested ones if there are none.
    pub edges_tev: (f64, f64),
    pub found: Estimates,
    /// The position of each dataset, with its `counts`, `npred` and `npred_excess`.
    pub sums: Vec<(usize, [f64; 3])>,
}

impl Point {
    pub fn estimate(
        options: &FluxPointsEstimator,
        datasets: &[&Folded],
        (models, source): (&Models, usize),
        bin: usize,
    ) -> Result<Self> {
        let wanted = [bin, bin + 1].map(|edge| options.energy_edges.edges_tev()[edge]);
        let (mut parts, mut bins) = (Vec::new(), Vec::new());
        let (mut signal, mut others) = (Vec::new(), Vec::new());
        // The edges of the datasets that have safe bins here, and of all that have bins.
        let mut spans = [None::<(f64, f64)>; 2];
        for folded in datasets {
            let edges = folded.dataset.energy_axis().edges_tev();
            let [low, high] = wanted.map(|tev| nearest_edge(edges, tev));
            let part = Selection::new(folded.dataset, low..high, options.sum_over_energy_groups)?;
            for (span, has) in spans.iter_mut().zip([!part.counts.is_empty(), low < high]) {
                let (min, max) = span.unwrap_or((f64::INFINITY, 0.0));
                *span = has.then(|| (min.min(edges[low]), max.max(edges[high]))).or(*span);
            }
            signal.extend(part.gather(&folded.source));
            others.extend(part.gather(&folded.others));
            parts.push(part);
        }
        let counts = || parts.iter().flat_map(|part| &part.counts);
        for ((&counts, &signal), &other) in counts().zip(&signal).zip(&others) {
            bins.push(NormBin::new(counts, signal)?.with_other_signal(other)?);
        }
        let (profile, offset) =
            (NormProfile::new(bins), parts.iter().map(Selection::stat_offset).sum());
        let edges_tev = spans[0].or(spans[1]).unwrap_or(wanted.into());

        let has_exposure = profile.norm_per_count().is_finite();
        let problem = (options.reoptimize && has_exposure)
            .then(|| Problem::new(&parts, models, Some(source)));
        let solved = match problem.transpose()?.filter(|problem| problem.n_free() > 0) {
            None => solve(options, &profile, offset, &|work| work()).map(|(found, norm)| {
                (found, signal.iter().zip(&others).map(|(own, other)| norm * own + other).collect())
            }),
            Some(problem) => {
                let (held, unit) = (problem.n_free(), profile.norm_per_count());
                let profiled = Profiled::new(&problem, problem.start(), held, 0.0, unit);
                solve(options, &profiled, offset, &|work| profiled.checked(work))
                    .and_then(|(found, norm)| Some((found, profiled.predict(norm)?)))
            }
        };
        let status = match () {
            () if datasets.is_empty() => Status::NoData,
            () if spans[1].is_none() => Status::NoBins,
            () if !has_exposure => Status::NoExposure,
            () if solved.is_none() => Status::Failed,
            () => Status::Ok,
        };
        let (mut found, total): (Estimates, Vec<f64>) = solved.unwrap_or_default();
        if status != Status::Ok && options.wants(Optional::Scan) {
            found.norm_scan = options.scan.norms(|| None);
            found.stat_scan = vec![f64::NAN; found.norm_scan.len()];
        }
        if let Some(norm) = found.norm.filter(|_| options.wants(Optional::Sensitivity)) {
            // The other sources stay at their best fit.
            let bin = |((&counts, &own), &total): ((_, &f64), &f64)| {
                let other = if models.sources().len() > 1 { total - norm * own } else { 0.0 };
                NormBin::new(counts, own)?.with_other_signal(other)
            };
            let bins = counts().zip(&signal).zip(&total).map(bin);
            found.sensitivity = NormProfile::new(bins.collect::<crate::core::Result<Vec<_>>>()?)
                .sensitivity(options.n_sigma_sensitivity, options.asimov_background);
        }

        let mut predictions = signal.iter().zip(&total);
        let sum = |(part, folded): (&Selection, &&Folded)| {
            let n_on = part.counts.iter().fold(0.0, |sum, own| sum + own.n_on());
            let Some(norm) = found.norm else {
                return (folded.position, [n_on, f64::NAN, f64::NAN]);
            };
            let (mut npred, mut excess) = (0.0, 0.0);
            for (counts, (own, &total)) in part.counts.iter().zip(predictions.by_ref()) {
                npred += total + counts.profiled_background(total);
                excess += norm * own;
            }
            (folded.position, [n_on, npred, excess])
        };
        let sums = parts.iter().zip(datasets).map(sum).collect();
        Ok(Self { status, edges_tev, found, sums })
    }
}

/// The position of the edge that is nearest in log energy.
fn nearest_edge(edges: &[f64], tev: f64) -> usize {
    let above = edges.partition_point(|&edge| edge < tev).clamp(1, edges.len() - 1);
    above - usize::from(tev / edges[above - 1] <= edges[above] / tev)
}

/// Runs one search, and drops its result if a fit within it failed.
type Guard<'a> = &'a dyn Fn(&mut dyn FnMut() -> Option<f64>) -> Option<f64>;

/// The estimates and the best norm; `None` if that or its error cannot be found.
fn solve(
    options: &FluxPointsEstimator,
    likelihood: &impl NormLikelihood<f64>,
    offset: f64,
    guard: Guard,
) -> Option<(Estimates, f64)> {
    let ((min, max), mut fit) = (options.norm_bounds, None);
    let norm = guard(&mut || {
        fit = NormFit::within(likelihood, min, max);
        fit.map(|fit| fit.norm())
    })?;
    let fit = fit?;
    let optional = |wanted, work: &mut dyn FnMut() -> Option<f64>| {
        options.wants(wanted).then(|| guard(work)).flatten()
    };
    let mut found = Estimates {
        norm: Some(norm),
        err: Some(guard(&mut || fit.error())? * options.n_sigma),
        errn: optional(Optional::ErrnErrp, &mut || fit.errn(options.n_sigma)),
        errp: optional(Optional::ErrnErrp, &mut || fit.errp(options.n_sigma)),
        ul: optional(Optional::Ul, &mut || match options.limits {
            Limits::Profile => fit.upper_limit(options.n_sigma_ul),
            Limits::Bounded => fit.bounded_upper_limit(options.n_sigma_ul),
        }),
        ts: Some(fit.ts()),
        stat: Some(fit.stat() + offset),
        stat_null: Some(fit.stat_null() + offset),
        ..Estimates::default()
    };
    if options.wants(Optional::Scan) {
        found.norm_scan = options.scan.norms(|| {
            Some((norm - guard(&mut || fit.errn(3.0))?, norm + guard(&mut || fit.errp(5.0))?))
        });
        let stat = |&norm: &f64| {
            let mut stat = || norm.is_finite().then(|| likelihood.profile(norm).value() + offset);
            guard(&mut stat).unwrap_or(f64::NAN)
        };
        found.stat_scan = found.norm_scan.iter().map(stat).collect();
    }
    Some((found, norm))
}
