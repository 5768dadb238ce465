//! Instants with their time scale, and the ways in which dates are spelled.

mod spelling;
mod time;

pub use spelling::DateOrder;
pub(crate) use spelling::{date_order_of, parse_date};
pub use time::{Time, TimeScale};

/// The Julian Date from which Modified Julian Dates count.
pub(crate) const JD_OF_MJD_ZERO: f64 = 2_400_000.5;
