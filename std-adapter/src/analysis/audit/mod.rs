//! Simulations of a fitted model, and what they say of its errors and of its rivals.

mod evidence;
mod nesting;
mod p_value;
mod residuals;
mod tally;
mod trials;
mod truth;

pub(crate) use evidence::{Evidence, has_flux, map_source, without_source};
pub use nesting::Nesting;
pub use p_value::PValue;
pub(crate) use residuals::{Match, View, matches};
pub(crate) use tally::Tally;
pub(crate) use trials::{Generator, Outcomes, Plan, Series};
pub use trials::{MAX_TRIALS, Trials};
pub(crate) use truth::Truth;
