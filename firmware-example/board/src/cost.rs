//! Counting instructions. Under QEMU's `-icount`, SysTick advances with each one.

use core::hint::black_box;
use cortex_m::peripheral::{SYST, syst::SystClkSource};
use firmware_control::stream::Observation;
use firmware_control::{Rates, plan, watch};
use gammakit_core::model::PowerLaw;
use gammakit_core::monitor::{Event, Timestamp};
use gammakit_core::quantity::Angle;
use gammakit_core::response::ResponseTable;
use gammakit_core::sky::FovPosition;
use gammakit_core::{Result, stats};

const TICK_MASK: u32 = 0x00ff_ffff;

/// Converts ticks with a loop of known length, so no board's clock rate is assumed.
struct Counter {
    instructions_per_tick: f32,
}

impl Counter {
    fn start() -> Self {
        const ROUNDS: u32 = 500_000;
        // SAFETY: nothing else in this firmware uses SysTick.
        let mut timer = unsafe { cortex_m::Peripherals::steal() }.SYST;
        timer.set_clock_source(SystClkSource::Core);
        timer.set_reload(TICK_MASK);
        timer.clear_current();
        timer.enable_counter();
        // SAFETY: the loop changes only its own register and the flags.
        let ticks = ticks(1, &mut |_| unsafe {
            core::arch::asm!("2: subs {0}, #1", "bne 2b", inout(reg) ROUNDS => _, options(nostack));
        });
        Self { instructions_per_tick: (2 * ROUNDS) as f32 / ticks as f32 }
    }

    /// The mean of a call, rounded up. It includes the few instructions of the calling loop.
    fn mean(&self, calls: u32, work: &mut dyn FnMut(u32)) -> u32 {
        (ticks(calls, work) as f32 * self.instructions_per_tick / calls as f32) as u32 + 1
    }
}

#[inline(never)]
fn ticks(calls: u32, work: &mut dyn FnMut(u32)) -> u32 {
    let before = SYST::get_current();
    (0..calls).for_each(work);
    before.wrapping_sub(SYST::get_current()) & TICK_MASK
}

pub fn measure(table: &ResponseTable<'_>) -> Result<()> {
    let counter = Counter::start();
    defmt::info!("cost: solver_instructions_per_bin={}", solver(&counter));
    defmt::info!("cost: curve_instructions={}", curve(&counter, table)?);
    monitor(&counter, table)
}

/// Over 20 off counts that span the tutorial's, from 0.06 to 16,000; the dearer of 3σ and 5σ.
#[inline(never)]
fn solver(counter: &Counter) -> u32 {
    let at = |n_sigma: f32| {
        let mut n_off = 0.06;
        counter.mean(20, &mut |_| {
            black_box(stats::li_ma_excess(n_off, black_box(0.2), black_box(n_sigma)));
            n_off *= 1.93;
        })
    };
    at(3.0).max(at(5.0))
}

/// The dearest curve halfway between two baked offsets, where two blocks are folded.
#[inline(never)]
fn curve(counter: &Counter, table: &ResponseTable<'_>) -> Result<u32> {
    let (requirements, _, livetime) = plan::tutorial()?;
    let compute = |offset: Angle<f32>| -> Result<()> {
        let model = PowerLaw::with_index(black_box(2.3))?;
        for bin in &table.rates(offset, &model, Rates::new())? {
            black_box(requirements.sensitivity(bin, &model, black_box(livetime))?);
        }
        Ok(())
    };
    let (mut outcome, mut most) = (Ok(()), 0);
    for (low, high) in table.offsets().zip(table.offsets().skip(1).chain(table.offsets().last())) {
        let halfway = (low + high) * 0.5;
        most = most.max(counter.mean(1, &mut |_| outcome = outcome.and(compute(halfway))));
    }
    outcome.map(|()| most)
}

/// Not inlined, so that no work is lifted out of the measuring loop.
#[inline(never)]
fn push(monitor: &mut watch::FixedMonitor<f32>, event: &Event<f32>) {
    black_box(monitor.push(*event));
}

/// The dearest event is one that is counted in a region. Closing a time slot is counted apart.
#[inline(never)]
fn monitor(counter: &Counter, table: &ResponseTable<'_>) -> Result<()> {
    let offset = table.offsets().nth(table.offsets().len() / 2).unwrap_or_default();
    let source = FovPosition::new(Angle::ZERO, offset);
    let run = Observation { stop: Timestamp::default(), source, dead_time_fraction: 0.0 };
    let mut started = watch::monitor::<f32>(table, &run);
    let monitor = started.as_mut().map_err(|error| *error)?;
    let mut most = 0;
    for region in 0..=monitor.off_regions().count() {
        let position = monitor.off_regions().nth(region).unwrap_or(source);
        for index in 0..monitor.spectrum().len() {
            let bin = monitor.spectrum()[index];
            for energy in [bin.e_min(), bin.e_max() * 0.999] {
                let event = Event::new(Timestamp::default(), energy, position);
                most = most.max(counter.mean(100, &mut |_| {
                    push(monitor, &event);
                }));
            }
        }
    }
    defmt::info!("cost: event_instructions={}", most);
    // An excess in every window makes each look compute a significance.
    for index in 0..monitor.spectrum().len() {
        let event = Event::new(Timestamp::default(), monitor.spectrum()[index].e_min(), source);
        (0..1000).for_each(|_| push(monitor, &event));
    }
    let slot = counter.mean(5, &mut |closed| {
        monitor.advance_to(Timestamp::from_micros(u64::from(closed + 1) * 10_000_000));
    });
    defmt::info!("cost: slot_instructions={}", slot);
    Ok(())
}
