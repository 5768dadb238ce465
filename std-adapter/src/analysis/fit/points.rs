//! Flux points as a dataset of the engine.

mod scatter;

pub(crate) use scatter::Scatter;

use super::limit_shape::{Rise, StatedLimit};
use super::series::{Sampling, SeriesId};
use super::{Data, Evaluation, Folded, Goodness, Likelihood, Local, Selection, Setup};
use crate::core::stats::Curve;
use crate::data::flux_points::{Confidence, Estimate, FluxPoints, Profile, SedType, in_rows};
use crate::geometry::axis::EnergyAxis;
use crate::geometry::time::Gti;
use crate::model::Models;
use crate::{Conventions, Duration, Result, Setting, Warning, Warnings};
use std::borrow::Cow;

/// Stands in for the upper edge of a flux above a threshold, as a factor on that threshold.
const OPEN_BAND: f64 = 1e6;

/// How flux points are compared with a model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum PointsStatistic {
    /// Each row's likelihood profile if it has one that shows its peak, or else as `Asymmetric`.
    #[default]
    Auto,
    /// χ² with the symmetric error, as in Gammapy. Upper limits are left out.
    Chi2,
    /// χ² with the error on the model's side of each point. An upper limit at `n` σ adds `n²` for
    /// a model that meets it, rising from the point's value, or else from zero: as a parabola, as a
    /// straight line in a bin without counts, or between those as its upper error says.
    Asymmetric,
    /// The stored likelihood profiles, of upper limits too.
    Profile,
}

choices!(
    PointsStatistic,
    Auto = "auto",
    Chi2 = "chi2",
    Asymmetric = "asymmetric",
    Profile = "profile"
);

/// Flux points to fit: a spectrum, or a light curve.
///
/// Each row's dN/dE is compared with the model's at `e_ref`, averaged over the row's time bin. Photon
/// fluxes in bands are compared as they are; in Gammapy's conventions only if no row has a dN/dE.
#[derive(Clone, Debug)]
pub struct FluxPointsDataset {
    name: String,
    points: FluxPoints,
    statistic: Option<PointsStatistic>,
    /// How far a simulation has moved each point that is fitted; empty for real data.
    shifts: Vec<f64>,
}

impl FluxPointsDataset {
    /// The name is the one that a model's `datasets_names` refer to.
    pub fn new(name: impl Into<String>, points: FluxPoints) -> Self {
        Self { name: name.into(), points, statistic: None, shifts: Vec::new() }
    }

    /// Sets the statistic; by default that of the fit's conventions.
    pub fn with_statistic(self, statistic: PointsStatistic) -> Self {
        Self { statistic: Some(statistic), ..self }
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
    fn sed_type(&self, conventions: Conventions) -> SedType {
        // A band's flux becomes a dN/dE only through a shape, which is not the one that is fitted.
        let is_given = |edge| self.points.numbers(edge).iter().all(|tev| !tev.is_nan());
        let is_in_bands =
            self.points.sed_type() == SedType::Flux && ["e_min", "e_max"].into_iter().all(is_given);
        if is_in_bands && conventions == Conventions::Recommended {
            return SedType::Flux;
        }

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
    fn measurements(
        &self,
        sed_type: SedType,
        statistic: PointsStatistic,
    ) -> Result<Vec<Option<Measurement>>> {
        let scans = match statistic {
            PointsStatistic::Profile => return self.scans(sed_type),
            PointsStatistic::Auto => self.scans(sed_type).unwrap_or_default(),
            _ => Vec::new(),
        };
        let (mut scans, gaussian) = (scans.into_iter(), self.gaussian(sed_type, statistic));
        let better = |row: usize| match scans.next().flatten() {
            Some(scan) if scan.shows_peak() => Some(scan),
            scan => gaussian(row).or(scan),
        };
        Ok((0..self.points.len()).map(better).collect())
    }

    fn scans(&self, sed_type: SedType) -> Result<Vec<Option<Measurement>>> {
        let (references, profiles) =
            (self.points.scan_reference(sed_type), self.points.profiles()?);
        let rows = profiles.into_iter().zip(references?).zip(self.points.best_stats()?);
        let of_row = |((profile, reference), least): ((Option<Profile>, f64), f64)| {
            let profile = profile.filter(|_| reference > 0.0 && least.is_finite())?;
            Some(Measurement::Scanned { profile: profile.scaled(reference), least })
        };
        Ok(rows.map(of_row).collect())
    }

    /// What the flux, the errors and the limit of a row say.
    fn gaussian(
        &self,
        sed_type: SedType,
        statistic: PointsStatistic,
    ) -> impl Fn(usize) -> Option<Measurement> {
        let [values, errors, errns, errps, limits] =
            [Estimate::Value, Estimate::Err, Estimate::Errn, Estimate::Errp, Estimate::Ul]
                .map(|estimate| self.fluxes(sed_type, estimate));
        let (is_ul, level) = (self.points.is_ul(), self.n_sigma_ul(statistic));
        let prefers_errors = statistic == PointsStatistic::Auto && level.is_none();
        let (method, level) = (self.points.ul_method(), level.unwrap_or(2.0));
        let is_empty = self.empty_bins();
        let n_sigma = self.points.n_sigma();
        let sigma =
            move |error: f64| Some(error.abs() / n_sigma).filter(|&sigma| sigma.is_normal());

        move |row: usize| {
            let (value, limit) = (values[row], limits[row]);
            let symmetric =
                sigma(errors[row]).or(sigma(errns[row].abs().midpoint(errps[row].abs())));
            let (below, above) = (sigma(errns[row]).or(symmetric), sigma(errps[row]).or(symmetric));
            let has_errors = value.is_finite() && below.and(above).is_some();
            let is_limit = is_ul[row] && !(prefers_errors && has_errors);
            let up_to_limit = |value, errp| {
                let is_empty = is_empty[row];
                StatedLimit { value, limit, n_sigma: level, method, errp, is_empty }.rise()
            };
            let (value, below, above, is_limit) = match statistic {
                PointsStatistic::Chi2 if is_ul[row] => return None,
                PointsStatistic::Chi2 => (value, symmetric?, Rise::parabola(symmetric?), false),
                _ if is_limit && value < limit => {
                    let above = up_to_limit(value, sigma(errps[row]));
                    (value, below.unwrap_or(f64::INFINITY), above, true)
                }
                _ if is_limit && limit > 0.0 => (0.0, f64::INFINITY, up_to_limit(0.0, None), true),
                _ => (value, below?, Rise::parabola(above?), false),
            };
            value.is_finite().then_some(Measurement::Gaussian { value, below, above, is_limit })
        }
    }

    /// Whether each row states that no dataset has a count in it.
    fn empty_bins(&self) -> Vec<bool> {
        let counts = self.points.table().column("counts").filter(|it| it.shape().is_some());
        let counts = counts.and_then(|column| column.to_f64().ok()).unwrap_or_default();
        let n_datasets = counts.len() / self.points.len().max(1);
        let is_empty = |row: usize| {
            let counts = &counts[row * n_datasets..][..n_datasets];
            counts.contains(&0.0) && !counts.iter().any(|&count| count > 0.0)
        };
        (0..self.points.len()).map(is_empty).collect()
    }

    /// The level of the limits, if it is stated. Papers mean a bare `UL_CONF` to be one-sided.
    fn n_sigma_ul(&self, statistic: PointsStatistic) -> Option<f64> {
        let bare = self.points.ul_conf().filter(|_| statistic == PointsStatistic::Auto);
        self.points.n_sigma_ul().or_else(|| Confidence::OneSided(bare?).n_sigma().ok())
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

    fn doubts(
        &self,
        sed_type: SedType,
        statistic: PointsStatistic,
        used: &[Measurement],
        unusable: Vec<usize>,
    ) -> Warnings {
        let is_ul = self.points.is_ul();
        let uses_limits = statistic != PointsStatistic::Chi2;
        let unusable = unusable.into_iter().filter(|&row| uses_limits || !is_ul[row]);
        // A bin without data says so itself, and has nothing to complete.
        let success = self.points.numbers("success");
        let unusable =
            unusable.filter(|&row| statistic != PointsStatistic::Auto || success[row] != 0.0);
        let doubt =
            error!(Missing, "it lacks an energy, a flux, an error or a profile, and is left out")
                .with_remedy("complete or remove the row");

        let mut doubts = self.points.conversion_warnings(sed_type);
        doubts.extend(in_rows(unusable, doubt));
        if used.iter().any(Measurement::is_limit) && self.n_sigma_ul(statistic).is_none() {
            let doubt = error!(Missing, "its upper limits state no level, and are taken at 2σ")
                .with_remedy("add the keywords UL_CONF and UL_SIDES");
            doubts.push(doubt);
        }
        let named = |doubt: Warning| doubt.details().clone().at(super::place(self));
        doubts.into_iter().map(named).collect()
    }
}

/// One point's statistic as a function of the predicted flux.
enum Measurement {
    Gaussian { value: f64, below: f64, above: Rise, is_limit: bool },
    Scanned { profile: Profile, least: f64 },
}

impl Measurement {
    fn at(&self, flux: f64) -> Curve<f64> {
        match self {
            Self::Gaussian { value, below, above, .. } => {
                let side = if flux < *value { Rise::parabola(*below) } else { *above };
                side.at(flux - value)
            }
            Self::Scanned { profile, least } => profile.curve(flux, *least),
        }
    }

    fn is_limit(&self) -> bool {
        matches!(self, Self::Gaussian { is_limit: true, .. })
    }

    fn shows_peak(&self) -> bool {
        matches!(self, Self::Scanned { profile, .. } if profile.shows_peak())
    }

    fn is_beyond_scan(&self, flux: f64) -> bool {
        matches!(self, Self::Scanned { profile, .. } if profile.at(flux).is_nan())
    }

    /// A bare limit is no draw from a distribution.
    fn counts_for_goodness(&self) -> bool {
        !matches!(self, Self::Gaussian { below, .. } if below.is_infinite())
    }
}

struct PointsLikelihood<'a> {
    dataset: &'a FluxPointsDataset,
    statistic: PointsStatistic,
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
        self.fluxes.iter_mut().zip(&self.dataset.shifts).for_each(|(flux, shift)| *flux -= shift);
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
        // Past a peak that it shows, a scan's parabola is as good as the errors would be.
        let is_beyond = |&index: &usize| {
            let measurement = &self.measurements[index];
            measurement.is_beyond_scan(self.fluxes[index])
                && !(self.statistic == PointsStatistic::Auto && measurement.shows_peak())
        };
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
        Ok(Box::new(self.compared(setup, selection)?))
    }

    fn fold<'a>(&'a self, _: &'a Models, _: usize) -> Result<Box<dyn Folded + 'a>> {
        Err(error!(Unsupported, "it holds flux points, and flux points are estimated from counts")
            .with_remedy("give spectra or cubes; `points show` rebins flux points"))
    }
}

impl FluxPointsDataset {
    fn compared<'a>(
        &'a self,
        setup: &mut Setup<'a>,
        selection: Selection,
    ) -> Result<PointsLikelihood<'a>> {
        if self.points.is_in_crab_units() || self.points.is_profile() {
            return Err(error!(
                Unsupported,
                "its points are in Crab units or lie along a line on the sky, and cannot be fitted"
            )
            .with_remedy("give a spectrum or a light curve in physical units"));
        }
        let statistic = self.statistic.unwrap_or(match selection.conventions {
            Conventions::Recommended => PointsStatistic::Auto,
            Conventions::Gammapy => PointsStatistic::Chi2,
        });
        let sed_type = self.sed_type(selection.conventions);
        let [lows, highs] = ["e_min", "e_max"].map(|edge| self.points.numbers(edge));
        let centers = self.points.e_ref();
        let band = |row: usize| match sed_type {
            SedType::Dnde => [centers[row]; 2],
            _ => [lows[row], highs[row].min(OPEN_BAND * lows[row])],
        };

        let mask = self.points.mask();
        let (mut rows, mut measurements, mut unusable) = (Vec::new(), Vec::new(), Vec::new());
        for (row, measurement) in self.measurements(sed_type, statistic)?.into_iter().enumerate() {
            let [low, high] = band(row);
            let has_energy = low > 0.0 && high.is_finite();
            // A bin has to lie wholly inside the range, as those of counts do.
            let extent = [lows[row].min(low), highs[row].max(high)];
            if !mask[row]
                || has_energy && !extent.into_iter().all(|tev| selection.contains_tev(tev))
            {
                continue;
            }
            if let Some(measurement) = measurement.filter(|_| has_energy) {
                rows.push(row);
                measurements.push(measurement);
            } else {
                unusable.push(row);
            }
        }
        let doubts = self.doubts(sed_type, statistic, &measurements, unusable);
        doubts.into_iter().for_each(|doubt| setup.warn(doubt));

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
        Ok(PointsLikelihood {
            dataset: self,
            statistic,
            bounds_tev: bounds.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))),
            rows,
            measurements,
            sources,
            fluxes: Vec::new(),
            curves: Vec::new(),
        })
    }
}
