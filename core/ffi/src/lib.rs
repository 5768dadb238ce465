//! gammakit's core as a static library for C and C++, in `f32`.
//!
//! `include/gammakit.h` is generated from this crate. The rules at its top, from `cbindgen.toml`,
//! are the safety contract of every function here.
#![cfg_attr(target_os = "none", no_std)]
#![deny(clippy::indexing_slicing, clippy::unwrap_used, clippy::expect_used, clippy::panic)]
#![expect(clippy::missing_safety_doc, reason = "the header states one contract for all")]

pub mod model;
pub mod monitor;
pub mod monitor_options;
pub mod monitor_report;
pub mod night;
mod opaque;
pub mod refusal;
pub mod schedule;
pub mod sensitivity;
pub mod sky;
pub mod stats;
pub mod status;
pub mod table;
pub mod trigger;

#[cfg(target_os = "none")]
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    #[cfg(feature = "link-check")]
    {
        unsafe extern "C" {
            safe fn a_panic_is_reachable() -> !;
        }
        a_panic_is_reachable()
    }
    // The language demands a handler; the link check shows that nothing calls it.
    #[cfg(not(feature = "link-check"))]
    loop {
        core::hint::spin_loop();
    }
}
