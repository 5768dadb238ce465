//! When a source is detected, and how late a fading one can still be caught.

use super::cuts::cheapest;
use super::estimator::{Prepared, checked_fluence};
use super::likelihood::FieldTest;
use super::{BinRates, Criterion, Detection, SensitivityEstimator, Threshold};
use crate::base::workers::checkpoint;
use crate::files::table::{Column, Meta, Table};
use crate::instrument::irf::PointResponse;
use crate::{Angle, Duration, Result, Warnings};

/// The longest observation, where the user sets none: 30 years.
const NO_LIMIT: Duration = Duration::from_seconds(1e9);
/// A higher threshold is worth a word if it is this many times faster.
const MUCH_FASTER: f64 = 2.0;
/// Costs of cuts that never detect the source start here, above any time.
const NEVER: f64 = 1e100;

/// When a source is detected, if ever.
#[derive(Clone, Debug, PartialEq)]
pub struct TimeToDetection {
    /// The live time, the counts by then and the criterion.
    pub detection: Detection,
    /// The detection above a higher threshold, if that takes less than half the time.
    pub faster: Option<Detection>,
    /// The time from the light curve's reference time to the start.
    pub delay: Option<Duration>,
    /// The longest delay after which the source is still detected: infinite if it never fades that
    /// far, and `None` if no start will do or no delay was given.
    pub latest_start: Option<Duration>,
    /// Names the result, among those of other responses.
    pub label: Option<String>,
    /// The instrument and the settings, as the table's keywords.
    pub meta: Meta,
    /// What is doubtful about the result.
    pub warnings: Warnings,
    has_optimal_threshold: bool,
    pub(super) has_max_livetime: bool,
}

impl SensitivityEstimator {
    /// The live time in which responses that observe together detect the source.
    pub fn time_to_detection<R: PointResponse + ?Sized>(
        &self,
        responses: &[&R],
    ) -> Result<TimeToDetection> {
        match self.delay {
            Some(delay) => Ok(self.follow_up(responses, &[delay])?.remove(0)),
            None => self.detection(&self.prepare(responses)?, None),
        }
    }

    /// The time to detection after each of several delays, in place of the estimator's own.
    pub fn follow_up<R: PointResponse + ?Sized>(
        &self,
        responses: &[&R],
        delays: &[Duration],
    ) -> Result<Vec<TimeToDetection>> {
        let Some(&first) = delays.first() else { return Ok(Vec::new()) };
        self.follow_up_of(Self { delay: Some(first), ..self.clone() }.prepare(responses)?, delays)
    }

    pub(crate) fn follow_up_of(
        &self,
        mut prepared: Prepared,
        delays: &[Duration],
    ) -> Result<Vec<TimeToDetection>> {
        prepared.meta.remove("DELAY");
        if let Some(longest) = self.max_livetime {
            prepared.meta.set("MAX_TIME", longest.seconds());
        }
        let after = |&delay: &Duration| self.detection(&prepared, Some(delay));
        let mut results = delays.iter().map(after).collect::<Result<Vec<_>>>()?;

        // The search runs from t_ref, or from an earlier start that was asked for.
        let origin = delays.iter().fold(0.0, |earliest, delay| delay.seconds().min(earliest));
        let searched = self.latest_start(&prepared, Duration::from_seconds(origin))?;
        let detected = results.iter().filter(|result| result.detection.livetime().is_some());
        let starts = detected.filter_map(|result| result.delay).chain(searched);
        let latest = starts.max_by(|a, b| a.seconds().total_cmp(&b.seconds()));
        results.iter_mut().for_each(|result| result.latest_start = latest);
        Ok(results)
    }

    /// Each bin's radius for the shortest time after the estimator's delay.
    pub(crate) fn fastest_radii(&self, response: &dyn PointResponse) -> Result<Vec<Angle>> {
        Ok(self.scan(response)?.0.cheapest_radii(|parts| self.cost(parts, self.delay)))
    }

    fn longest(&self) -> Duration {
        self.max_livetime.unwrap_or(NO_LIMIT)
    }

    /// The detection in on regions with these rates.
    fn detect(&self, parts: &[BinRates], delay: Option<Duration>) -> Result<Detection> {
        Ok(match self.source.light_curve().zip(delay) {
            Some((curve, delay)) => self.requirements.joint_time_to_detection_varying(
                parts,
                |time| curve.integral(delay, delay + time),
                self.longest(),
            ),
            None => self.requirements.joint_time_to_detection(parts),
        }?)
    }

    /// The detection by the likelihood of the field.
    fn detect_in_field(&self, test: &FieldTest<'_>, delay: Option<Duration>) -> Result<Detection> {
        if test.is_confused() {
            return Ok(Detection::never(test.rates, Criterion::Confused));
        }
        let half_ts = |exposure, seconds| Ok(test.half_ts(exposure, seconds));
        Ok(match self.source.light_curve().zip(delay) {
            Some((curve, delay)) => self.requirements.time_to_detection_varying_by(
                test.rates,
                half_ts,
                |time| curve.integral(delay, delay + time),
                self.longest(),
            ),
            None => self.requirements.time_to_detection_by(test.rates, half_ts),
        }?)
    }

    /// What the search for the best radii lowers.
    fn cost(&self, parts: &[BinRates], delay: Option<Duration>) -> f64 {
        let livetime = self.detect(parts, delay).ok().and_then(|found| found.livetime());
        let is_varying = self.source.light_curve().and(delay).is_some();
        livetime.map_or_else(|| self.cost_of_never(parts, is_varying), Duration::seconds)
    }

    pub(crate) fn detection(
        &self,
        prepared: &Prepared,
        delay: Option<Duration>,
    ) -> Result<TimeToDetection> {
        if let Some((curve, delay)) = self.source.light_curve().zip(delay) {
            checked_fluence(curve, delay, self.longest())?;
        }
        let seconds = |found: &Detection| found.livetime().map_or(f64::INFINITY, Duration::seconds);
        let above = |first: usize| {
            checkpoint();
            let bins = first..prepared.nbin();
            match &prepared.field {
                Some(field) => self.detect_in_field(&field.test(bins)?, delay),
                None => self.detect(
                    &cheapest(&prepared.responses, bins, |parts| self.cost(parts, delay)),
                    delay,
                ),
            }
        };

        // Of equally fast thresholds the highest is the honest one: bins below it add nothing.
        let mut whole = above(0)?;
        if prepared.is_unsafe.iter().all(|&is_unsafe| is_unsafe)
            && whole.rates().background().is_none()
        {
            whole = Detection::never(*whole.rates(), Criterion::Unsafe);
        }
        let mut best = whole;
        for first in (1..prepared.nbin()).filter(|&bin| prepared.is_threshold(bin)) {
            let found = above(first)?;
            if found.livetime().is_some() && seconds(&found) <= seconds(&best) {
                best = found;
            }
            // A likelihood gains from every bin, so only the systematic error can favour fewer.
            if prepared.field.is_some()
                && found.criterion() != Criterion::Bkg
                && best.livetime().is_some()
            {
                break;
            }
        }
        let mut warnings = prepared.warnings.clone();
        warnings.extend(self.source.start_warning(delay));
        let has_optimal_threshold = self.threshold == Threshold::Optimal;
        let is_much_faster =
            !has_optimal_threshold && MUCH_FASTER * seconds(&best) < seconds(&whole);
        Ok(TimeToDetection {
            detection: if has_optimal_threshold { best } else { whole },
            has_optimal_threshold,
            has_max_livetime: self.max_livetime.is_some(),
            faster: is_much_faster.then_some(best),
            delay,
            latest_start: None,
            label: None,
            meta: prepared.meta.clone(),
            warnings,
        })
    }

    /// Ranks cuts that never detect the source, so that a search finds its way to those that do.
    fn cost_of_never(&self, parts: &[BinRates], is_varying: bool) -> f64 {
        let signal: f64 = parts.iter().map(BinRates::signal).sum();
        let background: f64 = parts.iter().filter_map(BinRates::background).sum();
        // A steady source fails by systematics alone, and a fading one mostly by significance.
        let noise = if is_varying { background.sqrt() } else { background };
        NEVER * (2.0 + (noise / signal).ln().clamp(-900.0, 900.0) / 1000.0)
    }

    fn latest_start(&self, prepared: &Prepared, origin: Duration) -> Result<Option<Duration>> {
        let Some(curve) = self.source.light_curve() else {
            let is_detected = self.detection(prepared, None)?.detection.livetime().is_some();
            return Ok(is_detected.then_some(Duration::from_seconds(f64::INFINITY)));
        };
        let fluence =
            |start: Duration, time: Duration| curve.integral(origin + start, origin + start + time);
        let latest =
            |parts: &[BinRates]| self.requirements.latest_start(parts, fluence, self.longest());
        let cost = |parts: &[BinRates]| match latest(parts) {
            Ok(Some(start)) => -start.seconds(),
            _ => self.cost_of_never(parts, true),
        };
        let is_optimal = self.threshold == Threshold::Optimal;
        let may_start = |&bin: &usize| bin == 0 || is_optimal && prepared.is_threshold(bin);
        let mut best = None;
        for first in (0..prepared.nbin()).filter(may_start) {
            checkpoint();
            let bins = first..prepared.nbin();
            let found = match &prepared.field {
                Some(field) => {
                    let test = field.test(bins)?;
                    let half_ts = |exposure, seconds| Ok(test.half_ts(exposure, seconds));
                    self.requirements.latest_start_by(
                        test.rates,
                        half_ts,
                        fluence,
                        self.longest(),
                    )?
                }
                None => latest(&cheapest(&prepared.responses, bins, cost))?,
            };
            best = if found > best { found } else { best };
        }
        Ok(best.map(|start| origin + start))
    }
}

impl TimeToDetection {
    /// A row for each result. The live time is infinite if none is enough, and missing if the
    /// background is unknown or no bin is safe. The best threshold adds the column `e_min`, a delay adds `delay` and
    /// `latest_start`, and a label adds `irf`.
    pub fn stack_tables(results: &[Self]) -> Table {
        let column = |name: &str, unit: &str, value: fn(&Self) -> Option<f64>| {
            Column::from_options(name, results.iter().map(value)).with_unit(unit)
        };
        let text = |name: &str, value: fn(&Self) -> &str| {
            Column::new(name, results.iter().map(value).collect::<Vec<_>>())
        };
        let mut columns = vec![
            column("livetime", "s", |result| {
                let is_unknown = matches!(
                    result.detection.criterion(),
                    Criterion::NoBackground | Criterion::Unsafe
                );
                let never = (!is_unknown).then_some(f64::INFINITY);
                result.detection.livetime().map(Duration::seconds).or(never)
            }),
            column("excess", "", |result| result.detection.excess()),
            column("background", "", |result| result.detection.background()),
            text("criterion", |result| result.detection.criterion().name()),
        ];
        if results.iter().any(|result| result.has_optimal_threshold) {
            columns.push(column("e_min", "TeV", |result| {
                result.detection.livetime().map(|_| result.detection.rates().e_min().tev())
            }));
        }
        if results.iter().any(|result| result.delay.is_some()) {
            columns.push(column("delay", "s", |result| result.delay.map(Duration::seconds)));
            columns.push(column("latest_start", "s", |result| {
                result.latest_start.map(Duration::seconds)
            }));
        }
        if results.iter().any(|result| result.label.is_some()) {
            columns.push(text("irf", |result| result.label.as_deref().unwrap_or("")));
        }
        let keywords: Vec<Meta> = results.iter().map(Self::table_meta).collect();
        Table::of(columns).with_meta(super::curve::shared(&keywords))
    }

    fn table_meta(&self) -> Meta {
        let rates = self.detection.rates();
        let meta = self.meta.clone().with("EXTNAME", "DETECTION");
        meta.with("E_MIN", rates.e_min().tev()).with("E_MAX", rates.e_max().tev())
    }
}
