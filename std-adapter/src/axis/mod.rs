//! Axes on the heap, built on the core's axis maths.

mod energy;

pub use energy::{EnergyAxis, energy_axis, parse_energy_axis};
pub use gammakit_core::axis::{NodeType, Scale};

use gammakit_core::buffer::Collect;

/// The buffer that puts a core result in a `Vec`.
pub(crate) fn heap<T>() -> Collect<Vec<T>> {
    Collect::new()
}
