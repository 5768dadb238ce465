//! What a model type says of each of its parameters.

use crate::error::{finite, positive};
use crate::{Real, Result};

/// A parameter's name, unit and defaults, and what a fit needs to know of it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Declaration {
    name: &'static str,
    value: f64,
    unit: &'static str,
    bounds: (Option<f64>, Option<f64>),
    typical_change: f64,
    is_frozen: bool,
    is_linear: bool,
    is_positive: bool,
}

impl Declaration {
    /// A free parameter with its default value, and the unit in which the formula takes it.
    pub const fn new(name: &'static str, value: f64, unit: &'static str) -> Self {
        Self {
            name,
            value,
            unit,
            bounds: (None, None),
            typical_change: 0.0,
            is_frozen: false,
            is_linear: false,
            is_positive: false,
        }
    }

    /// A fit leaves it alone by default.
    pub const fn frozen(self) -> Self {
        Self { is_frozen: true, ..self }
    }

    /// The formula is proportional to it, as to an amplitude.
    pub const fn linear(self) -> Self {
        Self { is_linear: true, ..self }
    }

    /// The formula needs it to be above zero.
    pub const fn positive(self) -> Self {
        Self { is_positive: true, ..self }
    }

    /// Sets the default bounds of a fit.
    pub const fn with_bounds(self, min: Option<f64>, max: Option<f64>) -> Self {
        Self { bounds: (min, max), ..self }
    }

    /// Sets a change that alters the formula markedly. A parameter that may be zero needs one;
    /// without it, a fit steps in proportion to the value.
    pub const fn with_typical_change(self, typical_change: f64) -> Self {
        Self { typical_change, ..self }
    }

    /// The name.
    pub const fn name(&self) -> &'static str {
        self.name
    }

    /// The default value.
    pub const fn value(&self) -> f64 {
        self.value
    }

    /// The unit in which the formula takes it.
    pub const fn unit(&self) -> &'static str {
        self.unit
    }

    /// The default bounds of a fit.
    pub const fn bounds(&self) -> (Option<f64>, Option<f64>) {
        self.bounds
    }

    /// A change that alters the formula markedly; 0 if none was set.
    pub const fn typical_change(&self) -> f64 {
        self.typical_change
    }

    /// Whether a fit leaves it alone by default.
    pub const fn is_frozen(&self) -> bool {
        self.is_frozen
    }

    /// Whether the formula is proportional to it.
    pub const fn is_linear(&self) -> bool {
        self.is_linear
    }

    /// Whether it must be above zero.
    pub const fn is_positive(&self) -> bool {
        self.is_positive
    }
}

/// What a parameter's value is checked against.
#[derive(Clone, Copy)]
pub(super) struct Domain {
    name: &'static str,
    is_positive: bool,
}

impl Domain {
    #[expect(clippy::indexing_slicing, reason = "the compiler runs it")]
    pub const fn of_each<const N: usize>(declarations: &[Declaration; N]) -> [Self; N] {
        let (mut domains, mut index) = ([Self { name: "", is_positive: false }; N], 0);
        while index < N {
            let Declaration { name, is_positive, .. } = declarations[index];
            domains[index] = Self { name, is_positive };
            index += 1;
        }
        domains
    }

    #[inline(never)]
    pub fn check_all<T: Real>(domains: &[Self], values: &[T]) -> Result<()> {
        domains.iter().zip(values).try_for_each(|(&Self { name, is_positive }, &value)| {
            if is_positive { positive(value, name) } else { finite(value, name) }
        })
    }
}

/// A pure number of order 1, such as an index.
pub(super) const fn number(name: &'static str, value: f64) -> Declaration {
    Declaration::new(name, value, "").with_typical_change(1.0)
}
