//! Cubes from event lists.

mod maker;
mod radial;
mod reduction;

pub use maker::{BackgroundMethod, CubeMaker};
