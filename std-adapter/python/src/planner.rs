//! What an instrument can detect, and when.

use crate::figure::{Figure, StyleOptions};
use crate::models::Models;
use crate::observatory::{Observatory, Span};
use crate::plain::{Edges, Instant, WithSome, deg};
use crate::report::{refusal, warn};
use crate::spectrum::Spectrum;
use crate::table::PlainTable;
use crate::work::run;
use gammakit::irf::{
    Instrument, OnRegion, ResponseFiles, ResponseOptions, SharedResponse, ZenithSeries,
};
use gammakit::model::SkyModel;
use gammakit::plan::{self, NightPlan, Simulation, Target};
use gammakit::sensitivity::{
    Requirements, SensitivityCurve, SensitivityEstimator, SensitivityKind, TimeToDetection,
};
use gammakit::{Angle, Duration, Result, plot};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct RequirementOptions {
    alpha: f64,
    n_sigma: f64,
    gamma_min: f64,
    bkg_syst: f64,
}

impl RequirementOptions {
    pub fn requirements(&self) -> Result<Requirements> {
        let requirements =
            Requirements::default().with_alpha(self.alpha)?.with_n_sigma(self.n_sigma)?;
        Ok(requirements.with_gamma_min(self.gamma_min)?.with_bkg_syst(self.bkg_syst)?)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct PlannerOptions {
    /// None stands for the demo.
    files: Vec<PathBuf>,
    background: Option<PathBuf>,
    irf_zenith: Option<Vec<f64>>,
    zenith: Option<f64>,
    declination: Option<f64>,
    transits: Option<f64>,
    offset: f64,
    energy: Option<Edges>,
    energy_true: Option<Edges>,
    containment: Option<f64>,
    radius: Option<f64>,
    is_radius_optimal: bool,
    dead_time: Option<f64>,
    requirements: RequirementOptions,
}

/// The models that hold a source, and its name.
pub type Source = (Py<Models>, Option<String>);

pub fn sky_model((models, name): &Source) -> Result<SkyModel> {
    models.get().source(name.as_deref())
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct CurveOptions {
    livetimes: Vec<f64>,
    integral: bool,
    source: Option<Source>,
    delay: Option<f64>,
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct SimulationOptions {
    livetime: f64,
    start: Option<Instant>,
    n_runs: usize,
    seed: u64,
}

#[derive(FromPyObject)]
enum Targets {
    Sources(Py<Models>),
    File(PathBuf),
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Planner {
    options: PlannerOptions,
    responses: Vec<SharedResponse>,
}

impl PlannerOptions {
    fn files(&self) -> ResponseFiles {
        ResponseFiles::new(&self.files)
            .with_some(self.background.as_ref(), ResponseFiles::with_background)
            .with_some(self.declination.map(deg), ResponseFiles::with_declination)
            .with_some(self.transits, ResponseFiles::with_transits)
    }

    fn response_options(&self) -> ResponseOptions {
        let radius = self.radius.map(|radius| OnRegion::Radius(deg(radius)));
        ResponseOptions::new()
            .with_some(self.energy.clone(), |it, edges| it.with_energy(edges.0))
            .with_some(self.energy_true.clone(), |it, edges| it.with_energy_true(edges.0))
            .with_some(
                radius.or(self.containment.map(OnRegion::Containment)),
                ResponseOptions::with_on_region,
            )
            .with_some(self.dead_time, ResponseOptions::with_dead_time_fraction)
    }

    /// Each response with the angle that was given for it; `None` if none were.
    fn at_given_angles<R: Clone>(&self, responses: &[R]) -> Result<Option<Vec<(Angle, R)>>> {
        let Some(angles) = &self.irf_zenith else { return Ok(None) };
        if angles.len() != responses.len() {
            let cause =
                format!("irf_zenith has {} angles for {} responses", angles.len(), responses.len());
            return Err(refusal(cause, "give one for each, in their order"));
        }
        Ok(Some(angles.iter().copied().map(deg).zip(responses.iter().cloned()).collect()))
    }
}

impl Planner {
    fn series(&self) -> Result<ZenithSeries> {
        match self.options.at_given_angles(&self.responses)? {
            Some(nodes) => ZenithSeries::new(nodes),
            None => ZenithSeries::from_headers(&self.responses),
        }
    }

    /// Those that observe together: all, or the one at the chosen zenith angle.
    pub fn observing(&self) -> Result<Vec<SharedResponse>> {
        match (self.options.zenith, &self.options.irf_zenith) {
            (Some(zenith), _) => Ok(vec![self.series()?.at(deg(zenith))?]),
            (None, None) => Ok(self.responses.clone()),
            (None, Some(_)) => {
                Err(refusal("irf_zenith is given, but no angle is chosen", "give zenith too"))
            }
        }
    }

    fn instruments(&self) -> Result<Vec<Instrument>> {
        let read = self.options.files().read_instruments()?;
        Ok(if read.is_empty() { vec![Instrument::demo()] } else { read })
    }

    pub fn require_fixed_radius(&self, what: &str) -> Result<()> {
        if self.options.is_radius_optimal {
            return Err(refusal(
                format!("{what} keeps one on region"),
                "give radius an angle, or give containment",
            ));
        }
        Ok(())
    }

    pub fn requirements(&self) -> Result<Requirements> {
        self.options.requirements.requirements()
    }

    pub fn dead_time(&self) -> f64 {
        self.options.dead_time.unwrap_or(0.0)
    }

    pub fn estimator(&self, source: Option<&Source>) -> Result<SensitivityEstimator> {
        SensitivityEstimator::new()
            .with_offset(deg(self.options.offset))
            .with_options(self.options.response_options())
            .with_optimal_radius(self.options.is_radius_optimal)
            .with_requirements(self.requirements()?)
            .try_with_some(source, |it, source| it.with_source(&sky_model(source)?))
    }

    fn curves(&self, py: Python<'_>, options: CurveOptions) -> PyResult<Vec<SensitivityCurve>> {
        let curves = run(py, || {
            let responses = self.observing()?;
            let responses: Vec<_> = responses.iter().map(|response| &**response).collect();
            let livetimes: Vec<_> =
                options.livetimes.iter().map(|&it| Duration::from_seconds(it)).collect();
            let kind = if options.integral {
                SensitivityKind::Integral
            } else {
                SensitivityKind::Differential
            };
            self.estimator(options.source.as_ref())?
                .with_some(
                    options.delay.map(Duration::from_seconds),
                    SensitivityEstimator::with_delay,
                )
                .curves(&responses, &livetimes, kind)
        })?;
        warn(py, curves.iter().flat_map(SensitivityCurve::warnings)).map(|()| curves)
    }

    fn plan(
        &self,
        py: Python<'_>,
        observatory: &Observatory,
        targets: Targets,
        span: Span,
    ) -> PyResult<NightPlan> {
        let (start, stop) = observatory.times(span);
        let plan = run(py, || {
            self.require_fixed_radius("a plan")?;
            let targets = match &targets {
                Targets::File(path) => Target::read_all(path)?,
                Targets::Sources(models) => {
                    let models = &models.get().0;
                    models.errors().into_iter().next().map_or(Ok(()), Err)?;
                    models.sources().iter().map(Target::from_source).collect::<Result<_>>()?
                }
            };
            plan::Planner::new(observatory.0, self.series()?)
                .with_offset(deg(self.options.offset))
                .with_options(self.options.response_options())
                .with_requirements(self.requirements()?)
                .between(&targets, start, stop)
        })?;
        warn(py, plan.warnings()).map(|()| plan)
    }

    fn only_instrument(&self) -> Result<Instrument> {
        let [instrument] = <[_; 1]>::try_from(self.instruments()?).map_err(|all| {
            refusal(format!("the planner has {} responses", all.len()), "give it one")
        })?;
        Ok(instrument)
    }
}

#[pymethods]
impl Planner {
    #[new]
    fn new(py: Python<'_>, options: PlannerOptions) -> PyResult<Self> {
        let (responses, warnings) = run(py, || {
            options.requirements.requirements()?;
            options.files().read()
        })?;
        warn(py, &warnings)?;
        let demo = || vec![Arc::new(Instrument::demo()) as SharedResponse];
        Ok(Self { options, responses: if responses.is_empty() { demo() } else { responses } })
    }

    fn sensitivity(&self, py: Python<'_>, options: CurveOptions) -> PyResult<PlainTable> {
        let table = SensitivityCurve::stack_tables(&self.curves(py, options)?);
        table.map(PlainTable).map_err(crate::report::exception)
    }

    fn plot_sensitivity(
        &self,
        py: Python<'_>,
        options: CurveOptions,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        let curves = self.curves(py, options)?;
        Figure::draw(py, style, || plot::sensitivity(&curves))
    }

    /// Also gives what a reader of the table should be told.
    fn time_to_detection(
        &self,
        py: Python<'_>,
        source: Source,
        delays: Option<Vec<f64>>,
        longest: Option<f64>,
        is_threshold_optimal: bool,
    ) -> PyResult<(PlainTable, Vec<String>)> {
        let results = run(py, || {
            let responses = self.observing()?;
            let responses: Vec<_> = responses.iter().map(|response| &**response).collect();
            let estimator = self
                .estimator(Some(&source))?
                .with_optimal_threshold(is_threshold_optimal)
                .with_some(
                    longest.map(Duration::from_seconds),
                    SensitivityEstimator::with_longest_livetime,
                );
            match delays {
                Some(delays) => {
                    let delays: Vec<_> = delays.into_iter().map(Duration::from_seconds).collect();
                    estimator.follow_up(&responses, &delays)
                }
                None => Ok(vec![estimator.joint_time_to_detection(&responses)?]),
            }
        })?;
        warn(py, results.iter().flat_map(TimeToDetection::warnings))?;
        Ok((PlainTable(TimeToDetection::stack_tables(&results)), TimeToDetection::notes(&results)))
    }

    fn night(
        &self,
        py: Python<'_>,
        observatory: &Observatory,
        targets: Targets,
        span: Span,
    ) -> PyResult<PlainTable> {
        Ok(PlainTable(self.plan(py, observatory, targets, span)?.to_table()))
    }

    fn plot_night(
        &self,
        py: Python<'_>,
        observatory: &Observatory,
        targets: Targets,
        span: Span,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        let plan = self.plan(py, observatory, targets, span)?;
        Figure::draw(py, style, || plot::night_plan(&plan))
    }

    fn simulate(
        &self,
        py: Python<'_>,
        source: Source,
        options: SimulationOptions,
    ) -> PyResult<Vec<Spectrum>> {
        let (spectra, warnings) = run(py, || {
            self.require_fixed_radius("a simulation")?;
            let simulation = Simulation::new(Duration::from_seconds(options.livetime))
                .with_offset(deg(self.options.offset))
                .with_options(self.options.response_options())
                .with_alpha(self.options.requirements.alpha)
                .with_runs(options.n_runs)
                .with_seed(options.seed)
                .with_some(options.start, |it, start| it.with_start(start.0));
            let Some(zenith) = self.options.zenith else {
                return simulation.run(&self.only_instrument()?, &sky_model(&source)?);
            };
            // This refuses responses that state no angle.
            self.series()?;
            let instruments = self.instruments()?;
            let stated = |it: &Instrument| Ok((it.zenith()?.unwrap_or_default(), it.clone()));
            let nodes = match self.options.at_given_angles(&instruments)? {
                Some(nodes) => nodes,
                None => instruments.iter().map(stated).collect::<Result<_>>()?,
            };
            simulation.run_at_zenith(&nodes, deg(zenith), &sky_model(&source)?)
        })?;
        warn(py, &warnings).map(|()| spectra.into_iter().map(Spectrum).collect())
    }

    fn response(&self, py: Python<'_>, offsets: Vec<f64>) -> PyResult<PlainTable> {
        let offsets: Vec<_> = offsets.into_iter().map(deg).collect();
        let energy = self.options.energy.as_ref().map(|edges| &edges.0);
        run(py, || self.only_instrument()?.performance(&offsets, energy).map(PlainTable))
    }

    fn plot_response(
        &self,
        py: Python<'_>,
        offsets: Vec<f64>,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        let offsets: Vec<_> = offsets.into_iter().map(deg).collect();
        let energy = self.options.energy.as_ref().map(|edges| &edges.0);
        Figure::draw(py, style, || plot::response(&self.only_instrument()?, &offsets, energy))
    }
}

#[pyfunction]
pub fn spectrum_sensitivity(
    py: Python<'_>,
    spectrum: &crate::spectrum::Spectrum,
    models: Option<&Models>,
    requirements: RequirementOptions,
) -> PyResult<PlainTable> {
    let curve = run(py, || {
        let model = models.map(|models| models.source(None)?.total_spectrum()).transpose()?;
        SensitivityEstimator::new()
            .with_requirements(requirements.requirements()?)
            .with_some(model, SensitivityEstimator::with_model)
            .run_on_spectrum(&spectrum.0)
    })?;
    warn(py, curve.warnings()).map(|()| PlainTable(curve.to_table()))
}
