//! The columns that place a point, and the unit that has no fixed size.

use crate::Result;
use crate::files::table::Column;

pub(super) const ENERGIES: [&str; 3] = ["e_ref", "e_min", "e_max"];
pub(super) const DISTANCES: [&str; 3] = ["x_ref", "x_min", "x_max"];
pub(super) const TIMES: [&str; 3] = ["time", "time_min", "time_max"];
pub(super) const CRAB: &str = "Crab";
/// The columns in which a dataset of Gammapy's marks the rows to fit.
pub(super) const MASKS: [&str; 2] = ["mask_fit", "mask_safe"];

/// A direction along which points lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PointsAxis {
    /// The energy.
    Energy,
    /// The time of a light curve.
    Time,
    /// The distance along a flux profile.
    Distance,
}

impl PointsAxis {
    pub(super) const ALL: [Self; 3] = [Self::Energy, Self::Time, Self::Distance];

    /// The centre and the two edges.
    pub(crate) fn columns(self) -> [&'static str; 3] {
        match self {
            Self::Energy => ENERGIES,
            Self::Time => TIMES,
            Self::Distance => DISTANCES,
        }
    }

    pub(super) fn unit(self) -> &'static str {
        match self {
            Self::Energy => "TeV",
            Self::Time => "d",
            Self::Distance => "deg",
        }
    }
}

pub(super) fn is_in_crab(column: &Column) -> bool {
    column.unit_text() == CRAB
}

pub(super) fn refuse_crab(column: &Column) -> Result<()> {
    if is_in_crab(column) {
        Err(column.located(
            error!(Unit, "it is in Crab units, which have no one size")
                .with_remedy("name the Crab spectrum that they refer to")
                .with_setting("crab"),
        ))
    } else {
        Ok(())
    }
}
