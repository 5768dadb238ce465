//! RISC-V on QEMU's `virt` machine, with the machine timer as the periodic interrupt.

use riscv::interrupt::Interrupt;
use riscv::register::minstret;

pub use riscv::asm::wfi as wait_for_interrupt;
pub use riscv_rt::entry;

const MTIMECMP: *mut u64 = 0x0200_4000 as _;
const MTIME: *const u64 = 0x0200_bff8 as _;
/// A million instructions.
const PERIOD_TICKS: u64 = 10_000;

unsafe extern "C" {
    #[link_name = "_stext"]
    pub static FLASH_START: u32;
    #[link_name = "__estack"]
    pub static STACK_BOTTOM: u32;
}

pub fn start_interrupts() {
    // SAFETY: these are the timer's registers, and this is in no critical section.
    unsafe {
        MTIMECMP.write_volatile(MTIME.read_volatile() + PERIOD_TICKS);
        riscv::interrupt::enable_interrupt(Interrupt::MachineTimer);
        riscv::interrupt::enable();
    }
}

/// Stops the interrupts.
pub fn start_counting() {
    riscv::interrupt::disable_interrupt(Interrupt::MachineTimer);
}

#[inline(always)]
pub fn ticks(work: impl FnOnce()) -> u32 {
    let before = minstret::read();
    work();
    minstret::read().wrapping_sub(before) as u32
}

/// Each instruction is a tick here, so there is none to wait for.
#[inline(always)]
pub fn await_tick() -> u32 {
    0
}

/// Takes two instructions a round.
pub fn spin(rounds: u32) {
    // SAFETY: the loop changes only its counter.
    unsafe {
        core::arch::asm!(
            "2: addi {0}, {0}, -1",
            "bnez {0}, 2b",
            inout(reg) rounds => _,
            options(nostack),
        )
    }
}

/// The trap saves no floating-point registers, and the detector's handler uses none.
#[riscv_rt::core_interrupt(Interrupt::MachineTimer)]
fn machine_timer() {
    // SAFETY: this is the timer's register.
    unsafe { MTIMECMP.write_volatile(MTIMECMP.read_volatile() + PERIOD_TICKS) };
    crate::detector::interrupt();
}

#[unsafe(export_name = "ExceptionHandler")]
extern "C" fn fault(_: &riscv_rt::TrapFrame) -> ! {
    semihosting::process::exit(3)
}
