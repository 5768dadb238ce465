//! What is inferred from data and responses: significances, sensitivities, fits and flux points.

pub(crate) mod audit;
pub(crate) mod cube_likelihood;
pub mod estimate;
pub mod fit;
pub mod plan;
pub mod sensitivity;
pub mod sky_maps;
mod snapping;
pub mod stats;
pub mod transients;
