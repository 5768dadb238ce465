//! The flash and RAM in use, from the linker's symbols and the painted stack.

unsafe extern "C" {
    static __vector_table: u32;
    static __sidata: u32;
    static __sdata: u32;
    static __edata: u32;
    static _ram_start: u32;
    static _stack_end: u32;
    static _stack_start: u32;
}

/// Call it last, when the stack has been at its deepest.
pub fn measure(table_bytes: usize) {
    // The initial values of the statics are the last thing in flash.
    let initial_values = (&raw const __edata).addr() - (&raw const __sdata).addr();
    let image = (&raw const __sidata).addr() + initial_values - (&raw const __vector_table).addr();
    let (bottom, top) = ((&raw const _stack_end).addr(), (&raw const _stack_start).addr());
    let statics = bottom - (&raw const _ram_start).addr();
    let is_painted = |&address: &usize| {
        // SAFETY: these words are RAM that the start-up code wrote, and the scan ends at the first
        // that the stack has reached.
        unsafe { (address as *const u32).read_volatile() == cortex_m_rt::STACK_PAINT_VALUE }
    };
    let stack = top - (bottom..top).step_by(4).find(|word| !is_painted(word)).unwrap_or(top);
    defmt::info!(
        "cost: flash_bytes={} ram_bytes={} table_bytes={}",
        image - table_bytes,
        statics + stack,
        table_bytes
    );
}
