//! How an instrument turns a source's flux into counts in one region.
//!
//! A [`RegionResponse`] holds that at one offset. Folding a spectrum through it gives a
//! [`BinRates`] for each reconstructed bin, which is all that [`sensitivity`](crate::sensitivity)
//! needs. A [`ResponseTable`] gives the same at any offset, from bytes in flash. The other items
//! are the maths that reduces an instrument's tables to one region.

mod background;
mod extended;
mod migration;
mod psf;
mod rates;
mod region;
mod table;
mod zenith;

pub use background::integrate_background;
pub use extended::ExtendedPsf;
pub use migration::migration_row;
pub use psf::{KingPsf, MultiGaussPsf, PsfProfile, TablePsf};
pub use rates::BinRates;
pub use region::RegionResponse;
pub use table::{ResponseTable, TableError, TableRegion};
pub use zenith::ZenithWeight;
