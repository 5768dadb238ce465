//! Times to detection, in words.

use super::{Criterion, Threshold, TimeToDetection};
use crate::files::text::cell::rounded;
use crate::{Duration, Error, Setting, Warnings};

impl TimeToDetection {
    /// What a reader of these results should be told: why the source is never detected, and that a
    /// higher threshold would be much faster. The first result of each kind speaks for all.
    pub fn notes(results: &[Self]) -> Warnings {
        let never = results.iter().find_map(Self::why_never);
        never.into_iter().chain(results.iter().find_map(Self::faster_threshold)).collect()
    }

    fn context(&self) -> String {
        let label = self.label.as_ref().map(|label| format!("with {label}, "));
        let delay =
            self.delay.map(|delay| format!("after a delay of {}, ", describe_duration(delay)));
        label.into_iter().chain(delay).collect()
    }

    fn faster_threshold(&self) -> Option<Error> {
        let (context, faster) = (self.context(), self.faster?);
        let threshold = rounded(faster.rates().e_min().tev(), 3);
        let time = describe_duration(faster.livetime()?);
        Some(
            error!(Argument, "{context}above {threshold} TeV the source is detected in {time}")
                .with_remedy("sum from there")
                .with_setting(Setting::to("threshold", Threshold::Optimal)),
        )
    }

    fn why_never(&self) -> Option<Error> {
        let (why, remedy) = match self.detection.criterion() {
            _ if self.detection.livetime().is_some() => return None,
            Criterion::Bkg => (
                "its excess stays below the systematic error of the background",
                Some(("check that error", "bkg_syst")),
            ),
            Criterion::NoBackground => ("no bin has a known background", None),
            Criterion::Unsafe => {
                ("no bin is wholly in the response's safe range", Some(("choose others", "energy")))
            }
            Criterion::Confused => ("a fitted neighbour or background can take its place", None),
            Criterion::Faded if self.has_max_livetime => {
                ("it is too faint for the time allowed", Some(("allow more", "max_livetime")))
            }
            Criterion::Faded => ("it fades too soon", None),
            _ => ("none of its photons is counted in these energies", None),
        };

        let mut cause = format!("{}the source is never detected: {why}", self.context());
        if let Some(latest) = self.latest_start.filter(|latest| latest.seconds().is_finite()) {
            let latest = describe_duration(latest);
            cause += &format!("; the latest start that detects it is {latest} after t_ref");
        }
        Some(match remedy {
            Some((remedy, name)) => {
                error!(Argument, "{cause}").with_remedy(remedy).with_setting(name)
            }
            None => error!(Argument, "{cause}"),
        })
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
