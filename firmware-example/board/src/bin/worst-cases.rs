//! Searches for the monitor's dearest calls, by a random walk through its states.
//!
//! The monitor has the default slots and windows, and a camera to turn. The walk goes through spells
//! of steady, rising and falling rates, each with sound stamps or with one kind of fault.
#![no_std]
#![no_main]

#[path = "../chip/mod.rs"]
#[expect(dead_code, unused_imports, reason = "this program has no interrupt")]
mod chip;
#[path = "../counter.rs"]
#[expect(dead_code, reason = "the other programs use the rest")]
mod counter;

use counter::Counter;
use defmt_semihosting as _;
use firmware_control::watch::RunMonitor;
use gammakit_core::model::PowerLaw;
use gammakit_core::monitor::{Event, Monitor, MonitorBin, MonitorOptions, TimeSlot, Timestamp};
use gammakit_core::quantity::Angle;
use gammakit_core::response::{BinRates, ResponseTable};
use gammakit_core::sky::{Direction, FovPosition};
use gammakit_core::visibility::{Site, UnixTime};
use semihosting::process::exit;

static TABLE: &[u8] = include_bytes!("../../../demo.gkrt");
const SOURCE: FovPosition<f32> = FovPosition::new(Angle::ZERO, Angle::from_deg(1.0));
const SECOND: u64 = 1_000_000;
const SPELLS: u32 = 400;

/// The chip's timer calls this, but is never set to.
mod detector {
    pub fn interrupt() {}
}

/// Marsaglia's xorshift.
struct Random(u32);

impl Random {
    fn below(&mut self, end: u32) -> u32 {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 17;
        self.0 ^= self.0 << 5;
        self.0 % end
    }
}

/// The dearest calls so far.
#[derive(Default)]
struct Dearest {
    /// Of those that closed no step: with a stamp that is sound, late or repeated, and any other.
    event: u32,
    jump: u32,
    /// Of those that closed one, and several.
    step: u32,
    leap: u32,
}

struct Walk<'a> {
    monitor: &'a mut RunMonitor<'a, f32>,
    counter: Counter,
    random: Random,
    off_regions: [FovPosition<f32>; 5],
    time: u64,
    was_timer: bool,
    has_stopped: bool,
    dearest: Dearest,
}

impl Walk<'_> {
    fn measure(&mut self, is_timer: bool, call: &mut dyn FnMut(&mut RunMonitor<'_, f32>)) {
        let (steps, jumps) = (self.monitor.steps(), self.monitor.health().time_jumps());
        let (before, stalls) = (self.monitor.now(), self.monitor.health().stalls());
        let cost = self.counter.exactly(&mut || call(self.monitor));
        // The first event after a silence may have to take back what the timer said.
        let is_break = core::mem::replace(&mut self.was_timer, is_timer) || is_timer;
        // So may the one with which a clock that had stopped runs again.
        let runs_again = self.monitor.now() != before && core::mem::take(&mut self.has_stopped);
        self.has_stopped |= self.monitor.health().stalls() != stalls;
        let is_break = is_break || runs_again;
        let most = match self.monitor.steps().wrapping_sub(steps) {
            0 if is_break || self.monitor.health().time_jumps() != jumps => &mut self.dearest.jump,
            0 => &mut self.dearest.event,
            1 => &mut self.dearest.step,
            _ => &mut self.dearest.leap,
        };
        *most = cost.max(*most);
    }

    fn event(&mut self, stamp: u64, on_share: u32) -> Event<f32> {
        let bins = self.monitor.spectrum();
        let bin = bins[self.random.below(bins.len() as u32) as usize];
        let energy =
            bin.e_min() + (bin.e_max() - bin.e_min()) * (self.random.below(999) as f32 * 1e-3);
        let is_on = self.random.below(1000) < on_share;
        let place = if is_on { SOURCE } else { self.off_regions[self.random.below(5) as usize] };
        Event::new(Timestamp::from_micros(stamp), energy, place)
    }

    fn spell(&mut self) {
        let (length, fault) = (20 + self.random.below(400), self.random.below(12));
        let (wait, began) = (10_000 << self.random.below(4), self.time);
        let [first_share, last_share] =
            [(); 2].map(|()| 150 + (self.random.below(800) >> self.random.below(4)));
        let mut event = Event::default();
        for nth in 0..length {
            self.time += 1 + u64::from(self.random.below(2 * wait));
            let is_hit = self.random.below(4) == 0;
            let stamp = match fault {
                0 => self.time - self.time % SECOND,
                1 => self.time.saturating_sub(self.random.below(2 * SECOND as u32).into()),
                2 => began,
                3 if is_hit => self.time + u64::from(self.random.below(59)) * SECOND,
                4 if is_hit => u64::from(self.random.below(u32::MAX)) << 16,
                _ => self.time,
            };
            if fault != 5 || !is_hit {
                event =
                    self.event(stamp, (first_share * (length - nth) + last_share * nth) / length);
            }
            if fault == 6 && is_hit {
                self.monitor.note_lost(1);
            }
            self.measure(false, &mut |monitor| _ = monitor.push(event));
        }
        if self.random.below(4) == 0 {
            self.time +=
                u64::from(self.random.below(1500 * SECOND as u32) >> self.random.below(10));
            let (time, is_break) = (Timestamp::from_micros(self.time), self.random.below(4) == 0);
            self.measure(true, &mut |monitor| {
                if is_break { monitor.resume_at(time) } else { monitor.advance_to(time) }
            });
        }
    }
}

#[inline(never)]
fn start<'a>(
    bins: &'a mut [MonitorBin<f32>],
    slots: &'a mut [TimeSlot],
) -> Option<RunMonitor<'a, f32>> {
    // At the pole the sky does not turn in the camera, so the source stays where it is.
    let pole = Site::new(Angle::ZERO, Angle::from_deg(90.0), 0.0).ok()?;
    let (pointing, date) =
        (Direction::from_lon_lat(Angle::ZERO, Angle::ZERO), UnixTime::from_seconds(1 << 30));
    let options = MonitorOptions::default().with_alt_az_camera(&pole, pointing, date).ok()?;
    let (table, model) = (ResponseTable::new(TABLE).ok()?, PowerLaw::with_index(2.0).ok()?);
    let (mut scratch, zero) = ([BinRates::default(); 20], Timestamp::default());
    Monitor::from_table(&table, &model, SOURCE, zero, &options, &mut scratch[..], (bins, slots))
        .ok()
}

#[inline(never)]
fn saving(counter: &Counter, monitor: &RunMonitor<'_, f32>) -> Option<u32> {
    let mut snapshot = [0; 4096];
    counter.once(&mut || monitor.save(&mut snapshot).map(drop)).ok()
}

#[chip::entry]
fn main() -> ! {
    chip::start_counting();
    let (mut bins, mut slots) = ([MonitorBin::default(); 20], [TimeSlot::default(); 120]);
    let mut started = start(&mut bins, &mut slots);
    let Some(monitor) = &mut started else { exit(1) };
    let mut off_regions = [SOURCE; 5];
    off_regions.iter_mut().zip(monitor.off_regions()).for_each(|(place, center)| *place = center);
    let (counter, random, dearest) = (Counter::new(), Random(1983), Dearest::default());
    let mut walk = Walk {
        monitor,
        counter,
        random,
        off_regions,
        time: 0,
        was_timer: false,
        has_stopped: false,
        dearest,
    };
    (0..SPELLS).for_each(|_| walk.spell());

    let Some(save) = saving(&walk.counter, walk.monitor) else { exit(1) };
    let Dearest { event, jump, step, leap } = walk.dearest;
    defmt::info!(
        "cost: dearest_event_instructions={} jump_instructions={} step_instructions={} leap_instructions={} save_instructions={}",
        event,
        jump,
        step,
        leap,
        save,
    );
    exit(0)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    exit(2)
}
