//! Event lists, whole or in blocks.
//!
//! [`EventList`] holds events in memory. [`EventFile`] streams a file of any length into
//! [`Map::fill_event_file`](crate::map::Map::fill_event_file).
//!
//! ```
//! use gammakit::map::{Map, WcsGeom};
//! use gammakit::sky::{Frame, SkyCoord};
//! use gammakit::table::{Column, Table};
//! use gammakit::{Angle, events::EventList};
//!
//! let columns = [Column::new("RA", vec![83.6, 83.7, 120.0]), Column::new("DEC", vec![22.0; 3])];
//! let events = EventList::from(Table::from_columns(columns)?); // or EventList::read(path)?
//! let crab = SkyCoord::from_deg(83.63, 22.01, Frame::Icrs)?;
//! let geom = WcsGeom::builder(crab).binsz(Angle::from_deg(0.1)).npix([20, 20]).build()?;
//! let mut counts = Map::<_, i32>::from_geom(geom)?;
//! assert_eq!(counts.fill_events(&events, None)?, 2); // the third is off the map
//! # Ok::<(), gammakit::Error>(())
//! ```

mod clock;
mod cuts;
mod file;
mod filter;
mod frame;
mod list;
mod times;

pub(crate) use clock::EventClock;
pub(crate) use cuts::EventCuts;
pub use file::EventFile;
pub(crate) use filter::EventFilter;
pub(crate) use frame::check_equatorial_frame;
pub use list::EventList;
pub(crate) use list::numbers_in;
pub use times::ObservingTime;
