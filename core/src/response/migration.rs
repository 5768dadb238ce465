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
#[inline(always)]
pub fn migration_row<T: Real>(
    migra_edges: &[T],
    weights: &[T],
    e_true: Energy<T>,
    reco: &EnergyAxis<impl Deref<Target = [T]>>,
    row: &mut [T],
) -> Result<()> {
    same_length(migra_edges.len(), weights.len() + 1)?;
    same_length(reco.nbin(), row.len())?;
    let [lowest, highest] =
        [migra_edges.first(), migra_edges.last()].map(|edge| edge.copied().unwrap_or_default());
    let (per_tev, bins_per_migra) =
        (T::ONE / e_true.tev(), T::of_usize(weights.len()) / (highest - lowest));
    // Where a reconstructed edge falls: its migra bin, and the part of that bin's weight below it.
    let locate = |edge: Energy<T>| {
        let migra = edge.tev() * per_tev;
        if migra <= lowest || migra >= highest {
            return (if migra <= lowest { 0 } else { weights.len() }, T::ZERO);
        }
        let within = |bin: usize| match (migra_edges.get(bin..)?, weights.get(bin)?) {
            (&[low, high, ..], &weight) if low <= migra && migra < high => {
                Some((bin, weight * (migra - low) / (high - low)))
            }
            _ => None,
        };
        // Most tables have even bins, and need no search.
        let searched =
            || within(migra_edges.partition_point(|&edge| edge <= migra).saturating_sub(1));
        within(((migra - lowest) * bins_per_migra).to_usize()).or_else(searched).unwrap_or_default()
    };
    // Summing each stretch by itself keeps the digits of the far tails.
    let between = |from: (usize, T), to: (usize, T)| match weights.get(from.0..to.0) {
        Some(whole_bins @ [_, ..]) => sum(whole_bins) - from.1 + to.1,
        _ => to.1 - from.1,
    };
    let mut lower = locate(reco.bounds().0);
    let mut total = between((0, T::ZERO), lower);
    for (chance, (_, edge)) in row.iter_mut().zip(reco.bins()) {
        let upper = locate(edge);
        *chance = between(lower, upper).max(T::ZERO);
        (total, lower) = (total + *chance, upper);
    }
    total += between(lower, (weights.len(), T::ZERO));
    let scale = if total > T::ZERO { T::ONE / total } else { T::ZERO };
    row.iter_mut().for_each(|chance| *chance *= scale);
    Ok(())
}

/// A sum in eight independent lanes, which the compiler turns into vector instructions.
#[inline(always)]
fn sum<T: Real>(values: &[T]) -> T {
    let (blocks, rest) = values.as_chunks::<8>();
    let mut lanes = [T::ZERO; 8];
    for block in blocks {
        lanes.iter_mut().zip(block).for_each(|(lane, &value)| *lane += value);
    }
    let [a, b, c, d, e, f, g, h] = lanes;
    ((a + e) + (c + g)) + ((b + f) + (d + h)) + rest.iter().copied().sum()
}
