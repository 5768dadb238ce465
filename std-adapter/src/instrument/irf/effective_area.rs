//! The effective area.

use super::cells::Coverage;
use super::grid::Grid;
use super::grid_file::{GridReader, to_table};
use super::keywords::{THRESHOLD_KEYS, thresholds};
use super::layout::AEFF_2D;
use crate::files::table::Table;
use crate::{Angle, Area, Energy, Result};

/// The collection area over true energy and offset.
///
/// Zeros below the energy at which an offset's area reaches 1% of its largest are the instrument's
/// threshold. Any other zero is an empty cell, and so is a value that is not finite.
#[derive(Clone, Debug, PartialEq)]
pub struct EffectiveArea {
    pub(super) grid: Grid,
    pub(super) thresholds: [Option<Energy>; 2],
}

impl EffectiveArea {
    pub(super) fn read(reader: &mut GridReader<'_>) -> Result<Self> {
        let [mut grid] = reader.read(&AEFF_2D)?;
        let n_energies = grid.axes[1].nbin();
        for (areas, filled) in
            grid.values.chunks_mut(n_energies).zip(grid.filled.chunks_mut(n_energies))
        {
            let threshold = threshold_bin(areas);
            for (index, (area, filled)) in areas.iter_mut().zip(filled).enumerate() {
                *filled = is_positive(area) || index < threshold && area.is_finite();
                *area = if is_positive(area) { *area } else { 0.0 };
            }
        }
        Ok(Self { grid, thresholds: thresholds(reader.hdu.header())? })
    }

    pub(super) fn to_table(&self) -> Result<Table> {
        // An empty cell below the threshold would read back as a true 0.
        let mut grid = self.grid.clone();
        let n_energies = grid.axes[1].nbin();
        for (areas, filled) in
            grid.values.chunks_mut(n_energies).zip(self.grid.filled.chunks(n_energies))
        {
            let threshold = threshold_bin(areas);
            (0..threshold)
                .filter(|&index| !filled[index])
                .for_each(|index| areas[index] = f32::NAN);
        }
        let mut table = to_table(&AEFF_2D, AEFF_2D.values.iter().zip([&grid]))?;
        for (key, threshold) in THRESHOLD_KEYS.into_iter().zip(self.thresholds) {
            threshold.into_iter().for_each(|energy| table.meta_mut().set(key, energy.tev()));
        }
        Ok(table)
    }

    /// The area; `None` outside the table, and in an empty cell.
    pub fn evaluate(&self, energy_true: Energy, offset: Angle) -> Option<Area> {
        let stencil = self.grid.stencil(offset.deg(), energy_true.tev())?.known()?;
        Some(Area::from_cm2(stencil.value(&self.grid)))
    }

    /// The area in cm², which in an empty cell is only the nearest filled cell's. Outside the table
    /// it is 0.
    pub(crate) fn held(&self, energy_true: Energy, offset: Angle) -> (f64, Coverage) {
        let (grid, deg, tev) = (&self.grid, offset.deg(), energy_true.tev());
        let nearest = || {
            grid.bracket(0, deg)
                .and(grid.bracket(1, tev))
                .and_then(|_| grid.nearest_stencil(deg, tev))
        };
        let stencil = grid.stencil(deg, tev).or_else(nearest);
        stencil.map_or((0.0, Coverage::Filled), |stencil| (stencil.value(grid), stencil.coverage))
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
}

fn is_positive(area: &f32) -> bool {
    area.is_finite() && *area > 0.0
}

/// The first energy bin with 1% of an offset's largest area. Below it a simulation keeps so few
/// events that bins with none lie between bins with some.
fn threshold_bin(areas: &[f32]) -> usize {
    let largest = areas.iter().copied().filter(is_positive).fold(0.0, f32::max);
    areas.iter().position(|area| is_positive(area) && *area >= 0.01 * largest).unwrap_or(0)
}
