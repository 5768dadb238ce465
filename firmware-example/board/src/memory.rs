//! The flash and RAM in use, from the linker's symbols and the painted stack.

use crate::chip::{FLASH_START, STACK_BOTTOM};

const PAINT: u32 = 0xcccc_cccc;

unsafe extern "C" {
    static __sidata: u32;
    static __sdata: u32;
    static __edata: u32;
    static _stack_start: u32;
}

/// Call it first.
#[inline(never)]
pub fn paint_stack() {
    let here = 0_u32;
    // The margin keeps clear of this function's frame.
    for address in ((&raw const STACK_BOTTOM).addr()..(&raw const here).addr() - 64).step_by(4) {
        // SAFETY: the stack has not reached these words, and no interrupt is enabled yet.
        unsafe { (address as *mut u32).write_volatile(PAINT) };
    }
}

/// Call it last, when the stack has been at its deepest.
pub fn measure(table_bytes: usize) {
    // The initial values of the statics are the last thing in flash, and the statics the first in RAM.
    let ram_start = (&raw const __sdata).addr();
    let initial_values = (&raw const __edata).addr() - ram_start;
    let image = (&raw const __sidata).addr() + initial_values - (&raw const FLASH_START).addr();
    let (bottom, top) = ((&raw const STACK_BOTTOM).addr(), (&raw const _stack_start).addr());
    // SAFETY: these words are RAM that was painted, and the scan ends at the first that the stack
    // has reached.
    let is_painted = |&address: &usize| unsafe { (address as *const u32).read_volatile() == PAINT };
    let stack = top - (bottom..top).step_by(4).find(|word| !is_painted(word)).unwrap_or(top);
    defmt::info!(
        "cost: flash_bytes={} ram_bytes={}",
        image - table_bytes,
        bottom - ram_start + stack
    );
}
