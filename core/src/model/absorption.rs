//! Absorption on the extragalactic background light.

use super::formula::{Dual, Moment, Scalar};
use super::{SpectralModel, quadrature};
use crate::axis::{Axis, Scale};
use crate::error::{finite, require, same_length};
use crate::quantity::{Dnde, Energy, EnergyFlux, Flux};
use crate::{Real, Result};
use core::ops::Deref;

/// Optical depths τ by redshift and energy. A fraction `exp(−τ)` of the photons arrives.
///
/// τ is interpolated linearly in redshift, from 0 at a redshift of 0, and in log energy. As in Gammapy
/// it is continued beyond the table's energies, and is never negative. Firmware that watches one
/// source needs one row.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct AbsorptionTable<S> {
    redshifts: Axis<S>,
    energies: Axis<S>,
    depths: S,
}

impl<T: Real, S: Deref<Target = [T]>> AbsorptionTable<S> {
    /// From one or more rising redshifts, two or more rising energies in TeV, and for each redshift
    /// in turn the finite optical depth at each energy.
    pub fn new(redshifts: S, energies_tev: S, optical_depths: S) -> Result<Self> {
        require(energies_tev.len() >= 2, "an absorption table", "two or more energies")?;
        same_length(redshifts.len().saturating_mul(energies_tev.len()), optical_depths.len())?;
        optical_depths.iter().try_for_each(|&depth| finite(depth, "an optical depth"))?;
        Ok(Self {
            redshifts: Axis::from_centers(redshifts, Scale::Lin)?,
            energies: Axis::from_centers(energies_tev, Scale::Log)?,
            depths: optical_depths,
        })
    }

    /// The redshifts.
    pub fn redshifts(&self) -> &[T] {
        self.redshifts.nodes()
    }

    /// The energies in TeV.
    pub fn energies_tev(&self) -> &[T] {
        self.energies.nodes()
    }

    /// The optical depth; `None` for a redshift that is negative or beyond the table.
    pub fn optical_depth(&self, redshift: T, energy: Energy<T>) -> Option<T> {
        self.covers(redshift).then(|| self.depth(redshift, energy.tev()))
    }

    /// The same, and its derivative with respect to the redshift.
    pub fn optical_depth_and_slope(&self, redshift: T, energy: Energy<T>) -> Option<(T, T)> {
        let [variable] = Dual::variables([redshift]);
        let depth = self.covers(redshift).then(|| self.depth(variable, energy.tev()))?;
        let [slope] = depth.gradient();
        Some((depth.value(), slope))
    }

    /// Allows for tables that store their redshifts in `f32`.
    fn covers(&self, redshift: T) -> bool {
        let (slack, nodes) = (T::of(1e-6) * Real::abs(redshift), self.redshifts());
        redshift.is_finite()
            && redshift >= T::ZERO
            && nodes.last().is_some_and(|&last| redshift - slack <= last)
    }

    fn depth<Z: Scalar<T>>(&self, redshift: Z, tev: T) -> Z {
        let (bracket, nodes) = (self.energies.extrapolating_bracket(tev), self.redshifts());
        let in_row = |row: usize| {
            let start = row.saturating_mul(self.energies_tev().len());
            let cell = |column: usize| self.depths.get(start.saturating_add(column)).copied();
            bracket.linear(|column| cell(column).unwrap_or_default())
        };

        let above = nodes.partition_point(|&node| node <= redshift.value());
        let row = above.saturating_sub(1).min(nodes.len().saturating_sub(2));
        let nearer = in_row(row);
        let depth = match nodes.get(row..) {
            Some(&[first, ..]) if redshift.value() < first => redshift * (nearer / first),
            Some(&[low, high, ..]) => {
                (redshift - low) * ((in_row(row + 1) - nearer) / (high - low)) + nearer
            }
            _ => Z::constant(nearer),
        };
        if depth.value() < T::ZERO { Z::constant(T::ZERO) } else { depth }
    }
}

/// A spectrum as it arrives from a redshift.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Absorbed<M, S, T = f64> {
    intrinsic: M,
    table: AbsorptionTable<S>,
    redshift: T,
}

impl<T: Real, M: SpectralModel<T>, S: Deref<Target = [T]>> Absorbed<M, S, T> {
    /// From a smooth spectrum before absorption, and a redshift that the table covers.
    pub fn new(intrinsic: M, table: AbsorptionTable<S>, redshift: T) -> Result<Self> {
        require(
            table.covers(redshift),
            "redshift",
            "between 0 and the last of the absorption table",
        )?;
        Ok(Self { intrinsic, table, redshift })
    }

    fn moment(&self, moment: Moment, e_min: Energy<T>, e_max: Energy<T>) -> T {
        let nodes = self.table.energies_tev();
        let above = nodes.iter().skip(nodes.partition_point(|&tev| tev <= e_min.tev()));
        let cuts = above.copied().take_while(|&tev| tev < e_max.tev());
        let dnde = |tev| self.dnde(Energy::from_tev(tev)).per_cm2_s_tev();
        quadrature::moment(moment, dnde, (e_min.tev(), e_max.tev()), cuts)
    }
}

impl<T: Real, M: SpectralModel<T>, S: Deref<Target = [T]>> SpectralModel<T> for Absorbed<M, S, T> {
    fn dnde(&self, energy: Energy<T>) -> Dnde<T> {
        self.intrinsic.dnde(energy) * Real::exp(-self.table.depth(self.redshift, energy.tev()))
    }

    fn integral(&self, e_min: Energy<T>, e_max: Energy<T>) -> Flux<T> {
        Flux::from_per_cm2_s(self.moment(Moment::Flux, e_min, e_max))
    }

    fn energy_flux(&self, e_min: Energy<T>, e_max: Energy<T>) -> EnergyFlux<T> {
        EnergyFlux::from_tev_per_cm2_s(self.moment(Moment::EnergyFlux, e_min, e_max))
    }
}
