//! Counting instructions. Under QEMU's `-icount`, the chip's counter advances with each one.

use crate::chip;
use core::hint::black_box;
use gammakit_core::Result;

/// Converts ticks with a loop of known length, so no board's clock rate is assumed.
pub struct Counter {
    instructions_per_tick: f32,
}

impl Counter {
    pub fn new() -> Self {
        const ROUNDS: u32 = 500_000;
        Self {
            instructions_per_tick: (2 * ROUNDS) as f32
                / ticks(1, &mut |_| chip::spin(ROUNDS)) as f32,
        }
    }

    /// The mean of a call, rounded up. It includes the few instructions of the calling loop.
    pub fn mean(&self, calls: u32, work: &mut dyn FnMut(u32)) -> u32 {
        (ticks(calls, work) as f32 * self.instructions_per_tick / calls as f32) as u32 + 1
    }

    /// The most that so many whole ticks can stand for.
    pub fn at_most(&self, ticks: u32) -> u32 {
        ((ticks + 1) as f32 * self.instructions_per_tick) as u32
    }

    /// One call, to within a few instructions.
    pub fn exactly(&self, work: &mut dyn FnMut()) -> u32 {
        let [full, empty] = [work, &mut || ()].map(|work| {
            let (ticks, waited) = between_ticks(work);
            ((ticks as f32 * self.instructions_per_tick) as u32).saturating_sub(waited)
        });
        full.saturating_sub(empty)
    }

    pub fn once(&self, work: &mut dyn FnMut() -> Result<()>) -> Result<u32> {
        let mut outcome = Ok(());
        let count = self.at_most(ticks(1, &mut |_| outcome = work()));
        outcome.map(|()| count)
    }
}

#[inline(never)]
fn ticks(calls: u32, work: &mut dyn FnMut(u32)) -> u32 {
    chip::ticks(|| (0..calls).for_each(work))
}

/// Starts and ends on the edge of a tick. Gives the ticks, and the instructions that it waited at the end.
#[inline(never)]
fn between_ticks(work: &mut dyn FnMut()) -> (u32, u32) {
    let mut waited = 0;
    chip::await_tick();
    let ticks = chip::ticks(|| {
        black_box(work)();
        waited = chip::await_tick();
    });
    (ticks, waited)
}
