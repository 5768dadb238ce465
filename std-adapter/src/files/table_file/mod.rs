//! Reading and writing a table in whichever format its file has.

mod read;
mod write;

pub(crate) use read::Source;
pub use write::{TableFormat, TextFormat};
