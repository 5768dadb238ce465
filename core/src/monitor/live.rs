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
    /// The time of all closed steps, and how much of it went with lost events.
    watched: u64,
    lost: u64,
}

stored!(LiveTime<T> { stated, stated_at, credited, withdrawn, is_doubtful, unseen } since_2 { watched, lost });

impl<T: Real> LiveTime<T> {
    pub fn at(&self, elapsed: u64, live_fraction: T) -> Duration<T> {
        let run = elapsed.saturating_sub(self.stated_at).saturating_add(self.credited);
        let lost_share = T::of_u64(self.lost) / T::of_u64(self.watched.max(1));
        (self.stated + duration_of(run.saturating_sub(self.withdrawn)) * live_fraction)
            * (T::ONE - lost_share)
    }

    pub fn state(&mut self, livetime: Duration<T>, elapsed: u64) {
        (self.stated, self.stated_at) = (livetime, elapsed);
        (self.credited, self.withdrawn, self.is_doubtful) = (0, 0, false);
    }

    /// Notes time in which so many events were kept and lost, and gives the part that was kept.
    pub fn watch(&mut self, micros: u64, kept: u64, lost: u64) -> T {
        self.watched = self.watched.saturating_add(micros);
        if lost == 0 {
            return T::ONE;
        }
        let share = T::of_u64(lost) / T::of_u64(kept.saturating_add(lost));
        self.lost = self.lost.saturating_add(part_of(micros, share));
        T::ONE - share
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

/// A share of a time, to a millionth.
pub(super) fn part_of<T: Real>(micros: u64, share: T) -> u64 {
    micros.saturating_mul((share * T::of(1_048_576.0)).to_usize() as u64) >> 20
}
