//! What every layer needs: errors, limits, units, instants, memory, threads and vector dispatch.

pub(crate) mod error;
pub(crate) mod instant;
pub mod limits;
pub(crate) mod memory;
pub(crate) mod message;
pub(crate) mod simd;
pub mod unit;
pub(crate) mod workers;
