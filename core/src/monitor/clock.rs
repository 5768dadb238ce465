//! The time that has run, from stamps that may jump. All times are in microseconds.

use super::snapshot::stored;
use core::num::NonZeroU64;

/// The search and the derotation move on at least this often.
pub(super) const LONGEST_TICK: NonZeroU64 = NonZeroU64::MIN.saturating_add(999_999);

/// Maps stamps to the *elapsed* time, which starts at 0 and never jumps.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Clock {
    /// The latest stamp that was believed.
    pub now: u64,
    /// The last stamp that needs no check beyond being after `now`.
    pub quiet_until: u64,
    /// A stamp, and the elapsed time that it stands for.
    base_stamp: u64,
    base_elapsed: u64,
    /// What the timer reads less what the stamps read, wrapping. They part when the stamps jump.
    timer_lead: u64,
}

stored!(Clock { now, quiet_until, base_stamp, base_elapsed, timer_lead });

impl Clock {
    pub fn new(start: u64) -> Self {
        Self { now: start, quiet_until: 0, base_stamp: start, base_elapsed: 0, timer_lead: 0 }
    }

    /// Takes the usual stamp, which moves on within the open step, and says whether it was one.
    #[inline(always)]
    pub fn tick(&mut self, stamp: u64) -> bool {
        let is_usual = self.now < stamp && stamp <= self.quiet_until;
        if is_usual {
            self.now = stamp;
        }
        is_usual
    }

    pub fn elapsed(&self) -> u64 {
        self.base_elapsed.saturating_add(self.now.saturating_sub(self.base_stamp))
    }

    pub fn stamp_at(&self, elapsed: u64) -> u64 {
        self.base_stamp.saturating_add(elapsed.saturating_sub(self.base_elapsed))
    }

    /// Goes to a stamp without any time elapsing.
    pub fn skip_to(&mut self, stamp: u64) {
        self.base_elapsed = self.elapsed();
        (self.now, self.base_stamp) = (stamp, stamp);
    }

    /// The same when the stamps alone have jumped, so that a timer may go on as it was.
    pub fn follow_jump(&mut self, stamp: u64) {
        self.timer_lead = self.timer_lead.wrapping_add(self.now).wrapping_sub(stamp);
        self.skip_to(stamp);
    }

    /// The same when timer and stamps both start afresh.
    pub fn restart_at(&mut self, stamp: u64) {
        self.timer_lead = 0;
        self.skip_to(stamp);
    }

    /// A timer's reading as a stamp. A timer that is nearer to the stamps than to its own last
    /// reading has jumped with them.
    pub fn stamp_of_timer(&mut self, timer: u64) -> u64 {
        let expected = self.now.wrapping_add(self.timer_lead);
        if timer.abs_diff(self.now) <= timer.abs_diff(expected) {
            self.timer_lead = 0;
            return timer;
        }
        self.now.saturating_add(timer.saturating_sub(expected))
    }
}

/// Cuts the elapsed time into slots for the windows, and those into steps for the search.
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Schedule {
    pub slot: NonZeroU64,
    pub tick: NonZeroU64,
    pub slot_end: u64,
    pub step_start: u64,
    pub step_end: u64,
}

stored!(Schedule { slot, tick, slot_end, step_start, step_end });

impl Schedule {
    pub fn new(slot: NonZeroU64) -> Self {
        let tick = slot.min(LONGEST_TICK);
        let mut schedule = Self { slot, tick, slot_end: 0, step_start: 0, step_end: 0 };
        schedule.open_slot(0);
        schedule
    }

    pub fn middle_of_step(&self) -> u64 {
        self.step_start.saturating_add(self.tick.get() / 2)
    }

    pub fn open_slot(&mut self, start: u64) {
        self.slot_end = start.saturating_add(self.slot.get());
        self.open_step(start);
    }

    pub fn open_step(&mut self, start: u64) {
        self.step_start = start;
        self.step_end = start.saturating_add(self.tick.get()).min(self.slot_end);
    }
}
