//! What kind of quantity a spectrum or a shape gives.

use crate::base::unit::Unit;
use std::ops::{Div, Mul};

/// The powers of cm⁻² s⁻¹ and of TeV⁻¹ in a unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Dimension {
    flux: i32,
    per_energy: i32,
}

impl Dimension {
    pub const NUMBER: Self = Self { flux: 0, per_energy: 0 };
    pub const FLUX: Self = Self { flux: 1, per_energy: 0 };
    /// Counts per energy: a spectrum that no exposure is applied to.
    pub const COUNTS: Self = Self { flux: 0, per_energy: 1 };
    pub const DNDE: Self = Self { flux: 1, per_energy: 1 };

    /// The dimension of a spectrum's unit, and the factor to the unit that formulas take.
    pub fn of(unit: &Unit) -> Option<(Self, f64)> {
        let fits = |dimension: Self| Some((dimension, unit.factor_to(&dimension.unit()).ok()?));
        [Self::DNDE, Self::NUMBER, Self::COUNTS].into_iter().find_map(fits)
    }

    pub fn unit(self) -> Unit {
        &Unit::known("cm-2 s-1").powi(self.flux) * &Unit::known("TeV-1").powi(self.per_energy)
    }
}

impl std::fmt::Display for Dimension {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if *self == Self::NUMBER {
            f.write_str("a pure number")
        } else {
            write!(f, "in {}", self.unit())
        }
    }
}

impl Mul for Dimension {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { flux: self.flux + other.flux, per_energy: self.per_energy + other.per_energy }
    }
}

impl Div for Dimension {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        Self { flux: self.flux - other.flux, per_energy: self.per_energy - other.per_energy }
    }
}
