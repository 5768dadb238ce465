//! Cubes from event lists.

mod field;
mod maker;
mod radial;
mod reduction;
mod ring;
mod scaling;

pub use maker::{BackgroundMethod, CubeMaker};
