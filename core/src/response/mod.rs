//! How an instrument turns a source's flux into counts in one region.
//!
//! A [`RegionResponse`] holds that at one offset. Folding a spectrum through it gives a
//! [`BinRates`] for each reconstructed bin, which is all that [`sensitivity`](crate::sensitivity)
//! needs. The other items are the maths that reduces an instrument's tables to one.

mod background;
mod migration;
mod psf;
mod rates;
mod region;

pub use background::integrate_background;
pub use migration::migration_row;
pub use psf::{KingPsf, MultiGaussPsf, PsfProfile, TablePsf};
pub use rates::BinRates;
pub use region::RegionResponse;
