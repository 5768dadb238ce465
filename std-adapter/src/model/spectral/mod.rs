//! Spectra with named parameters: a tree whose leaves are formulas and tables.

mod absorption;
mod entry;
mod leaf;
mod parametric;
mod tree;

pub(super) use absorption::SharedTable;
pub(super) use leaf::Table;
pub use parametric::ParametricModel;
pub use tree::{MAX_COMPOUND_DEPTH, Operator};
