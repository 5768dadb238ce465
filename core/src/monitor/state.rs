//! What a monitor remembers of its open step and of its clocks. Times are in microseconds.

use super::pace::{Pace, Seen};
use super::snapshot::stored;

/// A gap of this many mean waits has a chance of 1e-7, and is no chance any more.
pub(super) const IMPOSSIBLE_WAITS: u64 = 16;

/// A silence of this many mean waits is no exposure for the windows and the search.
const DEAD_WAITS: u64 = 8;
/// Coarse stamps may leap by this much, however fast the stream is.
const COARSEST_STAMPS: u64 = 10_000_000;

/// With untimed events in so many of 16 steps, they are no fault of the clock.
const COARSE_STEPS: u32 = 6;

/// The open step.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Step {
    /// The events before it, and the open slot's on and off counts by then.
    pub from: Seen,
    pub slot_counts: [u32; 2],
    pub lost: u32,
    /// Its longest stall: the events, and the likely and the longest time that they took.
    pub untimed: u32,
    pub likely_extra: u64,
    pub longest_extra: u64,
    /// Time that the steps just before got for their stalls. If the clock then leaps, as much of
    /// the leap was not empty.
    pub lent: u64,
    /// The running number of the last event before the latest loss.
    pub lost_after: u32,
    /// The time of the empty steps just before, in which a loss may have happened.
    pub idle: u64,
    /// The longest stall that ended in it. What time that took is worked out when it closes.
    pub pile: Seen,
    /// Whether that stall was long enough for a stopped clock, whatever the witnesses say.
    pub has_stopped: bool,
    /// How far beyond its end the clock leapt after a stall.
    pub overshoot: u64,
    /// Whether an event's stamp was late or repeated.
    pub has_untimed: bool,
    /// How many were closed before it, wrapping.
    pub number: u32,
}

stored!(Step { from, slot_counts, lost, untimed, likely_extra, longest_extra, lent } since_2 { lost_after, idle, pile, has_stopped, overshoot, has_untimed, number });

impl Step {
    /// The step after this one, which takes over what is not settled.
    pub fn next(&self, from: Seen, slot_counts: [u32; 2]) -> Self {
        let Self { lent, lost, lost_after, idle, .. } = *self;
        let number = self.number.wrapping_add(1);
        Self { from, slot_counts, lent, lost, lost_after, idle, number, ..Self::default() }
    }

    pub fn note_stall(&mut self, events: u32, likely: u64, longest: u64) {
        self.untimed = self.untimed.max(events);
        self.likely_extra = self.likely_extra.max(likely);
        self.longest_extra = self.longest_extra.max(longest);
    }
}

/// A run of events none of which has moved the clock.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Stall {
    pub length: u32,
    /// The events before those whose time is not yet accounted for.
    pub from: Seen,
    /// The last event's stamp, and what was made of it.
    pub stamp: u64,
    pub is_held: bool,
    pub is_stray: bool,
    /// The open slot's on and off counts before a held event.
    pub slot_counts: [u32; 2],
    /// The time that was added on the events' word.
    pub credited: u64,
    pub is_counted: bool,
}

stored!(Stall { length, from, stamp, is_held, is_stray, slot_counts, credited, is_counted });

/// The time since the last event.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Silence {
    /// The running number of that event.
    pub after: u32,
    pub length: u64,
    /// How much of it the clock has skipped as dead time.
    pub skipped: u64,
    pub is_counted: bool,
}

stored!(Silence { after, length, skipped, is_counted });

/// What is known of the clocks' soundness.
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Timing {
    pub pace: Pace,
    pub max_gap: u64,
    pub stall: Stall,
    pub silence: Silence,
    /// A bit for each of the last steps with events, which is set if it had an untimed one.
    pub untimed_steps: u16,
    /// The open step's last stamp; 0 while a silence has yet to be settled.
    pub plain_until: u64,
}

stored!(Timing { pace, max_gap, stall, silence } since_2 { untimed_steps, plain_until });

impl Timing {
    pub fn new(max_gap: u64) -> Self {
        Self { max_gap, ..Self::default() }
    }

    /// The longest gap that is believed: `max_gap`, or more in a slow stream.
    pub fn gap_limit(&self) -> u64 {
        self.max_gap.max(self.pace.rough_wait().saturating_mul(IMPOSSIBLE_WAITS))
    }

    /// Whether the silence is too long for the instrument to be taking data, at `waits` mean waits.
    pub fn is_silent_for(&self, waits: u64) -> bool {
        let patience = self.pace.witness_wait().map(|wait| wait.saturating_mul(waits));
        patience.is_some_and(|patience| self.silence.length > patience)
    }

    /// Whether the silence is no exposure.
    pub fn is_dead(&self) -> bool {
        self.is_silent_for(DEAD_WAITS)
            && (self.silence.length > COARSEST_STAMPS || !self.is_coarse())
    }

    /// Whether untimed events are the rule. The stamps are then coarse or shuffled, and the clock
    /// keeps time all the same.
    pub fn is_coarse(&self) -> bool {
        self.untimed_steps.count_ones() >= COARSE_STEPS
    }

    /// The instrument is alive, though its events did not arrive.
    pub fn break_silence(&mut self) {
        self.silence.length = 0;
    }
}
