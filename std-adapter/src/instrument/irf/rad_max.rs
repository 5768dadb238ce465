//! The directional cut of a point-like response.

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
        reader.read(&RAD_MAX_2D).map(|[grid]| Self(Cut::Table(grid)))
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
    /// The first energy is 0.
    pub(crate) fn steps(&self, offset: Angle) -> Vec<(Energy, Angle)> {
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

    /// The radius at a reconstructed energy; `None` outside the table.
    pub fn evaluate(&self, energy: Energy, offset: Angle) -> Option<Angle> {
        match &self.0 {
            Cut::Fixed(radius) => Some(*radius),
            Cut::Table(grid) => Some(Angle::from_deg(
                grid.linear(grid.bracket(0, offset.deg())?, grid.bracket(1, energy.tev())?),
            )),
        }
    }
}
