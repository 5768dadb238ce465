//! What sources and background models have in common.

use super::{Parameter, ParametricModel, SpatialModel, TemporalModel};
use crate::files::table::Value;
use crate::{Error, Result, Warnings};

/// One of a component's three factors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Part {
    /// The spectrum.
    Spectral,
    /// The shape on the sky.
    Spatial,
    /// The light curve.
    Temporal,
}

impl Part {
    /// In Gammapy's order.
    pub(crate) const ALL: [Self; 3] = [Self::Spectral, Self::Spatial, Self::Temporal];

    /// Its key in a model file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Spectral => "spectral",
            Self::Spatial => "spatial",
            Self::Temporal => "temporal",
        }
    }
}

/// The fields of any component.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Parts {
    pub name: String,
    pub datasets: DatasetNames,
    pub spectral: ParametricModel,
    pub spatial: Optional<SpatialModel>,
    pub temporal: Optional<TemporalModel>,
    pub warnings: FileWarnings,
}

/// The methods that read the [`Parts`], for a type that has `fn parts` with this receiver.
macro_rules! part_accessors {
    ($receiver:ty, $life:lifetime) => {
        /// The name.
        pub fn name(self: $receiver) -> &$life str {
            &self.parts().name
        }

        /// Whether it acts on the dataset of this name: on all, unless it has `datasets_names`.
        pub fn applies_to(self: $receiver, dataset: &str) -> bool {
            self.parts().datasets.includes(dataset)
        }

        /// The spectral part. For a background, and beside a template of fluxes, it is only a norm.
        pub fn spectral(self: $receiver) -> &$life $crate::model::ParametricModel {
            &self.parts().spectral
        }

        /// The spatial part, or why the file's could not be read.
        pub fn spatial(self: $receiver) -> Result<Option<&$life $crate::model::SpatialModel>> {
            self.parts().spatial.get()
        }

        /// The temporal part, or why the file's could not be read.
        pub fn temporal(self: $receiver) -> Result<Option<&$life $crate::model::TemporalModel>> {
            self.parts().temporal.get()
        }

        /// What was doubtful in its entry, such as a parameter that was left to its default.
        pub fn warnings(self: $receiver) -> &$life [$crate::Warning] {
            &self.parts().warnings.0
        }
    };
}
pub(super) use part_accessors;

impl Parts {
    pub fn new(name: String, spectral: ParametricModel) -> Self {
        Self {
            name,
            datasets: DatasetNames(None),
            spectral,
            spatial: Optional::Absent,
            temporal: Optional::Absent,
            warnings: FileWarnings::default(),
        }
    }

    pub fn parameters(&self, part: Part) -> &[Parameter] {
        match part {
            Part::Spectral => self.spectral.parameters(),
            Part::Spatial => self.spatial.read().map_or(&[], SpatialModel::parameters),
            Part::Temporal => self.temporal.read().map_or(&[], TemporalModel::parameters),
        }
    }

    /// Changes each parameter, in Gammapy's order.
    pub fn change_parameters(
        &mut self,
        mut change: impl FnMut(Parameter) -> Parameter,
    ) -> Result<()> {
        let mut change = |_, parameter| change(parameter);
        self.spectral = self.spectral.map_parameters(&mut change)?;
        if let Optional::Read(model) = &mut self.spatial {
            *model = model.map_parameters(&mut change).map_err(|error| error.at("spatial"))?;
        }
        if let Optional::Read(model) = &mut self.temporal {
            *model = model.map_parameters(&mut change).map_err(|error| error.at("temporal"))?;
        }
        Ok(())
    }

    /// Names the component as the place of an error.
    pub fn located(&self, error: Error) -> Error {
        error.at(format_args!("component {}", self.name))
    }
}

/// A part that a component may lack. One that cannot be read stops only what needs it.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Optional<T> {
    Absent,
    Read(T),
    /// Its entry, kept for writing, and what is wrong with it.
    Unread(Value, Error),
}

impl<T> Optional<T> {
    pub fn get(&self) -> Result<Option<&T>> {
        match self {
            Self::Unread(_, error) => Err(error.clone()),
            _ => Ok(self.read()),
        }
    }

    pub fn read(&self) -> Option<&T> {
        if let Self::Read(model) = self { Some(model) } else { None }
    }
}

/// The datasets that a component acts on; `None` for all.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct DatasetNames(pub Option<Vec<String>>);

impl DatasetNames {
    pub fn includes(&self, dataset: &str) -> bool {
        self.0.as_ref().is_none_or(|names| names.iter().any(|name| name == dataset))
    }
}

/// What was doubtful in a file. It does not make two models differ.
#[derive(Clone, Debug, Default)]
pub(super) struct FileWarnings(pub Warnings);

impl PartialEq for FileWarnings {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}
