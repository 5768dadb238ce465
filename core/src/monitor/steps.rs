//! Closing steps and slots: what each was exposed for, and the looks for a flare.

use super::event::{Timestamp, tally};
use super::pace::Seen;
use super::report::Alert;
use super::search::{Steady, Stretch};
use super::state::Step;
use super::{Monitor, MonitorBin, TimeSlot};
use crate::Real;
use core::ops::DerefMut;

/// A silence of this many mean waits is no exposure for the windows and the search.
const DEAD_WAITS: u64 = 8;
/// From this many untimed events on, a step that is mostly theirs says nothing of the pace.
const MISLEADING_PILE: u32 = 32;

impl<T, B, S> Monitor<T, B, S>
where
    T: Real,
    B: DerefMut<Target = [MonitorBin<T>]>,
    S: DerefMut<Target = [TimeSlot]>,
{
    pub(super) fn seen(&self) -> Seen {
        let events = self.health.events.wrapping_sub(self.health.invalid) as u32;
        let on = self.windows.closed_on.wrapping_add(self.windows.open.n_on);
        Seen { events, witnesses: events.wrapping_sub(on) }
    }

    /// Closes what ends by this elapsed time. All but the first step are empty, so at most four
    /// stretches cover any leap: that step, the rest of its slot, whole slots, and whole steps.
    pub(super) fn close_steps_until(&mut self, elapsed: u64, seen: Seen) {
        if elapsed < self.schedule.step_end {
            return;
        }
        self.close_step(self.schedule.step_end, seen, 1);
        if elapsed >= self.schedule.slot_end {
            self.close_step(self.schedule.slot_end, seen, 1);
        }
        if elapsed >= self.schedule.slot_end {
            let (start, slot) = (self.schedule.step_start, self.schedule.slot);
            let slots = elapsed.saturating_sub(start) / slot;
            self.close_step(start + slots * slot.get(), seen, slots);
        }
        if elapsed >= self.schedule.step_end {
            let (start, tick) = (self.schedule.step_start, self.schedule.tick);
            self.close_step(start + elapsed.saturating_sub(start) / tick * tick.get(), seen, 1);
        }
        self.turn_field();
    }

    /// Ends the open slot now, if it holds a count, and opens the next.
    pub(super) fn close_slot_early(&mut self, seen: Seen) {
        let now = self.clock.elapsed();
        if self.windows.open.n_on > 0 || self.windows.open.n_off > 0 {
            self.schedule.slot_end = now;
            self.close_step(now, seen, 1);
        }
        (self.windows.open, self.step) =
            (TimeSlot::default(), Step { from: seen, lent: self.step.lent, ..Step::default() });
        self.schedule.open_slot(now);
        self.turn_field();
    }

    pub(super) fn forget_flares(&mut self) {
        self.windows.clear();
        self.alarm.forget();
    }

    /// Closes the open step at `end`, and the slot too if it ends there. An empty step may span
    /// several `slots`.
    #[inline(never)]
    fn close_step(&mut self, end: u64, seen: Seen, slots: u64) {
        let (stretch, exposed) = self.measure_step(end, seen);
        let (ends_slot, time) = (end >= self.schedule.slot_end, self.clock.stamp_at(end));
        let exposed = u32::try_from(exposed / slots.max(1)).unwrap_or(u32::MAX);
        self.windows.open.micros = self.windows.open.micros.saturating_add(exposed);
        if ends_slot {
            self.windows.close_slots(slots);
            self.schedule.open_slot(end);
        } else {
            self.schedule.open_step(end);
        }
        let slot_counts = [self.windows.open.n_on, self.windows.open.n_off];
        self.step = Step { from: seen, slot_counts, lent: self.step.lent, ..Step::default() };
        self.look(stretch, Timestamp::from_micros(time), ends_slot);
    }

    /// The open step's counts, and the microseconds for which it was exposed.
    fn measure_step(&mut self, end: u64, seen: Seen) -> (Stretch<T>, u64) {
        let (step, open, arrived) = (&self.step, self.windows.open, seen.since(self.step.from));
        let [n_on, n_off] = step.slot_counts;
        let counts = [open.n_on.saturating_sub(n_on), open.n_off.saturating_sub(n_off)];
        let (span, has_stall) =
            (end.saturating_sub(self.schedule.step_start), step.longest_extra > 0);

        let mut timed = span;
        if !has_stall && self.timing.is_silent_for(DEAD_WAITS) {
            timed = self.clock.elapsed().saturating_sub(self.schedule.step_start).min(span);
        }
        if arrived.events == 0 {
            timed = timed.saturating_sub(step.lent);
        }
        if step.untimed < MISLEADING_PILE || step.untimed < arrived.events / 2 {
            self.timing.pace.learn(arrived, timed);
        }
        if step.lost > 0 && self.knows_what_is_lost() {
            let kept = u64::from(arrived.events);
            timed = timed.saturating_mul(kept) / (kept + u64::from(step.lost));
        }

        let exposed = if has_stall { self.time_with_stall(timed, counts) } else { timed };
        self.step.lent = match arrived.events {
            0 => step.lent.saturating_sub(span),
            _ if has_stall => step.lent.saturating_add(exposed.saturating_sub(timed)),
            _ => 0,
        };
        (Stretch::new(counts, span.max(exposed), exposed), exposed)
    }

    /// Untimed events get as much time as the steady source needs to explain them, within what the
    /// witnesses allow. So a stall alone is no excess, and a flare in it still is.
    fn time_with_stall(&self, timed: u64, counts: [u32; 2]) -> u64 {
        let mut steady = self.steady();
        if self.timing.pace.wait().is_some() {
            steady = self.alarm.present_level(steady);
        }
        if steady.rate <= T::ZERO {
            return timed.saturating_add(self.step.likely_extra);
        }
        let seconds = steady.excess(&Stretch::new(counts, 0, 0)) / steady.rate;
        let needed = ((seconds * T::of(1e3)).to_usize() as u64).saturating_mul(1000);
        needed.min(timed.saturating_add(self.step.longest_extra)).max(timed)
    }

    /// The source that raises no alert.
    fn steady(&self) -> Steady<T> {
        let analysis = &self.analysis;
        let alpha = analysis.requirements.map_or(T::ZERO, |requirements| requirements.alpha());
        Steady { alpha, rate: self.baseline * analysis.expected.signal * analysis.live_fraction }
    }

    fn look(&mut self, step: Stretch<T>, time: Timestamp, ends_slot: bool) {
        if self.analysis.requirements.is_err() {
            return;
        }
        let (steady, tick) = (self.steady(), self.schedule.tick.get());
        let found = self.alarm.search(step, steady, tick, ends_slot);
        let mut alert = found.map(|(stretch, significance)| Alert {
            time,
            millis: stretch.millis,
            window: self.windows.shortest_over(stretch.micros() / self.schedule.slot),
            counts: stretch.counts(),
            significance,
        });
        if ends_slot && self.alarm.uses_windows() {
            let best = self.best_window(time);
            alert = self.alarm.look_at_window(best, steady).or(alert);
        }
        if alert.is_some_and(|alert| self.alarm.queue(alert)) {
            tally(&mut self.health.alerts_lost);
        }
    }

    fn best_window(&self, time: Timestamp) -> Option<Alert<T>> {
        let alerts = self.windows().zip(0..u8::MAX).filter_map(|(report, window)| {
            let significance = report.significance_above(self.baseline)?;
            let seconds = report.livetime().seconds() / self.analysis.live_fraction;
            let millis = u32::try_from((seconds * T::of(1e3)).to_usize()).unwrap_or(u32::MAX);
            Some(Alert { time, millis, window, counts: report.counts(), significance })
        });
        alerts.reduce(|a, b| if b.significance > a.significance { b } else { a })
    }

    /// Turns the regions to where the sky will be in the middle of the open step.
    pub(super) fn turn_field(&mut self) {
        if let Some(camera) = &self.camera {
            let middle = self.schedule.middle_of_step();
            self.regions.turn(camera.toward_zenith(self.live.sky_time(middle)));
        }
    }
}
