//! A spectral model with named parameters.

use super::absorption::{Absorption, read_table};
use super::leaf::{FormulaLeaf, Leaf, Table};
use super::tree::{Node, too_deep};
use super::{MAX_COMPOUND_DEPTH, Operator};
use crate::core::model::formula::{Declaration, Moment, SpectralFormula, spectral};
use crate::files::table::find_name;
use crate::model::dimension::Dimension;
use crate::model::entry::NamedFile;
use crate::model::parameter::{self, defaults, formula_values, in_formula_units, store_slopes};
use crate::model::{Parameter, SpectralModel};
use crate::{Dnde, Energy, EnergyFlux, Flux, Result};
use std::path::Path;
use std::sync::Arc;

pub(super) const NORM: Declaration = Declaration::new("norm", 1.0, "").linear();

/// A spectrum or a norm with its [`Parameter`]s: the `spectral` part of a model file.
///
/// A compound has the parameters of its first model and then those of its second.
#[derive(Clone)]
pub struct ParametricModel {
    pub(super) tree: Arc<Node>,
    pub(super) parameters: Vec<Parameter>,
    /// The parameters' values as the formulas take them.
    formula_values: Vec<f64>,
    dimension: Dimension,
}

impl std::fmt::Debug for ParametricModel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct(self.type_name())
            .field("parameters", &self.parameters)
            .finish_non_exhaustive()
    }
}

impl PartialEq for ParametricModel {
    fn eq(&self, other: &Self) -> bool {
        self.parameters == other.parameters && self.to_entry(None) == other.to_entry(None)
    }
}

impl ParametricModel {
    /// [`from_formula`](Self::from_formula), as `examples/fit.rs` of the first releases calls it.
    #[doc(hidden)]
    pub fn new<const N: usize>(
        formula: impl SpectralFormula<N> + Send + Sync + 'static,
    ) -> Result<Self> {
        Self::from_formula(formula)
    }

    /// A power law, with an amplitude of 1e-12 cm⁻² s⁻¹ TeV⁻¹ at 1 TeV.
    pub fn power_law(index: f64) -> Result<Self> {
        Self::from_formula(spectral::PowerLaw)?.with_value("index", index)
    }

    /// A formula of [`formula::spectral`](spectral), or one of your own, with its defaults.
    pub fn from_formula<F, const N: usize>(formula: F) -> Result<Self>
    where
        F: SpectralFormula<N> + Send + Sync + 'static,
    {
        let dimension = match F::UNIT {
            "cm-2 s-1 TeV-1" => Dimension::DNDE,
            "" => Dimension::NUMBER,
            other => {
                return Err(error!(Unit, "{} has the unit '{other}'", F::NAME)
                    .with_remedy("give a spectrum 'cm-2 s-1 TeV-1', and a norm ''"));
            }
        };
        Self::from_leaf(FormulaLeaf { formula, dimension }, defaults(&F::PARAMETERS)?)
    }

    /// The fraction of photons that arrives from a redshift, from an XSPEC table of it.
    pub fn absorption(table: impl AsRef<Path>, redshift: f64) -> Result<Self> {
        let parameters = defaults(&Absorption::PARAMETERS)?;
        let parameters = parameter::changed(&parameters, 0, |default| default.with_value(redshift));
        let path = table.as_ref();
        Self::from_leaf(Absorption::from_file(read_table(path)?, NamedFile::new(path)), parameters)
    }

    /// This model joined with another. The terms of a sum must be of one kind of unit.
    pub fn compound(&self, operator: Operator, other: &Self) -> Result<Self> {
        let (first, second) = (self.dimension, other.dimension);
        let dimension = match operator {
            Operator::Mul => first * second,
            Operator::Div => first / second,
            _ if first == second => first,
            _ => {
                return Err(error!(Unit, "model1 is {first}, but model2 is {second}")
                    .with_remedy("add two spectra, or multiply a spectrum by a norm"));
            }
        };

        let (split, mut parameters) = (self.parameters.len(), self.parameters.clone());
        parameters.extend_from_slice(&other.parameters);
        if operator == Operator::Div {
            parameters[split..].iter_mut().for_each(|below| below.is_linear = false);
        }
        let models = [self.tree.clone(), other.tree.clone()];
        Self::from_node(Node::Compound { operator, models, split }, parameters, dimension)
    }

    /// This model times a new, free parameter `norm`, which comes last.
    pub fn scaled(&self, norm: f64) -> Result<Self> {
        self.scaled_by(Parameter::declared(&NORM)?.with_value(norm))
    }

    /// The name of its type, also if that is the user's.
    pub fn type_name(&self) -> &'static str {
        self.tree.names()[0]
    }

    /// Whether it is a pure number, which [`dnde`](SpectralModel::dnde) gives as if it were a flux.
    pub fn is_norm(&self) -> bool {
        self.dimension == Dimension::NUMBER
    }

    parameter::parameter_accessors!();

    /// Each parameter's name with the way to it through the compounds, as in `model1.index`.
    pub fn parameter_paths(&self) -> Vec<String> {
        let mut paths = Vec::new();
        self.tree.add_paths("", self.parameters.len(), &mut paths);
        paths
            .into_iter()
            .zip(&self.parameters)
            .map(|(path, parameter)| path + parameter.name())
            .collect()
    }

    fn index_of(&self, name: &str) -> Result<usize> {
        let paths = self.parameter_paths();
        if let Some(index) = find_name(paths.iter().map(String::as_str), name) {
            return Ok(index);
        }
        let index = parameter::position(&self.parameters, self.type_name(), name)?;
        let is_namesake =
            |other: &usize| self.parameters[*other].name() == self.parameters[index].name();
        let namesakes: Vec<&str> =
            (0..paths.len()).filter(is_namesake).map(|at| &*paths[at]).collect();
        if namesakes.len() > 1 {
            return Err(error!(Argument, "it has several parameters {name}")
                .with_remedy(format!("use one of {}", namesakes.join(", "))));
        }
        Ok(index)
    }

    pub(in crate::model) fn dimension(&self) -> Dimension {
        self.dimension
    }

    pub(in crate::model) fn from_table(table: Table) -> Result<Self> {
        Self::from_leaf(table, Vec::new())
    }

    pub(super) fn from_leaf(leaf: impl Leaf + 'static, parameters: Vec<Parameter>) -> Result<Self> {
        let dimension = leaf.dimension();
        Self::from_node(Node::Leaf(Box::new(leaf)), parameters, dimension)
    }

    pub(super) fn scaled_by(&self, norm: Parameter) -> Result<Self> {
        let (dimension, mut parameters) = (self.dimension / norm.lacks, self.parameters.clone());
        parameters.push(norm);
        Self::from_node(Node::Scale(self.tree.clone()), parameters, dimension)
    }

    fn from_node(tree: Node, parameters: Vec<Parameter>, dimension: Dimension) -> Result<Self> {
        if tree.depth() > MAX_COMPOUND_DEPTH {
            return Err(too_deep());
        }
        let formula_values = formula_values(&parameters);
        tree.check(&formula_values)?;
        Ok(Self { tree: Arc::new(tree), parameters, formula_values, dimension })
    }

    /// A single formula with the parameters that a file gives it, whose units decide its own.
    pub(super) fn with_read_parameters(&self, parameters: Vec<Parameter>) -> Result<Self> {
        let lacks = parameters
            .iter()
            .map(|parameter| parameter.lacks)
            .find(|&lacks| lacks != Dimension::NUMBER);
        let dimension = self.dimension / lacks.unwrap_or(Dimension::NUMBER);
        Ok(Self { dimension, ..self.with_parameters(parameters)? })
    }

    fn moment(&self, moment: Moment, e_min: Energy, e_max: Energy) -> f64 {
        let range = (e_min.tev(), e_max.tev());
        self.tree.evaluating(|| self.tree.integral(moment, &self.formula_values, range, &mut []))
    }

    fn with_parameters(&self, parameters: Vec<Parameter>) -> Result<Self> {
        let formula_values = formula_values(&parameters);
        self.tree.check(&formula_values)?;
        Ok(Self { tree: self.tree.clone(), parameters, formula_values, dimension: self.dimension })
    }
}

/// For fits, which pass a value for each parameter, in that parameter's unit. A gradient has a row
/// for each parameter, and in that an entry for each result. An evaluation gives `false` if the
/// values are outside the model's domain, or give no finite result.
impl ParametricModel {
    /// The photon flux in each bin, in cm⁻² s⁻¹.
    pub(crate) fn bin_fluxes(
        &self,
        values: &[f64],
        edges_tev: &[f64],
        flux: &mut [f64],
        gradient: Option<&mut [f64]>,
    ) -> bool {
        self.evaluate(values, flux, gradient, |values, bin, slopes| {
            self.tree.integral(Moment::Flux, values, (edges_tev[bin], edges_tev[bin + 1]), slopes)
        })
    }

    /// The differential flux in cm⁻² s⁻¹ TeV⁻¹, or a norm's factor, at each energy.
    pub(crate) fn values_at(
        &self,
        values: &[f64],
        energies_tev: &[f64],
        out: &mut [f64],
        gradient: Option<&mut [f64]>,
    ) -> bool {
        self.evaluate(values, out, gradient, |values, point, slopes| {
            self.tree.value(values, energies_tev[point], slopes)
        })
    }

    fn evaluate(
        &self,
        values: &[f64],
        out: &mut [f64],
        mut gradient: Option<&mut [f64]>,
        at: impl Fn(&[f64], usize, &mut [f64]) -> f64,
    ) -> bool {
        let values = in_formula_units(&self.parameters, values);
        if self.tree.check(&values).is_err() {
            return false;
        }
        let mut slopes = vec![0.0; if gradient.is_some() { values.len() } else { 0 }];
        self.tree.evaluating(|| {
            for point in 0..out.len() {
                out[point] = at(&values, point, &mut slopes);
                if let Some(gradient) = &mut gradient {
                    store_slopes(&self.parameters, &slopes, (point, out.len()), gradient);
                }
            }
        });
        out.iter().all(|result| result.is_finite())
    }
}

impl SpectralModel for ParametricModel {
    fn dnde(&self, energy: Energy) -> Dnde {
        Dnde::from_per_cm2_s_tev(self.tree.value(&self.formula_values, energy.tev(), &mut []))
    }

    fn integral(&self, e_min: Energy, e_max: Energy) -> Flux {
        Flux::from_per_cm2_s(self.moment(Moment::Flux, e_min, e_max))
    }

    fn energy_flux(&self, e_min: Energy, e_max: Energy) -> EnergyFlux {
        EnergyFlux::from_tev_per_cm2_s(self.moment(Moment::EnergyFlux, e_min, e_max))
    }
}
