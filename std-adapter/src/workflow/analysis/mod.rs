//! A whole analysis, from events to flux points, as a configuration file of Gammapy describes it.
//!
//! ```no_run
//! use gammakit::workflow::Silent;
//! use gammakit::workflow::analysis::{Analysis, AnalysisConfig, AnalysisOptions};
//!
//! let models = Some(gammakit::model::Models::read("crab.yaml")?);
//! let options = AnalysisOptions { models, ..Default::default() };
//! let analysis = Analysis::run(&AnalysisConfig::read("config.yaml")?, options, &Silent)?;
//! if let Some(points) = analysis.flux_points {
//!     println!("{points}");
//! }
//! # Ok::<(), gammakit::Error>(())
//! ```

mod config;
mod datasets;
mod files;
mod steps;

pub use config::AnalysisConfig;

use super::Progress;
use super::fitting::{self, FitJob, FitOptions};
use crate::analysis::fit::{Dataset, FitResult};
use crate::data::cube::CubeDataset;
use crate::data::flux_points::{FluxMaps, FluxPoints};
use crate::files::table::Table;
use crate::map::WcsGeom;
use crate::model::{BackgroundModel, Models};
use crate::{Conventions, Energy, Error, Result, Warnings};
use config::under;
use steps::Steps;

/// What a configuration leaves open.
#[derive(Clone, Debug, Default)]
pub struct AnalysisOptions {
    /// The models to fit; by default those of its `models_file`. Without any, nothing is fitted.
    pub models: Option<Models>,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

/// The results of each step that a configuration asks for.
#[derive(Clone, Debug, Default)]
pub struct Analysis {
    /// The spectra or the cubes.
    pub datasets: Vec<Dataset>,
    /// A row for each run that was used, unless the datasets were read from files.
    pub runs: Option<Table>,
    /// The sources that were found and kept out of the background, if they were sought.
    pub sources: Option<Table>,
    /// The excess of cubes over their background, without the models.
    pub excess_map: Option<FluxMaps<WcsGeom>>,
    /// The energies to which the fit, the flux points and the light curve keep.
    pub fit_range: Option<(Energy, Energy)>,
    /// The best fit.
    pub fit: Option<FitResult>,
    /// The flux points of the fitted source.
    pub flux_points: Option<FluxPoints>,
    /// Its light curve.
    pub light_curve: Option<FluxPoints>,
    /// What was doubtful in any step.
    pub warnings: Warnings,
}

impl Analysis {
    /// Makes the datasets in memory, and does all that the configuration and the models allow.
    pub fn run(
        config: &AnalysisConfig,
        options: AnalysisOptions,
        progress: &dyn Progress,
    ) -> Result<Self> {
        Self::steps(config, options, progress).map_err(|error| config.located(error))
    }

    fn steps(
        config: &AnalysisConfig,
        options: AnalysisOptions,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let AnalysisOptions { mut models, conventions } = options;
        if let Some(name) =
            config.sections.general.models_file.as_ref().filter(|_| models.is_none())
        {
            models =
                Some(under("general.models_file", config.named_path(name).and_then(Models::read))?);
        }
        let steps = Steps::new(&config.sections, models.as_ref(), conventions)?;
        let mut analysis = Self::with_datasets(config, conventions, progress)?;
        analysis.fit_range = steps.fit_range;

        let cubes: Vec<CubeDataset> = analysis.cubes().cloned().collect();
        if let Some(estimator) = steps.excess_map.as_ref().filter(|_| !cubes.is_empty()) {
            progress.begin("mapping", None);
            let maps = under("excess_map", estimator.run(&cubes))?;
            analysis.warnings.extend(maps.warnings());
            analysis.excess_map = Some(maps);
        }

        match models {
            Some(models) => analysis.estimate(models, steps, conventions, progress)?,
            None if steps.flux_points.is_some() || steps.light_curve.is_some() => {
                let doubt = error!(Missing, "there is no model, so no flux is estimated");
                analysis.warnings.push(doubt.with_remedy("give one").with_setting("models"));
            }
            None => {}
        }
        Ok(analysis)
    }

    fn with_datasets(
        config: &AnalysisConfig,
        conventions: Conventions,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let mut analysis = Self { warnings: config.warnings.clone(), ..Self::default() };
        match (&config.sections.observations, &config.sections.general.datasets_file) {
            (Some(observations), _) => {
                let reduced = config.reduce(observations, conventions, progress)?;
                analysis.warnings.extend(reduced.warnings);
                (analysis.datasets, analysis.runs) = (reduced.datasets, Some(reduced.runs));
                analysis.sources = reduced.sources;
            }
            (None, Some(name)) => {
                let path = under("general.datasets_file", config.named_path(name))?;
                let (datasets, warnings) = fitting::read_data(&[path], progress)?;
                analysis.warnings.extend(warnings);
                analysis.datasets = datasets;
            }
            (None, None) => {
                return Err(error!(Missing, "it names no data")
                    .with_remedy("add observations, or a datasets_file under general"));
            }
        }
        Ok(analysis)
    }

    /// The fit, and with its models the flux points and the light curve.
    fn estimate(
        &mut self,
        mut models: Models,
        steps: Steps,
        conventions: Conventions,
        progress: &dyn Progress,
    ) -> Result<()> {
        for cube in self.cubes().filter(|cube| !cube.background().is_on_off()) {
            if models.background_for(cube.name()).is_none() {
                models = models.with_background(BackgroundModel::new(cube.name()));
            }
        }
        let in_range = |dataset: Dataset| match self.fit_range {
            Some((low, high)) => dataset.with_energy_range(low, high),
            None => dataset,
        };
        let datasets = self.datasets.iter().cloned().map(in_range).collect();
        let job =
            FitJob::new(datasets, FitOptions { conventions, ..FitOptions::default() }, progress)?;
        let outcome = under("fit", job.run(&models, progress))?;
        let best = under("fit", outcome.best)?;
        self.warnings.extend(outcome.warnings);

        progress.begin("estimating", None);
        let (datasets, models) = (job.datasets(), best.models());
        let points = steps
            .flux_points
            .map(|(energy, options)| fitting::flux_points(datasets, models, energy, options));
        let curve = steps
            .light_curve
            .map(|(energy, options)| fitting::light_curve(datasets, models, energy, options));
        self.flux_points = under("flux_points", points.transpose())?;
        self.light_curve = under("light_curve", curve.transpose())?;
        self.warnings.extend(
            self.flux_points.iter().chain(&self.light_curve).flat_map(FluxPoints::warnings),
        );
        self.fit = Some(best);
        Ok(())
    }

    fn cubes(&self) -> impl Iterator<Item = &CubeDataset> {
        self.datasets.iter().filter_map(Dataset::as_cube)
    }
}

impl AnalysisConfig {
    /// Names its file in an error that names no other.
    fn located(&self, error: Error) -> Error {
        match &self.path {
            Some(path) if error.file().is_none() => error.in_file(path),
            _ => error,
        }
    }
}
