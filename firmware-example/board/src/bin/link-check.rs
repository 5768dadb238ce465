//! Calls every public function of the core with unknown arguments, in `f32` and `f64`. It is linked,
//! not run. `firmware-example/link-check/run` writes the calls, and links it.
//!
//! The panic handler calls a symbol that does not exist, so this links only if the optimiser has
//! shown that no panic is reachable. There is no global allocator, so nothing can allocate.
#![no_std]
#![no_main]
#![allow(non_snake_case, dead_code, deprecated, reason = "the calls are generated")]

use core::hint::black_box;
use core::marker::PhantomData;
use core::ptr::NonNull;
#[cfg(target_arch = "arm")]
use cortex_m_rt::entry;
use gammakit_core::Real;
#[cfg(target_arch = "riscv32")]
use riscv_rt::entry;

/// A value of which the optimiser knows nothing.
fn any<V>() -> V {
    // SAFETY: none is needed, since this program never runs.
    unsafe { black_box(NonNull::<V>::dangling()).read_volatile() }
}

fn keep<V>(value: V) {
    black_box(&value);
}

/// An iterator of which the optimiser knows nothing.
#[derive(Clone)]
struct Items<V>(PhantomData<V>);

impl<V> Iterator for Items<V> {
    type Item = V;

    fn next(&mut self) -> Option<V> {
        any()
    }
}

include!(env!("GAMMAKIT_CALLS"));

#[entry]
fn main() -> ! {
    everything::<f32>();
    everything::<f64>();
    semihosting::process::exit(0)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    unsafe extern "C" {
        safe fn a_panic_is_reachable() -> !;
    }
    a_panic_is_reachable()
}
