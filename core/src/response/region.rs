//! The response of one region at one offset.

use super::BinRates;
use crate::axis::EnergyAxis;
use crate::buffer::Buffer;
use crate::error::{non_negative, same_length};
use crate::model::SpectralModel;
use crate::quantity::Angle;
use crate::spectrum::DispersionMatrix;
use crate::{Real, Result};
use core::ops::Deref;

/// An instrument's response in an on region: its area in true energy, its dispersion, and the
/// background and radius in reconstructed energy.
///
/// `S` stores numbers, and `O` the per-bin values that may be unknown.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct RegionResponse<S, O> {
    energy_true: EnergyAxis<S>,
    energy: EnergyAxis<S>,
    area_cm2: S,
    dispersion: DispersionMatrix<S>,
    background: O,
    on_radius_deg: O,
}

impl<T: Real, S: Deref<Target = [T]>, O: Deref<Target = [Option<T>]>> RegionResponse<S, O> {
    /// Checks that the parts fit each other.
    ///
    /// `area_cm2` is the effective area times the containment, in each true bin. `background` (in
    /// counts per second of live time) and `on_radius_deg` are per reconstructed bin.
    pub fn new(
        energy_true: EnergyAxis<S>,
        energy: EnergyAxis<S>,
        area_cm2: S,
        dispersion: DispersionMatrix<S>,
        background: O,
        on_radius_deg: O,
    ) -> Result<Self> {
        same_length(energy_true.nbin(), area_cm2.len())?;
        same_length(energy_true.nbin(), dispersion.n_true())?;
        same_length(energy.nbin(), dispersion.n_reco())?;
        same_length(energy.nbin(), background.len())?;
        same_length(energy.nbin(), on_radius_deg.len())?;
        area_cm2.iter().try_for_each(|&area| non_negative(area, "an effective area"))?;
        background
            .iter()
            .flatten()
            .try_for_each(|&rate| non_negative(rate, "a background rate"))?;
        on_radius_deg.iter().flatten().try_for_each(|&deg| non_negative(deg, "an on radius"))?;
        Ok(Self { energy_true, energy, area_cm2, dispersion, background, on_radius_deg })
    }

    /// The true energy axis.
    pub fn energy_true(&self) -> &EnergyAxis<S> {
        &self.energy_true
    }

    /// The reconstructed energy axis.
    pub fn energy(&self) -> &EnergyAxis<S> {
        &self.energy
    }

    /// The effective area times the containment in each true bin.
    pub fn area_cm2(&self) -> &[T] {
        &self.area_cm2
    }

    /// The dispersion matrix.
    pub fn dispersion(&self) -> &DispersionMatrix<S> {
        &self.dispersion
    }

    /// Background counts per second of live time in each reconstructed bin.
    pub fn background(&self) -> &[Option<T>] {
        &self.background
    }

    /// The on region's radius in each reconstructed bin.
    pub fn on_radius_deg(&self) -> &[Option<T>] {
        &self.on_radius_deg
    }

    /// Integrates a spectrum over each true bin, and folds it through area and dispersion.
    pub fn rates<B: Buffer<BinRates<T>>>(
        &self,
        model: &impl SpectralModel<T>,
        buffer: B,
    ) -> Result<B::Filled> {
        let mut edges = self.energy.bins();
        let mut bins = buffer.store(self.energy.nbin(), |index| {
            let (e_min, e_max) = edges.next().unwrap_or_default();
            let background = self.background.get(index).copied().flatten();
            let on_radius = self.on_radius_deg.get(index).copied().flatten().map(Angle::from_deg);
            BinRates { e_min, e_max, signal: T::ZERO, background, on_radius }
        })?;
        let true_bins = self.energy_true.bins().zip(self.area_cm2.iter());
        for (((low, high), &area), row) in true_bins.zip(self.dispersion.rows()) {
            if area > T::ZERO {
                let rate = area * model.integral(low, high).per_cm2_s();
                BinRates::add_signal(&mut bins, rate, row.iter().copied());
            }
        }
        BinRates::check_signal(&bins)?;
        Ok(bins)
    }
}
