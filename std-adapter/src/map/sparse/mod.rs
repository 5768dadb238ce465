//! Arrays and maps that store only the values that were set.

mod array;
mod map;

pub use array::SparseArray;
pub use map::SparseMap;
