//! Where a source, the Sun and the Moon stand at a site, and when the source can be observed.
//!
//! Time is a whole number, and every angle that grows with it is reduced to one turn in integer
//! arithmetic, so `f32` is as good as `f64`. From 2000 to 2050 a source is placed to 0.01°, the Sun
//! to 0.02° and the Moon to 0.1°. There is no refraction, and UT1 is taken as UTC.
//!
//! ```
//! use gammakit_core::visibility::{LocalSky, Site, UnixTime};
//! use gammakit_core::{quantity::Angle, sky::Direction};
//!
//! let site = Site::<f32>::new(Angle::from_deg(-17.892), Angle::from_deg(28.762), 2200.0)?;
//! let crab = Direction::from_lon_lat(Angle::from_deg(83.633), Angle::from_deg(22.0145));
//! let sky = LocalSky::new(&site, UnixTime::from_seconds(1_800_046_800)); // 2027-01-15 21:00 UTC
//! assert!((sky.horizontal(crab).altitude().deg() - 60.543).abs() < 0.01); // Astropy's value
//! # Ok::<(), gammakit_core::Error>(())
//! ```

mod ephemeris;
mod limits;
mod local_sky;
mod site;
mod time;
mod windows;

pub use limits::{HORIZON_DEG, ObservingLimits, Obstacle};
pub use local_sky::{Horizontal, LocalSky};
pub use site::Site;
pub use time::UnixTime;
pub use windows::{Window, Windows};
