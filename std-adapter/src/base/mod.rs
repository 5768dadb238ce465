//! What every layer needs: errors, options, limits, units, instants, memory, threads and vector
//! dispatch.

pub(crate) mod check;
pub(crate) mod choice;
pub(crate) mod conventions;
pub(crate) mod error;
pub(crate) mod instant;
pub mod limits;
pub(crate) mod memory;
pub(crate) mod message;
pub(crate) mod setting;
pub(crate) mod simd;
pub mod unit;
pub(crate) mod warning;
pub(crate) mod workers;
