//! Cubes of counts over sky and energy, with their responses.
//!
//! A [`CubeDataset`] comes from a Gammapy map dataset, from a YAML list of them, or from maps.
//!
//! ```no_run
//! use gammakit::{Angle, Overwrite, cube::CubeDataset, map::Geom};
//!
//! let runs = CubeDataset::read_all("datasets.yaml")?;
//! let stacked = CubeDataset::stacked(&runs)?;
//! let middle = stacked.cutout(stacked.geom().center_skydir(), [Angle::from_deg(1.0); 2])?;
//! middle.write("cube.fits.gz", Overwrite::from(false))?;
//! # Ok::<(), gammakit::Error>(())
//! ```

mod builder;
mod calibrated;
mod dataset;
mod dispersion;
mod fake;
mod file;
mod list;
mod make;
pub(crate) mod predict;
mod psf;
mod reshape;
mod shared_off;
mod sky_table;
mod spectrum;
mod stack;
mod summary;
mod together;

pub use builder::CubeDatasetBuilder;
pub use dataset::{CubeBackground, CubeDataset, CubeMap, CubeMask};
pub use dispersion::DispersionMap;
pub(crate) use list::CubeList;
pub use list::{ListedDataset, read_list};
pub use make::{BackgroundMethod, CubeMaker};
pub use predict::Prediction;
pub use psf::PsfMap;
pub use stack::CubeStack;
pub use summary::CubeSummary;
pub(crate) use together::on_one_image;
