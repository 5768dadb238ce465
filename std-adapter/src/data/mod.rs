//! Reduced data, and its making from events.

pub mod cube;
pub mod dataset;
mod event_class;
pub mod extract;
pub mod flux_points;
pub(crate) mod repeats;
mod stacked_times;
pub(crate) mod survey;

/// Whether the bins that lack a response are worth a warning: over a quarter of the safe ones.
/// Tables end somewhere, and the rim of the field or of the energies costs no result.
fn is_much_lost(n_lost: usize, n_safe: usize) -> bool {
    4 * n_lost > n_safe
}
