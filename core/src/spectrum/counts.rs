//! One value per energy bin.

use super::{DispersionMatrix, merged_bins, same_axis};
use crate::axis::EnergyAxis;
use crate::buffer::Buffer;
use crate::error::same_length;
use crate::model::SpectralModel;
use crate::quantity::Energy;
use crate::{Real, Result};
use core::ops::{Deref, DerefMut};

/// Counts, or any other additive value, in energy bins. `A` stores the edges and `V` the values.
///
/// An `f32` stops counting at 2²⁴ per bin; for an endless stream use the monitor's whole numbers.
///
/// ```
/// use gammakit_core::{axis::EnergyAxis, heapless::Vec, quantity::Energy, spectrum::Spectrum};
///
/// let axis = EnergyAxis::from_edges_tev(&[1.0_f32, 3.0, 10.0][..])?;
/// let mut counts = Spectrum::zeros(axis, Vec::<f32, 2>::new())?;
/// assert_eq!(counts.fill(Energy::from_tev(5.0)), Some(1));
/// assert_eq!(counts.values(), [0.0, 1.0]);
/// # Ok::<(), gammakit_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Spectrum<A, V> {
    axis: EnergyAxis<A>,
    values: V,
}

impl<T: Real, A: Deref<Target = [T]>, V: Deref<Target = [T]>> Spectrum<A, V> {
    /// From one value per bin.
    pub fn new(axis: EnergyAxis<A>, values: V) -> Result<Self> {
        same_length(axis.nbin(), values.len())?;
        Ok(Self { axis, values })
    }

    /// An empty spectrum.
    pub fn zeros(axis: EnergyAxis<A>, buffer: impl Buffer<T, Filled = V>) -> Result<Self> {
        Ok(Self { values: buffer.store(axis.nbin(), |_| T::ZERO)?, axis })
    }

    /// A model's photon flux in each bin, in cm⁻² s⁻¹.
    pub fn from_model(
        axis: EnergyAxis<A>,
        model: &impl SpectralModel<T>,
        buffer: impl Buffer<T, Filled = V>,
    ) -> Result<Self> {
        let values = {
            let mut fluxes = axis.bins().map(|(low, high)| model.integral(low, high).per_cm2_s());
            buffer.store(axis.nbin(), |_| fluxes.next().unwrap_or_default())?
        };
        Ok(Self { axis, values })
    }

    /// The energy axis.
    pub fn axis(&self) -> &EnergyAxis<A> {
        &self.axis
    }

    /// The values.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// The sum over all bins.
    pub fn sum(&self) -> T {
        self.values.iter().copied().sum()
    }

    /// Sums into wider bins. Each edge of `axis` must be one of this spectrum's.
    pub fn rebin<R: Deref<Target = [T]>, B: Buffer<T>>(
        &self,
        axis: EnergyAxis<R>,
        buffer: B,
    ) -> Result<Spectrum<R, B::Filled>> {
        let values = {
            let fine = self.axis.view();
            let mut groups = merged_bins(&fine, axis.edges_tev())?;
            let mut next =
                || groups.next().and_then(|bins| self.values.get(bins)).unwrap_or_default();
            buffer.store(axis.nbin(), |_| next().iter().copied().sum())?
        };
        Ok(Spectrum { axis, values })
    }

    /// Folds this spectrum of true energy through a matrix, onto the reconstructed `axis`.
    pub fn fold<R: Deref<Target = [T]>, B: Buffer<T>>(
        &self,
        matrix: &DispersionMatrix<impl Deref<Target = [T]>>,
        axis: EnergyAxis<R>,
        buffer: B,
    ) -> Result<Spectrum<R, B::Filled>> {
        let mut folded = Spectrum::zeros(axis, buffer)?;
        matrix.fold(&self.values, &mut folded.values)?;
        Ok(folded)
    }
}

impl<T: Real, A: Deref<Target = [T]>, V: DerefMut<Target = [T]>> Spectrum<A, V> {
    /// The values, to change.
    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.values
    }

    /// Counts one event, and gives its bin; `None` if it is off the axis or NaN.
    pub fn fill(&mut self, energy: Energy<T>) -> Option<usize> {
        self.fill_weighted(energy, T::ONE)
    }

    /// Adds a weight at an energy, and gives its bin; `None` if it is off the axis or either is NaN.
    pub fn fill_weighted(&mut self, energy: Energy<T>, weight: T) -> Option<usize> {
        let index = self.axis.bin_index(energy).filter(|_| weight.is_finite())?;
        *self.values.get_mut(index)? += weight;
        Some(index)
    }

    /// Adds another spectrum on the same axis.
    pub fn stack(
        &mut self,
        other: &Spectrum<impl Deref<Target = [T]>, impl Deref<Target = [T]>>,
    ) -> Result<()> {
        same_axis(self.axis.view(), other.axis.view())?;
        self.values.iter_mut().zip(other.values()).for_each(|(sum, &value)| *sum += value);
        Ok(())
    }

    /// Sets to zero the bins whose `keep` is false.
    pub fn mask(&mut self, keep: &[bool]) -> Result<()> {
        same_length(self.values.len(), keep.len())?;
        let dropped = self.values.iter_mut().zip(keep).filter(|(_, keep)| !**keep);
        dropped.for_each(|(value, _)| *value = T::ZERO);
        Ok(())
    }
}
