//! Keeping time from stamps that may be late or wrong.

use core::num::NonZeroU64;

/// All times are in microseconds.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Clock {
    pub now: u64,
    /// When the open time slot closes.
    pub slot_end: u64,
    /// The last instant that needs no check beyond being after `now`.
    quiet_until: u64,
    /// When the clock last jumped, and the on time before that.
    resumed: u64,
    earlier_on_time: u64,
    /// The last stamp that was far from the clock, and which event bore it.
    stray: Option<(u64, u64)>,
    slot: NonZeroU64,
    max_gap: u64,
}

/// What an event's stamp says of the time.
pub(super) enum Reading {
    InOrder,
    Late,
    /// Far from the clock, and not believed.
    Stray,
    /// Far from the clock, like the event before: the stream has moved on.
    Jumped,
}

impl Clock {
    pub fn new(start: u64, slot: NonZeroU64, max_gap: u64) -> Self {
        let mut clock = Self {
            now: start,
            slot_end: start,
            quiet_until: start,
            resumed: start,
            earlier_on_time: 0,
            stray: None,
            slot,
            max_gap,
        };
        clock.jump_to(start);
        clock
    }

    /// Takes the usual stamp, which is in order and in the open slot, and says whether it was one.
    #[inline(always)]
    pub fn tick(&mut self, time: u64) -> bool {
        let is_usual = self.now <= time && time <= self.quiet_until;
        if is_usual {
            self.now = time;
        }
        is_usual
    }

    /// Judges the stamp of event number `serial`.
    pub fn read(&mut self, time: u64, serial: u64) -> Reading {
        if time.abs_diff(self.now) <= self.max_gap {
            return if time < self.now { Reading::Late } else { Reading::InOrder };
        }
        match self.stray.replace((time, serial)) {
            Some((before, number)) if before <= time && number.wrapping_add(1) == serial => {
                Reading::Jumped
            }
            _ => Reading::Stray,
        }
    }

    /// Moves forward, and gives the number of slots that closed.
    pub fn advance_to(&mut self, time: u64) -> u64 {
        self.now = self.now.max(time);
        let closed = self.now.checked_sub(self.slot_end).map_or(0, |past| past / self.slot + 1);
        self.set_slot_end(self.slot_end.saturating_add(closed.saturating_mul(self.slot.get())));
        closed
    }

    /// Moves either way, adding no on time, and opens a slot there.
    pub fn jump_to(&mut self, time: u64) {
        self.earlier_on_time = self.on_time();
        (self.now, self.resumed) = (time, time);
        self.set_slot_end(time.saturating_add(self.slot.get()));
    }

    pub fn on_time(&self) -> u64 {
        self.earlier_on_time.saturating_add(self.now.saturating_sub(self.resumed))
    }

    pub fn slot(&self) -> u64 {
        self.slot.get()
    }

    fn set_slot_end(&mut self, slot_end: u64) {
        self.slot_end = slot_end;
        self.quiet_until = slot_end.saturating_sub(1).min(self.now.saturating_add(self.max_gap));
    }
}
