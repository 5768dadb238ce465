//! The directional cut of a point-like response.

use super::cells::Coverage;
use super::grid::Grid;
use super::grid_file::{GridReader, to_table};
use super::layout::RAD_MAX_2D;
use crate::files::table::Table;
use crate::{Angle, Energy, Result};

/// The radius within which a point-like response counted its events.
#[derive(Clone, Debug, PartialEq)]
pub struct RadMax(Cut);

#[derive(Clone, Debug, PartialEq)]
enum Cut {
    Fixed(Angle),
    Table(Grid),
}

impl RadMax {
    pub(super) fn fixed(radius: Angle) -> Self {
        Self(Cut::Fixed(radius))
    }

    pub(super) fn read(reader: &mut GridReader<'_>) -> Result<Self> {
        let [mut grid] = reader.read(&RAD_MAX_2D)?;
        for (radius, filled) in grid.values.iter_mut().zip(&mut grid.filled) {
            *filled = *radius > 0.0 && f64::from(*radius) * grid.factor <= 180.0;
            *radius = if *filled { *radius } else { 0.0 };
        }
        Ok(Self(Cut::Table(grid)))
    }

    pub(super) fn grid(&self) -> Option<&Grid> {
        if let Cut::Table(grid) = &self.0 { Some(grid) } else { None }
    }

    pub(super) fn to_table(&self) -> Option<Result<Table>> {
        self.grid().map(|grid| to_table(&RAD_MAX_2D, RAD_MAX_2D.values.iter().zip([grid])))
    }

    /// The one radius of a `RAD_MAX` keyword; `None` for a table.
    pub fn fixed_radius(&self) -> Option<Angle> {
        if let Cut::Fixed(radius) = self.0 { Some(radius) } else { None }
    }

    /// The cuts as they were applied to events: from each energy on, the radius of the nearest cell.
    /// The first energy is 0. An empty cell has the radius of the nearest filled one, or 0.
    pub(crate) fn steps(&self, offset: Angle) -> Vec<(Energy, Angle)> {
        let stored = self.stored_steps(offset);
        let held = |step: usize| {
            let filled = (0..stored.len()).filter(|&other| stored[other].1 > Angle::ZERO);
            filled
                .min_by_key(|other| other.abs_diff(step))
                .map_or(Angle::ZERO, |other| stored[other].1)
        };
        let radius =
            |step: usize| if stored[step].1 > Angle::ZERO { stored[step].1 } else { held(step) };
        (0..stored.len()).map(|step| (stored[step].0, radius(step))).collect()
    }

    /// Whether no step between two energies is that of an empty cell.
    pub(super) fn covers(&self, e_min: Energy, e_max: Energy, offset: Angle) -> bool {
        let steps = self.stored_steps(offset);
        // A step that the bin enters only by the rounding of an edge does not count.
        let first = steps.partition_point(|step| step.0 <= e_min * 1.001).saturating_sub(1);
        let last = steps.partition_point(|step| step.0 < e_max * 0.999).max(first + 1);
        steps[first..last].iter().all(|step| step.1 > Angle::ZERO)
    }

    fn stored_steps(&self, offset: Angle) -> Vec<(Energy, Angle)> {
        let grid = match &self.0 {
            Cut::Fixed(radius) => return vec![(Energy::ZERO, *radius)],
            Cut::Table(grid) => grid,
        };
        let distances = grid.axes[0].centers().map(|center| (center - offset.deg()).abs());
        let nearest =
            distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |found| found.0);
        let centers: Vec<Energy> = grid.axes[1].centers().map(Energy::from_tev).collect();
        let starts = centers.windows(2).map(|pair| pair[0].log_center(pair[1]));
        let radius = |bin| Angle::from_deg(f64::from(grid.row(nearest, bin)[0]) * grid.factor);
        std::iter::once(Energy::ZERO).chain(starts).zip((0..centers.len()).map(radius)).collect()
    }

    /// The radius at a reconstructed energy; `None` outside the table, and in an empty cell.
    pub fn evaluate(&self, energy: Energy, offset: Angle) -> Option<Angle> {
        self.look_up(energy, offset).map(|found| found.0)
    }

    pub(super) fn look_up(&self, energy: Energy, offset: Angle) -> Option<(Angle, Coverage)> {
        match &self.0 {
            Cut::Fixed(radius) => Some((*radius, Coverage::Filled)),
            Cut::Table(grid) => {
                let stencil = grid.stencil(offset.deg(), energy.tev())?.known()?;
                Some((Angle::from_deg(stencil.value(grid)), stencil.coverage))
            }
        }
    }
}
