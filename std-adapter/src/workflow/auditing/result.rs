//! What an audit found.

use super::Detection;
use super::absence::ExpectedLimit;
use super::job::Subject;
use super::measure::Reading;
use super::shifts::Shifts;
use super::verdict::Verdict;
use crate::analysis::audit::{Match, Tally};
use crate::analysis::fit::FitResult;
use crate::data::flux_points::{FluxPoints, SedType};
use crate::{Error, Warning, Warnings};
use std::sync::Arc;

/// The numbers that a trial leaves for each row.
pub(super) const PER_ROW: usize = 4;

/// A parameter or a flux point, in the data and in the trials.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub name: String,
    pub component: String,
    pub unit: String,
    pub point: Option<Point>,
    pub reading: Reading,
    /// Of `(fit − truth) / error`.
    #[cfg(feature = "plot")]
    pub pulls: Tally,
    /// Half the width of the central 68% of the trials' values.
    pub scatter: f64,
    pub bias: f64,
    /// Of all trials: one that fails, or has no error, does not cover the truth.
    pub coverage: f64,
    /// The share of trials whose upper limit is not below the truth.
    pub limit_coverage: f64,
    pub n_failed: usize,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    /// `e_ref`, `e_min` and `e_max`.
    pub tev: [f64; 3],
    pub is_limit: bool,
}

impl Row {
    /// A trial's distance from the truth, the same in errors, 1 if its error covers the truth, and
    /// how far its upper limit is above the truth.
    pub fn of_trial(found: Reading, truth: f64, of_data: Reading) -> [f64; PER_ROW] {
        let (distance, error) = (found.value - truth, found.error_towards(truth));
        // A trial that ends on a bound has no error, and still is low or high.
        let unit = if error.is_nan() { of_data.error } else { error };
        let pull = if distance == 0.0 { 0.0 } else { distance / unit };
        [distance, pull, f64::from(distance.abs() <= error), found.limit - truth]
    }

    pub fn new(subject: &Subject, row: usize, tallies: &[Tally; PER_ROW]) -> Self {
        let [distances, pulls, covers, limits] = tallies;
        let (name, component, unit, point) = described(subject, row);
        let reading = subject.readings[row];
        let if_known = |known: f64, number: f64| if known.is_nan() { f64::NAN } else { number };
        Self {
            #[cfg(feature = "plot")]
            pulls: pulls.clone(),
            scatter: 0.5 * (distances.quantile(0.841) - distances.quantile(0.159)),
            bias: pulls.quantile(0.5),
            coverage: if_known(reading.value, covers.share(|it| it > 0.0)),
            limit_coverage: if_known(reading.limit, limits.share(|above| above >= 0.0)),
            n_failed: distances.n_missing(),
            name,
            component,
            unit,
            point,
            reading,
        }
    }
}

fn described(subject: &Subject, row: usize) -> (String, String, String, Option<Point>) {
    let (best, n_parameters) = (&subject.best, subject.best.parameters().len());
    if let Some((name, (owner, parameter))) = best.parameter_names().zip(best.parameters()).nth(row)
    {
        return (name.to_owned(), owner.to_owned(), parameter.unit().to_string(), None);
    }
    let (points, at) = (subject.points.as_ref().expect("the rest of the rows"), row - n_parameters);
    let tev = ["e_ref", "e_min", "e_max"].map(|name| points.numbers(name)[at]);
    let source = points.reference_model().map_or("", |source| source.name());
    let point = Point { tev, is_limit: points.is_ul()[at] };
    (format!("dnde_{}", at + 1), source.to_owned(), SedType::Dnde.unit().to_string(), Some(point))
}

/// The numbers of an audit. The pairs are of the trials with the source, and of those without.
#[derive(Clone, Debug)]
pub(super) struct Findings {
    pub subject: Arc<Subject>,
    pub rows: Vec<Row>,
    pub n_trials: [usize; 2],
    /// How many failed, and why the first did.
    pub failures: [(usize, Option<String>); 2],
    pub detection: Option<Detection>,
    pub limits: Vec<ExpectedLimit>,
    pub shifts: Vec<Shifts>,
    pub matches: Vec<Match>,
    pub warnings: Warnings,
}

impl Findings {
    /// Whether a row's name alone might not say whose it is.
    pub fn names_components(&self) -> bool {
        self.subject.best.models().sources().len() > 1
            || self.rows.iter().any(|row| row.component != self.rows[0].component)
    }

    pub fn label(&self, row: &Row) -> String {
        match row.point {
            Some(Point { tev: [_, low, high], .. }) => {
                let [low, high] = [low, high].map(|tev| crate::files::text::cell::rounded(tev, 3));
                format!("the flux point from {low} to {high} TeV")
            }
            None if self.names_components() => format!("{}.{}", row.component, row.name),
            None => row.name.clone(),
        }
    }
}

/// How far a fit's errors can be trusted, and what its systematic errors are.
#[derive(Clone, Debug)]
pub struct Audit {
    pub(super) findings: Findings,
    pub(super) verdict: Verdict,
}

impl Audit {
    pub(super) fn new(findings: Findings) -> Self {
        Self { verdict: Verdict::new(&findings), findings }
    }

    /// The fit of the data.
    pub fn best(&self) -> &FitResult {
        &self.findings.subject.best
    }

    /// The flux points of the data, if they were asked for.
    pub fn flux_points(&self) -> Option<&FluxPoints> {
        self.findings.subject.points.as_ref()
    }

    /// The evidence for the source, if it has an amplitude of its own to fit.
    pub fn detection(&self) -> Option<&Detection> {
        self.findings.detection.as_ref()
    }

    /// The trials of the best fit that failed.
    pub fn n_failed(&self) -> usize {
        self.findings.failures[0].0
    }

    /// Whether the audit found nothing wrong, in enough trials to tell.
    pub fn is_trusted(&self) -> bool {
        self.verdict.is_trusted()
    }

    /// What is wrong with the result, each with what to change.
    pub fn problems(&self) -> &[Warning] {
        &self.verdict.problems
    }

    /// The verdict in plain words: a sentence, and a line for each problem and remark. `worded`
    /// spells a problem, whose remedy may name options.
    pub fn verdict(&self, worded: fn(&Error) -> String) -> String {
        let lines = self.verdict.lines(worded);
        lines.fold(self.verdict.headline.clone(), |text, line| format!("{text}\n- {line}"))
    }

    /// What was doubtful in the input, or in the fit of the data.
    pub fn warnings(&self) -> &[Warning] {
        &self.findings.warnings
    }
}
