//! Judging stamps and timers, so that one wrong clock neither raises an alert nor hides one.
//!
//! `docs/monitor.md` has the rules in a table. All times are in microseconds.

use super::event::{Timestamp, tally};
use super::pace::Seen;
use super::state::{IMPOSSIBLE_WAITS, Silence, Stall, Step, Timing};
use super::{Monitor, MonitorBin, TimeSlot};
use crate::Real;
use core::ops::DerefMut;

/// A stamp that would close a step after this many mean waits must be seconded by the next.
const SUSPICIOUS_WAITS: u64 = 4;
/// Two stray stamps show a new time base only if they are within an hour.
const NEW_BASE_REACH: u64 = 3_600_000_000;

/// The lengths of a stall from which it may have taken time, and is taken to be a stopped clock:
/// with witnesses, without them, and before anything is known of the pace.
const SHORTEST_STALL: u32 = 4;
const STOPPED_WITNESSED: u32 = 32;
const STOPPED_UNWITNESSED: u32 = 128;
const STOPPED_UNPACED: u32 = 4096;

/// No shorter silence is dead time: a cloud can slow a fast stream by more than its 16 mean waits.
const SHORTEST_DEAD_TIME: u64 = 2_000_000;
/// The search runs on across a break of up to this long, which covers a wobble.
const LONGEST_WOBBLE: u64 = 600_000_000;

/// What an event's stamp says of the time.
enum Reading {
    InOrder,
    /// The event before was held, and this one agrees with it.
    Seconds,
    /// Suspiciously far ahead; the next event decides.
    Held,
    Repeated,
    Late,
    /// Far from the clock, and not believed.
    Stray,
    /// Far from the clock, but just after the event before: the stream has moved on.
    Jumped,
}

/// Whether a stamp is nearer to a held one than to the clock, or beyond it.
#[inline(always)]
fn seconds(stamp: u64, held: u64, now: u64) -> bool {
    stamp.saturating_sub(now) > held.saturating_sub(stamp)
}

impl<T, B, S> Monitor<T, B, S>
where
    T: Real,
    B: DerefMut<Target = [MonitorBin<T>]>,
    S: DerefMut<Target = [TimeSlot]>,
{
    /// Says that the observation has run until `time`, however far ahead, and looks for a flare.
    /// An earlier time changes nothing.
    ///
    /// A silence that the stream's own rate rules out is not live time: see
    /// [`Health::silences`](super::Health::silences).
    pub fn advance_to(&mut self, time: Timestamp) {
        let stamp = self.clock.stamp_of_timer(time.micros());
        if stamp > self.clock.now {
            let seen = self.seen();
            self.move_to(stamp, seen, true);
            self.allow_quiet_stamps();
        }
    }

    /// Goes on at `time` after a break, which is not live time. The totals stay. The open slot is
    /// closed early and gets its look, and the windows start empty. The search runs on across a break
    /// of up to 10 minutes; after a longer one, a flare counts as new.
    pub fn resume_at(&mut self, time: Timestamp) {
        let seen = self.seen();
        self.withdraw_silence(seen, 0);
        self.end_stall(seen, 0);
        self.close_slot_early(seen);
        self.windows.clear();
        self.pass_break(time.micros().saturating_sub(self.clock.now));
        self.timing.silence = Silence::default();
        self.live.pass_unseen(time.micros().saturating_sub(self.clock.now));
        self.clock.restart_at(time.micros());
        self.turn_field();
        self.allow_quiet_stamps();
    }

    pub(super) fn pass_break(&mut self, micros: u64) {
        if micros > LONGEST_WOBBLE { self.alarm.forget() } else { self.alarm.pass_break(micros) }
    }

    /// The short way for the usual faults, which are late and repeated stamps, and for the sound stamp
    /// that ends a run of them. It does what [`follow`](Self::follow) would, or else says `false`.
    #[inline(never)]
    pub(super) fn follow_plainly(&mut self, stamp: u64) -> bool {
        let (now, plain_until) = (self.clock.now, self.timing.plain_until);
        if stamp > plain_until
            || plain_until == 0
            || now.saturating_sub(stamp) > self.timing.max_gap
        {
            return false;
        }
        let seen = self.seen_before();
        let Stall { length, from, credited, is_held, stamp: held, .. } = self.timing.stall;
        let has_more_to_settle = match stamp > now {
            true => credited > 0,
            false => length > 0 && self.time_of_full_slot(seen.since(from)).is_some(),
        };
        if has_more_to_settle {
            return false;
        }
        if is_held && !seconds(stamp, held, now) {
            tally(&mut self.health.time_jumps);
        }
        if stamp > now {
            self.end_stall(seen, 0);
            (self.clock.now, self.clock.quiet_until) = (stamp, plain_until);
            return true;
        }

        let stall = &mut self.timing.stall;
        if length == 0 {
            stall.from = seen;
        }
        (stall.length, stall.stamp) = (length.saturating_add(1), stamp);
        (stall.is_held, stall.is_stray) = (false, false);
        (self.step.has_untimed, self.clock.quiet_until) = (true, 0);
        if stamp < now {
            tally(&mut self.health.out_of_order);
        }
        true
    }

    /// Until it is sorted, an event that is tallied counts as a witness.
    #[inline(always)]
    fn seen_before(&self) -> Seen {
        self.seen().since(Seen { events: 1, witnesses: 1 })
    }

    /// Judges the stamp of an event that is tallied but not yet sorted.
    #[cold]
    #[inline(never)]
    pub(super) fn follow(&mut self, stamp: u64) {
        let seen = self.seen_before();
        self.end_dead_time(stamp);
        let (reading, Stall { is_held, stamp: doubted, .. }) =
            (self.read(stamp), self.timing.stall);
        if is_held && !matches!(reading, Reading::Seconds | Reading::Jumped) {
            tally(&mut self.health.time_jumps);
        }
        match reading {
            Reading::InOrder => self.move_to(stamp, seen, false),
            Reading::Seconds => self.release_held(stamp, seen),
            Reading::Held | Reading::Repeated => self.prolong_stall(stamp, seen, &reading),
            Reading::Late => {
                tally(&mut self.health.out_of_order);
                self.prolong_stall(stamp, seen, &reading);
            }
            Reading::Stray => {
                tally(&mut self.health.time_jumps);
                self.prolong_stall(stamp, seen, &reading);
            }
            Reading::Jumped => {
                tally(&mut self.health.time_jumps);
                self.end_stall(seen, stamp.saturating_sub(self.clock.now));
                self.timing
                    .pace
                    .learn(Seen { events: 1, witnesses: 0 }, stamp.saturating_sub(doubted));
                self.clock.follow_jump(stamp);
            }
        }
        self.allow_quiet_stamps();
    }

    fn read(&self, stamp: u64) -> Reading {
        let (now, Timing { pace, max_gap, stall, .. }) = (self.clock.now, &self.timing);
        let (ahead, behind) = (stamp.saturating_sub(now), now.saturating_sub(stamp));
        if behind > *max_gap || ahead > self.timing.gap_limit() {
            let follows = (1..=NEW_BASE_REACH).contains(&stamp.saturating_sub(stall.stamp));
            let was_doubted = stall.is_stray || stall.is_held;
            return if was_doubted && follows { Reading::Jumped } else { Reading::Stray };
        }
        let is_suspicious = |wait: u64| {
            ahead > wait.saturating_mul(SUSPICIOUS_WAITS) && ahead >= self.left_in_step()
        };
        if behind > 0 {
            Reading::Late
        } else if ahead == 0 {
            Reading::Repeated
        } else if stall.is_held && seconds(stamp, stall.stamp, now) {
            Reading::Seconds
        } else if pace.wait().is_some_and(is_suspicious) {
            Reading::Held
        } else {
            Reading::InOrder
        }
    }

    /// Believes the held stamp after all, and takes its event along into the slot where it belongs.
    fn release_held(&mut self, stamp: u64, seen: Seen) {
        let (Stall { stamp: held, slot_counts: [n_on, n_off], .. }, open) =
            (self.timing.stall, &mut self.windows.open);
        let (on, off) = (open.n_on.saturating_sub(n_on), open.n_off.saturating_sub(n_off));
        (open.n_on, open.n_off) = (open.n_on - on, open.n_off - off);
        let before = seen.since(Seen { events: 1, witnesses: 1_u32.wrapping_sub(on) });
        self.move_to(held.min(stamp), before, false);

        let open = &mut self.windows.open;
        (open.n_on, open.n_off) = (open.n_on.saturating_add(on), open.n_off.saturating_add(off));
        self.move_to(stamp, seen, false);
    }

    /// Without this, a stopped clock would keep the slot open, and hide a flare for as long.
    fn prolong_stall(&mut self, stamp: u64, seen: Seen, reading: &Reading) {
        let stall = &mut self.timing.stall;
        if stall.length == 0 {
            stall.from = seen;
        }
        // Late stamps that move among themselves belong to time that the clock has counted.
        let is_time_missing = !matches!(reading, Reading::Late) || stamp == stall.stamp;
        (stall.length, stall.stamp) = (stall.length.saturating_add(1), stamp);
        stall.is_held = matches!(reading, Reading::Held);
        stall.is_stray = matches!(reading, Reading::Stray);
        stall.slot_counts = [self.windows.open.n_on, self.windows.open.n_off];
        if stall.is_held {
            return;
        }
        self.step.has_untimed = true;

        let pile = seen.since(stall.from);
        let Some(taken) = self.time_of_full_slot(pile) else { return };
        let longest = self.timing.pace.longest_time_of(pile).unwrap_or(u64::MAX);
        self.step.note_stall(pile.events, taken, longest);
        // A clock that has stopped is not a coarse one.
        self.timing.untimed_steps = 0;
        self.close_slot_early(seen);
        let stall = &mut self.timing.stall;
        if is_time_missing {
            stall.credited = stall.credited.saturating_add(taken);
            self.live.credit(taken);
        }
        if !stall.is_counted {
            tally(&mut self.health.stalls);
        }
        self.live.doubt();
        (stall.from, stall.is_counted) = (seen, true);
    }

    /// The time that untimed events took, once they have filled a slot; 0 if it cannot be told.
    fn time_of_full_slot(&self, pile: Seen) -> Option<u64> {
        if pile.events < STOPPED_WITNESSED {
            return None;
        }
        let pace = &self.timing.pace;
        let Some(taken) = pace.time_of(pile) else {
            return (pile.events >= STOPPED_UNPACED).then_some(0);
        };
        let is_sure = pile.events >= STOPPED_UNWITNESSED || pace.witness_wait().is_some();
        (is_sure && taken >= self.schedule.slot.get()).then_some(taken)
    }

    /// Tells the open step of its untimed events. The clock is about to leap `overshoot` beyond the
    /// step's end.
    #[inline(always)]
    fn end_stall(&mut self, seen: Seen, overshoot: u64) {
        let stall = &mut self.timing.stall;
        if stall.length >= SHORTEST_STALL {
            let pile = seen.since(stall.from);
            if pile.events >= self.step.pile.events {
                self.step.pile = pile;
            }
            self.step.overshoot = overshoot;
            self.step.has_stopped |= stall.length >= STOPPED_UNWITNESSED;
        }
        (stall.length, stall.credited) = (0, 0);
        (stall.is_held, stall.is_stray, stall.is_counted) = (false, false, false);
    }

    /// Works out how long the open step's untimed events may have taken.
    pub(super) fn allow_for_pile(&mut self) {
        let (&Step { pile, overshoot, has_stopped, .. }, pace) = (&self.step, &self.timing.pace);
        if pile.events == 0 {
            return;
        }
        let tick = self.schedule.tick.get();
        let by_clock = overshoot.saturating_add(tick);
        if self.timing.is_coarse() && !pace.is_too_many(pile.witnesses, by_clock, 1) {
            // The pile may belong to the empty steps that the leap covers, and to no more.
            self.step.note_stall(0, 0, if overshoot >= tick { overshoot } else { 0 });
        } else {
            let unwitnessed = if has_stopped { u64::MAX } else { overshoot };
            self.step.note_stall(pile.events, 0, pace.longest_time_of(pile).unwrap_or(unwitnessed));
        }
    }

    /// Takes back a silence that the field's rate rules out, and that the coming `leap` ends. What a
    /// stall or a loss before it can explain is no silence.
    #[inline(never)]
    fn withdraw_silence(&mut self, seen: Seen, leap: u64) -> bool {
        let Timing { pace, silence, stall, .. } = &self.timing;
        let so_far = if silence.after == seen.events { silence.length } else { 0 };
        let length = so_far.saturating_add(leap);
        if length < SHORTEST_DEAD_TIME || silence.skipped > 0 || self.step.lost > 0 {
            return false;
        }
        let Some(wait) = pace.witness_wait() else { return false };
        let pile =
            if stall.length > 1 { pace.longest_time_of(seen.since(stall.from)) } else { None };
        if length.saturating_sub(pile.unwrap_or(0)) <= wait.saturating_mul(IMPOSSIBLE_WAITS) {
            return false;
        }
        let pile = if stall.length > 1 { pace.time_of(seen.since(stall.from)) } else { None };
        let dead = length.saturating_sub(pile.unwrap_or(pace.rough_wait()));
        self.live.withdraw(dead, self.clock.elapsed().saturating_add(leap));
        self.count_silence();
        true
    }

    /// Moves the clock forward to a stamp that is believed.
    fn move_to(&mut self, stamp: u64, seen: Seen, is_timer: bool) {
        // Time that was credited to a stall must not count again when the clock catches up.
        let repaid = self.timing.stall.credited.min(stamp.saturating_sub(self.clock.now));
        self.clock.skip_to(self.clock.now + repaid);
        self.step.lent = self.step.lent.saturating_sub(repaid);
        let leap = stamp.saturating_sub(self.clock.now);
        if self.timing.silence.after != seen.events {
            self.timing.silence = Silence { after: seen.events, ..Silence::default() };
        }
        let is_long = self.timing.silence.length.saturating_add(leap) >= SHORTEST_DEAD_TIME;
        let was_dead = !is_timer && is_long && self.withdraw_silence(seen, leap);
        self.end_stall(seen, leap.saturating_sub(self.left_in_step()));

        self.timing.silence.length = self.timing.silence.length.saturating_add(leap);
        if is_timer && self.timing.silence.length > self.timing.gap_limit() {
            self.count_silence();
            if self.timing.is_silent_for(IMPOSSIBLE_WAITS) {
                return self.skip_dead_time(stamp, leap, seen);
            }
        }
        self.close_steps_until(self.clock.elapsed().saturating_add(leap), seen);
        self.clock.now = stamp;
        if was_dead {
            self.step.idle = 0;
        }
    }

    fn count_silence(&mut self) {
        if !core::mem::replace(&mut self.timing.silence.is_counted, true) {
            tally(&mut self.health.silences);
        }
        self.live.doubt();
    }

    fn skip_dead_time(&mut self, stamp: u64, leap: u64, seen: Seen) {
        let Silence { length, skipped, .. } = self.timing.silence;
        if skipped == 0 {
            self.close_slot_early(seen);
            self.live.withdraw(length.saturating_sub(leap), self.clock.elapsed());
        }
        self.timing.silence.skipped = skipped.saturating_add(leap);
        self.live.pass_unseen(leap);
        self.clock.skip_to(stamp);
    }

    /// The first event after dead time tells whether there was a break, or the timer was wrong.
    fn end_dead_time(&mut self, stamp: u64) {
        let skipped = core::mem::take(&mut self.timing.silence.skipped);
        if skipped == 0 {
            return;
        }
        let before = self.clock.now.saturating_sub(skipped);
        if stamp.abs_diff(before) < stamp.abs_diff(self.clock.now) {
            self.live.take_back_unseen(skipped);
            self.clock.follow_jump(before);
        } else {
            self.pass_break(skipped);
            if skipped / self.schedule.slot >= self.windows.capacity() as u64 {
                self.windows.clear();
            }
        }
        self.timing.break_silence();
        self.turn_field();
    }

    fn left_in_step(&self) -> u64 {
        self.schedule.step_end.saturating_sub(self.clock.elapsed())
    }

    /// Opens the quick way for the next stamps, unless they have something to decide.
    fn allow_quiet_stamps(&mut self) {
        let Timing { stall, silence, max_gap, .. } = &self.timing;
        if stall.is_held {
            self.clock.quiet_until = 0;
            return;
        }
        if silence.skipped > 0 {
            (self.timing.plain_until, self.clock.quiet_until) = (0, 0);
            return;
        }
        let last =
            self.clock.now.saturating_add(self.left_in_step().saturating_sub(1).min(*max_gap));
        self.clock.quiet_until = if stall.length > 0 { 0 } else { last };
        self.timing.plain_until = last;
    }
}
