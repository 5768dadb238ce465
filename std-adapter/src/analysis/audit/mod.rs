//! Simulations of a fitted model, and what they say of its errors and of its rivals.

mod nesting;
mod residuals;
mod summary;
mod trials;
mod truth;

pub use nesting::Nesting;
pub(crate) use residuals::{Match, View, matches};
pub use summary::PValue;
pub(crate) use summary::{BANDS, ONE_SIGMA, quantiles, share};
pub(crate) use trials::{Generator, Outcomes, Plan, Series};
pub use trials::{MAX_TRIALS, Trials};
pub(crate) use truth::Truth;
