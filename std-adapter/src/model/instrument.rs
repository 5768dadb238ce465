//! The systematic errors of an instrument, as parameters of a fit.

use super::entry::{check_keys, named_items};
use super::file::Reader;
use super::parts::{DatasetNames, Parts};
use super::{Calibration, Component, Models, Parameter, ParametricModel, Part, Prior, Systematic};
use crate::Result;
use crate::base::unit::Unit;
use crate::core::model::formula::{Declaration, Formula, Scalar, SpectralFormula};
use crate::files::table::{Meta, Value};

/// How the datasets of one instrument differ from what their files say: a parameter for each of
/// [`Systematic::FITTED`], under its name. One that is frozen at 0 is not in use.
///
/// ```
/// use gammakit::model::{InstrumentModel, Models, Systematic};
///
/// let hess = InstrumentModel::new("hess")
///     .with_datasets_names(["23523", "23526"])
///     .with_nuisance(Systematic::EnergyScale, 0.15)?;
/// let models = Models::default().with_instrument(hess);
/// assert!(models.fits(Systematic::EnergyScale, "23523"));
/// # Ok::<(), gammakit::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct InstrumentModel {
    pub(super) parts: Parts,
}

/// Declares the parameters. As a norm, it is the factor on the effective area.
struct Sizes;

impl Formula<5> for Sizes {
    const NAME: &'static str = InstrumentModel::TYPE;
    const PARAMETERS: [Declaration; 5] = {
        let [energy, area, background, tilt, psf] = Systematic::FITTED;
        [declare(energy), declare(area), declare(background), declare(tilt), declare(psf)]
    };
}

impl SpectralFormula<5> for Sizes {
    const UNIT: &'static str = "";

    fn dnde<S: Scalar<f64>>(&self, _: f64, sizes: [S; 5]) -> S {
        sizes[Systematic::AreaScale as usize] + 1.0
    }
}

const fn declare(systematic: Systematic) -> Declaration {
    let size = Declaration::new(systematic.name(), 0.0, "");
    size.frozen().with_bounds(Some(-0.9), Some(0.9)).with_typical_change(0.1)
}

impl InstrumentModel {
    pub(super) const TYPE: &'static str = "InstrumentModel";

    /// For all datasets, with no parameter in use.
    pub fn new(name: impl Into<String>) -> Self {
        let sizes = ParametricModel::from_formula(Sizes).expect("its defaults hold");
        Self { parts: Parts::new(name.into(), sizes) }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.parts.name
    }

    /// Whether it acts on the dataset of this name: on all, unless it has `datasets_names`.
    pub fn applies_to(&self, dataset: &str) -> bool {
        self.parts.datasets.includes(dataset)
    }

    /// The same for these datasets only.
    pub fn with_datasets_names(
        mut self,
        names: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        self.parts.datasets = DatasetNames(Some(names.into_iter().map(Into::into).collect()));
        self
    }

    /// The same with a systematic that is fitted, under a Gaussian prior of this σ around 0.
    pub fn with_nuisance(self, systematic: Systematic, sigma: f64) -> Result<Self> {
        let prior = Prior::gaussian(0.0, sigma)?;
        self.with_parameter(systematic, |size| size.with_frozen(false).with_prior(Some(prior)))
    }

    /// The same with the parameter of a systematic changed in any way.
    pub fn with_parameter(
        mut self,
        systematic: Systematic,
        change: impl FnOnce(Parameter) -> Parameter,
    ) -> Result<Self> {
        self.parts.spectral = self.parts.spectral.with_parameter(systematic.name(), change)?;
        self.check().map(|()| self)
    }

    /// The parameter of a systematic, if it is in use.
    pub fn parameter(&self, systematic: Systematic) -> Option<&Parameter> {
        let parameter = self.parts.spectral.parameters().get(systematic as usize)?;
        (!parameter.is_frozen() || parameter.value() != 0.0).then_some(parameter)
    }

    /// Refuses factors and percentages that stand where fractions belong.
    fn check(&self) -> Result<()> {
        let parameters = Systematic::FITTED.into_iter().zip(self.parts.spectral.parameters());
        for (systematic, parameter) in parameters {
            let sigma = parameter.prior().and_then(Prior::as_gaussian).map_or(0.0, |prior| prior.1);
            for (what, size) in [("value", parameter.value()), ("prior's sigma", sigma)] {
                if systematic.check_size(size * parameter.factor()).is_err() {
                    return Err(error!(Argument, "its {what} is {size}, which is 100% or more")
                        .with_remedy("give a fraction: 0 is no change, and 0.1 is 10% more")
                        .at(format_args!("parameter {systematic}")));
                }
            }
        }
        Ok(())
    }

    /// The parameters that an entry lists are free, unless it freezes them.
    pub(super) fn from_entry(reader: &mut Reader<'_>, entry: &Meta) -> Result<Self> {
        check_keys(entry, &["name", "type", "parameters", "datasets_names"])?;
        let (mut model, listed) = (Self::new(""), named_items(entry)?);
        let default = |parameter: &Parameter| {
            let is_listed = listed.iter().any(|item| item.0.eq_ignore_ascii_case(parameter.name()));
            parameter.clone().with_frozen(!is_listed)
        };
        let defaults: Vec<_> = model.parts.spectral.parameters().iter().map(default).collect();
        let read = reader.optional_parameters(entry, Self::TYPE, &defaults)?;
        let read = read.into_iter().map(|parameter| parameter.to_unit(Unit::default()));
        let read = read.collect::<Result<Vec<_>>>()?;
        model.parts.spectral = model.parts.spectral.map_parameters(|at, _| read[at].clone())?;
        model.check().map(|()| model)
    }

    /// Its `parameters` in a model file: those that differ from the default.
    pub(super) fn items(&self) -> Vec<Value> {
        let unused = Self::new("");
        let pairs = self.parts.spectral.parameters().iter().zip(unused.parts.spectral.parameters());
        pairs.filter(|(own, default)| own != default).map(|(own, _)| own.to_entry()).collect()
    }
}

impl Models {
    /// The parameter that is in use for a systematic in a dataset.
    fn size_of(&self, systematic: Systematic, dataset: &str) -> Option<&Parameter> {
        let mut applied = self.instruments.iter().filter(|model| model.applies_to(dataset));
        applied.find_map(|model| model.parameter(systematic))
    }

    /// Whether a systematic of the dataset of this name is a free parameter.
    pub fn fits(&self, systematic: Systematic, dataset: &str) -> bool {
        self.size_of(systematic, dataset).is_some_and(|parameter| !parameter.is_frozen())
    }

    /// The same with a systematic that these datasets share, under a Gaussian prior of this σ. It
    /// goes to the instrument that lists just them, or else to a new one of about this name.
    pub(crate) fn with_nuisance(
        mut self,
        name: &str,
        datasets: &[&str],
        systematic: Systematic,
        sigma: f64,
    ) -> Result<Self> {
        let lists_them = |model: &&mut InstrumentModel| {
            let listed = model.parts.datasets.0.as_deref().unwrap_or_default();
            listed.len() == datasets.len() && datasets.iter().all(|name| model.applies_to(name))
        };
        if let Some(model) = self.instruments.iter_mut().find(lists_them) {
            *model = model.clone().with_nuisance(systematic, sigma)?;
            return Ok(Self { covariance: None, ..self });
        }

        let mut name = name.to_owned();
        while self.components().iter().any(|component| component.name() == name) {
            name += "-instrument";
        }
        let model = InstrumentModel::new(name).with_datasets_names(datasets.iter().copied());
        Ok(self.with_instrument(model.with_nuisance(systematic, sigma)?))
    }

    /// The sizes that the instruments state for the dataset of this name.
    pub(crate) fn calibration(&self, dataset: &str) -> Calibration {
        let size = |parameter: &Parameter| parameter.value() * parameter.factor();
        Calibration::from_fn(|systematic| self.size_of(systematic, dataset).map_or(0.0, size))
    }

    /// The component that has a dataset's systematic in use, and its place in the flat list.
    pub(crate) fn slot_of(&self, systematic: Systematic, dataset: &str) -> Option<(usize, usize)> {
        self.size_of(systematic, dataset)?;
        let is_owner = |component: &Component| {
            matches!(component, Component::Instrument(model)
                if model.applies_to(dataset) && model.parameter(systematic).is_some())
        };
        let component = self.components().iter().position(is_owner)?;
        let first = self.parameter_range(component, Part::Spectral).start;
        Some((component, first + systematic as usize))
    }

    /// Refuses sizes that are out of range, and a systematic that a dataset has twice.
    pub(super) fn check_instruments(&self, datasets: &[&str]) -> Result<()> {
        for (at, model) in self.instruments.iter().enumerate() {
            let located = |error| self.located(model.parts.located(error));
            model.check().map_err(located)?;
            for other in &self.instruments[..at] {
                let both = [model, other];
                let systematic = (Systematic::FITTED.into_iter())
                    .find(|&systematic| both.iter().all(|it| it.parameter(systematic).is_some()));
                let dataset =
                    datasets.iter().find(|name| both.iter().all(|it| it.applies_to(name)));
                if let Some((systematic, dataset)) = systematic.zip(dataset) {
                    let other = other.name();
                    let error =
                        error!(Mismatch, "{other} has the {systematic} of dataset {dataset} too")
                            .with_remedy("list that dataset in the datasets_names of only one");
                    return Err(located(error));
                }
            }
        }
        Ok(())
    }
}
