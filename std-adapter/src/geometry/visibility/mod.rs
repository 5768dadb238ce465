//! Where a source stands in the sky of a site, and when it can be observed.
//!
//! ```
//! use gammakit::sky::{Frame, SkyCoord};
//! use gammakit::time::{Time, TimeScale};
//! use gammakit::visibility::Observatory;
//!
//! let observatory: Observatory = "CTAO-North".parse()?;
//! let crab = SkyCoord::from_deg(83.633, 22.0145, Frame::Icrs)?;
//! let (noon, next_noon) = observatory.night_of(Time::parse("2027-01-08", TimeScale::Utc)?);
//! for (start, stop) in observatory.windows(Some(crab), noon, next_noon)? {
//!     println!("from {start} to {stop} UTC");
//! }
//! # Ok::<(), gammakit::Error>(())
//! ```

mod calendar;
mod observatory;
mod track;
mod year;

pub(crate) use calendar::{mjd_column, utc_column};
pub use gammakit_core::visibility::{
    Horizontal, LocalSky, ObservingLimits, Obstacle, Site, UnixTime,
};
pub use observatory::Observatory;
pub(crate) use observatory::icrs_direction;
pub use track::Track;
pub(crate) use year::DarkYear;
