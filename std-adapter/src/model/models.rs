//! The components of one analysis.

use super::kept::Kept;
use super::parts::{DatasetNames, FileWarnings, Optional, Parts};
use super::{BackgroundModel, Component, InstrumentModel, Parameter, Part, SkyModel};
use crate::files::table::{Value, find_name};
use crate::{Error, Result, Warnings};
use ndarray::Array2;
use std::ops::Range;
use std::path::PathBuf;

/// The sources, the background models and the instruments of a model file.
///
/// A component that cannot be read is kept for writing, and is an error only where it is needed:
/// in [`source`](Self::source), and in a fit of a dataset that it applies to.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Models {
    pub(super) sources: Vec<SkyModel>,
    pub(super) backgrounds: Vec<BackgroundModel>,
    pub(super) instruments: Vec<InstrumentModel>,
    pub(super) unread: Vec<Unread>,
    /// All four in the file's order.
    pub(super) order: Vec<Place>,
    pub(super) covariance: Option<Array2<f64>>,
    /// About the file as a whole.
    pub(super) warnings: FileWarnings,
    pub(super) path: Option<PathBuf>,
    /// The components whose counts have become part of a stack's background.
    pub(super) summed: Vec<String>,
    pub(super) kept: Kept,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Place {
    Source(usize),
    Background(usize),
    Instrument(usize),
    Unread(usize),
}

/// A component that cannot be used.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Unread {
    pub name: String,
    pub is_source: bool,
    pub datasets: DatasetNames,
    pub entry: Value,
    pub error: Error,
}

/// A parameter, and where among the [`Models::components`] it belongs.
pub(crate) struct ModelParameter<'a> {
    pub component: usize,
    pub part: Part,
    pub parameter: &'a Parameter,
}

impl FromIterator<SkyModel> for Models {
    fn from_iter<I: IntoIterator<Item = SkyModel>>(sources: I) -> Self {
        let sources: Vec<SkyModel> = sources.into_iter().collect();
        Self { order: (0..sources.len()).map(Place::Source).collect(), sources, ..Self::default() }
    }
}

impl Models {
    /// The sources that could be read; [`errors`](Self::errors) tells of the others.
    pub fn sources(&self) -> &[SkyModel] {
        &self.sources
    }

    /// The source of this name or position from 0; for `None`, the only one.
    pub fn source(&self, name: Option<&str>) -> Result<&SkyModel> {
        self.source_index(name).map(|index| &self.sources[index])
    }

    /// The background models that could be read.
    pub fn backgrounds(&self) -> &[BackgroundModel] {
        &self.backgrounds
    }

    /// The models of systematic errors that could be read.
    pub fn instruments(&self) -> &[InstrumentModel] {
        &self.instruments
    }

    /// The model that scales the background of the dataset of this name: its own, or else the one
    /// [for each cube](BackgroundModel::is_for_each_cube).
    pub fn background_for(&self, dataset: &str) -> Option<&BackgroundModel> {
        let scales =
            |model: &&BackgroundModel| model.template().is_none() && model.applies_to(dataset);
        self.backgrounds.iter().filter(scales).min_by_key(|model| model.is_for_each_cube())
    }

    /// The sources, the background models and the instruments, in the file's order.
    pub fn components(&self) -> Vec<Component<'_>> {
        self.order.iter().filter_map(|&place| self.component_at(place)).collect()
    }

    pub(super) fn component_at(&self, place: Place) -> Option<Component<'_>> {
        match place {
            Place::Source(index) => Some(Component::Source(&self.sources[index])),
            Place::Background(index) => Some(Component::Background(&self.backgrounds[index])),
            Place::Instrument(index) => Some(Component::Instrument(&self.instruments[index])),
            Place::Unread(_) => None,
        }
    }

    /// The covariance of all parameters in their units, if the file or a fit gave one. Their order
    /// is by component, and in each the spectral, the spatial and then the temporal ones.
    pub fn covariance(&self) -> Option<&Array2<f64>> {
        self.covariance.as_ref()
    }

    /// What was doubtful in the file and in the components that could be read.
    pub fn warnings(&self) -> Warnings {
        self.warnings_of(self.components())
    }

    /// What is wrong with each component, and each spatial or temporal part, that could not be read.
    pub fn errors(&self) -> Vec<Error> {
        let in_parts =
            |component: Component<'_>| [component.spatial().err(), component.temporal().err()];
        let in_parts = self.components().into_iter().flat_map(in_parts).flatten();
        self.unread_errors().chain(in_parts).collect()
    }

    /// What is wrong with each component that could not be read at all.
    pub(crate) fn unread_errors(&self) -> impl Iterator<Item = Error> {
        self.unread.iter().map(|unread| unread.error.clone())
    }

    fn warnings_of(&self, components: Vec<Component<'_>>) -> Warnings {
        let in_components =
            components.into_iter().flat_map(|component| &component.parts().warnings.0);
        self.warnings.0.iter().chain(in_components).cloned().collect()
    }

    /// The same with one more source.
    pub fn with_source(mut self, source: SkyModel) -> Self {
        self.order.push(Place::Source(self.sources.len()));
        self.sources.push(source);
        Self { covariance: None, ..self }
    }

    /// The same with a background model, in place of any that scales the same dataset's background.
    pub fn with_background(mut self, background: BackgroundModel) -> Self {
        if let Some(index) = self.rival_of(&background) {
            self.backgrounds[index] = background;
        } else {
            self.order.push(Place::Background(self.backgrounds.len()));
            self.backgrounds.push(background);
        }
        Self { covariance: None, ..self }
    }

    /// The same with one more model of systematic errors.
    pub fn with_instrument(mut self, instrument: InstrumentModel) -> Self {
        self.order.push(Place::Instrument(self.instruments.len()));
        self.instruments.push(instrument);
        Self { covariance: None, ..self }
    }

    /// The position of a model that scales the same dataset's background as this one.
    pub(super) fn rival_of(&self, background: &BackgroundModel) -> Option<usize> {
        let scales = |model: &BackgroundModel| model.template().is_none();
        let is_rival = |other: &BackgroundModel| {
            scales(other) && other.parts.datasets == background.parts.datasets
        };
        self.backgrounds.iter().position(is_rival).filter(|_| scales(background))
    }

    /// The same file without the temporal part of the source at this position.
    pub(crate) fn with_steady_source(&self, index: usize) -> Self {
        let mut models = Self { covariance: None, ..self.clone() };
        models.sources[index].parts.temporal = Optional::Absent;
        models
    }

    /// With one source [turned positive](SkyModel::turned_positive), if it has to be.
    pub(crate) fn with_positive_source(&self, index: usize) -> Option<Self> {
        let source = self.sources[index].turned_positive()?;
        let mut models = Self { covariance: None, ..self.clone() };
        models.sources[index] = source;
        Some(models)
    }

    /// Names the model file in an error.
    pub(crate) fn located(&self, error: Error) -> Error {
        match &self.path {
            Some(path) => error.in_file(path),
            None => error,
        }
    }

    /// The position among the [`sources`](Self::sources) of the one that [`source`](Self::source) gives.
    pub(crate) fn source_index(&self, name: Option<&str>) -> Result<usize> {
        let candidate = |place: &Place| match *place {
            Place::Source(index) => Some((self.sources[index].name(), Ok(index))),
            Place::Unread(index) => {
                let Unread { name, is_source, error, .. } = &self.unread[index];
                is_source.then_some((name.as_str(), Err(error)))
            }
            Place::Background(_) | Place::Instrument(_) => None,
        };
        let candidates: Vec<_> = self.order.iter().filter_map(candidate).collect();
        let names = candidates.iter().map(|candidate| candidate.0);
        let listed = || names.clone().collect::<Vec<_>>().join(", ");

        let found =
            match (name, candidates.len()) {
                (_, 0) => Err(error!(Missing, "it has no source")
                    .with_remedy("add a component of type SkyModel")),
                (None, 1) => Ok(0),
                (None, count) => Err(error!(Argument, "it has {count} sources")
                    .with_remedy(format!("choose one of {}", listed()))
                    .with_setting("source")),
                (Some(name), count) => find_name(names.clone(), name)
                    .or_else(|| name.parse().ok().filter(|&index| index < count))
                    .ok_or_else(|| {
                        error!(Missing, "it has no source {name}")
                            .with_remedy(format!("choose one of {}", listed()))
                    }),
            };
        candidates[found.map_err(|error| self.located(error))?].1.map_err(Error::clone)
    }
}

impl Models {
    /// Warns if none of the sources, or none of the backgrounds, applies to any of these datasets,
    /// which points to a wrong name. Some may well apply only to other datasets of a joint fit.
    pub fn warnings_for_names(&self, datasets: &[&str]) -> Warnings {
        let Some(example) = datasets.first() else { return Warnings::new() };
        let applies =
            |component: &Component| datasets.iter().any(|name| component.applies_to(name));
        let (sources, backgrounds): (Vec<_>, Vec<_>) =
            self.components().into_iter().partition(|it| matches!(it, Component::Source(_)));
        let idle = [sources, backgrounds].into_iter().filter(|kind| !kind.iter().any(applies));
        idle.filter_map(|kind| Some(self.names_none(kind.first()?.name(), example))).collect()
    }

    pub(crate) fn names_none(&self, component: &str, example: &str) -> Error {
        let error =
            error!(Mismatch, "its datasets_names hold none of the datasets, so it adds nothing")
                .with_remedy(format!(
                    "list names like {example}; a source without that key adds to all"
                ));
        self.located(error.at(format_args!("component {component}")))
    }
}

/// For fits. The flat list of parameters is in Gammapy's order, and repeats those that are linked.
impl Models {
    /// Refuses datasets that an unusable component applies to, and gives the warnings about them.
    pub(crate) fn require_for(&self, datasets: &[&str]) -> Result<Warnings> {
        let applies = |names: &DatasetNames| datasets.iter().any(|dataset| names.includes(dataset));
        if let Some(unread) = self.unread.iter().find(|unread| applies(&unread.datasets)) {
            return Err(unread.error.clone());
        }
        self.check_instruments(datasets)?;
        // Links that were made in code have not been checked yet.
        if let Some(error) = self.links().into_values().find_map(std::result::Result::err) {
            return Err(error);
        }
        let mut components = self.components();
        components.retain(|component| applies(&component.parts().datasets));
        Ok(self.warnings_of(components))
    }

    pub(crate) fn parameters(&self) -> Vec<ModelParameter<'_>> {
        let mut list = Vec::new();
        for (component, model) in self.components().into_iter().enumerate() {
            for part in Part::ALL {
                let placed = |parameter| ModelParameter { component, part, parameter };
                list.extend(model.parameters(part).iter().map(placed));
            }
        }
        list
    }

    /// Where in the flat list the parameters of a component's part are.
    pub(crate) fn parameter_range(&self, component: usize, part: Part) -> Range<usize> {
        let (list, wanted) = (self.parameters(), (component, part as usize));
        let place = |entry: &ModelParameter<'_>| (entry.component, entry.part as usize);
        list.partition_point(|entry| place(entry) < wanted)
            ..list.partition_point(|entry| place(entry) <= wanted)
    }

    /// The models with one parameter of a component changed in any way, and any that are linked to
    /// it. Its name is one of [`Component::parameter_names`]. Any covariance is dropped.
    pub fn with_parameter(
        &self,
        (component, name): (&str, &str),
        change: impl Fn(Parameter) -> Parameter,
    ) -> Result<Self> {
        let components = self.components();
        let owner = components.iter().position(|one| one.name() == component);
        let slot = owner.and_then(|owner| {
            let place = components[owner].parameter_names().iter().position(|one| one == name)?;
            Some(self.parameter_range(owner, Part::Spectral).start + place)
        });
        let slot = slot.ok_or_else(|| {
            self.located(
                error!(Argument, "it has no parameter {component}.{name}")
                    .with_remedy("check both names"),
            )
        })?;
        let link = self.parameters()[slot].parameter.link();
        self.map_parameters(|at, parameter| {
            let is_meant = at == slot || link.is_some() && parameter.link() == link;
            if is_meant { change(parameter) } else { parameter }
        })
    }

    /// The models with each parameter, given with its position in the flat list, changed.
    pub(crate) fn map_parameters(
        &self,
        mut change: impl FnMut(usize, Parameter) -> Parameter,
    ) -> Result<Self> {
        let (mut models, mut count) = (Self { covariance: None, ..self.clone() }, 0);
        for &place in &self.order {
            let Some(parts) = models.parts_mut(place) else { continue };
            let changed = parts.change_parameters(|parameter| {
                count += 1;
                change(count - 1, parameter)
            });
            changed.map_err(|error| self.located(parts.located(error)))?;
        }
        Ok(models)
    }

    pub(super) fn parts_mut(&mut self, place: Place) -> Option<&mut Parts> {
        match place {
            Place::Source(index) => Some(&mut self.sources[index].parts),
            Place::Background(index) => Some(&mut self.backgrounds[index].parts),
            Place::Instrument(index) => Some(&mut self.instruments[index].parts),
            Place::Unread(_) => None,
        }
    }

    /// Sets the covariance over the flat list.
    pub(crate) fn with_covariance(self, covariance: Array2<f64>) -> Result<Self> {
        let count = self.parameters().len();
        if covariance.dim() != (count, count) {
            return Err(error!(Mismatch, "the covariance has the shape {:?}", covariance.dim())
                .with_remedy(format!(
                    "give a row and a column for each of the {count} parameters"
                )));
        }
        Ok(Self { covariance: Some(covariance), ..self })
    }
}
