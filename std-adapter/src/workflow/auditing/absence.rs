//! What the analysis would find if the source were not there: its TS, and its upper limits.

use super::AuditOptions;
use super::measure::{Analysis, of_points};
use crate::analysis::audit::{
    Evidence, Generator, Outcomes, PValue, Series, Tally, Truth, without_source,
};
use crate::analysis::fit::{Dataset, Fit, FitResult};
use crate::analysis::stats::SigmaLevels;
use crate::data::flux_points::FluxPoints;
use crate::model::{Models, Parameter};
use crate::{Result, Warnings};

/// No number of trials reaches a TS above this, so none are made for it unless they are asked for.
const BEYOND_DOUBT: f64 = 100.0;
/// Below this TS a source is given an upper limit.
pub(super) const DETECTED: f64 = 25.0;
/// The quantiles of a median and its central 68% and 95% bands, rising.
const BANDS: [f64; 5] = [0.025, 0.16, 0.5, 0.84, 0.975];

/// The evidence for a source.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Detection {
    /// Its name.
    pub source: String,
    /// By how much the statistic rises without it; 0 if its best flux is not above 0.
    pub ts: f64,
    /// Its free parameters.
    pub n_free: usize,
    /// Without trials it is that of a χ² with `n_free` degrees of freedom.
    pub p_value: PValue,
    /// The TS of each trial without the source.
    #[cfg_attr(not(feature = "plot"), expect(dead_code, reason = "only the page reads it"))]
    pub(super) trials: Tally,
}

/// An upper limit, and those of trials without the source.
#[derive(Clone, Debug)]
pub(super) struct ExpectedLimit {
    /// The row of the audit that it belongs to.
    pub row: usize,
    pub observed: f64,
    /// At the levels of [`BANDS`].
    pub bands: [f64; 5],
    pub n_failed: usize,
}

/// The trials without the source. Each leaves a TS, the amplitude's limit, and each flux point's.
#[derive(Debug)]
pub(super) struct Absence {
    /// That of the data, if the source has an amplitude to test.
    observed: Option<Observed>,
    best: Models,
    truth: Option<Truth>,
    n_trials: usize,
    tests_ts: bool,
    limit: Option<Limit>,
    at_tev: Vec<f64>,
}

#[derive(Debug)]
struct Observed {
    source: String,
    ts: f64,
    n_free: usize,
}

/// The upper limit of the source's amplitude, with its shape as the user stated it. A source that is
/// not there has no shape to fit.
#[derive(Debug)]
struct Limit {
    models: Models,
    address: (String, String),
    levels: SigmaLevels,
    row: usize,
    observed: f64,
}

impl Absence {
    pub fn new(
        analysis: &Analysis,
        datasets: &[Dataset],
        (best, points): (&FitResult, Option<&FluxPoints>),
        options: &AuditOptions,
        warnings: &mut Warnings,
    ) -> Result<Self> {
        let amplitude = free_amplitude(analysis, best);
        let mut observed = None;
        if let Some((source, (_, (name, _)))) = analysis.source.zip(amplitude.as_ref()) {
            let with = (best.models(), best.total_stat(), best.parameters().len());
            let found = Evidence::of(analysis.fit, datasets, with, source)?;
            observed =
                found.map(|it| Observed { source: name.clone(), ts: it.ts, n_free: it.n_free });
        }
        let is_asked_for = options.null_trials.is_some_and(|trials| trials > 0);
        let is_below = |level: f64| {
            observed.as_ref().is_some_and(|it| it.ts < level || is_asked_for && it.ts.is_finite())
        };
        let (tests_ts, has_limit) = (is_below(BEYOND_DOUBT), is_below(DETECTED));

        let limit = amplitude.filter(|_| has_limit).map(|(row, address)| {
            let stated = analysis.stated.parameters();
            let restated = |slot: usize, it: Parameter| {
                let parameter = stated[slot].parameter.clone();
                if it.is_linear() { parameter } else { parameter.with_frozen(true) }
            };
            let (models, levels) =
                (analysis.with_source(best.models(), restated)?, options.levels());
            let limit = Limit { models, address, levels, row, observed: f64::NAN };
            Ok(Limit { observed: limit.of(analysis.fit, datasets, &limit.models)?, ..limit })
        });
        let limit = limit.and_then(|found: Result<_>| {
            found.map_err(|error| warnings.push(error.leading_to("there is no upper limit"))).ok()
        });

        let has_limits = |points: &&FluxPoints| is_asked_for || points.is_ul().contains(&true);
        let at_tev = points.filter(has_limits).map_or(Vec::new(), FluxPoints::e_ref);
        let is_needed = tests_ts || !at_tev.is_empty();
        let n_trials =
            if is_needed { options.null_trials.unwrap_or(options.common.trials) } else { 0 };
        let absent =
            |source| Truth::new(analysis.fit, datasets, &without_source(best.models(), source)?);
        let truth = analysis.source.filter(|_| n_trials > 0).map(absent).transpose()?;
        Ok(Self { observed, best: best.models().clone(), truth, n_trials, tests_ts, limit, at_tev })
    }

    /// Whether the source stands out so far that a fit ends at the same place from any start.
    pub fn is_detected(&self) -> bool {
        self.observed.as_ref().is_none_or(|it| it.ts >= DETECTED)
    }

    pub fn series(&self) -> Series {
        Series { n_trials: self.n_trials, width: 2 + self.at_tev.len() }
    }

    pub fn trial(
        &self,
        analysis: &Analysis,
        generator: &mut Generator,
        found: &mut [f64],
    ) -> Result<()> {
        let Some((truth, source)) = self.truth.as_ref().zip(analysis.source) else { return Ok(()) };
        let draw = truth.draw(generator);
        let datasets = &draw.datasets[..];

        let ts = || {
            let with =
                analysis.fit.likelihood(datasets, &draw.models(&analysis.stated)?)?.lowest()?;
            let with = (&with.models, with.stat, with.n_free);
            Ok(Evidence::of(analysis.fit, datasets, with, source)?.map_or(f64::NAN, |it| it.ts))
        };
        let ts: Result<f64> = if self.tests_ts { ts() } else { Ok(f64::NAN) };
        let limit = self.limit.as_ref().map_or(Ok(f64::NAN), |limit| {
            limit.of(analysis.fit, datasets, &draw.models(&limit.models)?)
        });
        found[..2].copy_from_slice(&[&ts, &limit].map(|it| *it.as_ref().unwrap_or(&f64::NAN)));

        if !self.at_tev.is_empty()
            && let Some(points) = analysis.points(datasets, &draw.models(&self.best)?)?
        {
            let limits = of_points(&points, &self.at_tev)?.into_iter().map(|it| it.limit);
            found[2..].iter_mut().zip(limits).for_each(|(place, limit)| *place = limit);
        }
        ts.and(limit).map(drop)
    }

    pub fn detection(&self, outcomes: &Outcomes) -> Option<Detection> {
        let Observed { ref source, ts, n_free } = *self.observed.as_ref()?;
        let trials = if self.tests_ts { outcomes.tallies[0].clone() } else { Tally::default() };
        let p_value = if trials.n_all() == 0 {
            PValue::of_chi2(ts, n_free.max(1))
        } else {
            PValue::of_trials(ts, &trials, true)
        };
        Some(Detection { source: source.clone(), ts, n_free, p_value, trials })
    }

    /// `of_points` has the row and the data's limit of each flux point.
    pub fn limits(
        &self,
        outcomes: &Outcomes,
        of_points: impl Iterator<Item = (usize, f64)>,
    ) -> Vec<ExpectedLimit> {
        let expected = |column: usize, (row, observed): (usize, f64)| {
            let limits = &outcomes.tallies[column];
            let bands = BANDS.map(|level| limits.quantile(level));
            ExpectedLimit { row, observed, bands, n_failed: limits.n_missing() }
        };
        let of_amplitude = self.limit.iter().map(|limit| expected(1, (limit.row, limit.observed)));
        let of_points =
            (2..self.series().width).zip(of_points).map(|(at, point)| expected(at, point));
        of_amplitude.chain(of_points).filter(|limit| !limit.observed.is_nan()).collect()
    }
}

/// The row and the address of the source's first fitted amplitude.
fn free_amplitude(analysis: &Analysis, best: &FitResult) -> Option<(usize, (String, String))> {
    let source = &best.models().sources()[analysis.source?];
    let row = best.parameters().position(|(owner, it)| owner == source.name() && it.is_linear())?;
    Some((row, (source.name().to_owned(), best.parameter_names().nth(row)?.to_owned())))
}

impl Limit {
    fn of(&self, fit: Fit, datasets: &[Dataset], models: &Models) -> Result<f64> {
        let address = (Some(self.address.0.as_str()), self.address.1.as_str());
        let mut likelihood = fit.likelihood(datasets, models)?;
        Ok(likelihood.limit(address, 1.0, self.levels.ul_sigma(), self.levels.limits)?.0)
    }
}
