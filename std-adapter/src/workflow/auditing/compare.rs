//! Models against each other.

use super::tables::{counts, meta, numbers, p_value_columns, texts};
use super::{CompareOptions, Nesting, PValue, TrialOptions, Trials};
use crate::analysis::audit::{Generator, Outcomes, Plan, Series, Truth};
use crate::analysis::fit::{Dataset, Fit, Input, JointLikelihood, Lowest};
use crate::files::table::{Meta, Table};
use crate::files::text::cell::rounded;
use crate::model::Models;
use crate::workflow::Progress;
use crate::workflow::fitting::FitJob;
use crate::{Result, Warning, Warnings};

/// A model in a [`Comparison`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compared {
    /// Its name.
    pub name: String,
    /// The models where their statistic is lowest, with errors if that is a best fit.
    pub models: Models,
    /// The free parameters that a dataset depends on.
    pub n_free: usize,
    /// The lowest statistic.
    pub stat: f64,
    /// How it relates to the first model; `None` for that one.
    pub nesting: Option<Nesting>,
    /// Whether it is a special case of the first, so that it is itself the null hypothesis.
    pub is_null: bool,
    /// The chance that the null hypothesis loses by so much if it is true.
    pub p_value: Option<PValue>,
}

impl Compared {
    /// Akaike's information criterion: the statistic plus twice the free parameters.
    pub fn aic(&self) -> f64 {
        self.stat + 2.0 * self.n_free as f64
    }
}

/// Some models, each tested against the first.
#[derive(Clone, Debug)]
pub struct Comparison {
    models: Vec<Compared>,
    meta: Meta,
    warnings: Warnings,
}

impl Comparison {
    /// In the order in which they were given.
    pub fn models(&self) -> &[Compared] {
        &self.models
    }

    /// What was doubtful in the input or the fits.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// A row for each model: `model n_free stat aic`, and against the first `ts p_value`, with how
    /// that was found.
    pub fn to_table(&self) -> Table {
        let (all, first) = (&self.models, &self.models[0]);
        let mut columns = vec![
            texts("model", all, |it| it.name.clone()),
            counts("n_free", all, |it| it.n_free),
            numbers("stat", all, |it| it.stat),
            numbers("aic", all, Compared::aic),
            numbers("ts", all, |it| it.nesting.map_or(f64::NAN, |_| first.stat - it.stat)),
        ];
        columns.extend(p_value_columns(&Vec::from_iter(all.iter().map(|it| it.p_value)), "wilks"));
        columns.push(texts("nesting", all, |it| {
            it.nesting.map_or(String::new(), |it| it.to_string())
        }));
        let null =
            |it: &Compared| it.nesting.map(|_| if it.is_null { it } else { first }.name.clone());
        columns.push(texts("null", all, |it| null(it).unwrap_or_default()));
        Table::of(columns).with_meta(self.meta.clone())
    }

    /// A sentence on each model but the first.
    pub fn verdict(&self) -> String {
        let sentence = |model: &Compared| {
            let (null, rival) =
                if model.is_null { (model, &self.models[0]) } else { (&self.models[0], model) };
            let (ts, null, rival) = (rounded(null.stat - rival.stat, 4), &null.name, &rival.name);
            let relation = match model.nesting? {
                Nesting::Regular => format!("{rival} holds {null} as a special case"),
                Nesting::AtBound => format!("{rival} holds {null} only at or near a bound"),
                Nesting::Vanishing => {
                    format!("{rival} holds {null} where a parameter has no effect")
                }
                Nesting::Apart => format!("{rival} does not hold {null} as a special case"),
            };
            let p_value = model.p_value?;
            let method = if p_value.n_trials == 0 { ", by Wilks' theorem" } else { "" };
            Some(format!(
                "{relation}. Were {null} true, a TS of {ts} or more has {p_value}{method}."
            ))
        };
        self.models.iter().filter_map(sentence).collect::<Vec<_>>().join("\n")
    }
}

/// A comparison whose models have been fitted, and whose [`Trials`], if it needs any, are still to
/// be done.
#[derive(Debug)]
pub struct CompareJob {
    fit: Fit,
    /// All but the simulated p-values.
    known: Comparison,
    /// Where the fit of each model starts: in a trial as for the data, since what a search finds
    /// depends on that.
    starts: Vec<Models>,
    duels: Vec<Duel>,
    plan: Plan,
}

/// A p-value that has to be simulated.
#[derive(Debug)]
struct Duel {
    /// The row that gets it.
    row: usize,
    ts: f64,
    is_nested: bool,
    truth: Truth,
    /// The rows of the null hypothesis and of its rival.
    sides: [usize; 2],
}

impl CompareJob {
    /// Fits each model, and finds how it relates to the first.
    pub fn new(
        datasets: Vec<Dataset>,
        models: Vec<(String, Models)>,
        options: CompareOptions,
        progress: &dyn Progress,
    ) -> Result<Self> {
        options.common.check()?;
        if models.len() < 2 {
            let error =
                error!(Usage, "a comparison needs two models or more").with_remedy("give another");
            return Err(error.about("models"));
        }
        let (job, starts) = prepared(&datasets, &models, &options.common, progress)?;
        let (fit, datasets, mut warnings) =
            (job.fit(), job.datasets(), Warnings::from_iter(job.warnings()));

        require_same_datasets(datasets, models.iter().map(|it| it.0.as_str()).zip(&starts))?;
        progress.begin("fitting", Some(models.len()));
        let (inputs, mut rows) = (Input::all(datasets)?, Vec::new());
        for ((name, _), start) in models.iter().zip(&starts) {
            let mut likelihood = JointLikelihood::among(fit, &inputs, start, &starts)?;
            let Lowest { stat, n_free, models, best } = likelihood.lowest()?;
            warnings.extend(best.as_ref().map_or(likelihood.warnings(), |best| best.warnings()));
            warnings.extend(best.err().filter(|_| n_free > 0).map(|error| {
                error.leading_to(format!("the statistic of {name} is the lowest that was reached"))
            }));
            rows.push(Compared {
                name: name.clone(),
                models,
                n_free,
                stat,
                nesting: None,
                is_null: false,
                p_value: None,
            });
            progress.step();
        }

        progress.begin("relating the models", None);
        let mut duels = Vec::new();
        for row in 1..rows.len() {
            let [small, large] =
                if rows[row].n_free < rows[0].n_free { [row, 0] } else { [0, row] };
            let (nesting, inner) = Nesting::of(fit, datasets, &rows[small].models, &starts[large])?;
            let [null, rival] = if nesting == Nesting::Apart { [0, row] } else { [small, large] };
            // A model cannot be worse than one that it holds, so its fit has missed the minimum.
            if let Some(inner) = inner.filter(|_| rows[rival].stat > rows[null].stat) {
                let again = JointLikelihood::among(fit, &inputs, &inner, &starts)?.lowest()?;
                if again.stat < rows[rival].stat {
                    (rows[rival].stat, rows[rival].models) = (again.stat, again.models);
                }
            }
            (rows[row].nesting, rows[row].is_null) = (Some(nesting), null == row);

            let (ts, n_dof) =
                (rows[null].stat - rows[rival].stat, rows[large].n_free - rows[small].n_free);
            if nesting == Nesting::Regular && n_dof > 0 && !options.simulate {
                rows[row].p_value = Some(PValue::of_chi2(ts, n_dof));
            } else {
                let (truth, is_nested) =
                    (Truth::new(fit, datasets, &rows[null].models)?, nesting != Nesting::Apart);
                duels.push(Duel { row, ts, is_nested, truth, sides: [null, rival] });
            }
        }

        let series = Series { n_trials: options.common.trials, width: 1 };
        let plan = Plan::new(options.common.seed, vec![series; duels.len()]);
        let known =
            Comparison { models: rows, meta: meta("COMPARE", &options.common, fit), warnings };
        Ok(Self { fit, known, starts, duels, plan })
    }
}

/// The datasets as all models are fitted to them, and each model as its fit starts.
fn prepared(
    datasets: &[Dataset],
    models: &[(String, Models)],
    options: &TrialOptions,
    progress: &dyn Progress,
) -> Result<(FitJob, Vec<Models>)> {
    let job_for =
        |stated| FitJob::for_models(datasets.to_vec(), stated, options.of_fit(), progress);
    let (job, mut starts) = (job_for(&models[0].1)?.0, Vec::new());
    for (name, stated) in models {
        let (own, stated) = job_for(stated)?;
        // A stack takes in the light curve and its parts' backgrounds.
        if options.stack
            && own.likelihood(&stated)?.stat_sum()? != job.likelihood(&stated)?.stat_sum()?
        {
            let first = &models[0].0;
            let error = error!(Mismatch, "{name} and {first} differ in their light curves or their datasets' backgrounds, so they have no stack in common")
                .with_remedy("leave it out");
            return Err(error.about("stack"));
        }
        starts.push(job.likelihood(&stated)?.models_as_stated().clone());
    }
    Ok((job, starts))
}

/// A model without any source is the null hypothesis for all datasets.
fn require_same_datasets<'a>(
    datasets: &[Dataset],
    models: impl Iterator<Item = (&'a str, &'a Models)>,
) -> Result<()> {
    let mut with_sources = models.filter(|(_, models)| !models.sources().is_empty());
    let Some(first) = with_sources.next() else { return Ok(()) };
    for other in with_sources {
        for dataset in datasets.iter().map(Dataset::name) {
            let reaches = |it: (&str, &Models)| {
                it.1.sources().iter().any(|source| source.applies_to(dataset))
            };
            if reaches(first) != reaches(other) {
                let (with, without) =
                    if reaches(first) { (first.0, other.0) } else { (other.0, first.0) };
                return Err(error!(Mismatch, "the models are of different datasets: {with} has a source in dataset {dataset}, and {without} has none")
                    .with_remedy("give both the same datasets_names, or leave that dataset out"));
            }
        }
    }
    Ok(())
}

impl Trials for CompareJob {
    type Output = Comparison;

    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn trial(&self, series: usize, generator: &mut Generator, found: &mut [f64]) -> Result<()> {
        let duel = &self.duels[series];
        let draw = duel.truth.draw(generator);
        let inputs = Input::all(&draw.datasets)?;
        let stat = |row: usize| -> Result<f64> {
            let start = draw.models(&self.starts[row])?;
            Ok(JointLikelihood::among(self.fit, &inputs, &start, &self.starts)?.lowest()?.stat)
        };
        let ts = stat(duel.sides[0])? - stat(duel.sides[1])?;
        found[0] = if duel.is_nested { ts.max(0.0) } else { ts };
        Ok(())
    }

    fn conclude(&self, outcomes: Vec<Outcomes>) -> Result<Comparison> {
        let mut comparison = self.known.clone();
        for (duel, outcomes) in self.duels.iter().zip(outcomes) {
            let model = &mut comparison.models[duel.row];
            model.p_value = Some(PValue::of_trials(duel.ts, &outcomes.tallies[0], duel.is_nested));
            comparison.warnings.extend(outcomes.first_failure().map(|first| {
                let (name, n_failed) = (&model.name, outcomes.n_failed);
                error!(
                    Convergence,
                    "{n_failed} trials for {name} failed, and raise its p-value; the first: {first}"
                )
            }));
        }
        Ok(comparison)
    }
}
