//! An instrument's figures of merit against energy.

use super::irf::Instrument;
use crate::core::sky::FovPosition;
use crate::files::table::{Column, Meta, Table};
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::{Angle, Energy, Result};

const BINS_PER_DECADE: f64 = 10.0;
/// The measured energies are looked at within this factor of the true one, in so many steps.
const MIGRATION_REACH: f64 = 20.0;
const MIGRATION_STEPS: usize = 1200;

impl Instrument {
    /// A row for each offset and energy, by default ten a decade over the effective area's table.
    ///
    /// The columns are `offset e_ref`, and those for which there is a table: `area`; the PSF's
    /// containment radii `r68 r95`; `rad_max`; the `bias` of the median measured energy and the
    /// `resolution`, which is half the central 68% interval, both relative to the true energy; and
    /// the `background` rate. The energy is the true one, but for `rad_max` and `background`. A cell
    /// is empty where the table is.
    pub fn performance(&self, offsets: &[Angle], energy: Option<&EnergyAxis>) -> Result<Table> {
        let axis = energy.map_or_else(|| self.usual_energies(), |axis| Ok(axis.clone()))?;
        let rows: Vec<(Energy, Angle)> = offsets
            .iter()
            .flat_map(|&offset| axis.centers().map(move |energy| (energy, offset)))
            .collect();
        let column = |name: &str, unit: &str, value: &dyn Fn(Energy, Angle) -> Option<f64>| {
            Column::from_options(name, rows.iter().map(|&(energy, offset)| value(energy, offset)))
                .with_unit(unit)
        };

        let mut columns = vec![
            column("offset", "deg", &|_, offset| Some(offset.deg())),
            column("e_ref", "TeV", &|energy, _| Some(energy.tev())),
        ];
        if let Ok(aeff) = self.aeff() {
            columns.push(column("area", "m2", &|energy, offset| {
                Some(aeff.evaluate(energy, offset)?.m2())
            }));
        }
        if let Ok(psf) = self.psf() {
            for (name, fraction) in [("r68", 0.68), ("r95", 0.95)] {
                columns.push(column(name, "deg", &|energy, offset| {
                    psf.containment_radius(fraction, energy, offset).map(Angle::deg)
                }));
            }
        }
        if let Ok(cut) = self.rad_max() {
            columns.push(column("rad_max", "deg", &|energy, offset| {
                cut.evaluate(energy, offset).map(Angle::deg)
            }));
        }
        if self.edisp().is_ok() {
            let spreads: Vec<_> = rows
                .iter()
                .map(|&(energy, offset)| self.migration_quantiles(energy, offset))
                .collect();
            let biases = spreads.iter().map(|spread| spread.map(|[_, median, _]| median - 1.0));
            let widths =
                spreads.iter().map(|spread| spread.map(|[low, _, high]| 0.5 * (high - low)));
            columns.extend([
                Column::from_options("bias", biases),
                Column::from_options("resolution", widths),
            ]);
        }
        if let Ok(background) = self.background() {
            columns.push(column("background", "s-1 TeV-1 sr-1", &|energy, offset| {
                background.evaluate(energy, FovPosition::new(Angle::ZERO, offset))
            }));
        }

        let mut meta = Meta::new().with("IRF", self.name());
        meta.merge(self.conventions());
        Ok(Table::of(columns).with_meta(meta))
    }

    fn usual_energies(&self) -> Result<EnergyAxis> {
        let range = self.aeff().map(|aeff| aeff.energy_range());
        let (low, high) = range
            .or_else(|_| self.background().map(|table| table.energy_range()))
            .map_err(|_| {
                error!(Missing, "{} has no effective area to take the energies from", self.name())
                    .with_remedy("give them")
                    .with_setting("energy")
            })?;
        energy_axis(low, high, ((high / low).log10() * BINS_PER_DECADE).ceil().max(1.0) as usize)
    }

    /// The 16%, 50% and 84% points of the measured over the true energy.
    fn migration_quantiles(&self, energy: Energy, offset: Angle) -> Option<[f64; 3]> {
        let around =
            |factor: f64, nbin| energy_axis(energy * factor.recip(), energy * factor, nbin).ok();
        let measured = around(MIGRATION_REACH, MIGRATION_STEPS)?;
        let matrix = self.edisp().ok()?.to_matrix(offset, &around(1.001, 1)?, &measured).ok()?;
        let chances = matrix.rows().next()?;
        let total: f64 = chances.iter().sum();
        let quantile = |fraction: f64| {
            let mut left = fraction * total;
            for (&chance, (low, high)) in chances.iter().zip(measured.bins()) {
                if chance > 0.0 && left <= chance {
                    return Some((low + (high - low) * (left / chance)) / energy);
                }
                left -= chance;
            }
            None
        };
        Some([quantile(0.158_655)?, quantile(0.5)?, quantile(0.841_345)?])
    }
}
