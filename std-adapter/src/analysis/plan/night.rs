//! A night's targets, ranked.

use super::{Target, Verdict};
use crate::analysis::sensitivity::Criterion;
use crate::base::instant::Time;
use crate::core::schedule::Prospect;
use crate::files::table::{Column, Table};
use crate::geometry::visibility::{Observatory, mjd_column, utc_column};
use crate::{Angle, Duration, Energy, Warnings};

/// What would come of giving one target all its windows.
#[derive(Clone, Debug)]
pub struct PlannedTarget {
    /// The target.
    pub target: Target,
    /// Whether it is detected, in what live time and above which energy.
    pub prospect: Prospect,
    /// When it can be observed.
    pub windows: Vec<(Time, Time)>,
    /// The least and the largest zenith angle in those windows.
    pub zeniths: Option<(Angle, Angle)>,
    /// When it is detected, if it is observed from the start of its first window.
    pub detected_at: Option<Time>,
    /// Why it has no window.
    pub(super) reason: Option<String>,
}

impl PlannedTarget {
    /// Why it is not detected; `None` if it is.
    pub fn reason(&self) -> Option<&str> {
        Some(match self.prospect.verdict() {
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
        match self.prospect.verdict() {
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
    /// The site and its limits.
    pub observatory: Observatory,
    /// The first and the last instant that were considered.
    pub span: (Time, Time),
    /// The targets, the best first.
    pub targets: Vec<PlannedTarget>,
    /// What is doubtful about the responses or the models.
    pub warnings: Warnings,
}

impl NightPlan {
    /// A row per target: `rank name status livetime e_min`; the start and the end of its windows and
    /// the detection in UTC, as `utc_min utc_max utc_detected`; the windows' `duration` and
    /// `zenith_min`; the three instants as the MJDs `time_min time_max time_detected`; and `reason`.
    pub fn to_table(&self) -> Table {
        let each = || self.targets.iter();
        let starts = || each().map(|entry| Some(entry.windows.first()?.0));
        let stops = || each().map(|entry| Some(entry.windows.last()?.1));
        let detections = || each().map(|entry| entry.detected_at);
        let texts = |name, text: fn(&PlannedTarget) -> Option<&str>| {
            Column::from_options(name, each().map(|entry| text(entry).map(String::from)))
        };
        let numbers = |name, unit, number: fn(&PlannedTarget) -> Option<f64>| {
            Column::from_options(name, each().map(number)).with_unit(unit)
        };
        let columns = [
            Column::new("rank", (1..=self.targets.len() as i64).collect::<Vec<_>>()),
            texts("name", |entry| Some(&entry.target.name)),
            texts("status", |entry| Some(entry.status())),
            numbers("livetime", "s", |entry| entry.prospect.livetime().map(Duration::seconds)),
            numbers("e_min", "TeV", |entry| entry.prospect.threshold().map(Energy::tev)),
            utc_column("utc_min", starts()),
            utc_column("utc_max", stops()),
            utc_column("utc_detected", detections()),
            numbers("duration", "s", |entry| {
                let lengths = entry.windows.iter().map(|&(start, stop)| (stop - start).seconds());
                Some(lengths.fold(0.0, |sum, seconds| sum + seconds))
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
