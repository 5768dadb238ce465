//! The faintest source that is detected, and the time that a given one takes.

use super::planner::Setup;
use super::{DetectionOptions, Planner};
use crate::analysis::plan::{FieldOptions, position_of};
use crate::analysis::sensitivity::{
    PlannedSource, Prepared, Scene, SensitivityCurve, SensitivityEstimator, SensitivityKind,
    Threshold, TimeToDetection,
};
use crate::base::check;
use crate::data::dataset::SpectrumDataset;
use crate::data::flux_points::CrabSpectrum;
use crate::files::table::Table;
use crate::model::{Models, ParametricModel, PowerLaw, SkyModel};
use crate::{Conventions, Duration, Result, Setting, Warnings};

/// The test that detects a source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Li & Ma's, of the counts in an on region against those in off regions.
    #[default]
    OnOff,
    /// The likelihood of a cube, in which the background's norm is fitted, and so is the flux of
    /// each other source of the models whose amplitude is not frozen.
    Likelihood,
}

choices!(Method, OnOff = "on-off", Likelihood = "likelihood");

/// The options of [`Planner::sensitivity`].
#[derive(Clone, Debug, Default)]
pub struct SensitivityOptions {
    /// The live times, which give a curve each; by default 50 hours.
    pub livetime: Vec<Duration>,
    /// Sums the bins above each lower edge.
    pub integral: bool,
    /// Without models, the photon index of a steady point's power law; by default 2.
    pub index: Option<f64>,
    /// The source to take from models that have several.
    pub source: Option<String>,
    /// The time from its `t_ref` to the start. The flux is then that at which its light curve is 1.
    pub delay: Option<Duration>,
    /// Gives each flux as a fraction of this spectrum's too.
    pub crab: Option<CrabSpectrum>,
    /// The test that detects it.
    pub method: Method,
    /// The pointing, and the pixels of a likelihood.
    pub field: FieldOptions,
}

/// The options of [`Planner::detect_time`].
#[derive(Clone, Debug, Default)]
pub struct DetectTimeOptions {
    /// The source to take from models that have several.
    pub source: Option<String>,
    /// From where counts are summed. By default it is the best threshold, unless the energies are
    /// given or the conventions are Gammapy's.
    pub threshold: Option<Threshold>,
    /// The times from the source's `t_ref` to the start, which give a row each.
    pub delay: Vec<Duration>,
    /// The longest that it can be observed after a delay; by default there is no limit.
    pub max_livetime: Option<Duration>,
    /// The test that detects it.
    pub method: Method,
    /// The pointing, and the pixels of a likelihood.
    pub field: FieldOptions,
}

/// Sensitivity curves, or times to detection.
#[derive(Clone, Debug)]
pub struct Forecast<T> {
    /// For each set of responses, one for each live time or delay.
    pub results: Vec<T>,
    /// All of them, one after another.
    pub table: Table,
    /// What is doubtful about them.
    pub warnings: Warnings,
    /// Why a source is never detected, and whether a higher threshold would be much faster.
    pub notes: Warnings,
}

impl Planner {
    /// The faintest source that is detected, in each energy bin or above each threshold.
    pub fn sensitivity(
        &self,
        models: Option<&Models>,
        options: &SensitivityOptions,
    ) -> Result<Forecast<SensitivityCurve>> {
        check::positive("livetime", options.livetime.iter().copied())?;
        let livetimes = match &options.livetime[..] {
            [] => &[SensitivityEstimator::USUAL_LIVETIME],
            given => given,
        };
        let kind = if options.integral {
            SensitivityKind::Integral
        } else {
            SensitivityKind::Differential
        };

        let mut warnings = Warnings::new();
        if models.is_some() && options.index.is_some() {
            let cause = "the model has a spectrum of its own";
            return Err(error!(Usage, "{cause}")
                .with_remedy("leave one of them out")
                .about("index"));
        }
        let index = if models.is_some() { 2.0 } else { photon_index(options, &mut warnings)? };
        let usual =
            Models::from_iter([SkyModel::new("source", ParametricModel::power_law(index)?)]);
        let (source, field) = (options.source.as_deref(), &options.field);
        let stated = models.unwrap_or(&usual);
        let positive = stated.with_positive_source(stated.source_index(source)?);
        let (mut estimator, scene) =
            self.aim(positive.as_ref().unwrap_or(stated), source, options.method, field)?;
        if models.is_none() && scene.is_none() {
            estimator.source = PlannedSource::point(PowerLaw::with_index(index)?);
        }
        estimator.delay = options.delay;

        let mut curves = Vec::new();
        for setup in self.setups()? {
            let prepared = self.prepare(&estimator, &setup, scene.as_ref())?;
            for mut curve in estimator.curves_of(&prepared, livetimes, kind)? {
                curve.label = setup.label.clone();
                curve.meta.set(Conventions::KEYWORD, self.options.conventions.to_string());
                warnings.extend(curve.warnings());
                curves.push(curve);
            }
        }
        let table = SensitivityCurve::stack_tables(&curves, options.crab)?;
        Ok(Forecast { results: curves, table, warnings, notes: Warnings::new() })
    }

    /// The settings for a source, and its field if the test is a likelihood.
    fn aim<'a>(
        &self,
        models: &'a Models,
        source: Option<&str>,
        method: Method,
        field: &'a FieldOptions,
    ) -> Result<(SensitivityEstimator, Option<Scene<'a>>)> {
        if method == Method::OnOff {
            if let Some(name) = field.for_whole_field() {
                return Err(check::only_with(name, Setting::to("method", Method::Likelihood)));
            }
            return Ok((self.estimator_in(field, models, source)?, None));
        }
        let target = models.source_index(source)?;
        let (model, locate) = (&models.sources()[target], |error| models.located(error));
        self.check_pointing(field, position_of(model).map_err(locate)?.is_some())?;
        let source = PlannedSource::in_field(model).map_err(locate)?;
        let estimator = SensitivityEstimator { source, ..self.estimator.clone() };
        Ok((estimator, Some(Scene { models, target, field })))
    }

    fn prepare(
        &self,
        estimator: &SensitivityEstimator,
        setup: &Setup,
        scene: Option<&Scene<'_>>,
    ) -> Result<Prepared> {
        if let Some(scene) = scene {
            return estimator.prepare_field(&self.instruments(&setup.responses)?, scene);
        }
        estimator.prepare(&setup.responses.iter().map(|response| &**response).collect::<Vec<_>>())
    }

    /// The live time in which a source is detected.
    pub fn detect_time(
        &self,
        models: &Models,
        options: &DetectTimeOptions,
    ) -> Result<Forecast<TimeToDetection>> {
        check::positive("max_livetime", options.max_livetime)?;
        if options.max_livetime.is_some() && options.delay.is_empty() {
            return Err(check::only_with("max_livetime", "delay"));
        }
        let source = models.source(options.source.as_deref())?;
        if source.turned_positive().is_some() {
            let error = error!(Argument, "its amplitude is not above 0, so it is never detected")
                .with_remedy("give the amplitude to plan for, such as its upper limit");
            return Err(models.located(error.at(format_args!("component {}", source.name()))));
        }
        let is_free = self.options.conventions == Conventions::Recommended
            && self.options.response.energy.is_none();
        let usual_threshold = if is_free { Threshold::Optimal } else { Threshold::Lowest };
        let (estimator, scene) =
            self.aim(models, options.source.as_deref(), options.method, &options.field)?;
        let estimator = SensitivityEstimator {
            delay: options.delay.first().copied(),
            threshold: options.threshold.unwrap_or(usual_threshold),
            max_livetime: options.max_livetime,
            ..estimator
        };

        let (mut times, mut warnings) = (Vec::new(), Warnings::new());
        for setup in self.setups()? {
            let prepared = self.prepare(&estimator, &setup, scene.as_ref())?;
            let found = match &options.delay[..] {
                [] => vec![estimator.detection(&prepared, None)?],
                delays => estimator.follow_up_of(prepared, delays)?,
            };
            for mut time in found {
                time.label = setup.label.clone();
                time.meta.set(Conventions::KEYWORD, self.options.conventions.to_string());
                warnings.extend(&time.warnings);
                times.push(time);
            }
        }
        let (table, notes) =
            (TimeToDetection::stack_tables(&times), TimeToDetection::notes(&times));
        Ok(Forecast { results: times, table, warnings, notes })
    }
}

/// The index of the source that stands in for a model.
fn photon_index(options: &SensitivityOptions, warnings: &mut Warnings) -> Result<f64> {
    if options.source.is_some() || options.delay.is_some() {
        let name = if options.source.is_some() { "source" } else { "delay" };
        return Err(error!(Usage, "it needs a model")
            .with_remedy("give one, or leave it out")
            .about(name));
    }
    let index = options.index.unwrap_or(2.0);
    check::each("index", [index], |_| true, "finite")?;
    if index < 0.0 {
        let remedy = "a falling one has a positive index";
        warnings.push(
            error!(Argument, "{index} is a rising spectrum").with_remedy(remedy).about("index"),
        );
    }
    Ok(index)
}

/// The faintest source that each bin of a spectrum would detect: the models' only one, or else one
/// of index 2. On/off data have their own `alpha`.
pub fn spectrum_sensitivity(
    spectrum: &SpectrumDataset,
    models: Option<&Models>,
    options: &DetectionOptions,
) -> Result<Forecast<SensitivityCurve>> {
    let mut warnings = Warnings::new();
    let requirements = options.requirements(&mut warnings)?;
    let mut estimator = SensitivityEstimator::new().with_requirements(requirements);
    if let Some(models) = models {
        let stated = models.source(None)?;
        let spectrum = stated.turned_positive().as_ref().unwrap_or(stated).total_spectrum()?;
        estimator.source = PlannedSource::point(spectrum);
    }
    let curve = estimator.run_on_spectrum(spectrum)?;
    Ok(Forecast { table: curve.to_table(), results: vec![curve], warnings, notes: Warnings::new() })
}
