//! The example firmware's decisions. Nothing here knows of a board, so it is tested on the host.
#![no_std]
#![forbid(unsafe_code)]

pub mod link;
pub mod plan;
pub mod stream;
pub mod survey;
pub mod watch;

use gammakit_core::Real;
use gammakit_core::quantity::Angle;

/// The most energy bins that a table may have.
pub const MAX_BINS: usize = 32;

/// Unlike `cast`, this spares a chip the way through `f64`.
fn degrees<T: Real>(deg: f32) -> Angle<T> {
    Angle::from_deg(T::of_f32(deg))
}
