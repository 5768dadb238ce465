//! A model parameter.

use super::Prior;
use super::dimension::Dimension;
use crate::Result;
use crate::base::unit::Unit;
use crate::core::model::formula::Declaration;
use crate::files::table::{Meta, find_name};

/// A named value with its unit, and what a fit needs to know of it. All numbers are in its unit.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameter {
    pub(super) declaration: Declaration,
    pub(super) value: f64,
    pub(super) unit: Unit,
    /// From `unit` to the unit that the formula takes.
    pub(super) factor: f64,
    /// What `unit` lacks of the declared one, if it is an amplitude that is no flux.
    pub(super) lacks: Dimension,
    pub(super) is_linear: bool,
    pub(super) error: Option<f64>,
    pub(super) min: Option<f64>,
    pub(super) max: Option<f64>,
    pub(super) frozen: bool,
    pub(super) link: Option<String>,
    pub(super) prior: Option<Prior>,
    /// Keys that steer only Gammapy's minimiser and scans, kept for writing.
    pub(super) hints: Meta,
}

impl Parameter {
    pub(super) fn declared(declaration: &Declaration) -> Result<Self> {
        let (min, max) = declaration.bounds();
        Ok(Self {
            declaration: *declaration,
            value: declaration.value(),
            unit: declaration.unit().parse()?,
            factor: 1.0,
            lacks: Dimension::NUMBER,
            is_linear: declaration.is_linear(),
            error: None,
            min,
            max,
            frozen: declaration.is_frozen(),
            link: None,
            prior: None,
            hints: Meta::new(),
        })
    }

    /// The name.
    pub fn name(&self) -> &'static str {
        self.declaration.name()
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

    /// Its link's label. To a fit, all parameters with one label are one.
    pub fn link(&self) -> Option<&str> {
        self.link.as_deref()
    }

    /// What is known of it before the data.
    pub fn prior(&self) -> Option<&Prior> {
        self.prior.as_ref()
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

    /// Sets the prior, whose numbers are in the parameter's unit.
    pub fn with_prior(self, prior: Option<Prior>) -> Self {
        Self { prior, ..self }
    }

    pub(crate) fn without_link(self) -> Self {
        Self { link: None, ..self }
    }

    /// Converts the value, the error, the bounds and the prior to another unit.
    pub fn to_unit(self, unit: Unit) -> Result<Self> {
        let ratio = self.unit.factor_to(&unit)?;
        let [error, min, max] =
            [self.error, self.min, self.max].map(|number| Some(number? * ratio));
        Ok(Self {
            value: self.value * ratio,
            factor: self.factor / ratio,
            prior: self.prior.map(|prior| prior.scaled(ratio)),
            unit,
            error,
            min,
            max,
            ..self
        })
    }

    /// From its unit to the one that the formula takes: TeV, degrees, days and so on.
    pub(crate) fn factor(&self) -> f64 {
        self.factor
    }

    /// Whether the model is a constant plus a multiple of it.
    pub(crate) fn is_linear(&self) -> bool {
        self.is_linear
    }

    /// Whether it is above zero, and must stay so.
    pub(crate) fn is_positive(&self) -> bool {
        self.declaration.is_positive() && self.start() > 0.0
    }

    /// The value from which a fit starts.
    pub(crate) fn start(&self) -> f64 {
        self.resolved(self.value)
    }

    /// A value as the formulas can take it. They divide by a source's size, and one of 0 is a point.
    fn resolved(&self, value: f64) -> f64 {
        const POINT_DEG: f64 = 1e-8;
        let is_point = value == 0.0 && self.is_size() && matches!(self.name(), "sigma" | "r_0");
        if is_point { POINT_DEG / self.factor } else { value }
    }

    /// Whether it is a radius or a width on the sky.
    pub(crate) fn is_size(&self) -> bool {
        self.declaration.is_positive() && self.declaration.unit() == "deg"
    }

    /// A change that alters the model markedly; 0 if that is in proportion to the value.
    pub(crate) fn typical_change(&self) -> f64 {
        self.declaration.typical_change() / self.factor
    }
}

/// The methods that read and change a model's parameters. The model has a field `parameters`, finds
/// one by name with `fn index_of`, and checks new ones with `fn with_parameters`.
macro_rules! parameter_accessors {
    () => {
        /// The parameters, in Gammapy's order.
        pub fn parameters(&self) -> &[Parameter] {
            &self.parameters
        }

        /// A parameter by its name; in a compound, by its path if several have that name.
        pub fn parameter(&self, name: &str) -> Result<&Parameter> {
            Ok(&self.parameters[self.index_of(name)?])
        }

        /// The model with one parameter's value changed, in that parameter's unit.
        pub fn with_value(&self, name: &str, value: f64) -> Result<Self> {
            self.with_parameter(name, |parameter| parameter.with_value(value))
        }

        /// The model with one parameter changed in any way.
        pub fn with_parameter(
            &self,
            name: &str,
            change: impl FnOnce(Parameter) -> Parameter,
        ) -> Result<Self> {
            self.with_parameters(parameter::changed(&self.parameters, self.index_of(name)?, change))
        }

        /// Each parameter's value, in its own unit, as a fit passes them.
        pub(crate) fn values(&self) -> Vec<f64> {
            self.parameters.iter().map(Parameter::value).collect()
        }

        /// The model with each parameter, given with its position, changed.
        pub(crate) fn map_parameters(
            &self,
            mut change: impl FnMut(usize, Parameter) -> Parameter,
        ) -> Result<Self> {
            let placed = self.parameters.iter().cloned().enumerate();
            self.with_parameters(placed.map(|(index, old)| change(index, old)).collect())
        }
    };
}
pub(super) use parameter_accessors;

/// The parameters of a type, with their defaults.
pub(super) fn defaults(declarations: &[Declaration]) -> Result<Vec<Parameter>> {
    declarations.iter().map(Parameter::declared).collect()
}

/// From values in the parameters' units to those that the formulas take.
pub(super) fn in_formula_units(parameters: &[Parameter], values: &[f64]) -> Vec<f64> {
    assert_eq!(parameters.len(), values.len(), "a value for each parameter");
    parameters
        .iter()
        .zip(values)
        .map(|(parameter, &value)| parameter.factor * parameter.resolved(value))
        .collect()
}

/// The parameters' own values, as the formulas take them.
pub(super) fn formula_values(parameters: &[Parameter]) -> Vec<f64> {
    parameters.iter().map(|parameter| parameter.factor * parameter.start()).collect()
}

/// Puts a formula's slopes at one point into a gradient that has a row for each parameter, in the
/// parameters' units.
#[inline]
pub(super) fn store_slopes(
    parameters: &[Parameter],
    slopes: &[f64],
    (point, n_points): (usize, usize),
    gradient: &mut [f64],
) {
    for (row, (parameter, slope)) in parameters.iter().zip(slopes).enumerate() {
        gradient[row * n_points + point] = slope * parameter.factor;
    }
}

/// The position of a parameter by its name, in any letter case.
pub(super) fn position(parameters: &[Parameter], type_name: &str, name: &str) -> Result<usize> {
    let names = parameters.iter().map(Parameter::name);
    find_name(names.clone(), name).ok_or_else(|| {
        let error = error!(Argument, "{type_name} has no parameter {name}");
        if parameters.is_empty() {
            return error.with_remedy("remove it");
        }
        error.with_remedy(format!("use {}", names.collect::<Vec<_>>().join(", ")))
    })
}

/// The parameters with one changed. Those that are linked with it take its value.
pub(super) fn changed(
    parameters: &[Parameter],
    index: usize,
    change: impl FnOnce(Parameter) -> Parameter,
) -> Vec<Parameter> {
    let mut parameters = parameters.to_vec();
    let (before, after) = (parameters[index].link.clone(), change(parameters[index].clone()));
    if before.is_some() && after.link == before {
        for twin in parameters.iter_mut().filter(|twin| twin.link == before) {
            twin.follow(&after);
        }
    }
    parameters[index] = after;
    parameters
}

/// Names the parameter in a formula's refusal of its value.
pub(super) fn refusal(error: crate::core::Error) -> crate::Error {
    match error {
        crate::core::Error::Argument { name, must_be } => error!(Argument, "it must be {must_be}")
            .with_remedy("check its value and its unit")
            .at(format_args!("parameter {name}")),
        other => other.into(),
    }
}

/// A formula's values as the array that it takes.
#[inline]
pub(super) fn array<const N: usize>(values: &[f64]) -> [f64; N] {
    values.try_into().expect("a value for each parameter")
}

/// Takes the derivatives at one point, with respect to the values in the formula's units.
pub(super) type StoreSlopes<'a> = dyn FnMut(usize, &[f64]) + 'a;
