//! What the entries of a model file are read with: its folder, and what stands in for its tables.

use crate::files::input::local_file;
use crate::files::table::{Meta, Table};
use crate::map::{AnyGeom, Map};
use crate::model::ParametricModel;
use crate::model::entry::NamedFile;
use crate::model::spatial::gaussians;
use crate::model::spectral::SharedTable;
use crate::{Error, Result};
use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// What reading an entry needs of the file around it, and what it has to say.
#[derive(Default)]
pub(in crate::model) struct Reader<'a> {
    /// The model file's folder.
    pub folder: PathBuf,
    /// The user's spectral types.
    pub custom: &'a [ParametricModel],
    /// The absorption tables read so far: the sources of a catalogue share one.
    pub tables: HashMap<PathBuf, SharedTable>,
    /// What stands in for files.
    pub in_memory: Option<&'a ModelTables>,
    pub doubts: Vec<Error>,
}

impl Reader<'_> {
    /// Names a place in the error and the doubts of one step.
    pub fn at<T>(&mut self, place: &str, step: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let start = self.doubts.len();
        let result = step(self);
        for doubt in &mut self.doubts[start..] {
            *doubt = doubt.clone().at(place);
        }
        result.map_err(|error| error.at(place))
    }

    /// The file that an entry's `filename` names: beside the model file, or else from the working
    /// folder.
    pub fn file(&self, entry: &Meta) -> Result<NamedFile> {
        let name = entry.text("filename").ok_or_else(|| {
            error!(Missing, "it names no table")
                .with_remedy("add 'filename:' with the table's path")
        })?;
        let gaussians = entry.get(gaussians::KEY).cloned();
        if gaussians.is_some() || self.in_memory.is_some_and(|tables| tables.has(name)) {
            return Ok(NamedFile { name: name.to_owned(), path: name.into(), gaussians });
        }
        let path = local_file(&self.folder, name)
            .or_else(|error| local_file(Path::new(""), name).map_err(|_| error))
            .map_err(|error| error.at("filename"))?;
        Ok(NamedFile { name: name.to_owned(), ..NamedFile::new(&path) })
    }

    /// The map in a file. What is doubtful in it is noted.
    pub fn map(&mut self, file: &NamedFile) -> Result<Map<AnyGeom, f32>> {
        if let Some(list) = &file.gaussians {
            return gaussians::draw(list);
        }
        if let Some(map) = self.in_memory.and_then(|tables| tables.maps.get(&file.name)) {
            return Ok(map.clone());
        }
        let map = Map::read(&file.path).map_err(|error| file.located(error))?;
        self.doubts
            .extend(map.warnings().iter().map(|warning| file.located(warning.details().clone())));
        Ok(map)
    }
}

/// Maps and tables in memory, which stand in for the files that a model names.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ModelTables {
    maps: HashMap<String, Map<AnyGeom, f32>>,
    pub(in crate::model) light_curves: HashMap<String, Table>,
    pub(super) spectral_types: Vec<ParametricModel>,
}

impl ModelTables {
    /// None.
    pub fn new() -> Self {
        Self::default()
    }

    /// The map of a spatial template, or of a template of counts, with this `filename`.
    pub fn with_map(mut self, filename: impl Into<String>, map: Map<AnyGeom, f32>) -> Self {
        self.maps.insert(filename.into(), map);
        self
    }

    /// The table of a light curve with this `filename`, as its file would hold it.
    pub fn with_light_curve(mut self, filename: impl Into<String>, table: Table) -> Self {
        self.light_curves.insert(filename.into(), table);
        self
    }

    /// A spectral type of your own, which entries name by its [`type_name`](ParametricModel::type_name).
    pub fn with_spectral_type(mut self, model: ParametricModel) -> Self {
        self.spectral_types.push(model);
        self
    }

    fn has(&self, filename: &str) -> bool {
        self.maps.contains_key(filename) || self.light_curves.contains_key(filename)
    }
}
