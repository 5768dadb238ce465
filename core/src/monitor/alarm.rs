//! Raising one alert per flare, and holding alerts until they are taken.

use super::report::Alert;
use crate::Real;

const QUEUE_LEN: usize = 4;

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Alarm<T> {
    threshold: T,
    pub is_flaring: bool,
    /// Oldest first.
    waiting: [Option<Alert<T>>; QUEUE_LEN],
}

impl<T: Real> Alarm<T> {
    pub fn new(threshold: T) -> Self {
        Self { threshold, is_flaring: false, waiting: [None; QUEUE_LEN] }
    }

    /// Looks at the most significant window, and says whether that cost an older alert its place.
    ///
    /// A flare ends below half the threshold, so one that hovers around it is announced once.
    pub fn look(&mut self, best: Alert<T>) -> bool {
        let was_flaring = self.is_flaring;
        let level = if was_flaring { T::HALF * self.threshold } else { self.threshold };
        self.is_flaring = best.significance >= level;
        if was_flaring || !self.is_flaring {
            return false;
        }
        let is_full = self.waiting.iter().all(Option::is_some);
        if is_full {
            self.take();
        }
        if let Some(free) = self.waiting.iter_mut().find(|place| place.is_none()) {
            *free = Some(best);
        }
        is_full
    }

    #[inline]
    pub fn take(&mut self) -> Option<Alert<T>> {
        let [oldest @ Some(_), second, third, fourth] = self.waiting else { return None };
        self.waiting = [second, third, fourth, None];
        oldest
    }
}
