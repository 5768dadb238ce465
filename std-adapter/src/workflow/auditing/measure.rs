//! The analysis that the data, each draw and each shifted dataset go through.

use super::AuditOptions;
use crate::analysis::audit::{has_flux, map_source};
use crate::analysis::estimate::{FluxPointsEstimator, FluxPointsOptions, Optional};
use crate::analysis::fit::{Dataset, Fit, FitResult};
use crate::data::flux_points::FluxPoints;
use crate::model::{Models, Parameter, SkyModel, SpectralModel};
use crate::workflow::fitting::FitJob;
use crate::{Energy, Result};

/// A parameter's or a flux point's estimate; NaN for what it lacks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub value: f64,
    pub error: f64,
    /// Downwards and upwards: those of the profile, or else the symmetric one.
    pub sides: [f64; 2],
    pub limit: f64,
}

impl Reading {
    /// The error on the side of the true value.
    pub fn error_towards(&self, truth: f64) -> f64 {
        self.sides[usize::from(truth > self.value)]
    }
}

#[derive(Debug)]
pub(super) struct Analysis {
    pub fit: Fit,
    /// As the user gave them, with a background for each cube where they ask for that.
    pub stated: Models,
    /// The position of the source that is audited, if there is one.
    pub source: Option<usize>,
    estimator: Option<FluxPointsEstimator>,
}

impl Analysis {
    pub fn new(job: &FitJob, stated: &Models, options: &AuditOptions) -> Result<Self> {
        let (fit, datasets) = (job.fit(), job.datasets());
        let stated = job.likelihood(stated)?.models_as_stated().clone();
        let is_fitted = |source: &SkyModel| {
            source.spectral().parameters().iter().any(|it| it.is_linear() && !it.is_frozen())
                && datasets.iter().any(|dataset| source.applies_to(dataset.name()))
        };
        let source = match (options.source.as_deref(), stated.sources().iter().position(is_fitted))
        {
            (None, first) if first.is_some() || options.energy.is_none() => first,
            (name, _) => Some(stated.source_index(name)?),
        };

        let of_points = FluxPointsOptions {
            source: source.map(|source| stated.sources()[source].name().to_owned()),
            selection_optional: vec![Optional::ErrnErrp, Optional::Ul],
            levels: options.levels(),
            reoptimize: options.reoptimize,
            pooling: fit.pooling,
            conventions: fit.conventions,
            ..FluxPointsOptions::default()
        };
        let estimator = options.energy.clone();
        let estimator = estimator.map(|energy| FluxPointsEstimator {
            energy,
            options: of_points,
            n_jobs: None,
        });
        Ok(Self { fit, stated, source, estimator })
    }

    /// The flux points, if they are wanted. Any flux points among the datasets are left out.
    pub fn points(&self, datasets: &[Dataset], fitted: &Models) -> Result<Option<FluxPoints>> {
        let Some(estimator) = &self.estimator else { return Ok(None) };
        let of_counts = datasets.iter().filter(|dataset| dataset.as_flux_points().is_none());
        let of_counts: Vec<Dataset> = of_counts.cloned().collect();
        if of_counts.is_empty() {
            let error =
                error!(Mismatch, "flux points are estimated from counts, and the data have none")
                    .with_remedy("leave it out")
                    .or_remedy("give spectra or cubes");
            return Err(error.about("energy"));
        }
        // A source that is fitted to nothing or less has no spectrum to scale.
        let stated = self.stated.parameters();
        let restated = |slot: usize, _| stated[slot].parameter.clone();
        let reference =
            if self.has_flux(fitted) { fitted } else { &self.with_source(fitted, restated)? };
        estimator.run(&of_counts, reference).map(Some)
    }

    /// Whether the source's amplitudes give it a flux above 0.
    pub fn has_flux(&self, models: &Models) -> bool {
        self.source.is_none_or(|source| has_flux(models, source))
    }

    /// The models with each parameter of the source, given with its slot, changed.
    pub fn with_source(
        &self,
        models: &Models,
        change: impl Fn(usize, Parameter) -> Parameter,
    ) -> Result<Models> {
        let Some(source) = self.source else { return Ok(models.clone()) };
        // What it shares with another component is that one's too.
        map_source(
            models,
            source,
            |slot, it, is_shared| if is_shared { it } else { change(slot, it) },
        )
    }
}

pub(super) fn of_parameters(best: &FitResult) -> Vec<Reading> {
    let reading = |(at, (_, parameter)): (usize, (&str, &Parameter))| {
        let error = parameter.error().unwrap_or(f64::NAN);
        let sides = best.errn_errp().map_or([error; 2], |pairs| pairs[at]);
        Reading { value: parameter.value(), error, sides, limit: f64::NAN }
    };
    best.parameters().enumerate().map(reading).collect()
}

/// Each point's dN/dE at its energy among `at_tev`, which is that of the data's point even where a
/// higher threshold has moved the bin.
pub(super) fn of_points(points: &FluxPoints, at_tev: &[f64]) -> Result<Vec<Reading>> {
    let spectrum = points.reference_model().map(|source| source.total_spectrum()).transpose()?;
    let columns =
        ["norm", "norm_err", "norm_errn", "norm_errp", "norm_ul"].map(|name| points.numbers(name));
    let reading = |(row, &tev): (usize, &f64)| {
        let dnde =
            spectrum.as_ref().map_or(f64::NAN, |it| it.dnde(Energy::from_tev(tev)).per_cm2_s_tev());
        let [value, error, below, above, limit] = columns.each_ref().map(|norms| norms[row] * dnde);
        let sides = [below, above].map(|side| if side.is_nan() { error } else { side });
        Reading { value, error, sides, limit }
    };
    Ok(at_tev.iter().enumerate().map(reading).collect())
}
