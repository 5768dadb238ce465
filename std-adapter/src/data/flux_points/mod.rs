//! Flux points, light curves, flux profiles and flux maps.
//!
//! [`FluxPoints`] keeps a table's rows as they were published, one for each point. Any
//! [`Quantity`] is derived from them when it is asked for. [`FluxMaps`] does the same for maps.
//!
//! ```
//! use gammakit::flux_points::{Estimate, FluxPoints};
//! use gammakit::table::{Column, Table};
//!
//! let points = FluxPoints::from_table(Table::from_columns([
//!     Column::new("e_ref", vec![2000.0]).with_unit("GeV"),
//!     Column::new("dnde", vec![1e-12]).with_unit("cm-2 s-1 TeV-1"),
//! ])?)?; // or FluxPoints::read("points.ecsv")?
//! let e2dnde = points.e2dnde(Estimate::Value)?[0].unwrap();
//! assert!((e2dnde.tev_per_cm2_s() / 4e-12 - 1.0).abs() < 1e-14);
//! # Ok::<(), gammakit::Error>(())
//! ```

// In order of use: `quantity` and `names`; the steps of reading a table (`columns`, `units`, `clock`);
// the stored `points`; what follows from them; files; and last the maps.
mod clock;
mod columns;
mod confidence;
mod convert;
mod crab;
mod derive;
mod format;
pub(crate) mod limits;
mod maps;
mod maps_file;
mod names;
mod points;
mod profile;
mod quantity;
mod read;
mod reference;
mod refit;
mod select;
mod stored_meta;
mod summary;
mod times;
mod units;
mod write;

pub use confidence::Confidence;
pub use convert::{Conversion, ReferenceEnergy};
pub use crab::CrabSpectrum;
pub use format::PointsFormat;
pub use maps::FluxMaps;
pub use names::PointsAxis;
pub use points::FluxPoints;
pub(crate) use points::in_rows;
pub(crate) use profile::Profile;
pub use quantity::{Estimate, Quantity, SedType};
pub use read::ReadOptions;
pub(crate) use reference::model_flux;
pub use write::WriteOptions;
