//! A night's targets, ranked.

use super::{Target, Verdict};
use crate::analysis::sensitivity::Criterion;
use crate::base::instant::Time;
use crate::core::schedule::Prospect;
use crate::files::table::{Column, Table};
use crate::geometry::visibility::{Observatory, mjd_column, utc_column};
use crate::{Angle, Duration, Energy, Warning, Warnings};

/// What would come of giving one target all its windows.
#[derive(Clone, Debug)]
pub struct PlannedTarget {
    pub(super) target: Target,
    pub(super) prospect: Prospect,
    pub(super) windows: Vec<(Time, Time)>,
    pub(super) zeniths: Option<(Angle, Angle)>,
    pub(super) detected_at: Option<Time>,
    /// Why it has no window.
    pub(super) reason: Option<String>,
}

impl PlannedTarget {
    /// The target.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// Whether it is detected.
    pub fn verdict(&self) -> Verdict {
        self.prospect.verdict()
    }

    /// When it can be observed.
    pub fn windows(&self) -> &[(Time, Time)] {
        &self.windows
    }

    /// When it is detected, if it is observed from the start of its first window.
    pub fn detected_at(&self) -> Option<Time> {
        self.detected_at
    }

    /// The live time that a detection needs; over more nights like this one, if one is too short.
    pub fn livetime(&self) -> Option<Duration> {
        self.prospect.livetime()
    }

    /// The energy above which that time is shortest.
    pub fn threshold(&self) -> Option<Energy> {
        self.prospect.threshold()
    }

    /// Why it is not detected; `None` if it is.
    pub fn reason(&self) -> Option<&str> {
        Some(match self.verdict() {
            Verdict::Detected => return None,
            Verdict::TooSlow => "it needs more time than this night has",
            Verdict::BeyondResponse => "it stays beyond the responses' zenith angles",
            Verdict::Never(Criterion::Faded) => "it has faded too far",
            Verdict::Never(Criterion::Bkg) => "it is below the background's systematic error",
            Verdict::Never(Criterion::NoBackground) => "the responses give no background for it",
            Verdict::Never(_) => "no signal of it reaches the energy bins",
            _ => self.reason.as_deref().unwrap_or("it has no window"),
        })
    }

    fn status(&self) -> &'static str {
        match self.verdict() {
            Verdict::Detected => "detected",
            Verdict::TooSlow => "too_slow",
            Verdict::Never(_) => "never",
            Verdict::BeyondResponse => "no_response",
            _ => "not_visible",
        }
    }
}

/// Targets by rank: those that are detected, then those that need more nights, each by the live
/// time that they cost, and then the rest in their order.
#[derive(Clone, Debug)]
pub struct NightPlan {
    pub(super) observatory: Observatory,
    pub(super) span: (Time, Time),
    pub(super) entries: Vec<PlannedTarget>,
    pub(super) warnings: Warnings,
}

impl NightPlan {
    /// The targets, the best first.
    pub fn targets(&self) -> &[PlannedTarget] {
        &self.entries
    }

    /// The site and its limits.
    pub fn observatory(&self) -> Observatory {
        self.observatory
    }

    /// The first and the last instant that were considered.
    pub fn span(&self) -> (Time, Time) {
        self.span
    }

    /// What is doubtful about the responses or the models.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// A row per target: `rank name status livetime e_min`; the start and the end of its windows and
    /// the detection in UTC, as `utc_min utc_max utc_detected`; the windows' `duration` and
    /// `zenith_min`; the three instants as the MJDs `time_min time_max time_detected`; and `reason`.
    pub fn to_table(&self) -> Table {
        let each = || self.entries.iter();
        let starts = || each().map(|entry| Some(entry.windows.first()?.0));
        let stops = || each().map(|entry| Some(entry.windows.last()?.1));
        let detections = || each().map(PlannedTarget::detected_at);
        let texts = |name, text: fn(&PlannedTarget) -> Option<&str>| {
            Column::from_options(name, each().map(|entry| text(entry).map(String::from)))
        };
        let numbers = |name, unit, number: fn(&PlannedTarget) -> Option<f64>| {
            Column::from_options(name, each().map(number)).with_unit(unit)
        };
        let columns = [
            Column::new("rank", (1..=self.entries.len() as i64).collect::<Vec<_>>()),
            texts("name", |entry| Some(entry.target.name())),
            texts("status", |entry| Some(entry.status())),
            numbers("livetime", "s", |entry| entry.livetime().map(Duration::seconds)),
            numbers("e_min", "TeV", |entry| entry.threshold().map(Energy::tev)),
            utc_column("utc_min", starts()),
            utc_column("utc_max", stops()),
            utc_column("utc_detected", detections()),
            numbers("duration", "s", |entry| {
                Some(
                    entry
                        .windows
                        .iter()
                        .fold(0.0, |sum, &(start, stop)| sum + (stop - start).seconds()),
                )
            }),
            numbers("zenith_min", "deg", |entry| Some(entry.zeniths?.0.deg())),
            mjd_column("time_min", starts()),
            mjd_column("time_max", stops()),
            mjd_column("time_detected", detections()),
            texts("reason", PlannedTarget::reason),
        ];
        Table::of(columns).with_meta(self.observatory.meta(None))
    }
}
