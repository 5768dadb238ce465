//! The list of spectral types, and the `spectral` entry of a model file.

use super::absorption::{Absorption, read_table, usual_table};
use super::leaf::{Piecewise, Table};
use super::parametric::NORM;
use super::tree::{Node, too_deep};
use super::{MAX_COMPOUND_DEPTH, Operator, ParametricModel};
use crate::core::axis::Axis;
use crate::core::model::Template;
use crate::core::model::formula::spectral::{self, PowerLawNorm};
use crate::core::model::formula::{Formula, SpectralFormula};
use crate::files::table::Meta;
use crate::model::Parameter;
use crate::model::dimension::Dimension;
use crate::model::entry::{self, check_keys, is_named, named_items, numbers};
use crate::model::file::Reader;
use crate::model::file::parameters::part_entry;
use crate::model::parameter::defaults;
use crate::{Error, Result};
use std::path::Path;

/// A type's names in a file, and how its entry is read at a depth of nesting.
type Type = ([&'static str; 2], fn(&mut Reader<'_>, &Meta, usize) -> Result<ParametricModel>);

const TYPES: &[Type] = &[
    of_formula(spectral::PowerLaw),
    of_formula(spectral::PowerLaw2),
    of_formula(spectral::LogParabola),
    of_formula(spectral::ExpCutoffPowerLaw),
    of_formula(spectral::ExpCutoffPowerLaw3Fgl),
    of_formula(spectral::BrokenPowerLaw),
    of_formula(spectral::Constant),
    of_formula(spectral::SmoothBrokenPowerLaw),
    of_formula(spectral::SuperExpCutoffPowerLaw3Fgl),
    of_formula(spectral::SuperExpCutoffPowerLaw4Fgl),
    of_formula(spectral::SuperExpCutoffPowerLaw4FglDr3),
    of_formula(spectral::LogParabola2),
    of_formula(spectral::Gaussian),
    of_formula(spectral::PowerLawNorm),
    of_formula(spectral::LogParabolaNorm),
    of_formula(spectral::ExpCutoffPowerLawNorm),
    (Table::NAMES, |reader, entry, depth| reader.template(entry, depth)),
    (Piecewise::NAMES, |reader, entry, _| reader.piecewise(entry)),
    (Absorption::NAMES, |reader, entry, _| reader.absorption(entry)),
    (Node::COMPOUND, |reader, entry, depth| reader.compound(entry, depth)),
    (Node::SCALE, |reader, entry, depth| reader.scale(entry, depth)),
];

const fn of_formula<F, const N: usize>(_: F) -> Type
where
    F: SpectralFormula<N> + Copy + Default + Send + Sync + 'static,
{
    ([F::NAME, F::TAG], |reader, entry, _| {
        reader.formula(entry, &ParametricModel::from_formula(F::default())?)
    })
}

impl Reader<'_> {
    pub fn spectral(&mut self, entry: &Meta) -> Result<ParametricModel> {
        self.nested_spectral(entry, 0)
    }

    fn nested_spectral(&mut self, entry: &Meta, depth: usize) -> Result<ParametricModel> {
        let name = entry::type_name(entry, spectral::PowerLaw::NAME)?;
        if let Some((_, read)) = TYPES.iter().find(|(names, _)| is_named(*names, name)) {
            return read(self, entry, depth);
        }
        let custom = self.custom.iter().find(|model| is_named(model.tree.names(), name));
        self.formula(entry, custom.ok_or_else(|| unsupported(name))?)
    }

    fn formula(&mut self, entry: &Meta, model: &ParametricModel) -> Result<ParametricModel> {
        check_keys(entry, &["type", "parameters"])?;
        if entry::given(entry, "parameters").is_none() && !model.parameters.is_empty() {
            return Err(error!(Missing, "it has no list of parameters")
                .with_remedy("add 'parameters:' with a name and a value each"));
        }
        let parameters = self.parameters(entry, model.type_name(), &model.parameters)?;
        model.with_read_parameters(parameters)
    }

    /// The model under a key of a compound or a scale.
    fn operand(&mut self, entry: &Meta, key: &str, depth: usize) -> Result<ParametricModel> {
        if depth >= MAX_COMPOUND_DEPTH {
            return Err(too_deep());
        }
        let inner = entry::mapping(entry, key)?.ok_or_else(|| {
            error!(Missing, "it has no {key}")
                .with_remedy(format!("add '{key}:' with a type and parameters"))
        })?;
        self.at(key, |reader| reader.nested_spectral(inner, depth + 1))
    }

    fn compound(&mut self, entry: &Meta, depth: usize) -> Result<ParametricModel> {
        check_keys(entry, &["type", "model1", "model2", "operator"])?;
        let name = entry::word(entry, "operator")?.unwrap_or_default();
        let found = Operator::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(name));
        let operator = found.ok_or_else(|| {
            entry::none_of(format!("its operator is '{name}'"), Operator::ALL.map(Operator::name))
        })?;
        let first = self.operand(entry, "model1", depth)?;
        first.compound(operator, &self.operand(entry, "model2", depth)?)
    }

    fn scale(&mut self, entry: &Meta, depth: usize) -> Result<ParametricModel> {
        check_keys(entry, &["type", "parameters", "model"])?;
        let model = self.operand(entry, "model", depth)?;
        let norm = self.parameters(entry, Node::SCALE[0], &defaults(&[NORM])?)?;
        model.scaled_by(norm[0].clone())
    }

    /// A template has a `norm` if it stands alone or lists one.
    fn template(&mut self, entry: &Meta, depth: usize) -> Result<ParametricModel> {
        check_keys(entry, &["type", "parameters", "energy", "values"])?;
        let (values, unit) = entry::quantities(entry, "values")?;
        let (dimension, factor) = Dimension::of(&unit).ok_or_else(|| {
            error!(Unit, "'{unit}' is the wrong kind of unit")
                .with_remedy("give one like 'cm-2 s-1 TeV-1'")
                .at("values")
        })?;
        let values = values.into_iter().map(|value| value * factor).collect();
        let template = Template::new(numbers(entry, "energy", "TeV")?, values)?;
        let model = ParametricModel::from_table(Table::new(template, dimension))?;
        if depth > 0 && named_items(entry)?.is_empty() {
            return Ok(model);
        }
        let norm = defaults(&[NORM.frozen()])?;
        model.scaled_by(self.optional_parameters(entry, model.type_name(), &norm)?.remove(0))
    }

    /// The norms go with the energies in their order, whatever they are called.
    fn piecewise(&mut self, entry: &Meta) -> Result<ParametricModel> {
        check_keys(entry, &["type", "parameters", "energy", "interp"])?;
        let interp = entry::word(entry, "interp")?.unwrap_or("log");
        let found =
            Piecewise::SCALES.into_iter().find(|(name, _)| name.eq_ignore_ascii_case(interp));
        let (_, scale) = found.ok_or_else(|| {
            error!(Unsupported, "its interp is '{interp}'").with_remedy("use log, lin or sqrt")
        })?;
        let axis = Axis::from_centers(numbers(entry, "energy", "TeV")?, scale);
        let leaf = Piecewise(axis.map_err(|error| Error::from(error).at("energy"))?);

        let (norms, items) = (defaults(&leaf.declarations()?)?, named_items(entry)?);
        if items.len() != norms.len() {
            return Err(error!(
                Mismatch,
                "it has {} parameters for {} energies",
                items.len(),
                norms.len()
            )
            .with_remedy("give one norm for each energy"));
        }
        let read = items
            .into_iter()
            .zip(norms)
            .map(|((name, item), norm)| self.parameter(name, item, norm));
        let norms = read.collect::<Result<Vec<_>>>()?;
        if let Some(norm) = norms.iter().find(|norm| norm.lacks != Dimension::NUMBER) {
            let error = error!(Unit, "it has a unit").with_remedy("remove the unit");
            return Err(error.at(format_args!("parameter {}", norm.name())));
        }
        ParametricModel::from_leaf(leaf, norms)
    }

    fn absorption(&mut self, entry: &Meta) -> Result<ParametricModel> {
        check_keys(entry, &["type", "parameters", "filename", "energy", "param", "values"])?;
        let parameters = defaults(&Absorption::PARAMETERS)?;
        let parameters = self.parameters(entry, Absorption::NAMES[0], &parameters)?;
        let leaf = if entry.text("filename").is_none() && entry.get("values").is_some() {
            let transmissions = numbers(entry, "values", "")?;
            Absorption::listed(
                numbers(entry, "param", "")?,
                numbers(entry, "energy", "TeV")?,
                transmissions,
            )?
        } else {
            self.absorption_file(entry)?
        };
        ParametricModel::from_leaf(leaf, parameters)
    }

    fn absorption_file(&mut self, entry: &Meta) -> Result<Absorption> {
        let file = self.file(entry).or_else(|error| {
            let usual = usual_table(entry.text("filename").unwrap_or_default()).ok_or(error)?;
            self.doubts.push(
                error!(Missing, "its table is not where it says, so {} is used", usual.name)
                    .with_remedy("write that as its filename"),
            );
            Ok::<_, Error>(usual)
        })?;
        if !self.tables.contains_key(&file.path) {
            let table = read_table(&file.path).map_err(|error| file.located(error))?;
            self.tables.insert(file.path.clone(), table);
        }
        Ok(Absorption::from_file(self.tables[&file.path].clone(), file))
    }
}

fn unsupported(name: &str) -> Error {
    let needs = if is_named(["NaimaSpectralModel", "naima"], name) {
        ": it needs Naima's radiative models"
    } else if is_named(["TemplateNDSpectralModel", "templateND"], name) {
        ": it has parameters that a map's axes define"
    } else {
        ""
    };
    let known: Vec<&str> = TYPES.iter().map(|([name, _], _)| *name).collect();
    error!(Unsupported, "the spectral type {name} is not supported{needs}").with_remedy(format!(
        "tabulate it as a TemplateSpectralModel, or use one of {}",
        known.join(", ")
    ))
}

/// A parameter as a file lists it: its path, and its position in the model unless writing adds it.
pub(in crate::model) type Listed = (String, Option<usize>);

impl ParametricModel {
    /// The entry for a model file in this folder.
    pub(in crate::model) fn to_entry(&self, folder: Option<&Path>) -> Meta {
        Writer { model: self, folder, listed: Vec::new() }.entry(
            &self.tree,
            0..self.parameters.len(),
            "",
        )
    }

    /// The parameters that [`to_entry`](Self::to_entry) lists.
    pub(in crate::model) fn listed_parameters(&self) -> Vec<Listed> {
        let mut writer = Writer { model: self, folder: None, listed: Vec::new() };
        writer.entry(&self.tree, 0..self.parameters.len(), "");
        writer.listed
    }
}

struct Writer<'a> {
    model: &'a ParametricModel,
    folder: Option<&'a Path>,
    listed: Vec<Listed>,
}

impl Writer<'_> {
    fn entry(&mut self, node: &Node, range: std::ops::Range<usize>, path: &str) -> Meta {
        let parameters = &self.model.parameters;
        match node {
            Node::Leaf(leaf) => {
                let listed =
                    range.clone().map(|at| (format!("{path}{}", parameters[at].name()), Some(at)));
                self.listed.extend(listed);
                let mut entry = part_entry(leaf.names()[0], &parameters[range]);
                leaf.add_keys(&mut entry, self.folder);
                entry
            }
            Node::Compound { operator, models: [first, second], split } => {
                let middle = range.start + split;
                let first = self.entry(first, range.start..middle, &format!("{path}model1."));
                let second = self.entry(second, middle..range.end, &format!("{path}model2."));
                compound_entry(first, second, *operator)
            }
            // Gammapy reads neither a scale nor a template's norm, but it does read a product.
            Node::Scale(model) => {
                let last = range.end - 1;
                if is_idle(&parameters[last]) {
                    return self.entry(model, range.start..last, path);
                }
                let first = self.entry(model, range.start..last, &format!("{path}model1."));
                compound_entry(
                    first,
                    self.factor_entry(last, &format!("{path}model2.")),
                    Operator::Mul,
                )
            }
        }
    }

    /// A flat power law whose norm is the parameter at this position.
    fn factor_entry(&mut self, position: usize, path: &str) -> Meta {
        let mut parameters = defaults(&PowerLawNorm::PARAMETERS).expect("units in the source code");
        for parameter in &mut parameters {
            let is_norm = parameter.name() == NORM.name();
            if is_norm {
                *parameter = self.model.parameters[position].clone();
            }
            self.listed.push((format!("{path}{}", parameter.name()), is_norm.then_some(position)));
        }
        part_entry(PowerLawNorm::NAME, &parameters)
    }
}

/// Whether a norm changes nothing, and never will.
fn is_idle(norm: &Parameter) -> bool {
    let is_plain =
        norm.link().is_none() && norm.prior().is_none() && norm.lacks == Dimension::NUMBER;
    is_plain && norm.is_frozen() && norm.value() * norm.factor() == 1.0
}

fn compound_entry(first: Meta, second: Meta, operator: Operator) -> Meta {
    let entry = Meta::new().with("type", Node::COMPOUND[0]);
    entry.with("model1", first).with("model2", second).with("operator", operator.name())
}
