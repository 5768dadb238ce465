//! The energy dispersion over the sky.

use super::sky_table::SkyTable;
use crate::Result;
use crate::base::limits::array_len;
use crate::geometry::axis::{EnergyAxis, MapAxis};
use crate::geometry::region::Region;
use crate::geometry::sky::SkyCoord;
use crate::map::{AnyGeom, Geom, Map, RegionGeom};
use gammakit_core::spectrum::DispersionMatrix;

/// A dispersion matrix for each of some coarse pixels: Gammapy's `EDispKernelMap`.
#[derive(Clone, Debug, PartialEq)]
pub struct DispersionMap {
    pub(super) table: SkyTable,
    energy: EnergyAxis,
    energy_true: EnergyAxis,
}

impl DispersionMap {
    /// From probabilities on a WCS or a region, with the axes `energy`, then `energy_true`.
    pub fn new<G: Geom>(map: Map<G, f32>) -> Result<Self> {
        let map: Map<AnyGeom, f32> = map.into_kind()?;
        check_axes(map.geom(), "energy")?;
        Self::from_table(SkyTable::new(map)?)
    }

    /// From a map of matrices, or of densities over `migra` for these reconstructed bins.
    pub fn from_either(map: Map<AnyGeom, f32>, energy: &EnergyAxis) -> Result<Self> {
        match map.geom().axes().index("migra") {
            Ok(_) => Self::from_migration(map, energy),
            Err(_) => Self::new(map),
        }
    }

    /// From densities with the axes `migra`, then `energy_true` (Gammapy's `EDispMap`), for these
    /// reconstructed bins.
    pub fn from_migration<G: Geom>(map: Map<G, f32>, energy: &EnergyAxis) -> Result<Self> {
        let map: Map<AnyGeom, f32> = map.into_kind()?;
        check_axes(map.geom(), "migra")?;
        let densities = SkyTable::new(map)?;
        let ratios = densities.axis(0).edges();
        let true_centers = log_centers_tev(&densities.axis(1).to_energy_axis()?);

        let to_matrix = |_: usize, table: &[f32]| {
            let mut matrix = Vec::new();
            for (density, e_true) in table.chunks(ratios.len() - 1).zip(&true_centers) {
                matrix.extend(energy.edges_tev().windows(2).map(|bin| {
                    let shares = ratios.windows(2).zip(density).map(|(ratio, &density)| {
                        overlap(ratio, &[bin[0] / e_true, bin[1] / e_true]) * f64::from(density)
                    });
                    shares.sum::<f64>()
                }));
            }
            matrix
        };
        let axes = [MapAxis::from(energy.clone()), densities.axis(1).clone()];
        Self::from_table(densities.transformed(axes, to_matrix)?)
    }

    /// One matrix for the whole sky.
    pub fn uniform(
        energy_true: &EnergyAxis,
        energy: &EnergyAxis,
        matrix: &DispersionMatrix<Vec<f64>>,
    ) -> Result<Self> {
        if (matrix.n_true(), matrix.n_reco()) != (energy_true.nbin(), energy.nbin()) {
            return Err(error!(
                Mismatch,
                "a matrix of {} true by {} reconstructed bins does not fit \
                 axes of {} and {}",
                matrix.n_true(),
                matrix.n_reco(),
                energy_true.nbin(),
                energy.nbin()
            ));
        }
        let true_axis = MapAxis::from(energy_true.clone()).with_name("energy_true");
        let geom = whole_sky().to_cube([MapAxis::from(energy.clone()), true_axis])?;
        Self::new(Map::from_vec(geom, matrix.values().iter().map(|&p| p as f32).collect())?)
    }

    pub(super) fn from_table(table: SkyTable) -> Result<Self> {
        let (energy, energy_true) =
            (table.axis(0).to_energy_axis()?, table.axis(1).to_energy_axis()?);
        Ok(Self { table, energy, energy_true })
    }

    /// The probabilities.
    pub fn map(&self) -> &Map<AnyGeom, f32> {
        self.table.map()
    }

    /// The reconstructed bins.
    pub fn energy_axis(&self) -> &EnergyAxis {
        &self.energy
    }

    /// The true bins.
    pub fn energy_true_axis(&self) -> &EnergyAxis {
        &self.energy_true
    }

    /// The matrix at a position, interpolated linearly between the pixels that have one.
    pub fn at(&self, position: SkyCoord) -> Result<DispersionMatrix<Vec<f64>>> {
        let values = self.table.at(position).ok_or_else(|| {
            error!(Missing, "its energy dispersion is empty everywhere")
                .with_remedy("make it again, with true energies that cover the reconstructed ones")
        })?;
        Ok(DispersionMatrix::new(self.energy_true.nbin(), self.energy.nbin(), values)?)
    }
}

fn check_axes(geom: &AnyGeom, first: &str) -> Result<()> {
    let names = geom.axes().names();
    if names != [first, "energy_true"] {
        return Err(error!(Format, "the dispersion has the axes {names:?}")
            .with_remedy(format!("give it {first}, then energy_true")));
    }
    geom.axes().iter().try_for_each(|axis| axis.as_numeric().map(drop))
}

/// The geometry of a response that is the same everywhere.
pub(super) fn whole_sky() -> RegionGeom {
    RegionGeom::new(Region::all_sky())
}

pub(super) fn log_centers_tev(axis: &EnergyAxis) -> Vec<f64> {
    axis.edges_tev().windows(2).map(|bin| (bin[0] * bin[1]).sqrt()).collect()
}

/// The length that two intervals share.
fn overlap(first: &[f64], second: &[f64]) -> f64 {
    (first[1].min(second[1]) - first[0].max(second[0])).max(0.0)
}

/// Shares each true bin among the reconstructed bins that it overlaps, by width.
pub(super) fn perfect(
    energy_true: &EnergyAxis,
    energy: &EnergyAxis,
) -> Result<DispersionMatrix<Vec<f64>>> {
    let mut values = Vec::with_capacity(array_len(&[energy_true.nbin(), energy.nbin()])?);
    for from in energy_true.edges_tev().windows(2) {
        let share = |to: &[f64]| overlap(from, to) / (from[1] - from[0]);
        values.extend(energy.edges_tev().windows(2).map(share));
    }
    Ok(DispersionMatrix::new(energy_true.nbin(), energy.nbin(), values)?)
}
