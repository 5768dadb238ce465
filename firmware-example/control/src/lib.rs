//! The example firmware's decisions. Nothing here knows of a board, so it is tested on the host.
#![no_std]
#![forbid(unsafe_code)]

pub mod plan;
pub mod stream;
pub mod watch;

/// The most energy bins that a table may have.
pub const MAX_BINS: usize = 32;

/// Room for the rates of one source.
pub type Rates<T> = gammakit_core::heapless::Vec<gammakit_core::response::BinRates<T>, MAX_BINS>;
