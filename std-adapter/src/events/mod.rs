//! Event lists, whole or in blocks.

mod file;
mod list;
mod times;

pub use file::EventFile;
pub use list::EventList;
pub(crate) use list::numbers_in;
pub use times::ObservingTime;
