//! The energy dispersion matrix.

use crate::error::{non_negative, require, same_length};
use crate::{Real, Result};
use core::ops::Deref;

/// The chance that an event from each true bin (a row) is reconstructed in each bin (a column).
///
/// A row sums to less than 1 where events leave the reconstructed range.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct DispersionMatrix<S> {
    n_true: usize,
    n_reco: usize,
    values: S,
}

impl<T: Real, S: Deref<Target = [T]>> DispersionMatrix<S> {
    /// From `n_true` rows of `n_reco` probabilities.
    pub fn new(n_true: usize, n_reco: usize, values: S) -> Result<Self> {
        require(n_true > 0 && n_reco > 0, "a dispersion matrix", "at least one bin by one")?;
        same_length(n_true.saturating_mul(n_reco), values.len())?;
        values.iter().try_for_each(|&value| non_negative(value, "a dispersion probability"))?;
        Ok(Self { n_true, n_reco, values })
    }

    /// The number of true bins.
    pub fn n_true(&self) -> usize {
        self.n_true
    }

    /// The number of reconstructed bins.
    pub fn n_reco(&self) -> usize {
        self.n_reco
    }

    /// All probabilities, row after row.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The rows, in rising true energy.
    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        self.values.chunks_exact(self.n_reco.max(1))
    }

    /// Spreads counts in true bins over the reconstructed bins, replacing what `reco` held.
    pub fn fold(&self, true_counts: &[T], reco: &mut [T]) -> Result<()> {
        same_length(self.n_true, true_counts.len())?;
        same_length(self.n_reco, reco.len())?;
        reco.fill(T::ZERO);
        for (row, &counts) in self.rows().zip(true_counts) {
            reco.iter_mut().zip(row).for_each(|(sum, &chance)| *sum += counts * chance);
        }
        Ok(())
    }
}
