//! Gammapy's model YAML.

use super::ParametricModel;
use crate::base::error::error;
use crate::files::table::{Meta, Value};
use crate::files::text::{decode, yaml};
use crate::{Error, Overwrite, Result, StagedFile};
use std::path::{Path, PathBuf};

/// A named source: its spectrum, and the other parts of its entry, which are kept as they are.
#[derive(Clone, Debug, PartialEq)]
pub struct SkyModel {
    name: String,
    spectral: ParametricModel,
    other: Meta,
    /// Each `link` and `prior` that the file gave a parameter, as in "prior on index".
    constraints: Vec<String>,
}

impl SkyModel {
    /// A source that has only a spectrum.
    pub fn new(name: impl Into<String>, spectral: ParametricModel) -> Self {
        Self { name: name.into(), spectral, other: Meta::new(), constraints: Vec::new() }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The spectrum.
    pub fn spectral(&self) -> &ParametricModel {
        &self.spectral
    }

    /// The same source with another spectrum.
    pub fn with_spectral(&self, spectral: ParametricModel) -> Self {
        Self { spectral, ..self.clone() }
    }

    /// The types of its spatial and temporal parts, unless they are a point and a constant.
    /// gammakit treats every source as both.
    pub fn ignored_parts(&self) -> Vec<&str> {
        const NEUTRAL: [&str; 4] = ["PointSpatialModel", "point", "ConstantTemporalModel", "const"];
        let types = ["spatial", "temporal"]
            .into_iter()
            .filter_map(|part| self.other.get(part)?.as_map()?.text("type"));
        types
            .filter(|name| !NEUTRAL.iter().any(|neutral| neutral.eq_ignore_ascii_case(name)))
            .collect()
    }

    pub(crate) fn ignored_constraints(&self) -> &[String] {
        &self.constraints
    }

    /// Whether it adds to the dataset of this name: to all, unless it has `datasets_names`.
    pub fn applies_to(&self, dataset: &str) -> bool {
        let is_named = |name: &Value| match name.as_str() {
            Some(name) => name == dataset,
            None => yaml::flow(name) == dataset,
        };
        match self.other.get("datasets_names") {
            Some(Value::List(names)) => names.iter().any(is_named),
            Some(name @ Value::Text(_)) => is_named(name),
            _ => true,
        }
    }

    fn from_entry(name: String, entry: &Meta) -> Result<Self> {
        let spectral = entry.get("spectral").and_then(Value::as_map);
        let spectral = spectral
            .ok_or_else(|| error!(Missing, "it has no spectral part"; "add 'spectral:'"))?;
        let mut other = entry.clone();
        other.retain(|key| {
            !["name", "type", "spectral"].iter().any(|own| own.eq_ignore_ascii_case(key))
        });
        Ok(Self {
            name,
            spectral: ParametricModel::from_entry(spectral)?,
            other,
            constraints: constraints(spectral),
        })
    }

    fn to_entry(&self) -> Value {
        let mut entry = Meta::new()
            .with("name", self.name())
            .with("type", "SkyModel")
            .with("spectral", self.spectral.to_entry());
        entry.merge(&self.other);
        entry.into()
    }
}

/// The sources of a model file. Background components are kept for writing, and not used.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Models {
    sources: Vec<SkyModel>,
    backgrounds: Vec<Value>,
    path: Option<PathBuf>,
}

impl FromIterator<SkyModel> for Models {
    fn from_iter<I: IntoIterator<Item = SkyModel>>(sources: I) -> Self {
        Self { sources: sources.into_iter().collect(), ..Self::default() }
    }
}

impl Models {
    /// Reads a model file in any usual encoding.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let models = Self::from_yaml(&decode::read(path)?).map_err(|error| error.in_file(path))?;
        Ok(Self { path: Some(path.to_owned()), ..models })
    }

    /// Reads the text of a model file.
    pub fn from_yaml(text: &str) -> Result<Self> {
        let document = yaml::parse(text)?;
        let components = document.as_map().and_then(|map| map.get("components")?.as_list()).ok_or_else(|| {
            error!(Missing, "it has no list of components"; "give a Gammapy model file, which starts with 'components:'")
        })?;
        let mut models = Self::default();
        for (index, component) in components.iter().enumerate() {
            let numbered = format!("{}", index + 1);
            let entry = component.as_map().ok_or_else(|| error!(Format, "component {numbered} is not a mapping"; "give it a name and a spectral part"))?;
            if entry.text("type").is_some_and(|kind| !kind.eq_ignore_ascii_case("SkyModel")) {
                models.backgrounds.push(component.clone());
                continue;
            }
            let name = entry.get("name").map_or(numbered, |name| {
                name.as_str().map_or_else(|| yaml::flow(name), str::to_owned)
            });
            let source = SkyModel::from_entry(name.clone(), entry);
            models
                .sources
                .push(source.map_err(|error| error.at(format_args!("component {name}")))?);
        }
        Ok(models)
    }

    /// All sources.
    pub fn sources(&self) -> &[SkyModel] {
        &self.sources
    }

    /// The source of this name or position from 0; for `None`, the only one.
    pub fn source(&self, name: Option<&str>) -> Result<&SkyModel> {
        self.source_index(name).map(|index| &self.sources[index])
    }

    /// The same file with the spectrum of the source at this position replaced.
    pub(crate) fn with_spectral(mut self, index: usize, spectral: ParametricModel) -> Self {
        self.sources[index].spectral = spectral;
        self
    }

    /// Names the model file in an error.
    pub(crate) fn located(&self, error: Error) -> Error {
        self.path.iter().fold(error, Error::in_file)
    }

    pub(crate) fn source_index(&self, name: Option<&str>) -> Result<usize> {
        let names = self.sources.iter().map(SkyModel::name);
        let listed = names.clone().collect::<Vec<_>>().join(", ");
        let found = match (name, self.sources.len()) {
            (_, 0) => Err(error!(Missing, "it has no source"; "add a component of type SkyModel")),
            (None, 1) => Ok(0),
            (None, count) => {
                Err(error!(Argument, "it has {count} sources"; "choose one of {listed} (--source)"))
            }
            (Some(name), count) => crate::files::table::find_name(names, name)
                .or_else(|| name.parse().ok().filter(|&index| index < count))
                .ok_or_else(
                    || error!(Missing, "it has no source {name}"; "choose one of {listed}"),
                ),
        };
        found.map_err(|error| self.located(error))
    }

    /// The text of a model file that Gammapy reads.
    pub fn to_yaml(&self) -> String {
        let components: Vec<Value> = self
            .sources
            .iter()
            .map(SkyModel::to_entry)
            .chain(self.backgrounds.iter().cloned())
            .collect();
        yaml::block(&Meta::new().with("components", components))
    }

    /// Writes a model file.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.stage(path, overwrite)?.commit()
    }

    /// As [`write`](Self::write), but leaves the last step to the caller.
    pub fn stage(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<StagedFile> {
        StagedFile::new(path, overwrite, |out| out.write_all(self.to_yaml().as_bytes()))
    }
}

fn constraints(spectral: &Meta) -> Vec<String> {
    let parameters = spectral.get("parameters").and_then(Value::as_list).unwrap_or_default();
    let mut found = Vec::new();
    for parameter in parameters.iter().filter_map(Value::as_map) {
        for key in ["link", "prior"] {
            if parameter.get(key).is_some_and(|value| *value != Value::Null) {
                found.push(format!("{key} on {}", parameter.text("name").unwrap_or_default()));
            }
        }
    }
    found
}
