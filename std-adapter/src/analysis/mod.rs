//! What is inferred from data and responses: significances, sensitivities, fits and flux points.

pub mod estimate;
pub mod fit;
pub mod sensitivity;
pub mod stats;
