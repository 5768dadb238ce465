//! Instants with their time scale, FITS time references and good time intervals.
//!
//! ```
//! use gammakit::time::{Time, TimeScale};
//!
//! let noon = Time::parse("2000-01-01T12:00:00", TimeScale::Utc)?;
//! assert_eq!(noon.to_scale(TimeScale::Tt).to_string(), "2000-01-01T12:01:04.184");
//! # Ok::<(), gammakit::Error>(())
//! ```

mod gti;
mod gti_file;
mod reference;
mod shares;

pub use crate::base::instant::{DateOrder, Time, TimeScale};
pub use gti::Gti;
pub use reference::TimeReference;
pub(crate) use reference::{
    apply_column_keywords, drop_repeated_start, inherit_time_keywords, offset_is_tstart,
};
pub(crate) use shares::Shares;
