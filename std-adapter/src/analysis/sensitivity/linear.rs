//! A light curve that is a straight line, and so turns negative.

use crate::Duration;
use gammakit_core::model::LightCurve;

/// A straight line where it is positive, and 0 elsewhere.
pub(super) struct PositivePart {
    at_reference: f64,
    per_second: f64,
}

impl PositivePart {
    pub fn of(line: &impl LightCurve) -> Self {
        let (day, at_reference) = (Duration::from_days(1.0), line.norm(Duration::ZERO));
        Self { at_reference, per_second: (line.norm(day) - at_reference) / day.seconds() }
    }
}

impl LightCurve for PositivePart {
    fn norm(&self, time: Duration) -> f64 {
        (self.at_reference + self.per_second * time.seconds()).max(0.0)
    }

    fn integral(&self, start: Duration, stop: Duration) -> Duration {
        let (zero, mut ends) =
            (-self.at_reference / self.per_second, [start.seconds(), stop.seconds()]);
        if self.per_second < 0.0 {
            ends = ends.map(|time| time.min(zero));
        } else if self.per_second > 0.0 {
            ends = ends.map(|time| time.max(zero));
        }
        let [start, stop] = ends.map(Duration::from_seconds);
        (stop - start) * self.norm((start + stop) * 0.5)
    }
}
