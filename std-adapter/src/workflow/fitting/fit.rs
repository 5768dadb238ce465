//! A fit of models to any mix of datasets.

use super::Nuisance;
use super::scans::ScanOptions;
use crate::analysis::fit::{
    Dataset, Fit, FitResult, FoldedCounts, Input, JointLikelihood, PointsStatistic, Pooling,
    Stacked, StatScan,
};
use crate::base::check;
use crate::files::table::Table;
use crate::model::Models;
use crate::workflow::Progress;
use crate::{Conventions, Energy, Result, Warnings};
use std::path::Path;

/// Ranges of energy, each for the datasets that its pattern names, or without one for all others.
///
/// A pattern spells a dataset's name, or the name or path of its file or of the list that it is in.
/// `*` in it stands for any text.
#[derive(Clone, Debug, Default)]
pub struct EnergyRanges(pub Vec<(Option<String>, (Energy, Energy))>);

/// How models are fitted.
#[derive(Clone, Debug)]
pub struct FitOptions {
    /// Uses only the safe bins that lie wholly inside these.
    pub energy_range: EnergyRanges,
    /// Sums the spectra first, and the cubes, instead of fitting them jointly.
    pub stack: bool,
    /// How flux points are compared with the models; by default as their datasets say, or else
    /// the conventions.
    pub points_stat: Option<PointsStatistic>,
    /// Which bins of on/off data share a background; by default as the conventions say.
    pub pooling: Option<Pooling>,
    /// The systematic errors to fit too, beyond those of the models.
    pub nuisance: Vec<Nuisance>,
    /// The steps after which a descent is given up.
    pub max_iterations: usize,
    /// Also finds how probable so poor a match is; not for cubes. It can take longer than the fit.
    pub goodness: bool,
    /// What the likelihood is followed for, beyond its minimum.
    pub scans: ScanOptions,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            energy_range: EnergyRanges::default(),
            stack: false,
            points_stat: None,
            pooling: None,
            nuisance: Vec::new(),
            max_iterations: Fit::default().max_iterations,
            goodness: true,
            scans: ScanOptions::default(),
            conventions: Conventions::default(),
        }
    }
}

impl FitOptions {
    /// Refuses what is wrong whatever the data.
    pub fn check(&self) -> Result<()> {
        if self.energy_range.common().count() > 1 {
            let error =
                error!(Usage, "it is given twice without a name").with_remedy("give one for all");
            return Err(error.about("energy_range"));
        }
        let is_count = |steps| (1.0..=1e5).contains(&steps);
        check::each("max_iterations", [self.max_iterations], is_count, "from 1 to 100000")?;
        Nuisance::check(&self.nuisance)?;
        self.scans.check()
    }
}

/// Datasets that are ready to be fitted, each with its energy range and its statistic.
#[derive(Clone, Debug)]
pub struct FitJob {
    datasets: Vec<Dataset>,
    options: FitOptions,
    /// Those of the stacking.
    warnings: Warnings,
}

/// What a [`FitJob`] found. A limit or a profile may be there without a best fit, and the warnings
/// may say why there is none.
#[derive(Clone, Debug)]
pub struct FitOutcome {
    /// The table of any scan or limits, or else that of the best fit.
    pub table: Result<Table>,
    /// The best fit.
    pub best: Result<FitResult>,
    /// The profile, the surface or the contours, if any was asked for.
    pub scan: Option<StatScan>,
    /// What was doubtful in the input or the results.
    pub warnings: Warnings,
}

impl FitJob {
    /// Checks the options, and applies them to the datasets. A stack is a plain sum here: see
    /// [`for_models`](Self::for_models).
    pub fn new(
        mut datasets: Vec<Dataset>,
        options: FitOptions,
        progress: &dyn Progress,
    ) -> Result<Self> {
        options.check()?;
        options.energy_range.apply_named(&mut datasets)?;
        if let Some(statistic) = options.points_stat {
            datasets = datasets.into_iter().map(|it| it.with_points_statistic(statistic)).collect();
        }

        let mut warnings = Warnings::new();
        if options.stack {
            progress.begin("stacking", None);
            (datasets, warnings) = Input::stacked(&Input::all(&datasets)?)?;
        }
        Ok(Self { datasets, options, warnings })
    }

    /// As [`new`](Self::new), for models that may name single datasets or vary in time. With those
    /// that it gives back, a stack predicts the sum of what its parts predict.
    pub fn for_models(
        datasets: Vec<Dataset>,
        models: &Models,
        options: FitOptions,
        progress: &dyn Progress,
    ) -> Result<(Self, Models)> {
        let job = Self::new(datasets, FitOptions { stack: false, ..options.clone() }, progress)?;
        if !options.stack {
            return Ok((job, models.clone()));
        }
        progress.begin("stacking", None);
        let stacked = Stacked::new(&Input::all(&job.datasets)?, models, true)?;
        Ok((
            Self { datasets: stacked.datasets, options, warnings: stacked.warnings },
            stacked.models,
        ))
    }

    /// The datasets as they are fitted.
    pub fn datasets(&self) -> &[Dataset] {
        &self.datasets
    }

    /// Fits the free parameters of the models. It fails only if they cannot be compared with the data.
    pub fn run(&self, models: &Models, progress: &dyn Progress) -> Result<FitOutcome> {
        let FitOptions { goodness, ref scans, conventions, .. } = self.options;
        progress.begin("preparing", None);
        let fit =
            Fit { wants_goodness: goodness, errn_errp: scans.level_of_errors(), ..self.fit() };
        let models = Nuisance::added(&self.options.nuisance, models, &self.datasets)?;
        let mut likelihood = fit.likelihood(&self.datasets, models)?;

        progress.begin("fitting", None);
        let mut follow = || Ok((scans.scan(&mut likelihood)?, scans.limits(&mut likelihood)?));
        let (scan, limits, best) = match follow() {
            Ok((scan, limits)) => (scan, limits, likelihood.fit()),
            Err(error) => (None, None, Err(error)),
        };

        let mut table = match limits.or(scan.as_ref().map(StatScan::to_table)) {
            Some(table) => Ok(table),
            None => best.as_ref().map(FitResult::to_table).map_err(Clone::clone),
        };
        if let Ok(table) = &mut table {
            table.meta_mut().set(Conventions::KEYWORD, conventions.to_string());
            table.meta_mut().set(Pooling::KEYWORD, fit.pooling().to_string());
        }
        let mut warnings = self.warnings.clone();
        warnings.extend(best.as_ref().map_or(likelihood.warnings(), FitResult::warnings));
        Ok(FitOutcome { table, best, scan, warnings })
    }

    /// The likelihood alone, for further scans and limits.
    pub fn likelihood<'a>(&'a self, models: &'a Models) -> Result<JointLikelihood<'a>> {
        let models = Nuisance::added(&self.options.nuisance, models, &self.datasets)?;
        self.fit().likelihood(&self.datasets, models)
    }

    /// The fitted counts beside those that the models predict, with one source's share.
    pub fn folded_counts(&self, models: &Models, source: Option<&str>) -> Result<FoldedCounts> {
        self.likelihood(models)?.counts_as_stated(source)
    }

    pub(crate) fn warnings(&self) -> &Warnings {
        &self.warnings
    }

    pub(crate) fn fit(&self) -> Fit {
        let energy_range = self.options.energy_range.common().next();
        let FitOptions { max_iterations, pooling, conventions, .. } = self.options;
        Fit { energy_range, max_iterations, pooling, conventions, ..Fit::default() }
    }
}

impl EnergyRanges {
    fn common(&self) -> impl Iterator<Item = (Energy, Energy)> {
        self.0.iter().filter(|(pattern, _)| pattern.is_none()).map(|&(_, range)| range)
    }

    fn apply_named(&self, datasets: &mut [Dataset]) -> Result<()> {
        for (pattern, (e_min, e_max)) in &self.0 {
            let Some(pattern) = pattern else { continue };
            if !datasets.iter().any(|dataset| names(pattern, dataset)) {
                let known: Vec<&str> = datasets.iter().map(Dataset::name).take(12).collect();
                let error =
                    error!(Argument, "it names {pattern}, which is no dataset and no file of one")
                        .with_remedy(format!("use a name like {}", known.join(", ")));
                return Err(error.about("energy_range"));
            }
            for dataset in datasets.iter_mut().filter(|dataset| names(pattern, dataset)) {
                *dataset = dataset.clone().with_energy_range(*e_min, *e_max);
            }
        }
        Ok(())
    }
}

pub(super) fn names(pattern: &str, dataset: &Dataset) -> bool {
    let paths = dataset.files().flat_map(|path| [Some(path), path.file_name().map(Path::new)]);
    let mut paths = paths.flatten().map(Path::to_string_lossy);
    spells(pattern, dataset.name()) || paths.any(|path| spells(pattern, &path))
}

fn spells(pattern: &str, text: &str) -> bool {
    let mut pieces = pattern.split('*');
    let Some(rest) = pieces.next().and_then(|first| text.strip_prefix(first)) else { return false };
    let Some(last) = pieces.next_back() else { return rest.is_empty() };
    let rest = pieces.try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1));
    rest.is_some_and(|rest| rest.ends_with(last))
}
