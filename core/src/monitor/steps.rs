//! Closing steps and slots: what each was exposed for, and the looks for a flare.

use super::alarm::Quiet;
use super::band::MAX_BANDS;
use super::event::{Counts, Timestamp, tally};
use super::live::part_of;
use super::pace::Seen;
use super::repeats::mixed;
use super::report::Alert;
use super::search::Stretch;
use super::{Monitor, MonitorBin, TimeSlot};
use crate::Real;
use core::ops::DerefMut;

/// From this many untimed events on, a step that is mostly theirs says nothing of the pace.
const MISLEADING_PILE: u32 = 32;
/// A step with this many times the usual witnesses is a flash. Its light is not even, so the on region
/// may get as many times its share.
const FLASH: u32 = 3;
/// A source shows through a flash from this test statistic on.
const OUTSHINES_FLASH_TS: f64 = 25.0;

impl<T, B, S> Monitor<T, B, S>
where
    T: Real,
    B: DerefMut<Target = [MonitorBin<T>]>,
    S: DerefMut<Target = [TimeSlot]>,
{
    pub(super) fn seen(&self) -> Seen {
        let dropped = (self.health.invalid as u32).wrapping_add(self.health.duplicates as u32);
        let events = (self.health.events as u32).wrapping_sub(dropped);
        let on = self.windows.closed_on.wrapping_add(self.windows.open.n_on);
        Seen { events, witnesses: events.wrapping_sub(on) }
    }

    /// Closes what ends by this elapsed time. All but the first step are empty, so at most four
    /// stretches cover any leap: that step, the rest of its slot, whole slots, and whole steps.
    pub(super) fn close_steps_until(&mut self, elapsed: u64, seen: Seen) {
        if elapsed < self.schedule.step_end {
            return;
        }
        // Events that were lost just before a leap belong to the time that it covers.
        let leaps = elapsed - self.schedule.step_end >= self.schedule.tick.get();
        let is_later = leaps && self.step.lost_after == seen.events;
        let later = if is_later { core::mem::take(&mut self.step.lost) } else { 0 };
        self.close_step(self.schedule.step_end, seen, 1);
        self.step.lost = self.step.lost.max(later);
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
        (self.windows.open, self.step) = (TimeSlot::default(), self.step.next(seen, [0; 2]));
        self.schedule.open_slot(now);
        self.turn_field();
    }

    /// A number that tells this run from others, and that its later events do not change.
    pub(super) fn run_id(&self) -> u32 {
        if self.has_run_id { self.run_id } else { mixed(self.run_id, self.repeats.digest()) }
    }

    /// Closes the open step at `end`, and the slot too if it ends there. An empty step may span
    /// several `slots`.
    #[inline(never)]
    fn close_step(&mut self, end: u64, seen: Seen, slots: u64) {
        let arrived = seen.since(self.step.from);
        if !self.has_run_id && arrived.events > 0 {
            (self.run_id, self.has_run_id) = (self.run_id(), true);
        }
        self.allow_for_pile();
        let span = end.saturating_sub(self.schedule.step_start);
        let usual = self.usual_witnesses_in_flash(arrived, span);
        let (stretch, exposed) = self.measure_step(span, arrived, usual);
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
        self.step = self.step.next(seen, slot_counts);
        self.look(stretch, Timestamp::from_micros(time), usual);
    }

    /// How many witnesses the open step should have had, if it has so many that it is a flash.
    fn usual_witnesses_in_flash(&self, arrived: Seen, span: u64) -> Option<u32> {
        let (step, timing) = (&self.step, &self.timing);
        let is_stall = step.longest_extra > 0 && !timing.is_coarse();
        let time = span.max(self.schedule.tick.get()).saturating_add(step.overshoot);
        (arrived.witnesses > FLASH
            && !is_stall
            && timing.pace.is_too_many(arrived.witnesses, time, FLASH))
        .then(|| timing.pace.witnesses_in(time).unwrap_or(0).max(1))
    }

    /// The open step's counts, and the microseconds for which it was exposed.
    fn measure_step(&mut self, span: u64, arrived: Seen, flash: Option<u32>) -> (Stretch<T>, u64) {
        let (step, open) = (&self.step, self.windows.open);
        let [n_on, n_off] = step.slot_counts;
        let counts = [open.n_on.saturating_sub(n_on), open.n_off.saturating_sub(n_off)];
        let (has_stall, lent) = (step.longest_extra > 0, step.lent);

        let mut timed = span;
        if !has_stall && !step.has_untimed && self.timing.is_dead() {
            timed = self.clock.elapsed().saturating_sub(self.schedule.step_start).min(span);
        }
        if arrived.events == 0 {
            timed = timed.saturating_sub(lent);
        }
        if let Some(usual) = flash {
            // The pace follows a lasting rise, and is not thrown by a short one.
            let witnesses = usual.saturating_mul(FLASH);
            self.timing.pace.learn(Seen { events: witnesses, witnesses }, timed);
        } else if step.untimed < MISLEADING_PILE || step.untimed < arrived.events / 2 {
            self.timing.pace.learn(arrived, timed);
        }
        timed = self.settle_loss(span, timed, arrived.events);

        let exposed = if has_stall { self.time_with_stall(timed, counts) } else { timed };
        self.step.lent = match arrived.events {
            0 => lent.saturating_sub(span),
            _ if has_stall => lent.saturating_add(exposed.saturating_sub(timed)),
            _ => 0,
        };
        let mut stretch = Stretch::new(counts, span.max(exposed), exposed);
        stretch.witnesses = arrived.witnesses;
        (stretch, exposed)
    }

    /// Lost events take their share of their own step, and of the empty ones before it. Gives what is
    /// left of `timed`.
    fn settle_loss(&mut self, span: u64, timed: u64, kept: u32) -> u64 {
        let step = &mut self.step;
        step.idle = step.idle.saturating_add(span);
        if kept == 0 {
            return if step.lost > 0 { 0 } else { timed };
        }
        self.timing.untimed_steps = self.timing.untimed_steps << 1 | u16::from(step.has_untimed);
        let (time, lost) = (core::mem::take(&mut step.idle), core::mem::take(&mut step.lost));
        let share = self.live.watch(time, kept.into(), lost.into());
        if lost > 0 { part_of(timed, share) } else { timed }
    }

    /// Untimed events get as much time as the steady source needs to explain them, within what the
    /// witnesses allow. So a stall alone is no excess, and a flare in it still is.
    fn time_with_stall(&self, timed: u64, counts: [u32; 2]) -> u64 {
        let mut steady = self.quiet().in_band(self.alarm.widest_band());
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

    pub(super) fn quiet(&self) -> Quiet<T> {
        let requirements = self.analysis.requirements.ok();
        Quiet {
            alpha: requirements.map(|requirements| requirements.alpha()),
            bkg_syst: requirements.map_or(T::ZERO, |requirements| requirements.bkg_syst()),
            baseline: self.baseline,
            live_fraction: self.analysis.live_fraction,
        }
    }

    /// `flash` has the usual witnesses of a step that is one.
    fn look(&mut self, step: Stretch<T>, time: Timestamp, flash: Option<u32>) {
        let (quiet, steps) = (self.quiet(), self.in_bands(step));
        if let Some(usual) = flash {
            let brightening = T::of_usize(step.witnesses as usize) / T::of_usize(usual as usize);
            let uneven = T::of_usize(FLASH as usize);
            let lit = quiet.in_band(self.alarm.widest_band());
            let lit = lit.scaled(uneven, if quiet.alpha.is_some() { uneven } else { brightening });
            if lit.ts_from(&step, T::of(OUTSHINES_FLASH_TS)).is_none() {
                tally(&mut self.health.flashes);
                return self.alarm.pass_break(step.micros());
            }
        }

        let Some(rise) = self.alarm.search(steps, quiet, self.schedule.tick.get()) else { return };
        let alert = Alert {
            time,
            millis: rise.stretch.millis,
            window: self.windows.shortest_over(rise.stretch.micros() / self.schedule.slot),
            counts: rise.stretch.counts(),
            significance: rise.significance,
            e_min: self.bins.get(rise.first_bin).map(MonitorBin::e_min).unwrap_or_default(),
        };
        if self.alarm.queue(alert) {
            tally(&mut self.health.alerts_lost);
        }
    }

    /// Each band's part of a step. The spectrum has their counts, so bands cost an event nothing.
    fn in_bands(&mut self, step: Stretch<T>) -> [Stretch<T>; MAX_BANDS] {
        let mut steps = [step; MAX_BANDS];
        for (band, part) in self.alarm.bands_mut().zip(&mut steps).skip(1) {
            let bins = self.bins.iter().skip(band.first_bin);
            let total = bins.fold(Counts::default(), |sum, bin| sum.plus(bin.counts));
            let (on, off) = (total.n_on as u32, total.n_off as u32);
            let [earlier_on, earlier_off] = core::mem::replace(&mut band.counted, [on, off]);
            *part = step.with_counts([on.wrapping_sub(earlier_on), off.wrapping_sub(earlier_off)]);
        }
        steps
    }

    /// Turns the regions to where the sky will be in the middle of the open step.
    pub(super) fn turn_field(&mut self) {
        if let Some(camera) = &self.camera {
            let middle = self.schedule.middle_of_step();
            self.regions.turn(camera.toward_zenith(self.live.sky_time(middle)));
        }
    }
}
