//! The live time: the clock's, corrected for its faults, or as the instrument states it.

use super::event::duration_of;
use super::snapshot::stored;
use crate::Real;
use crate::quantity::Duration;

/// Corrections to the elapsed time, in microseconds.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct LiveTime<T> {
    /// The last statement of the live time, and the elapsed time then.
    stated: Duration<T>,
    stated_at: u64,
    /// Since then: time that a stopped clock missed, and time that proved dead.
    credited: u64,
    withdrawn: u64,
    is_doubtful: bool,
    /// Time in which the sky turned and the clock did not run.
    unseen: u64,
}

stored!(LiveTime<T> { stated, stated_at, credited, withdrawn, is_doubtful, unseen });

impl<T: Real> LiveTime<T> {
    pub fn at(&self, elapsed: u64, live_fraction: T) -> Duration<T> {
        let run = elapsed.saturating_sub(self.stated_at).saturating_add(self.credited);
        self.stated + duration_of(run.saturating_sub(self.withdrawn)) * live_fraction
    }

    pub fn state(&mut self, livetime: Duration<T>, elapsed: u64) {
        *self =
            Self { stated: livetime, stated_at: elapsed, unseen: self.unseen, ..Self::default() };
    }

    pub fn credit(&mut self, micros: u64) {
        self.credited = self.credited.saturating_add(micros);
        self.pass_unseen(micros);
    }

    /// Takes back the last `micros` before `elapsed`, as far as no statement covers them.
    pub fn withdraw(&mut self, micros: u64, elapsed: u64) {
        let unstated = elapsed.saturating_sub(self.stated_at);
        self.withdrawn = self.withdrawn.saturating_add(micros.min(unstated));
    }

    pub fn doubt(&mut self) {
        self.is_doubtful = true;
    }

    pub fn is_doubtful(&self) -> bool {
        self.is_doubtful
    }

    pub fn pass_unseen(&mut self, micros: u64) {
        self.unseen = self.unseen.wrapping_add(micros);
    }

    pub fn take_back_unseen(&mut self, micros: u64) {
        self.unseen = self.unseen.wrapping_sub(micros);
    }

    /// For how long the sky has turned since the start.
    pub fn sky_time(&self, elapsed: u64) -> u64 {
        elapsed.wrapping_add(self.unseen)
    }
}
