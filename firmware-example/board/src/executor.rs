//! Embassy's executor, asleep until an interrupt. Its stock one for Cortex-M waits with `wfe`, on
//! which QEMU spins.

use crate::chip;
use core::sync::atomic::{AtomicBool, Ordering};
use embassy_executor::{Spawner, raw};
use static_cell::StaticCell;

static EXECUTOR: StaticCell<raw::Executor> = StaticCell::new();
static HAS_WORK: AtomicBool = AtomicBool::new(false);

/// Embassy calls this when a task is woken.
#[unsafe(export_name = "__pender")]
fn pend(_: *mut ()) {
    HAS_WORK.store(true, Ordering::Release);
}

pub fn run(spawn: impl FnOnce(Spawner)) -> ! {
    let executor: &raw::Executor = EXECUTOR.init(raw::Executor::new(core::ptr::null_mut()));
    spawn(executor.spawner());
    loop {
        HAS_WORK.store(false, Ordering::Release);
        // SAFETY: this is the only call, and it is not re-entered.
        unsafe { executor.poll() };
        // An interrupt that comes after the check stays pending, and so ends the wait.
        critical_section::with(|_| {
            if !HAS_WORK.load(Ordering::Acquire) {
                chip::wait_for_interrupt();
            }
        });
    }
}
