//! Cubes from event lists.

mod maker;
mod planned;
mod radial;
mod reduction;

pub use maker::{BackgroundMethod, CubeMaker};
