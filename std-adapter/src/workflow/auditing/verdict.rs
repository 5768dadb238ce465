//! From an audit's numbers to plain words.

use super::absence::DETECTED;
use super::result::{Findings, Row};
use super::shifts::total;
use crate::analysis::audit::View;
use crate::analysis::fit::Pooling;
use crate::data::flux_points::Confidence;
use crate::files::text::cell::rounded;
use crate::model::Systematic;
use crate::{Error, Setting, Warnings};

/// The share of a normal distribution within 1σ.
const ONE_SIGMA: f64 = 0.682_689_492_137_086;
/// The chance that one kind of test calls a sound result unsound, in any of its rows.
const FALSE_ALARM: f64 = 0.003;
/// A smaller bias, in errors, costs less than two points of coverage.
const HARMLESS_BIAS: f64 = 0.3;
const HARMLESS_UNDERCOVERAGE: f64 = 0.05;
const HARMLESS_FAILURES: f64 = 0.02;
/// Fewer trials would miss a bias of half an error.
const FEWEST_TRIALS: usize = 100;
/// A flux point of so many errors does not lack counts.
const CLEAR_POINT: f64 = 5.0;
/// The scatter of a median over that of a mean, `√(π/2)`.
const MEDIAN_SCATTER: f64 = 1.2533;

#[derive(Clone, Debug)]
pub(super) struct Verdict {
    pub headline: String,
    pub problems: Warnings,
    pub remarks: Vec<String>,
    has_enough_trials: bool,
}

impl Verdict {
    pub fn new(found: &Findings) -> Self {
        let (n_trials, problems, remarks) = (found.n_trials[0], Warnings::new(), Vec::new());
        let has_enough_trials = n_trials >= FEWEST_TRIALS;
        let mut verdict = Self { headline: String::new(), problems, remarks, has_enough_trials };
        verdict.judge_failures(found);
        found.rows.iter().for_each(|row| verdict.judge_row(found, row));
        verdict.judge_matches(found);
        verdict.judge_detection(found);
        verdict.judge_shifts(found);

        verdict.headline = if !verdict.problems.is_empty() {
            "The result cannot be trusted as it stands.".to_owned()
        } else if !has_enough_trials {
            format!(
                "Nothing is seen to be wrong, but that needs {FEWEST_TRIALS} trials or more to tell."
            )
        } else {
            format!(
                "The result can be trusted: {n_trials} trials show no bias, and the errors cover the truth."
            )
        };
        verdict
    }

    /// The problems, and then the remarks.
    pub fn lines(&self, worded: fn(&Error) -> String) -> impl Iterator<Item = String> {
        let problems = self.problems.iter().map(move |problem| worded(problem.details()));
        problems.chain(self.remarks.iter().cloned())
    }

    pub fn is_trusted(&self) -> bool {
        self.problems.is_empty() && self.has_enough_trials
    }

    fn judge_failures(&mut self, found: &Findings) {
        for (series, which) in ["trials", "trials without the source"].into_iter().enumerate() {
            let (n_trials, (n_failed, Some(first))) =
                (found.n_trials[series], &found.failures[series])
            else {
                continue;
            };
            let words =
                format!("{n_failed} of {n_trials} {which} failed, and count against the result");
            if *n_failed as f64 > HARMLESS_FAILURES * n_trials as f64 {
                self.problems.push(error!(Convergence, "{words}; the first: {first}"));
            } else {
                self.remarks.push(words);
            }
        }
    }

    fn judge_row(&mut self, found: &Findings, row: &Row) {
        let (label, n_trials) = (found.label(row), found.n_trials[0] as f64);
        let level = Confidence::OneSided(1.0 - FALSE_ALARM / found.rows.len() as f64);
        let n_sigma = level.n_sigma().unwrap_or(3.0);
        let noise =
            |share: f64| n_sigma * (share * (1.0 - share) / n_trials).sqrt() + 0.5 / n_trials;
        let falls_short =
            |share: f64, due: f64| share < due - noise(due).max(HARMLESS_UNDERCOVERAGE);
        let percent = |share: f64| format!("{:.0}%", 100.0 * share);

        let problem = if row.reading.value.is_nan() {
            return;
        } else if row.point.is_some_and(|point| point.is_limit) {
            let due = found.subject.options.levels().ul_confidence().one_sided();
            if !falls_short(row.limit_coverage, due) {
                return;
            }
            let (share, due) = (percent(row.limit_coverage), percent(due));
            error!(
                Mismatch,
                "the limit of {label} is above the truth in {share} of the trials, where {due} is due"
            )
        } else if row.reading.error_towards(f64::INFINITY).is_nan() {
            let error = error!(
                Mismatch,
                "{label} has no error, since it ends at a bound or the data do not determine it"
            );
            return self.problems.push(error.with_remedy("freeze it, or quote a limit on it"));
        } else if row.bias.abs() > HARMLESS_BIAS.max(n_sigma * MEDIAN_SCATTER / n_trials.sqrt()) {
            let side = if row.bias > 0.0 { "high" } else { "low" };
            let (bias, share) = (row.bias.abs(), percent(row.coverage));
            error!(
                Mismatch,
                "{label} comes out {bias:.1} errors too {side}, and its error covers the truth in {share} of the trials"
            )
        } else if falls_short(row.coverage, ONE_SIGMA) {
            let share = percent(row.coverage);
            error!(
                Mismatch,
                "the error of {label} covers the truth in {share} of the trials, where 68% is due"
            )
        } else {
            if row.coverage > ONE_SIGMA + noise(ONE_SIGMA).max(2.0 * HARMLESS_UNDERCOVERAGE) {
                let share = percent(row.coverage);
                self.remarks.push(format!(
                    "the error of {label} is cautious: it covers the truth in {share} of the trials"
                ));
            }
            return;
        };
        self.problems.push(advised(problem, found, row));
    }

    fn judge_matches(&mut self, found: &Findings) {
        let level = FALSE_ALARM / found.matches.len() as f64;
        for poor in found.matches.iter().filter(|it| it.p_value < level) {
            let (what, remedy) = match poor.view {
                View::Spectra => (
                    "the spectra".to_owned(),
                    "try another spectral shape or a narrower energy range, and check that the source is steady",
                ),
                View::CubeEnergies => (
                    "the cubes' counts over energy".to_owned(),
                    "free the background's norm and tilt or make its norm piecewise, raise the threshold, or try another spectral shape",
                ),
                View::CubeTiles => (
                    "the cubes' counts over the sky".to_owned(),
                    "map the residuals, and add a source, change a shape or mask what is not modelled",
                ),
                View::WorstTile(at, sigma) => (
                    format!("the counts near {at}, by {sigma:+.1}σ"),
                    "add a source there, change a shape, or mask the place",
                ),
            };
            let error =
                error!(Mismatch, "the model does not match {what} (p = {:.1e})", poor.p_value);
            self.problems.push(error.with_remedy(remedy));
        }
        let mut datasets = found.subject.datasets.iter();
        if datasets.clone().any(|it| it.as_cube().is_some_and(|cube| cube.background().is_on_off()))
        {
            self.remarks.push("a cube's off counts are drawn for each pixel alone, so the trials lack the correlation of rings that overlap".to_owned());
        }
        if datasets.any(|it| it.as_flux_points().is_some()) {
            self.remarks.push("flux points among the data are drawn from their own errors, which the trials cannot check".to_owned());
        }
    }

    fn judge_detection(&mut self, found: &Findings) {
        if let Some(detection) = &found.detection {
            let (source, ts, p_value) =
                (&detection.source, rounded(detection.ts, 4), detection.p_value);
            self.remarks.push(match p_value.n_trials {
                0 if detection.ts >= DETECTED => format!("{source} is detected with a TS of {ts}"),
                _ if detection.ts >= DETECTED => {
                    format!("{source} is detected with a TS of {ts}: {p_value}")
                }
                _ => format!("{source} has a TS of only {ts}: {p_value}; quote its upper limit"),
            });
        }
        for limit in found.limits.iter().filter(|limit| limit.observed < limit.bands[0]) {
            let label = found.label(&found.rows[limit.row]);
            self.remarks.push(format!("the limit of {label} is below its expected 95% band, so a deficit flatters it; quote the expected one beside it"));
        }
    }

    fn judge_shifts(&mut self, found: &Findings) {
        let is_led = |(at, row): &(usize, &Row)| {
            row.point.is_none() && total(&found.shifts, *at) > row.reading.error
        };
        let led: Vec<_> =
            found.rows.iter().enumerate().filter(is_led).map(|it| found.label(it.1)).collect();
        if !led.is_empty() {
            self.remarks.push(format!(
                "the systematic error exceeds the statistical one for {}",
                led.join(", ")
            ));
        }
        for shifts in &found.shifts {
            let name = shifts.systematic.name();
            if let Some(error) = &shifts.failure {
                self.problems.push(error.clone().leading_to(format!(
                    "there is no systematic error, since the fit with a shift of {name} fails"
                )));
            } else if !shifts.reasons.is_empty() {
                let which = if shifts.sides.is_empty() { "all" } else { "some" };
                self.remarks.push(format!(
                    "{name} leaves {which} datasets as they are: {}",
                    shifts.reasons.join("; ")
                ));
            }
        }
        let is_left_out =
            |it: &Systematic| found.shifts.iter().all(|shifts| shifts.systematic != *it);
        let left_out: Vec<&str> =
            Systematic::ALL.into_iter().filter(is_left_out).map(Systematic::name).collect();
        if !left_out.is_empty() {
            self.remarks
                .push(format!("not assessed, since they have no size: {}", left_out.join(", ")));
        }
    }
}

/// With the change that is most likely to help.
fn advised(problem: Error, found: &Findings, row: &Row) -> Error {
    let subject = &found.subject;
    let has_off_counts = subject.datasets.iter().any(|dataset| {
        dataset.as_cube().is_some_and(|cube| cube.background().is_on_off())
            || dataset.as_spectrum().is_some_and(|it| {
                matches!(it.background(), crate::data::dataset::Background::OnOff { .. })
            })
    });
    let has_others = found.rows.iter().any(|other| other.component != row.component);

    if has_off_counts && subject.analysis.fit.pooling() == Pooling::Never {
        problem
            .with_remedy("let bins with few off counts share a background")
            .with_setting(Setting::to("pooling", "sparse"))
    } else if row.point.is_some() && has_others && !subject.options.reoptimize {
        problem.with_remedy("fit the other components again in each bin").with_setting("reoptimize")
    } else if row.point.is_some() && row.reading.value > CLEAR_POINT * row.reading.error {
        problem
            .with_remedy("use narrower bins, since a wide one rests on the fitted shape")
            .with_setting("energy")
    } else if row.point.is_some() {
        problem.with_remedy("use wider bins").with_setting("energy")
    } else if found.detection.as_ref().is_some_and(|it| it.ts < DETECTED) {
        problem.with_remedy(
            "the source is too faint for it: freeze its shape, and quote an upper limit",
        )
    } else if !subject.options.errn_errp {
        problem.with_remedy("quote the errors of the likelihood profile").with_setting("errn_errp")
            .or_remedy("move the reference energy to where the counts are, or freeze what the data can barely tell")
    } else {
        problem.with_remedy("freeze what the data can barely tell, or take the error from the scatter of the trials")
    }
}
