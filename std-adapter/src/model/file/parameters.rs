//! The parameters in a model file.

use super::Reader;
use crate::Result;
use crate::base::unit::Unit;
use crate::files::table::{Meta, Value};
use crate::model::dimension::Dimension;
use crate::model::entry::{flag, given, label, mapping, named_items};
use crate::model::parameter::position;
use crate::model::{Parameter, Prior};

const KEYS: [&str; 10] =
    ["name", "value", "unit", "error", "min", "max", "frozen", "link", "prior", "is_norm"];
/// They steer Gammapy's minimiser and scans, and change no result.
const HINTS: [&str; 9] = [
    "interp",
    "scale",
    "scale_method",
    "scale_transform",
    "scan_min",
    "scan_max",
    "scan_n_values",
    "scan_n_sigma",
    "scan_values",
];

/// Up to version 0.18 Gammapy gave a disc's edge as an angle, and since as a part of its radius.
pub(super) const OLD_EDGE: &str = "edge";
pub(super) const EDGE_WIDTH: &str = "edge_width";

impl Reader<'_> {
    /// A type's parameters with what an entry states. It is a doubt if one is left to its default.
    pub fn parameters(
        &mut self,
        entry: &Meta,
        type_name: &str,
        defaults: &[Parameter],
    ) -> Result<Vec<Parameter>> {
        let is_disc = defaults.iter().any(|parameter| parameter.name() == EDGE_WIDTH);
        let renewed = if is_disc { with_edge_width(entry, defaults)? } else { None };
        let entry = renewed.as_ref().unwrap_or(entry);
        let parameters = self.optional_parameters(entry, type_name, defaults)?;
        let listed = named_items(entry)?;
        let is_listed = |name: &str| listed.iter().any(|item| item.0.eq_ignore_ascii_case(name));
        let left_out = parameters.iter().filter(|parameter| !is_listed(parameter.name()));
        self.doubt_defaults(left_out.map(spelled).collect());
        Ok(parameters)
    }

    /// The same, for parameters whose defaults need no mention.
    pub fn optional_parameters(
        &mut self,
        entry: &Meta,
        type_name: &str,
        defaults: &[Parameter],
    ) -> Result<Vec<Parameter>> {
        let (mut parameters, mut is_seen) = (defaults.to_vec(), vec![false; defaults.len()]);
        for (name, item) in named_items(entry)? {
            let index = position(&parameters, type_name, name)?;
            if std::mem::replace(&mut is_seen[index], true) {
                return Err(error!(Format, "the parameter {name} is listed twice")
                    .with_remedy("remove one"));
            }
            parameters[index] = self.parameter(name, item, parameters[index].clone())?;
        }
        Ok(parameters)
    }

    /// A parameter with what its item states.
    pub fn parameter(&mut self, name: &str, item: &Meta, default: Parameter) -> Result<Parameter> {
        self.at(&format!("parameter {name}"), |reader| {
            let parameter = updated(default, item)?;
            let Some(prior) = mapping(item, "prior")? else { return Ok(parameter) };
            reader.at("prior", |reader| {
                let (prior, left_out) = Prior::from_entry(prior, parameter.unit())?;
                reader.doubt_defaults(left_out);
                Ok(parameter.with_prior(Some(prior)))
            })
        })
    }

    fn doubt_defaults(&mut self, left_out: Vec<String>) {
        if !left_out.is_empty() {
            self.doubts.push(
                error!(Missing, "what is not listed has its default: {}", left_out.join(", "))
                    .with_remedy("list each parameter with its value"),
            );
        }
    }
}

/// A disc's entry with today's parameter for its edge; `None` if it has not the old one.
fn with_edge_width(entry: &Meta, defaults: &[Parameter]) -> Result<Option<Meta>> {
    let listed = named_items(entry)?;
    let find = |name: &str| listed.iter().position(|item| item.0.eq_ignore_ascii_case(name));
    let Some(edge) = find(OLD_EDGE) else { return Ok(None) };

    let radius = &defaults[position(defaults, "a disc", "r_0")?];
    let in_degrees = |at: usize| {
        let (name, item) = listed[at];
        let angle = updated(radius.clone(), item).and_then(|it| it.to_unit(Unit::known("deg")));
        angle.map(|angle| angle.value()).map_err(|error| error.at(format_args!("parameter {name}")))
    };
    let width = in_degrees(edge)? / find("r_0").map_or(Ok(radius.value()), in_degrees)?;

    let mut items: Vec<Meta> = listed.iter().map(|item| item.1.clone()).collect();
    items[edge] = Meta::new().with("name", EDGE_WIDTH).with("value", width);
    Ok(Some(entry.clone().with("parameters", items)))
}

fn spelled(parameter: &Parameter) -> String {
    format!("{} = {:?} {}", parameter.name(), parameter.value(), parameter.unit()).trim_end().into()
}

fn updated(mut parameter: Parameter, item: &Meta) -> Result<Parameter> {
    let is_among =
        |keys: &[&str], key: &str| keys.iter().any(|known| known.eq_ignore_ascii_case(key));
    for (key, value) in item.iter() {
        if is_among(&HINTS, key) {
            parameter.hints.set(key.to_ascii_lowercase(), value.clone());
        } else if !is_among(&KEYS, key) {
            return Err(error!(Format, "'{key}' is not a key of a parameter").with_remedy(
                "use value, unit, error, min, max, frozen, link or \
                 prior, and a point as the decimal mark",
            ));
        }
    }

    let (value, unit) = value_and_unit(item)?;
    if let Some(unit) = unit {
        parameter = in_stated_unit(parameter, unit)?;
    }
    parameter.value = value;

    let finite = |key| Ok::<_, crate::Error>(item.number(key)?.filter(|number| number.is_finite()));
    parameter.error = finite("error")?.filter(|&error| error > 0.0);
    if item.get("min").is_some() {
        parameter.min = finite("min")?;
    }
    if item.get("max").is_some() {
        parameter.max = finite("max")?;
    }
    parameter.frozen = flag(item, "frozen")?.unwrap_or(parameter.frozen);
    parameter.link = given(item, "link").map(label).filter(|label| !label.is_empty());
    Ok(parameter)
}

/// The value, and the unit as spelled under `unit` or after the value, as in `value: 300 GeV`.
fn value_and_unit(item: &Meta) -> Result<(f64, Option<String>)> {
    let unit = given(item, "unit").map(|unit| label(unit).trim().to_owned());
    let with_unit = item.text("value").and_then(|text| {
        let (number, unit) = text.split_once(' ')?;
        unit.parse::<Unit>()
            .ok()
            .filter(|_| !unit.trim().starts_with(|c: char| c.is_ascii_digit()))?;
        Some((number.parse::<f64>().ok()?, unit.trim().to_owned()))
    });
    let (value, unit) = match (with_unit, unit) {
        (Some((_, inline)), Some(unit)) if inline.parse::<Unit>()? != unit.parse::<Unit>()? => {
            return Err(error!(Unit, "its value is in '{inline}', but its unit is '{unit}'")
                .with_remedy("give one"));
        }
        (Some((value, inline)), _) => (Some(value), Some(inline)),
        (None, unit) => (item.number("value")?, unit),
    };
    let value = value.filter(|value| value.is_finite());
    Ok((
        value
            .ok_or_else(|| error!(Missing, "it has no finite value").with_remedy("add 'value:'"))?,
        unit,
    ))
}

/// An amplitude may be in counts, for a source that no exposure is applied to, and `const` may be a
/// pure number. To any other parameter a blank unit is the usual one.
fn in_stated_unit(mut parameter: Parameter, text: String) -> Result<Parameter> {
    let (unit, usual) = (text.parse::<Unit>()?, parameter.unit.clone());
    let is_constant = parameter.name() == "const";
    if text.is_empty() && !is_constant {
        return Ok(parameter);
    }
    if parameter.is_linear && !unit.is_convertible_to(&usual) {
        let lacks = if is_constant && unit.is_convertible_to(&Unit::default()) {
            Dimension::DNDE
        } else {
            Dimension::FLUX
        };
        (parameter.unit, parameter.lacks) = (&usual / &lacks.unit(), lacks);
    }
    parameter.to_unit(unit).map_err(|_| {
        let error = error!(Unit, "'{text}' is the wrong kind of unit");
        if usual == Unit::default() {
            return error.with_remedy("remove the unit");
        }
        error.with_remedy(format!("give it a unit like '{usual}'"))
    })
}

impl Parameter {
    pub(in crate::model) fn to_entry(&self) -> Value {
        let mut entry = Meta::new()
            .with("name", self.name())
            .with("value", self.value)
            .with("unit", self.unit.to_string());

        // A reader takes an absent bound for the type's default, and NaN for none.
        let (usual_min, usual_max) = self.declaration.bounds();
        let (min, max) = (
            self.min.or(usual_min.and(Some(f64::NAN))),
            self.max.or(usual_max.and(Some(f64::NAN))),
        );
        for (key, number) in [("error", self.error), ("min", min), ("max", max)] {
            if let Some(number) = number {
                entry.set(key, number);
            }
        }

        entry.set("frozen", self.frozen);
        entry.merge(&self.hints);
        if let Some(link) = self.link() {
            entry.set("link", link);
        }
        if let Some(prior) = self.prior() {
            entry.set("prior", prior.to_entry());
        }
        entry.into()
    }
}

/// A part's `type` and `parameters`.
pub(in crate::model) fn part_entry(type_name: &str, parameters: &[Parameter]) -> Meta {
    let items: Vec<Value> = parameters.iter().map(Parameter::to_entry).collect();
    Meta::new().with("type", type_name).with("parameters", items)
}
