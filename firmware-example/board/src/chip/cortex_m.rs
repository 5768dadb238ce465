//! Cortex-M, where SysTick is the periodic interrupt and the counter in turn.

use cortex_m::peripheral::{SYST, syst::SystClkSource};

pub use cortex_m::asm::wfi as wait_for_interrupt;
pub use cortex_m_rt::entry;

const MOST_TICKS: u32 = 0x00ff_ffff;
/// About a million instructions.
const PERIOD_TICKS: u32 = 20_000;

unsafe extern "C" {
    #[link_name = "__vector_table"]
    pub static FLASH_START: u32;
    #[link_name = "_stack_end"]
    pub static STACK_BOTTOM: u32;
}

fn restart_timer(reload: u32) -> SYST {
    // SAFETY: only this module uses SysTick, and only the main task calls it.
    let mut timer = unsafe { cortex_m::Peripherals::steal() }.SYST;
    timer.disable_interrupt();
    timer.set_clock_source(SystClkSource::Core);
    timer.set_reload(reload);
    timer.clear_current();
    timer.enable_counter();
    timer
}

pub fn start_interrupts() {
    restart_timer(PERIOD_TICKS).enable_interrupt();
}

/// Stops the interrupts, and lets [`ticks`] measure 16 million of them.
pub fn start_counting() {
    restart_timer(MOST_TICKS);
}

#[inline(always)]
pub fn ticks(work: impl FnOnce()) -> u32 {
    let before = SYST::get_current();
    work();
    // It counts down, and starts again from the reload value.
    let after = SYST::get_current();
    before.checked_sub(after).unwrap_or_else(|| before + SYST::get_reload() + 1 - after)
}

/// Waits for the next tick, and gives the instructions that this took.
#[inline(always)]
pub fn await_tick() -> u32 {
    let mut waited = 0;
    // SAFETY: the loop reads SysTick's current value, and changes only its registers and the flags.
    unsafe {
        core::arch::asm!(
            "ldr {first}, [{current}]",
            "2: adds {waited}, #4",
            "ldr {now}, [{current}]",
            "cmp {now}, {first}",
            "beq 2b",
            current = in(reg) &raw const (*SYST::PTR).cvr,
            waited = inout(reg) waited,
            first = out(reg) _,
            now = out(reg) _,
            options(nostack),
        );
    }
    waited
}

/// Takes two instructions a round.
pub fn spin(rounds: u32) {
    // SAFETY: the loop changes only its counter and the flags.
    unsafe {
        core::arch::asm!("2: subs {0}, #1", "bne 2b", inout(reg) rounds => _, options(nostack))
    }
}

#[cortex_m_rt::exception]
fn SysTick() {
    crate::detector::interrupt();
}

#[cortex_m_rt::exception]
unsafe fn HardFault(_: &cortex_m_rt::ExceptionFrame) -> ! {
    semihosting::process::exit(3)
}
