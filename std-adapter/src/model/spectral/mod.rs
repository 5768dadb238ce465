//! Spectra with named parameters: a tree whose leaves are formulas and tables.

mod absorption;
mod entry;
mod function;
mod leaf;
mod parametric;
mod tree;

pub(super) use absorption::SharedTable;
pub use function::SpectralFunction;
pub(super) use leaf::Table;
pub use parametric::ParametricModel;
pub use tree::{MAX_COMPOUND_DEPTH, Operator};
