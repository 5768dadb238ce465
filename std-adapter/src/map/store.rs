//! Reading dense and sparse maps through the same code.

use super::{Element, SparseArray};
use crate::base::memory::prefetch;

/// A map's values by position in the data.
pub(super) trait Store: Copy + Sync {
    fn value(self, slot: usize) -> f64;

    /// Announces that a value will be needed soon.
    fn announce(self, _slot: usize) {}
}

impl<T: Element> Store for &[T] {
    #[inline(always)]
    fn value(self, slot: usize) -> f64 {
        self[slot].as_f64()
    }

    #[inline(always)]
    fn announce(self, slot: usize) {
        prefetch(self, slot);
    }
}

impl<T: Element> Store for &SparseArray<T> {
    fn value(self, slot: usize) -> f64 {
        self.at(slot).as_f64()
    }
}
