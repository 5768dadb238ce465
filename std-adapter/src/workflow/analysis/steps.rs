//! What a configuration asks for after the reduction, as the options of the library's jobs.

use super::config::{ExcessMap, PointsParameters, Sections, Several, given, under};
use crate::analysis::estimate::{FluxPointsOptions, LightCurveOptions, Optional};
use crate::analysis::sky_maps::{ExcessMapEstimator, SkyMapOptions};
use crate::analysis::stats::SigmaLevels;
use crate::geometry::axis::EnergyAxis;
use crate::model::Models;
use crate::{Conventions, Energy, Error, Result};
use std::str::FromStr;

/// The name that Gammapy writes into a file for which none was given.
const UNNAMED_SOURCE: &str = "source";

/// They are made first, so that a fault in the file is found before the runs are read.
pub(super) struct Steps {
    pub fit_range: Option<(Energy, Energy)>,
    pub flux_points: Option<(EnergyAxis, FluxPointsOptions)>,
    pub light_curve: Option<(EnergyAxis, LightCurveOptions)>,
    pub excess_map: Option<ExcessMapEstimator>,
}

impl Steps {
    pub fn new(
        sections: &Sections,
        models: Option<&Models>,
        conventions: Conventions,
    ) -> Result<Self> {
        let points = |source: &Option<String>, parameters: &Option<PointsParameters>| {
            let is_known = |name: &str| models.is_some_and(|all| all.source(Some(name)).is_ok());
            let source = source.clone().filter(|name| name != UNNAMED_SOURCE || is_known(name));
            if let Some(models) = models {
                models.source(source.as_deref())?;
            }
            let options = FluxPointsOptions { source, conventions, ..points_options(parameters)? };
            options.check().map(|()| options)
        };

        let section = &sections.flux_points;
        let flux_points = section.energy.axis().and_then(|energy| {
            energy
                .map(|energy| Ok((energy, points(&section.source, &section.parameters)?)))
                .transpose()
        });

        let section = &sections.light_curve;
        let light_curve = section.energy_edges.axis().and_then(|energy| {
            let Some(energy) = energy else { return Ok(None) };
            let options = LightCurveOptions {
                time_interval: section.time_intervals.intervals()?,
                atol: section.parameters.as_ref().and_then(|parameters| given(parameters.atol)),
                points: points(&section.source, &section.parameters)?,
                ..LightCurveOptions::default()
            };
            Ok(Some((energy, options)))
        });

        let excess_map = sections.excess_map.as_ref().map(|section| section.estimator(conventions));
        let [low, high] = [sections.fit.fit_range.min, sections.fit.fit_range.max].map(given);
        let open_ended = (low.unwrap_or(Energy::ZERO), high.unwrap_or(Energy::from_tev(f64::MAX)));
        Ok(Self {
            fit_range: low.or(high).map(|_| open_ended),
            flux_points: under("flux_points", flux_points)?,
            light_curve: under("light_curve", light_curve)?,
            excess_map: under("excess_map", excess_map.transpose())?,
        })
    }
}

fn points_options(parameters: &Option<PointsParameters>) -> Result<FluxPointsOptions> {
    let usual = FluxPointsOptions::default();
    let Some(parameters) = parameters else {
        return Ok(FluxPointsOptions { selection_optional: vec![Optional::All], ..usual });
    };
    let PointsParameters { n_sigma, n_sigma_ul, n_sigma_sensitivity, .. } = *parameters;
    Ok(FluxPointsOptions {
        selection_optional: selection(&parameters.selection_optional)?
            .unwrap_or_else(|| usual.selection_optional.clone()),
        levels: levels(n_sigma, n_sigma_ul, n_sigma_sensitivity),
        reoptimize: parameters.reoptimize,
        sum_over_energy_groups: parameters.sum_over_energy_groups,
        stack: parameters.stack_over_time_interval,
        ..usual
    })
}

impl ExcessMap {
    fn estimator(&self, conventions: Conventions) -> Result<ExcessMapEstimator> {
        let (parameters, usual) = (&self.parameters, ExcessMapEstimator::default());
        let options = SkyMapOptions {
            energy: self.energy_edges.axis()?,
            levels: levels(
                parameters.n_sigma,
                parameters.n_sigma_ul,
                parameters.n_sigma_sensitivity,
            ),
            selection_optional: selection(&parameters.selection_optional)?,
            conventions,
            ..SkyMapOptions::default()
        };
        let radius = given(self.correlation_radius).unwrap_or(usual.radius);
        Ok(ExcessMapEstimator { radius, correlate_off: parameters.correlate_off, options, ..usual })
    }
}

fn levels(
    n_sigma: Option<f64>,
    n_sigma_ul: Option<f64>,
    of_sensitivity: Option<f64>,
) -> SigmaLevels {
    let usual = SigmaLevels::default();
    SigmaLevels {
        n_sigma: n_sigma.unwrap_or(usual.n_sigma),
        n_sigma_ul,
        n_sigma_sensitivity: of_sensitivity.unwrap_or(usual.n_sigma_sensitivity),
        ..usual
    }
}

fn selection<T: FromStr<Err = Error>>(names: &Option<Several<String>>) -> Result<Option<Vec<T>>> {
    let parsed =
        names.as_ref().map(|names| names.as_slice().iter().map(|name| name.parse()).collect());
    under("selection_optional", parsed.transpose())
}
