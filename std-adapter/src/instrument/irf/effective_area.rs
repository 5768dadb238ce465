//! The effective area.

use super::grid::Grid;
use super::grid_file::{GridReader, to_table};
use super::layout::AEFF_2D;
use crate::files::table::Table;
use crate::geometry::axis::EnergyAxis;
use crate::{Angle, Area, Energy, Result};

/// The collection area over true energy and offset.
#[derive(Clone, Debug, PartialEq)]
pub struct EffectiveArea {
    pub(super) grid: Grid,
    pub(super) thresholds: [Option<Energy>; 2],
}

const THRESHOLD_KEYS: [&str; 2] = ["LO_THRES", "HI_THRES"];

impl EffectiveArea {
    pub(super) fn read(reader: &mut GridReader<'_>) -> Result<Self> {
        let [grid] = reader.read(&AEFF_2D)?;
        let [low, high] = THRESHOLD_KEYS.map(|key| reader.hdu.header().number(key));
        Ok(Self { grid, thresholds: [low?, high?].map(|tev| tev.map(Energy::from_tev)) })
    }

    pub(super) fn to_table(&self) -> Result<Table> {
        let mut table = to_table(&AEFF_2D, AEFF_2D.values.iter().zip([&self.grid]))?;
        for (key, threshold) in THRESHOLD_KEYS.into_iter().zip(self.thresholds) {
            threshold.into_iter().for_each(|energy| table.meta_mut().set(key, energy.tev()));
        }
        Ok(table)
    }

    /// The area; `None` outside the table.
    pub fn evaluate(&self, energy_true: Energy, offset: Angle) -> Option<Area> {
        let (offset, energy) =
            (self.grid.bracket(0, offset.deg())?, self.grid.bracket(1, energy_true.tev())?);
        Some(Area::from_cm2(self.grid.linear(offset, energy)))
    }

    /// The offsets that the table covers.
    pub fn offset_range(&self) -> (Angle, Angle) {
        let (low, high) = self.grid.range(0);
        (Angle::from_deg(low.max(0.0)), Angle::from_deg(high))
    }

    /// The true energies that the table covers.
    pub fn energy_range(&self) -> (Energy, Energy) {
        let (low, high) = self.grid.range(1);
        (Energy::from_tev(low), Energy::from_tev(high))
    }

    /// The producer's safe range in *reconstructed* energy: `LO_THRES` and `HI_THRES`.
    pub fn safe_range(&self) -> (Option<Energy>, Option<Energy>) {
        self.thresholds.into()
    }

    /// The *true* energy from which the area is at least `fraction` of its largest on this axis.
    ///
    /// It is the lower edge of the first such bin, so that this bin is kept. `None` if there is no
    /// area on the axis.
    pub fn threshold(
        &self,
        energy_true: &EnergyAxis,
        offset: Angle,
        fraction: f64,
    ) -> Option<Energy> {
        let areas: Vec<f64> = energy_true
            .centers()
            .map(|energy| self.evaluate(energy, offset).map_or(0.0, Area::cm2))
            .collect();
        let least = fraction * areas.iter().copied().fold(0.0, f64::max);
        energy_true
            .bins()
            .zip(areas)
            .find(|&(_, area)| area > 0.0 && area >= least)
            .map(|((edge, _), _)| edge)
    }
}
