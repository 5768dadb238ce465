//! Jobs on maps: counting events, making one map from another, and drawing them.
//!
//! A map that a job gives holds the job's [`warnings`](crate::map::Map::warnings). The jobs that map
//! significances are the two estimators, whose fields are their options.

mod fill;
mod peaks;
#[cfg(feature = "plot")]
mod picture;
mod significances;
mod transform;

pub use crate::analysis::sky_maps::{ExcessMapEstimator, TsMapEstimator};
pub use fill::{GeomOptions, fill, fill_sparse, geometry};
pub use peaks::{PeakOptions, PeakSearch};
#[cfg(feature = "plot")]
pub use picture::{PictureOptions, picture, picture_page};
pub use significances::{color_label, searched_map, significances};
pub use transform::{
    ConvertOptions, DenseOrSparse, ReprojectOptions, convert, cutout, reproject, smooth, spectrum,
    values_at,
};
