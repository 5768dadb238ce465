//! An audit, from the fit of the data to the end of its trials.

use super::absence::Absence;
use super::measure::{Analysis, Reading, of_parameters, of_points};
use super::result::{Findings, PER_ROW, Row};
use super::shifts::Shifts;
use super::{Audit, AuditOptions};
use crate::analysis::audit::{Generator, Match, Outcomes, Plan, Series, Trials, Truth, matches};
use crate::analysis::fit::{Dataset, Fit, FitResult};
use crate::data::flux_points::FluxPoints;
use crate::model::{Models, Parameter, SpectralModel};
use crate::workflow::Progress;
use crate::workflow::fitting::FitJob;
use crate::{Energy, Result, Warnings};
use std::sync::Arc;

/// The data, and what the analysis finds in them.
#[derive(Debug)]
pub(super) struct Subject {
    pub analysis: Analysis,
    pub datasets: Vec<Dataset>,
    pub best: FitResult,
    pub points: Option<FluxPoints>,
    /// The rows of the audit: the parameters, and then the flux points.
    pub readings: Vec<Reading>,
    pub options: AuditOptions,
    /// Those that the datasets were read from, which a stack has forgotten.
    #[cfg_attr(not(feature = "plot"), expect(dead_code, reason = "only the page reads it"))]
    pub files: Vec<String>,
    at_tev: Vec<f64>,
}

impl Subject {
    fn new(
        analysis: Analysis,
        datasets: Vec<Dataset>,
        files: Vec<String>,
        options: AuditOptions,
    ) -> Result<Self> {
        let best = fit_of(&analysis, &options).run(&datasets, &analysis.stated)?;
        let points = analysis.points(&datasets, best.models())?;
        let at_tev = points.as_ref().map_or(Vec::new(), FluxPoints::e_ref);
        let mut readings = of_parameters(&best);
        if let Some(points) = &points {
            readings.extend(of_points(points, &at_tev)?);
        }
        Ok(Self { analysis, datasets, best, points, readings, options, files, at_tev })
    }

    /// Analyses other datasets in the same way, and gives each row's reading, up to any failure.
    pub fn read(
        &self,
        datasets: &[Dataset],
        start: &Models,
        mut take: impl FnMut(usize, Reading),
    ) -> Result<()> {
        let best = fit_of(&self.analysis, &self.options).run(datasets, start)?;
        let n_parameters = self.best.parameters().len();
        if best.parameters().len() != n_parameters {
            return Err(error!(Convergence, "other parameters are fitted than in the data"));
        }
        of_parameters(&best).into_iter().enumerate().for_each(|(row, it)| take(row, it));
        if let Some(points) = self.analysis.points(datasets, best.models())? {
            (n_parameters..)
                .zip(of_points(&points, &self.at_tev)?)
                .for_each(|(row, it)| take(row, it));
        }
        Ok(())
    }

    /// The models that are simulated, and their value for each row. They are the best fit, but a
    /// source that is fitted to less than nothing has no flux.
    fn truth(&self) -> Result<(Models, Vec<f64>)> {
        let (analysis, best) = (&self.analysis, self.best.models());
        let is_absent = !analysis.has_flux(best);
        let is_dropped = |it: &Parameter| is_absent && it.is_linear() && !it.is_frozen();
        let models = analysis
            .with_source(best, |_, it| if is_dropped(&it) { it.with_value(0.0) } else { it })?;

        let source = analysis.source.map(|source| &models.sources()[source]);
        let value = |(owner, it): (&str, &Parameter)| {
            if is_dropped(it) && source.is_some_and(|it| it.name() == owner) {
                0.0
            } else {
                it.value()
            }
        };
        let mut values: Vec<f64> = self.best.parameters().map(value).collect();
        if let Some(source) = source.filter(|_| self.points.is_some()) {
            let spectrum = source.total_spectrum()?;
            values.extend(
                self.at_tev.iter().map(|&tev| spectrum.dnde(Energy::from_tev(tev)).per_cm2_s_tev()),
            );
        }
        Ok((models, values))
    }
}

fn fit_of(analysis: &Analysis, options: &AuditOptions) -> Fit {
    Fit { errn_errp: options.errn_errp.then_some(1.0), ..analysis.fit }
}

/// An audit whose data have been fitted, and whose [`Trials`] are still to be done.
#[derive(Debug)]
pub struct AuditJob {
    subject: Arc<Subject>,
    truth: Truth,
    true_values: Vec<f64>,
    /// Where the fit of a trial starts.
    start: Models,
    absence: Absence,
    plan: Plan,
    shifts: Vec<Shifts>,
    matches: Vec<Match>,
    warnings: Warnings,
}

impl AuditJob {
    /// Fits the data, and does all that needs no trials.
    pub fn new(
        datasets: Vec<Dataset>,
        models: &Models,
        options: AuditOptions,
        progress: &dyn Progress,
    ) -> Result<Self> {
        let mut job = Self::for_tasks(datasets, models, options, progress)?;
        let Subject { analysis, datasets, best, options, .. } = &*job.subject;
        job.matches = matches(analysis.fit, datasets, best)?;
        job.shifts = Shifts::all(&job.subject, options.systematics, progress)?;
        Ok(job)
    }

    /// The same without the systematic errors and the goodness of fit, for a process that only
    /// [does tasks](Trials::run_task).
    pub fn for_tasks(
        datasets: Vec<Dataset>,
        models: &Models,
        options: AuditOptions,
        progress: &dyn Progress,
    ) -> Result<Self> {
        options.check()?;
        let files =
            datasets.iter().filter_map(|it| Some(it.path()?.display().to_string())).collect();
        let (job, models) =
            FitJob::for_models(datasets, models, options.common.of_fit(), progress)?;
        progress.begin("fitting", None);
        let analysis = Analysis::new(&job, &models, &options)?;
        let subject = Subject::new(analysis, job.datasets().to_vec(), files, options)?;
        let Subject { analysis, datasets, best, points, options, .. } = &subject;

        let of_points = points.iter().flat_map(FluxPoints::warnings);
        let mut warnings: Warnings =
            job.warnings().iter().chain(best.warnings()).chain(of_points).collect();
        let absence =
            Absence::new(analysis, datasets, (best, points.as_ref()), options, &mut warnings)?;
        let (true_models, true_values) = subject.truth()?;
        let truth = Truth::new(analysis.fit, datasets, &true_models)?;
        let start = if absence.is_detected() { true_models } else { analysis.stated.clone() };

        let fitted = Series { n_trials: options.common.trials, width: PER_ROW * true_values.len() };
        let plan = Plan::new(options.common.seed, vec![fitted, absence.series()]);
        let (shifts, matches, subject) = (Vec::new(), Vec::new(), Arc::new(subject));
        Ok(Self { subject, truth, true_values, start, absence, plan, shifts, matches, warnings })
    }
}

impl Trials for AuditJob {
    type Output = Audit;

    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn trial(&self, series: usize, generator: &mut Generator, found: &mut [f64]) -> Result<()> {
        if series > 0 {
            return self.absence.trial(&self.subject.analysis, generator, found);
        }
        let draw = self.truth.draw(generator);
        self.subject.read(&draw.datasets, &draw.models(&self.start)?, |row, it| {
            let of_data = self.subject.readings[row];
            found.as_chunks_mut().0[row] = Row::of_trial(it, self.true_values[row], of_data);
        })
    }

    fn conclude(&self, outcomes: Vec<Outcomes>) -> Result<Audit> {
        let (fitted, absent, subject) = (&outcomes[0], &outcomes[1], &self.subject);
        let tallies = fitted.tallies.as_chunks().0.iter().enumerate();
        let of_points = subject.readings.iter().map(|it| it.limit).enumerate();
        let failures = |it: &Outcomes| (it.n_failed, it.first_failure().map(str::to_owned));
        Ok(Audit::new(Findings {
            subject: Arc::clone(subject),
            rows: tallies.map(|(row, tallies)| Row::new(subject, row, tallies)).collect(),
            n_trials: [fitted.n_trials, absent.n_trials],
            failures: [failures(fitted), failures(absent)],
            detection: self.absence.detection(absent),
            limits: self.absence.limits(absent, of_points.skip(subject.best.parameters().len())),
            shifts: self.shifts.clone(),
            matches: self.matches.clone(),
            warnings: self.warnings.clone(),
        }))
    }
}
