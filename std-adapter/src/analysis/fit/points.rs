//! Flux points as a dataset of the engine.

use super::series::{Sampling, SeriesId};
use super::{Data, Evaluation, Folded, Goodness, Likelihood, Local, Selection, Setup};
use crate::core::stats::Curve;
use crate::data::flux_points::{Estimate, FluxPoints, Profile, SedType, in_rows};
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::model::Models;
use crate::{Duration, Result, Setting, Warning, Warnings};
use std::borrow::Cow;

/// Stands in for the upper edge of a flux above a threshold, as a factor on that threshold.
const OPEN_BAND: f64 = 1e6;

/// How flux points are compared with a model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PointsStatistic {
    /// χ² with the symmetric error. Upper limits are left out.
    #[default]
    Chi2,
    /// χ² with the error on the model's side of each point. An upper limit at `n` σ adds `n²` for
    /// a model that meets it, rising as a parabola from the point's value, or else from zero.
    Asymmetric,
    /// The stored likelihood profiles, of upper limits too.
    Profile,
}

choices!(PointsStatistic, Chi2 = "chi2", Asymmetric = "asymmetric", Profile = "profile");

/// Flux points to fit: a spectrum, or a light curve.
///
/// Each row's dN/dE is compared with the model's at `e_ref`, averaged over the row's time bin. If
/// no row has a dN/dE, as in a light curve above a threshold, the photon fluxes are compared.
#[derive(Clone, Debug)]
pub struct FluxPointsDataset {
    name: String,
    points: FluxPoints,
    statistic: PointsStatistic,
}

impl FluxPointsDataset {
    /// The name is the one that a model's `datasets_names` refer to.
    pub fn new(name: impl Into<String>, points: FluxPoints) -> Self {
        Self { name: name.into(), points, statistic: PointsStatistic::default() }
    }

    /// Sets the statistic; χ² by default.
    pub fn with_statistic(self, statistic: PointsStatistic) -> Self {
        Self { statistic, ..self }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The points.
    pub fn points(&self) -> &FluxPoints {
        &self.points
    }

    /// The kind of flux that is compared.
    fn sed_type(&self) -> SedType {
        let has_any = |values: Vec<f64>| values.iter().any(|value| value.is_finite());
        let estimates = [Estimate::Value, Estimate::Ul];
        let has_dnde = estimates.into_iter().any(|of| has_any(self.fluxes(SedType::Dnde, of)));
        let is_differential = self.points.sed_type().is_differential();
        if is_differential || has_dnde && has_any(self.points.e_ref()) {
            SedType::Dnde
        } else {
            SedType::Flux
        }
    }

    /// In cm, s and TeV; NaN where a row has none.
    fn fluxes(&self, sed_type: SedType, estimate: Estimate) -> Vec<f64> {
        let found = if sed_type == SedType::Dnde {
            let number = |dnde: Option<crate::Dnde>| dnde.map_or(f64::NAN, |at| at.per_cm2_s_tev());
            self.points.dnde(estimate).map(|all| all.into_iter().map(number).collect())
        } else {
            let number = |flux: Option<crate::Flux>| flux.map_or(f64::NAN, |at| at.per_cm2_s());
            self.points.flux(estimate).map(|all| all.into_iter().map(number).collect())
        };
        found.unwrap_or_else(|_| vec![f64::NAN; self.points.len()])
    }

    /// What each row says of its flux; `None` for one that cannot be used.
    fn measurements(&self, sed_type: SedType) -> Result<Vec<Option<Measurement>>> {
        if self.statistic == PointsStatistic::Profile {
            let (references, least) =
                (self.points.scan_reference(sed_type), self.points.profiles()?);
            let rows = least.into_iter().zip(references?).zip(self.points.best_stats()?);
            let of_row = |((profile, reference), least): ((Option<Profile>, f64), f64)| {
                let profile = profile.filter(|_| reference > 0.0 && least.is_finite())?;
                Some(Measurement::Scanned { profile: profile.scaled(reference), least })
            };
            return Ok(rows.map(of_row).collect());
        }

        let [values, errors, errns, errps, limits] =
            [Estimate::Value, Estimate::Err, Estimate::Errn, Estimate::Errp, Estimate::Ul]
                .map(|estimate| self.fluxes(sed_type, estimate));
        let (is_ul, n_sigma_ul) = (self.points.is_ul(), self.points.n_sigma_ul().unwrap_or(2.0));
        let n_sigma = self.points.n_sigma();
        let sigma = |error: f64| Some(error.abs() / n_sigma).filter(|&sigma| sigma.is_normal());
        let of_row = |row: usize| {
            let (value, limit) = (values[row], limits[row]);
            let symmetric =
                sigma(errors[row]).or(sigma(errns[row].abs().midpoint(errps[row].abs())));
            let (below, above) = (sigma(errns[row]).or(symmetric), sigma(errps[row]).or(symmetric));
            let (value, below, above) = match (self.statistic, is_ul[row]) {
                (PointsStatistic::Chi2, true) => return None,
                (PointsStatistic::Chi2, false) => (value, symmetric?, symmetric?),
                (_, false) => (value, below?, above?),
                (_, true) if value < limit => {
                    (value, below.unwrap_or(f64::INFINITY), (limit - value) / n_sigma_ul)
                }
                (_, true) if limit > 0.0 => (0.0, f64::INFINITY, limit / n_sigma_ul),
                (_, true) => (value, below?, above?),
            };
            value.is_finite().then_some(Measurement::Gaussian { value, below, above })
        };
        Ok((0..self.points.len()).map(of_row).collect())
    }

    /// The times of some rows of a light curve, or else of all points together.
    fn times(&self, rows: &[usize]) -> Cow<'_, [Gti]> {
        if !self.points.is_light_curve() {
            return Cow::Borrowed(self.points.gti().map_or(&[], std::slice::from_ref));
        }
        let (starts, stops) = (self.points.time_min(), self.points.time_max());
        let of_row = |&row: &usize| {
            let (start, stop) = starts[row].zip(stops[row])?;
            let observed = self.points.gti().map(|gti| gti.select_time(start, stop));
            observed.filter(|gti| !gti.seconds().is_empty()).or_else(|| {
                // A point that has only an instant stands for the millisecond after it.
                Gti::from_times(&[(start, stop.max(start + Duration::from_seconds(1e-3)))]).ok()
            })
        };
        Cow::Owned(rows.iter().map(of_row).collect::<Option<_>>().unwrap_or_default())
    }

    fn doubts(&self, sed_type: SedType, unusable: Vec<usize>) -> Warnings {
        let is_ul = self.points.is_ul();
        let uses_limits = self.statistic != PointsStatistic::Chi2;
        let unusable = unusable.into_iter().filter(|&row| uses_limits || !is_ul[row]);
        let doubt =
            error!(Missing, "it lacks an energy, a flux, an error or a profile, and is left out")
                .with_remedy("complete or remove the row");

        let mut doubts = self.points.conversion_warnings(sed_type);
        doubts.extend(in_rows(unusable, doubt));
        let is_asymmetric = self.statistic == PointsStatistic::Asymmetric;
        if is_asymmetric && is_ul.contains(&true) && self.points.n_sigma_ul().is_none() {
            let doubt = error!(Missing, "its upper limits state no level, and are taken at 2σ")
                .with_remedy("add the keyword UL_CONF");
            doubts.push(doubt);
        }
        let named = |doubt: Warning| doubt.details().clone().at(super::place(self));
        doubts.into_iter().map(named).collect()
    }
}

/// One point's statistic as a function of the predicted flux.
enum Measurement {
    Gaussian { value: f64, below: f64, above: f64 },
    Scanned { profile: Profile, least: f64 },
}

impl Measurement {
    fn at(&self, flux: f64) -> Curve<f64> {
        match self {
            Self::Gaussian { value, below, above } => {
                let sigma = if flux < *value { below } else { above };
                let pull = (flux - value) / sigma;
                Curve::new(pull * pull, 2.0 * pull / sigma, 2.0 / (sigma * sigma))
            }
            Self::Scanned { profile, least } => {
                // Beyond the scan the parabola at its end goes on.
                let (low, high) = profile.range();
                let step = 1e-5 * (high - low);
                let center = flux.max(low + 2.0 * step).min(high - 2.0 * step);
                let [before, here, after] =
                    [-step, 0.0, step].map(|by| profile.at(center + by) - least);
                let slope = (after - before) / (2.0 * step);
                let curvature = scan_curvature(profile, center);
                let beyond = flux - center;
                let value = here + beyond * (slope + 0.5 * curvature * beyond);
                Curve::new(value, slope + curvature * beyond, curvature)
            }
        }
    }

    fn is_beyond_scan(&self, flux: f64) -> bool {
        matches!(self, Self::Scanned { profile, .. } if profile.at(flux).is_nan())
    }

    /// A bare limit is no draw from a distribution.
    fn counts_for_goodness(&self) -> bool {
        !matches!(self, Self::Gaussian { below, .. } if below.is_infinite())
    }
}

/// Over a stretch so wide that the slight kinks at the scan's nodes do not show.
fn scan_curvature(profile: &Profile, flux: f64) -> f64 {
    let (low, high) = profile.range();
    let step = (0.05 * flux.abs()).clamp(0.005 * (high - low), 0.25 * (high - low));
    let center = flux.max(low + 1.001 * step).min(high - 1.001 * step);
    let [before, here, after] = [-step, 0.0, step].map(|by| profile.at(center + by));
    ((after - here - (here - before)) / (step * step)).max(0.0)
}

struct PointsLikelihood<'a> {
    dataset: &'a FluxPointsDataset,
    rows: Vec<usize>,
    measurements: Vec<Measurement>,
    sources: Vec<SeriesId>,
    bounds_tev: Option<(f64, f64)>,
    /// The flux of all sources in each row, and the statistic there, at the last point.
    fluxes: Vec<f64>,
    curves: Vec<Curve<f64>>,
}

impl Likelihood for PointsLikelihood<'_> {
    fn stat(&mut self, at: &Evaluation) -> f64 {
        let total = |row| self.sources.iter().map(|&id| at.series(id).values()[row]).sum::<f64>();
        self.fluxes = (0..self.rows.len()).map(total).collect();
        let rows = self.measurements.iter().zip(&self.fluxes);
        self.curves = rows.map(|(measurement, &flux)| measurement.at(flux)).collect();
        self.curves.iter().map(Curve::value).sum()
    }

    fn add_derivatives(&mut self, at: &Evaluation, local: &mut Local) -> Option<()> {
        let (slopes, curvatures): (Vec<f64>, Vec<f64>) =
            self.curves.iter().map(|curve| (curve.slope(), curve.curvature())).unzip();
        let mut columns = Vec::new();
        for &source in &self.sources {
            columns.extend(at.series(source).rates());
            at.series(source).add_bend(&slopes, local);
        }
        local.add_bins(&slopes, &curvatures, &columns);
        Some(())
    }

    fn n_bins(&self) -> usize {
        self.rows.len()
    }

    fn energy_bounds_tev(&self) -> Option<(f64, f64)> {
        self.bounds_tev
    }

    fn least_stat(&self) -> Option<f64> {
        Some(0.0)
    }

    fn goodness(&mut self, _: &Evaluation) -> Option<Goodness> {
        let mut goodness = Goodness::default();
        for (measurement, curve) in self.measurements.iter().zip(&self.curves) {
            if measurement.counts_for_goodness() {
                goodness.add_chi2(curve.value());
            }
        }
        Some(goodness)
    }

    fn doubt(&self) -> Option<Warning> {
        let is_beyond =
            |&index: &usize| self.measurements[index].is_beyond_scan(self.fluxes[index]);
        let rows = (0..self.rows.len()).filter(is_beyond).map(|index| self.rows[index]);
        let doubt =
            error!(Missing, "the best fit lies beyond its likelihood scan, which is extrapolated")
                .with_remedy("scan a wider range of norms")
                .with_setting(Setting::to("scan", "auto"));
        Some(in_rows(rows, doubt)?.details().clone().at(super::place(self.dataset)).into())
    }
}

impl Data for FluxPointsDataset {
    fn name(&self) -> &str {
        &self.name
    }

    fn warnings(&self) -> &[Warning] {
        self.points.warnings()
    }

    fn gti(&self) -> Option<&Gti> {
        self.points.gti()
    }

    fn energy_axis(&self) -> Option<&EnergyAxis> {
        None
    }

    fn likelihood<'a>(
        &'a self,
        setup: &mut Setup<'a>,
        selection: Selection,
    ) -> Result<Box<dyn Likelihood + 'a>> {
        if self.points.is_in_crab_units() || self.points.is_profile() {
            return Err(error!(
                Unsupported,
                "its points are in Crab units or lie along a line on the sky, and cannot be fitted"
            )
            .with_remedy("give a spectrum or a light curve in physical units"));
        }
        let sed_type = self.sed_type();
        let [lows, highs] = ["e_min", "e_max"].map(|edge| self.points.numbers(edge));
        let centers = self.points.e_ref();
        let band = |row: usize| match sed_type {
            SedType::Dnde => [centers[row]; 2],
            _ => [lows[row], highs[row].min(OPEN_BAND * lows[row])],
        };

        let (mut rows, mut measurements, mut unusable) = (Vec::new(), Vec::new(), Vec::new());
        for (row, measurement) in self.measurements(sed_type)?.into_iter().enumerate() {
            let [low, high] = band(row);
            let has_energy = low > 0.0 && high.is_finite();
            // A bin has to lie wholly inside the range, as those of counts do.
            let extent = [lows[row].min(low), highs[row].max(high)];
            if has_energy && !extent.into_iter().all(|tev| selection.contains_tev(tev)) {
                continue;
            }
            if let Some(measurement) = measurement.filter(|_| has_energy) {
                rows.push(row);
                measurements.push(measurement);
            } else {
                unusable.push(row);
            }
        }
        self.doubts(sed_type, unusable).into_iter().for_each(|doubt| setup.warn(doubt));

        let bands: Vec<[f64; 2]> = rows.iter().map(|&row| band(row)).collect();
        let (times, mut sources) = (self.times(&rows), Vec::new());
        for (source, model) in setup.models().sources().iter().enumerate() {
            if model.applies_to(&self.name) && !rows.is_empty() {
                let sampling = match sed_type {
                    SedType::Dnde => Sampling::Points(bands.iter().map(|band| band[0]).collect()),
                    _ => Sampling::Bands(bands.clone()),
                };
                sources.push(setup.total_flux(source, sampling, times.clone())?);
            }
        }

        let bounds = bands.iter().map(|&band| <(f64, f64)>::from(band));
        Ok(Box::new(PointsLikelihood {
            dataset: self,
            bounds_tev: bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))),
            rows,
            measurements,
            sources,
            fluxes: Vec::new(),
            curves: Vec::new(),
        }))
    }

    fn fold<'a>(&'a self, _: &'a Models, _: usize) -> Result<Box<dyn Folded + 'a>> {
        Err(error!(Unsupported, "it holds flux points, and flux points are estimated from counts")
            .with_remedy("give spectra or cubes; `points show` rebins flux points"))
    }
}
