//! The stream's own event rate, which is a second clock to check the stamps against.
//!
//! A flare changes the rate in the on region, so only the events elsewhere, the *witnesses*, can
//! vouch for how much time has passed.

use super::snapshot::stored;

/// A mean wait counts as known after this many events.
const ENOUGH: u32 = 32;
/// The sums are halved beyond these, so that the pace follows the weather.
const MOST_WITNESSES: u32 = 2048;
const MOST_EVENTS: u32 = 65_536;

/// Running numbers of valid events, and of the witnesses among them. They wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Seen {
    pub events: u32,
    pub witnesses: u32,
}

stored!(Seen { events, witnesses });

impl Seen {
    pub fn since(self, earlier: Self) -> Self {
        Self {
            events: self.events.wrapping_sub(earlier.events),
            witnesses: self.witnesses.wrapping_sub(earlier.witnesses),
        }
    }
}

/// All times are in microseconds.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Pace {
    sum: Seen,
    micros: u64,
    /// The mean waits between events and between witnesses, kept because a chip divides 64 bits slowly.
    wait: u64,
    witness_wait: u64,
}

stored!(Pace { sum, micros, wait } since_2 { witness_wait });

impl Pace {
    pub fn learn(&mut self, seen: Seen, micros: u64) {
        if self.sum.witnesses > MOST_WITNESSES || self.sum.events > MOST_EVENTS {
            self.sum = Seen { events: self.sum.events / 2, witnesses: self.sum.witnesses / 2 };
            self.micros /= 2;
        }
        self.sum.events = self.sum.events.saturating_add(seen.events);
        self.sum.witnesses = self.sum.witnesses.saturating_add(seen.witnesses);
        self.micros = self.micros.saturating_add(micros);
        self.wait = self.micros.checked_div(self.sum.events.into()).unwrap_or(0);
        self.witness_wait = self.micros.checked_div(self.sum.witnesses.into()).unwrap_or(0);
    }

    /// The mean wait between events, however few there were; 0 before the first.
    pub fn rough_wait(&self) -> u64 {
        self.wait
    }

    /// The mean wait between events.
    pub fn wait(&self) -> Option<u64> {
        (self.sum.events >= ENOUGH).then_some(self.wait)
    }

    /// The mean wait between witnesses.
    pub fn witness_wait(&self) -> Option<u64> {
        (self.sum.witnesses >= ENOUGH).then_some(self.witness_wait)
    }

    /// Whether there are 5σ more witnesses than `factor` times their usual number in this time.
    pub fn is_too_many(&self, witnesses: u32, micros: u64, factor: u32) -> bool {
        self.witnesses_in(micros).is_some_and(|usual| {
            let most = usual.saturating_add(1).saturating_mul(factor);
            witnesses.saturating_sub(most) > 5 * most.isqrt()
        })
    }

    /// The usual number of witnesses in this time.
    pub fn witnesses_in(&self, micros: u64) -> Option<u32> {
        let usual = micros.saturating_mul(self.sum.witnesses.into()).checked_div(self.micros)?;
        (self.sum.witnesses >= ENOUGH).then(|| usual.try_into().unwrap_or(u32::MAX))
    }

    /// How long these events took, most likely.
    pub fn time_of(&self, seen: Seen) -> Option<u64> {
        let by_witnesses = self.witness_wait().map(|wait| (wait, seen.witnesses));
        let (wait, count) = by_witnesses.or(self.wait().map(|wait| (wait, seen.events)))?;
        Some(wait.saturating_mul(count.into()))
    }

    /// How long they can have taken: 5σ more, and a quarter for the error of the pace itself.
    pub fn longest_time_of(&self, seen: Seen) -> Option<u64> {
        let count = u64::from(seen.witnesses);
        let most = count + count / 4 + 5 * u64::from(seen.witnesses.isqrt()) + 8;
        Some(self.witness_wait()?.saturating_mul(most))
    }
}
