//! All that differs between the chips: a periodic interrupt, a counter, and the ends of memory.

#[cfg_attr(target_arch = "arm", path = "cortex_m.rs")]
#[cfg_attr(target_arch = "riscv32", path = "riscv.rs")]
mod this;

pub use this::*;
