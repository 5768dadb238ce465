//! A model parameter.

use super::kind::Declaration;
use crate::Result;
use crate::base::error::error;
use crate::base::unit::Unit;
use crate::files::table::{Meta, Value};

/// A named value with its unit, and what a fit needs to know of it. All numbers are in its unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    name: &'static str,
    value: f64,
    unit: Unit,
    /// From `unit` to the unit that the maths takes.
    factor: f64,
    error: Option<f64>,
    min: Option<f64>,
    max: Option<f64>,
    frozen: bool,
}

impl Parameter {
    pub(super) fn declared(&(name, value, unit, frozen): &Declaration) -> Self {
        Self {
            name,
            value,
            unit: Unit::known(unit),
            factor: 1.0,
            error: None,
            min: None,
            max: None,
            frozen,
        }
    }

    /// The name.
    pub fn name(&self) -> &'static str {
        self.name
    }

    /// The value.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The unit.
    pub fn unit(&self) -> &Unit {
        &self.unit
    }

    /// The 1σ error, if one is known.
    pub fn error(&self) -> Option<f64> {
        self.error
    }

    /// The lowest and the highest value that a fit may give.
    pub fn bounds(&self) -> (Option<f64>, Option<f64>) {
        (self.min, self.max)
    }

    /// Whether a fit leaves it alone.
    pub fn is_frozen(&self) -> bool {
        self.frozen
    }

    /// Sets the value.
    pub fn with_value(self, value: f64) -> Self {
        Self { value, ..self }
    }

    /// Sets the error.
    pub fn with_error(self, error: Option<f64>) -> Self {
        Self { error, ..self }
    }

    /// Sets the bounds.
    pub fn with_bounds(self, min: Option<f64>, max: Option<f64>) -> Self {
        Self { min, max, ..self }
    }

    /// Freezes or frees it.
    pub fn with_frozen(self, frozen: bool) -> Self {
        Self { frozen, ..self }
    }

    /// Converts the value, the error and the bounds to another unit.
    pub fn to_unit(self, unit: Unit) -> Result<Self> {
        let ratio = self.unit.factor_to(&unit)?;
        let [error, min, max] =
            [self.error, self.min, self.max].map(|number| Some(number? * ratio));
        Ok(Self {
            value: self.value * ratio,
            factor: self.factor / ratio,
            unit,
            error,
            min,
            max,
            ..self
        })
    }

    /// The value in the unit that the maths takes.
    pub(super) fn canonical(&self) -> f64 {
        self.value * self.factor
    }

    /// Whether the spectrum is proportional to it.
    pub(crate) fn is_linear(&self) -> bool {
        matches!(self.name, "amplitude" | "const" | "norm")
    }

    /// A change that bends the spectrum markedly, for a shape parameter that may be zero.
    pub(crate) fn typical_change(&self) -> f64 {
        match self.name {
            "lambda_" => 0.01 / self.factor,
            "index" | "index1" | "index2" | "alpha" | "beta" => 1.0 / self.factor,
            _ => 0.0,
        }
    }

    /// Takes what an entry of a model file states.
    pub(super) fn updated(mut self, entry: &Meta) -> Result<Self> {
        const KEYS: [&str; 13] = [
            "name",
            "value",
            "unit",
            "error",
            "min",
            "max",
            "frozen",
            "interp",
            "scale_method",
            "scale_transform",
            "is_norm",
            "link",
            "prior",
        ];
        if let Some((key, _)) =
            entry.iter().find(|(key, _)| !KEYS.iter().any(|known| known.eq_ignore_ascii_case(key)))
        {
            return Err(error!(Format, "'{key}' is not a key of a parameter";
                "use value, unit, error, min, max or frozen, and a point as the decimal mark"));
        }
        if let Some(text) = entry.text("unit") {
            let own = self.unit.clone();
            let wrong_kind =
                |error: crate::Error| error.with_remedy(format!("give it a unit like '{own}'"));
            self = self
                .to_unit(text.parse()?)
                .map_err(|_| wrong_kind(error!(Unit, "'{text}' is the wrong kind of unit")))?;
        }
        let finite =
            |key| Ok::<_, crate::Error>(entry.number(key)?.filter(|number| number.is_finite()));
        self.value = finite("value")?
            .ok_or_else(|| error!(Missing, "it has no finite value"; "add 'value:'"))?;
        (self.error, self.min, self.max) =
            (finite("error")?.filter(|&error| error > 0.0), finite("min")?, finite("max")?);
        if let Some(frozen) = entry.get("frozen") {
            self.frozen = frozen.as_bool().ok_or_else(
                || error!(Format, "frozen is not a logical value"; "write true or false"),
            )?;
        }
        Ok(self)
    }

    pub(super) fn to_entry(&self) -> Value {
        let mut entry = Meta::new()
            .with("name", self.name)
            .with("value", self.value)
            .with("unit", self.unit.to_string());
        for (key, number) in [("error", self.error), ("min", self.min), ("max", self.max)] {
            number.into_iter().for_each(|number| entry.set(key, number));
        }
        entry.with("frozen", self.frozen).into()
    }
}
