//! A spectral model with named parameters.

use super::{
    BrokenPowerLaw, ExpCutoffPowerLaw, LogParabola, Parameter, PowerLaw, SpectralKind,
    SpectralModel, Template,
};
use crate::base::error::error;
use crate::base::unit::Unit;
use crate::files::table::{Meta, Value};
use crate::{Dnde, Energy, EnergyFlux, Flux, Result};
use std::sync::Arc;

/// One of the [`SpectralKind`]s with its [`Parameter`]s: the `spectral` part of a model file.
#[derive(Clone)]
pub struct ParametricModel {
    kind: SpectralKind,
    parameters: Vec<Parameter>,
    template: Option<Arc<Template<Vec<f64>>>>,
    shape: Arc<dyn SpectralModel + Send + Sync>,
    /// A factor on the shape.
    norm: f64,
}

impl std::fmt::Debug for ParametricModel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct(self.kind.name())
            .field("parameters", &self.parameters)
            .finish_non_exhaustive()
    }
}

impl PartialEq for ParametricModel {
    fn eq(&self, other: &Self) -> bool {
        (self.kind, &self.parameters, &self.template)
            == (other.kind, &other.parameters, &other.template)
    }
}

impl ParametricModel {
    /// A model with Gammapy's default parameters. For a table use [`template`](Self::template).
    pub fn new(kind: SpectralKind) -> Result<Self> {
        Self::build(kind, defaults(kind), None)
    }

    /// A power law, with an amplitude of 1e-12 cm⁻² s⁻¹ TeV⁻¹ at 1 TeV.
    pub fn power_law(index: f64) -> Result<Self> {
        Self::new(SpectralKind::PowerLaw)?.with_value("index", index)
    }

    /// A table, with a frozen `norm` of 1.
    pub fn template(table: Template<Vec<f64>>) -> Result<Self> {
        Self::build(SpectralKind::Template, defaults(SpectralKind::Template), Some(Arc::new(table)))
    }

    /// The shape.
    pub fn kind(&self) -> SpectralKind {
        self.kind
    }

    /// The parameters, in Gammapy's order.
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    /// A parameter by its name.
    pub fn parameter(&self, name: &str) -> Result<&Parameter> {
        position(&self.parameters, self.kind, name).map(|index| &self.parameters[index])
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
        let index = position(&self.parameters, self.kind, name)?;
        let mut parameters = self.parameters.clone();
        parameters[index] = change(parameters[index].clone());
        Self::build(self.kind, parameters, self.template.clone())
    }

    /// The model with each parameter, given with its position, changed.
    pub(crate) fn map_parameters(
        &self,
        change: impl Fn(usize, Parameter) -> Parameter,
    ) -> Result<Self> {
        let parameters = self.parameters.iter().cloned().enumerate();
        let parameters = parameters.map(|(index, own)| change(index, own)).collect();
        Self::build(self.kind, parameters, self.template.clone())
    }

    fn build(
        kind: SpectralKind,
        parameters: Vec<Parameter>,
        template: Option<Arc<Template<Vec<f64>>>>,
    ) -> Result<Self> {
        let (dnde, tev) = (Dnde::from_per_cm2_s_tev, Energy::from_tev);
        let values: Vec<f64> = parameters.iter().map(Parameter::canonical).collect();
        let mut norm = 1.0;
        let shape: Arc<dyn SpectralModel + Send + Sync> = match (kind, values.as_slice(), &template)
        {
            (SpectralKind::PowerLaw, &[index, amplitude, reference], _) => {
                Arc::new(PowerLaw::new(index, dnde(amplitude), tev(reference))?)
            }
            (SpectralKind::PowerLaw2, &[flux, index, emin, emax], _) => {
                let unit = PowerLaw::new(index, dnde(1.0), tev(emin))?;
                if emin >= emax {
                    return Err(
                        error!(Argument, "emin is not below emax"; "give the lower bound as emin"),
                    );
                }
                norm = flux / unit.integral(tev(emin), tev(emax)).per_cm2_s();
                Arc::new(unit)
            }
            (SpectralKind::LogParabola, &[amplitude, reference, alpha, beta], _) => {
                Arc::new(LogParabola::new(dnde(amplitude), tev(reference), alpha, beta)?)
            }
            (SpectralKind::ExpCutoffPowerLaw, &[index, amplitude, reference, lambda, alpha], _) => {
                Arc::new(ExpCutoffPowerLaw::new(
                    PowerLaw::new(index, dnde(amplitude), tev(reference))?,
                    lambda,
                    alpha,
                )?)
            }
            (SpectralKind::ExpCutoffPowerLaw3Fgl, &[index, amplitude, reference, ecut], _) => {
                norm = (reference / ecut).exp();
                Arc::new(ExpCutoffPowerLaw::new(
                    PowerLaw::new(index, dnde(amplitude), tev(reference))?,
                    1.0 / ecut,
                    1.0,
                )?)
            }
            (SpectralKind::BrokenPowerLaw, &[index1, index2, amplitude, ebreak], _) => {
                Arc::new(BrokenPowerLaw::new(index1, index2, dnde(amplitude), tev(ebreak))?)
            }
            (SpectralKind::Constant, &[value], _) => {
                Arc::new(PowerLaw::new(0.0, dnde(value), tev(1.0))?)
            }
            (SpectralKind::Template, &[factor], Some(table)) => {
                norm = factor;
                table.clone()
            }
            _ => {
                return Err(
                    error!(Missing, "a template has no table"; "give its energies and values"),
                );
            }
        };
        if !norm.is_finite() {
            return Err(
                error!(Argument, "the parameters give no finite flux"; "check their values and units"),
            );
        }
        Ok(Self { kind, parameters, template, shape, norm })
    }

    pub(super) fn from_entry(entry: &Meta) -> Result<Self> {
        let name = entry.text("type").ok_or_else(
            || error!(Missing, "it has no type"; "add 'type: PowerLawSpectralModel'"),
        )?;
        let kind = SpectralKind::from_name(name).ok_or_else(|| {
            let known = SpectralKind::ALL.map(SpectralKind::name).join(", ");
            error!(Unsupported, "the spectral type {name} is not supported"; "use one of {known}")
        })?;
        let (mut parameters, mut seen) = (defaults(kind), Vec::new());
        let listed = entry.get("parameters").and_then(Value::as_list);
        if listed.is_none() && kind != SpectralKind::Template {
            return Err(
                error!(Missing, "it has no list of parameters"; "add 'parameters:' with a name and a value each"),
            );
        }
        for item in listed.unwrap_or_default() {
            let named = item.as_map().and_then(|item| Some((item, item.text("name")?)));
            let (item, name) =
                named.ok_or_else(|| error!(Missing, "a parameter has no name"; "add 'name:'"))?;
            let index = position(&parameters, kind, name)?;
            if seen.contains(&index) {
                return Err(error!(Format, "the parameter {name} is listed twice"; "remove one"));
            }
            seen.push(index);
            let updated = parameters[index].clone().updated(item);
            parameters[index] =
                updated.map_err(|error| error.at(format_args!("parameter {name}")))?;
        }
        let template = match kind {
            SpectralKind::Template => Some(Arc::new(Template::new(
                array(entry, "energy", "TeV")?,
                array(entry, "values", "cm-2 s-1 TeV-1")?,
            )?)),
            _ => None,
        };
        Self::build(kind, parameters, template)
    }

    pub(super) fn to_entry(&self) -> Meta {
        let parameters: Vec<Value> = self.parameters.iter().map(Parameter::to_entry).collect();
        let entry = Meta::new().with("type", self.kind.name()).with("parameters", parameters);
        let array =
            |data: &[f64], unit: &str| Meta::new().with("data", data.to_vec()).with("unit", unit);
        match &self.template {
            Some(table) => entry
                .with("energy", array(table.energies_tev(), "TeV"))
                .with("values", array(table.values(), "cm-2 s-1 TeV-1")),
            None => entry,
        }
    }
}

fn defaults(kind: SpectralKind) -> Vec<Parameter> {
    kind.declarations().iter().map(Parameter::declared).collect()
}

fn position(parameters: &[Parameter], kind: SpectralKind, name: &str) -> Result<usize> {
    parameters.iter().position(|parameter| parameter.name().eq_ignore_ascii_case(name)).ok_or_else(
        || {
            let names: Vec<_> = parameters.iter().map(Parameter::name).collect();
            error!(Argument, "{} has no parameter {name}", kind.name(); "use {}", names.join(", "))
        },
    )
}

/// A template's `{data: [...], unit: ...}`, converted.
fn array(entry: &Meta, key: &str, unit: &'static str) -> Result<Vec<f64>> {
    let malformed = || {
        error!(Format, "it is not a list of numbers"; "write {{data: [...], unit: {unit}}}").at(key)
    };
    let array = entry.get(key).and_then(Value::as_map).ok_or_else(malformed)?;
    let factor = array
        .text("unit")
        .unwrap_or("")
        .parse::<Unit>()
        .and_then(|own| own.factor_to(&Unit::known(unit)));
    let factor = factor.map_err(|error| error.at(key))?;
    let data = array.get("data").and_then(Value::as_list).ok_or_else(malformed)?;
    data.iter()
        .map(|value| Some(value.as_f64()? * factor))
        .collect::<Option<_>>()
        .ok_or_else(malformed)
}

impl SpectralModel for ParametricModel {
    fn dnde(&self, energy: Energy) -> Dnde {
        self.shape.dnde(energy) * self.norm
    }

    fn integral(&self, e_min: Energy, e_max: Energy) -> Flux {
        self.shape.integral(e_min, e_max) * self.norm
    }

    fn energy_flux(&self, e_min: Energy, e_max: Energy) -> EnergyFlux {
        self.shape.energy_flux(e_min, e_max) * self.norm
    }
}
