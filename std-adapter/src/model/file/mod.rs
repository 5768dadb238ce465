//! Gammapy's model YAML.

mod components;
mod covariance;
mod joined;
pub(super) mod parameters;
mod reader;
mod sections;

pub use reader::ModelTables;
pub(super) use reader::Reader;

use super::entry;
use super::models::{Place, Unread};
use super::parts::Optional;
use super::{Component, Models, ParametricModel, Part};
use crate::files::input::local_file;
use crate::files::set::{FileSet, name_beside};
use crate::files::table::{Meta, Value};
use crate::files::text::{decode, yaml};
use crate::{Error, Overwrite, Result, StagedFile};
use components::{RIVAL, Read, component_name, dataset_names, is_source};
use covariance::Listed;
use ndarray::Array2;
use std::collections::HashSet;
use std::path::Path;

/// Names the covariance of all parameters, where some are unknown to Gammapy.
const FULL_COVARIANCE: &str = "full_covariance";

/// The last two describe the file that was read, and so are not written again.
const KEYS: [&str; 7] = [
    "components",
    sections::EACH_CUBE,
    sections::INSTRUMENTS,
    "covariance",
    FULL_COVARIANCE,
    "metadata",
    "checksum",
];

impl Models {
    /// Reads a model file in UTF-8, or in the encoding that its byte-order mark gives. It is an error if no component can be read.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &[])
    }

    /// Reads a model file that may also have these spectral types, each made by
    /// [`ParametricModel::from_formula`].
    pub fn read_with(path: impl AsRef<Path>, custom: &[ParametricModel]) -> Result<Self> {
        let path = path.as_ref();
        let folder = path.parent().unwrap_or(Path::new("")).to_owned();
        let empty = Self { path: Some(path.to_owned()), ..Self::default() };
        let (text, reader) = (decode::read(path)?, Reader { folder, custom, ..Reader::default() });
        let read = text.parse(|text| empty.filled(yaml::parse_named(text)?.as_map(), reader));
        let mut models = read.map_err(|error| error.in_file(path))?;
        if let Some(doubt) = text.doubt {
            // A source that is taken out of the file takes only its own warnings along.
            models
                .sources
                .iter_mut()
                .for_each(|source| source.parts.warnings.0.push(doubt.clone()));
            models.warnings.0.push(doubt);
        }
        Ok(models)
    }

    /// Reads the text of a model file. Its tables are looked for from the working folder.
    pub fn from_yaml(text: &str) -> Result<Self> {
        Self::default().filled(yaml::parse_named(text)?.as_map(), Reader::default())
    }

    /// From the keys and values of a model file. A `filename` is looked for among the tables, and
    /// then from the working folder.
    pub fn from_document(document: &Meta, tables: &ModelTables) -> Result<Self> {
        Self::default()
            .filled(Some(document), Reader { in_memory: Some(tables), ..Reader::default() })
    }

    /// The keys and values that [`from_document`](Self::from_document) takes, with any covariance.
    pub fn to_document(&self) -> Meta {
        let mut document = Meta::new().with("components", self.entries(None));
        if let Some(text) = self.covariance_text(Listed::All) {
            document.set("covariance", Meta::new().with("table", text));
        }
        document
    }

    fn filled(mut self, document: Option<&Meta>, mut reader: Reader<'_>) -> Result<Self> {
        let listed = document.and_then(|map| Some((map, map.get("components")?.as_list()?)));
        let (document, entries) = listed.ok_or_else(|| {
            error!(Missing, "it has no list of components")
                .with_remedy("give a Gammapy model file, which starts with 'components:'")
        })?;
        let entries = &sections::gathered(document, entries)?;

        for (index, value) in entries.iter().enumerate() {
            let entry = value.as_map().ok_or_else(|| {
                error!(Format, "component {} is not a mapping", index + 1)
                    .with_remedy("give it a name and a spectral part")
            })?;
            self = self.with_entry(component_name(entry, index), entry, &mut reader);
        }
        let mut models = self.with_links_joined(entries, &reader)?;
        if let Some(unread) = models.unread.first().filter(|_| models.components().is_empty()) {
            return Err(unread.error.clone());
        }

        let mut doubts = models.repeated_names();
        doubts.extend(entry::check_keys(document, &KEYS).err());
        match models.read_covariance(document, &reader.folder, &mut doubts) {
            Ok(covariance) => models.covariance = covariance,
            Err(doubt) => doubts.push(doubt.at("covariance")),
        }
        models.warnings.0 = doubts.into_iter().map(|doubt| models.located(doubt)).collect();
        Ok(models)
    }

    /// The covariance in the file that a document names, or in the document itself.
    fn read_covariance(
        &self,
        document: &Meta,
        folder: &Path,
        doubts: &mut Vec<Error>,
    ) -> Result<Option<Array2<f64>>> {
        if let Some(name) = document.text(FULL_COVARIANCE).or(document.text("covariance")) {
            let text = decode::read(&local_file(folder, name)?)?;
            doubts.extend(text.doubt);
            return self.parse_covariance(&text.content);
        }
        let table = document.get("covariance").and_then(|it| it.as_map()?.text("table"));
        table.map_or(Ok(None), |text| self.parse_covariance(text))
    }

    /// With one more component, whether that can be read or not.
    fn with_entry(self, name: String, entry: &Meta, reader: &mut Reader<'_>) -> Self {
        let located = |error: Error| self.located(error.at(format_args!("component {name}")));
        let read = reader.component(&name, entry).and_then(|read| match &read {
            Read::Background(model) if self.rival_of(model).is_some() => {
                Err(error!(Format, "{RIVAL}").with_remedy("remove one of the two"))
            }
            _ => Ok(read),
        });
        let doubts = std::mem::take(&mut reader.doubts);
        let mut read = match read.map_err(located) {
            Ok(read) => read,
            Err(error) => return self.with_unread(name, entry, error, reader),
        };

        let parts = read.parts_mut();
        parts.warnings.0 = doubts.into_iter().map(&located).collect();
        if let Optional::Unread(_, error) = &mut parts.spatial {
            *error = located(error.clone());
        }
        if let Optional::Unread(_, error) = &mut parts.temporal {
            *error = located(error.clone());
        }
        match read {
            Read::Source(source) => self.with_source(source),
            Read::Background(background) => self.with_background(background),
            Read::Instrument(instrument) => self.with_instrument(instrument),
        }
    }

    fn with_unread(self, name: String, entry: &Meta, error: Error, reader: &Reader<'_>) -> Self {
        self.with_set_aside(Unread {
            name,
            is_source: is_source(entry),
            datasets: dataset_names(entry),
            entry: reader.kept(&entry.clone().into()),
            error,
        })
    }

    /// Makes linked parameters alike, and sets aside the components of a link that disagrees.
    fn with_links_joined(self, entries: &[Value], reader: &Reader<'_>) -> Result<Self> {
        let links = self.links();
        if links.is_empty() {
            return Ok(self);
        }
        let disagreement = |component: Component<'_>| {
            let parameters = Part::ALL.into_iter().flat_map(|part| component.parameters(part));
            parameters.filter_map(|parameter| links[parameter.link()?].clone().err()).next()
        };

        let mut sound = Self { path: self.path.clone(), ..Self::default() };
        for (&place, entry) in self.order.iter().zip(entries.iter().filter_map(Value::as_map)) {
            let unusable = match place {
                Place::Unread(index) => {
                    Some((&*self.unread[index].name, self.unread[index].error.clone()))
                }
                _ => self
                    .component_at(place)
                    .and_then(|found| Some((found.name(), disagreement(found)?))),
            };
            sound = match (unusable, self.component_at(place)) {
                (Some((name, error)), _) => {
                    sound.with_unread(name.to_owned(), entry, error, reader)
                }
                (None, Some(component)) => sound.with_component(component),
                (None, None) => sound,
            };
        }
        sound.map_parameters(|_, mut parameter| {
            if let Some(Ok(leader)) = parameter.link().map(|label| &links[label]) {
                parameter.follow(leader);
            }
            parameter
        })
    }

    fn repeated_names(&self) -> Vec<Error> {
        let mut seen = HashSet::new();
        let names = self.components().into_iter().map(Component::name);
        let doubt = |name| {
            error!(Format, "two components are called {name}, which Gammapy refuses")
                .with_remedy("rename one")
        };
        names.filter(|name| !seen.insert(*name)).map(doubt).collect()
    }

    /// The text of a model file that Gammapy reads. It names its tables by their full paths.
    pub fn to_yaml(&self) -> String {
        yaml::block(&self.document(None))
    }

    /// For a file in this folder.
    fn document(&self, folder: Option<&Path>) -> Meta {
        sections::sorted(&self.entries(folder))
    }

    fn entries(&self, folder: Option<&Path>) -> Vec<Value> {
        let entry = |&place: &Place| match place {
            Place::Unread(index) => Some(self.unread[index].entry.clone()),
            _ => self.component_at(place).map(|component| component.to_entry(folder)),
        };
        self.order.iter().filter_map(entry).collect()
    }

    /// Writes a model file, and any covariance beside it: for `best.yaml`, in `best_covariance.dat`.
    /// That leaves out the instruments, which Gammapy does not read; `best_full_covariance.dat` has all.
    pub fn write(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<()> {
        self.stage_all(path, overwrite)?.into_iter().try_for_each(StagedFile::commit)
    }

    /// As [`write`](Self::write) without the covariance, and leaves the last step to the caller.
    pub fn stage(&self, path: impl AsRef<Path>, overwrite: Overwrite) -> Result<StagedFile> {
        StagedFile::of_bytes(path.as_ref(), overwrite, self.text_for(path.as_ref()).as_bytes())
    }

    /// As [`write`](Self::write), but leaves the last steps to the caller, who takes them in order.
    pub fn stage_all(
        &self,
        path: impl AsRef<Path>,
        overwrite: Overwrite,
    ) -> Result<Vec<StagedFile>> {
        let path = path.as_ref();
        let (stem, entries) = (path.file_stem().unwrap_or_default(), self.entries(path.parent()));
        let mut tables = vec![("covariance", Listed::Shared)];
        if !entries.iter().all(sections::is_shared) {
            tables.push((FULL_COVARIANCE, Listed::All));
        }

        let (mut set, mut keys) = (FileSet::new(path, overwrite)?, Vec::new());
        for (key, listed) in tables {
            let Some(text) = self.covariance_text(listed) else { continue };
            let name = format!("{}_{key}.dat", stem.to_string_lossy());
            set.add(path.with_file_name(name), text.as_bytes())?;
            keys.push(key);
        }
        set.stage(|tables| {
            let mut document = sections::sorted(&entries);
            keys.iter().zip(tables).for_each(|(key, table)| document.set(*key, name_beside(table)));
            StagedFile::of_bytes(path, overwrite, yaml::block(&document).as_bytes())
        })
    }

    /// The text of a model file at this path, without the covariance.
    pub(crate) fn text_for(&self, path: &Path) -> String {
        yaml::block(&self.document(path.parent()))
    }
}
