//! Spectra of one sky region, on buffers that the caller owns.

mod counts;
mod dispersion;
mod on_off;

pub use counts::Spectrum;
pub use dispersion::DispersionMatrix;
pub use on_off::{OnOffBin, OnOffSpectrum};

use crate::axis::EnergyAxis;
use crate::real::nearly_equal;
use crate::{Error, Real, Result};
use core::ops::Range;

/// The bins of `fine` that make up each bin of `coarse`, whose edges must be among its own.
fn merged_bins<'a, T: Real>(
    fine: &'a EnergyAxis<&[T]>,
    coarse: &'a [T],
) -> Result<impl Iterator<Item = Range<usize>> + 'a> {
    let fine = fine.axis_tev();
    let shared = |&edge: &T| {
        fine.edge(fine.nearest_edge(edge)).is_some_and(|nearest| nearly_equal(nearest, edge))
    };
    if coarse.iter().all(shared) { Ok(fine.group(coarse)) } else { Err(Error::AxisMismatch) }
}

fn same_axis<T: Real>(a: EnergyAxis<&[T]>, b: EnergyAxis<&[T]>) -> Result<()> {
    if a.axis_tev().is_close(b.axis_tev()) { Ok(()) } else { Err(Error::AxisMismatch) }
}
