//! What every layer needs: errors, options, limits, units, instants, memory, threads and vector
//! dispatch.

#[macro_use]
pub(crate) mod error;
#[macro_use]
pub(crate) mod choice;
#[macro_use]
pub(crate) mod simd;

pub(crate) mod check;
pub(crate) mod conventions;
pub(crate) mod instant;
pub mod limits;
pub(crate) mod memory;
pub(crate) mod message;
mod room;
pub(crate) mod setting;
pub mod unit;
pub(crate) mod warning;
pub(crate) mod workers;
