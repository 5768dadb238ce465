//! Times to detection, in words.

use super::{Criterion, TimeToDetection};
use crate::Duration;
use crate::files::text::cell::rounded;

impl TimeToDetection {
    /// What a reader of these results should be told: why the source is never detected, and that a
    /// higher threshold would be much faster. The first result of each kind speaks for all.
    pub fn notes(results: &[Self]) -> Vec<String> {
        let never = results
            .iter()
            .find_map(|result| Some(format!("{}{}", result.context(), result.reason()?)));
        let faster = results.iter().find_map(|result| {
            let faster = result.faster()?;
            let (threshold, time) =
                (rounded(faster.rates().e_min().tev(), 3), describe_duration(faster.livetime()?));
            Some(format!(
                "{}above {threshold} TeV the source is detected in {time}; use --threshold optimal",
                result.context()
            ))
        });
        never.into_iter().chain(faster).collect()
    }

    fn context(&self) -> String {
        let label = self.label().map(|label| format!("with {label}, "));
        let delay =
            self.delay().map(|delay| format!("after a delay of {}, ", describe_duration(delay)));
        label.into_iter().chain(delay).collect()
    }

    fn reason(&self) -> Option<String> {
        let found = self.detection();
        let why = match found.criterion() {
            _ if found.livetime().is_some() => return None,
            Criterion::Bkg => {
                "its excess stays below the systematic error of the background (--bkg-syst)"
            }
            Criterion::NoBackground => "no bin has a known background",
            Criterion::Faded if self.meta().get("MAX_TIME").is_some() => {
                "it is too faint for the time allowed (--max-livetime)"
            }
            Criterion::Faded => "it fades too soon",
            _ => "none of its photons is counted in these energies",
        };
        let latest = self.latest_start().filter(|latest| latest.seconds().is_finite());
        let advice = latest.map(|latest| {
            format!(
                "; the latest start that detects it is {} after t_ref",
                describe_duration(latest)
            )
        });
        Some(format!("the source is never detected: {why}{}", advice.unwrap_or_default()))
    }
}

/// A time to three or four digits, in the unit that people would use.
pub(crate) fn describe_duration(duration: Duration) -> String {
    let seconds = duration.seconds();
    if seconds.abs() >= 3600.0 {
        format!("{} h", rounded(duration.hours(), 4))
    } else if seconds.abs() >= 600.0 || seconds != 0.0 && seconds % 60.0 == 0.0 {
        format!("{} min", rounded(duration.minutes(), 3))
    } else {
        format!("{} s", rounded(seconds, 3))
    }
}
