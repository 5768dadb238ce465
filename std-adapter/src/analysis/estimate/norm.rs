//! What a likelihood says of the norm.

use super::options::{FluxPointsOptions, Optional};
use crate::core::flux::{NormFit, NormLikelihood};
use crate::core::stats::Curve;
use crate::model::Prior;
use serde::{Deserialize, Serialize};

/// How often the best norm is sought in a likelihood that changes with it.
const MOST_ROUNDS: usize = 6;

#[derive(Default, Serialize, Deserialize)]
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

impl Estimates {
    /// Those of a point without a flux, whose scan still has its length.
    pub fn missing(options: &FluxPointsOptions) -> Self {
        let norm_scan = options.scanned_norms(|| None);
        Self { stat_scan: vec![f64::NAN; norm_scan.len()], norm_scan, ..Self::default() }
    }
}

/// Runs one search, and drops its result if a fit within it failed.
type Guard<'a> = &'a dyn Fn(&mut dyn FnMut() -> Option<f64>) -> Option<f64>;

/// `None` if the best norm or its error cannot be found. `offset` is added to each statistic, and
/// `on_best` is told the best norm and its TS before any other search. It gives true if it has
/// changed the likelihood, so that the best norm has to be found again.
pub(super) fn solve(
    options: &FluxPointsOptions,
    likelihood: &impl NormLikelihood<f64>,
    offset: f64,
    guard: Guard,
    mut on_best: impl FnMut(f64, f64) -> Option<bool>,
) -> Option<Estimates> {
    let likelihood = &WithPrior(likelihood, options.norm_prior.as_ref());
    let levels = options.levels;
    let (n_sigma, limits) = (levels.n_sigma, levels.ul_method(options.conventions));
    let mut fit = None;
    for _ in 0..MOST_ROUNDS {
        let norm = guard(&mut || {
            fit = NormFit::within(likelihood, options.norm_min, options.norm_max);
            fit.map(|fit| fit.norm())
        })?;
        if !on_best(norm, fit?.ts())? {
            break;
        }
    }
    let fit = fit?;
    let norm = fit.norm();

    let optional = |wanted, search: &mut dyn FnMut() -> Option<f64>| {
        options.wants(wanted).then(|| guard(search)).flatten()
    };
    let mut found = Estimates {
        norm: Some(norm),
        err: Some(guard(&mut || fit.error())? * n_sigma),
        errn: optional(Optional::ErrnErrp, &mut || fit.errn(n_sigma)),
        errp: optional(Optional::ErrnErrp, &mut || fit.errp(n_sigma)),
        ul: optional(Optional::Ul, &mut || limits.of_norm(&fit, levels.ul_sigma())),
        ts: Some(fit.ts()),
        stat: Some(fit.stat() + offset),
        stat_null: Some(fit.stat_null() + offset),
        ..Estimates::default()
    };

    found.norm_scan = options.scanned_norms(|| {
        Some((norm - guard(&mut || fit.errn(3.0))?, norm + guard(&mut || fit.errp(5.0))?))
    });
    let stat = |&norm: &f64| {
        let mut stat = || norm.is_finite().then(|| likelihood.profile(norm).value() + offset);
        guard(&mut stat).unwrap_or(f64::NAN)
    };
    found.stat_scan = found.norm_scan.iter().map(stat).collect();
    Some(found)
}

/// A likelihood with the term of any prior added.
struct WithPrior<'a, L>(&'a L, Option<&'a Prior>);

impl<L: NormLikelihood<f64>> NormLikelihood<f64> for WithPrior<'_, L> {
    fn profile(&self, norm: f64) -> Curve<f64> {
        let data = self.0.profile(norm);
        let Some(prior) = self.1 else { return data };
        let (slope, curvature) = prior.derivatives(norm);
        Curve::new(
            data.value() + prior.stat(norm),
            data.slope() + slope,
            data.curvature() + curvature,
        )
    }

    fn lowest_norm(&self) -> Option<f64> {
        self.0.lowest_norm()
    }

    fn norm_per_count(&self) -> f64 {
        self.0.norm_per_count()
    }
}
