//! From a migration density to a row of the dispersion matrix.

use crate::axis::EnergyAxis;
use crate::error::same_length;
use crate::quantity::Energy;
use crate::{Real, Result};
use core::ops::Deref;

/// Fills `row` with the chance that an event at `e_true` is reconstructed in each bin of `reco`.
///
/// `weights` holds the density times the width of each bin of `migra_edges`, where
/// `migra = e_reco / e_true`. They are normalised and accumulated, and differences are taken at
/// the reconstructed edges. Beyond the `migra` range the accumulated chance is flat, and what falls
/// outside `reco` is lost. Without any weight the row is 0.
pub fn migration_row<T: Real>(
    migra_edges: &[T],
    weights: &[T],
    e_true: Energy<T>,
    reco: &EnergyAxis<impl Deref<Target = [T]>>,
    row: &mut [T],
) -> Result<()> {
    same_length(migra_edges.len(), weights.len() + 1)?;
    same_length(reco.nbin(), row.len())?;
    let total = sum(weights);
    let scale = if total > T::ZERO { T::ONE / total } else { T::ZERO };
    // Where a reconstructed edge falls: its migra bin, and the part of that bin's weight below it.
    let locate = |edge: Energy<T>| {
        let migra = edge / e_true;
        let Some(bin) = migra_edges.partition_point(|&own| own <= migra).checked_sub(1) else {
            return (0, T::ZERO);
        };
        match (migra_edges.get(bin..), weights.get(bin)) {
            (Some(&[low, high, ..]), Some(&weight)) => (bin, weight * (migra - low) / (high - low)),
            _ => (bin, T::ZERO),
        }
    };
    let mut lower = locate(reco.bounds().0);
    for (chance, (_, edge)) in row.iter_mut().zip(reco.bins()) {
        // Summing each stretch by itself keeps the digits of the far tails.
        let upper = locate(edge);
        let whole_bins = sum(weights.get(lower.0..upper.0).unwrap_or_default());
        *chance = ((whole_bins - lower.1 + upper.1) * scale).max(T::ZERO);
        lower = upper;
    }
    Ok(())
}

/// A sum in eight independent lanes, which the compiler turns into vector instructions.
fn sum<T: Real>(values: &[T]) -> T {
    let (blocks, rest) = values.as_chunks::<8>();
    let mut lanes = [T::ZERO; 8];
    for block in blocks {
        lanes.iter_mut().zip(block).for_each(|(lane, &value)| *lane += value);
    }
    let [a, b, c, d, e, f, g, h] = lanes;
    ((a + e) + (c + g)) + ((b + f) + (d + h)) + rest.iter().copied().sum()
}
