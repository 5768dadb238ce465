//! Models as the content of a model file, without any file.

use super::entry::Reader;
use crate::Result;
use crate::files::table::{Meta, Table};
use crate::map::{AnyGeom, Map};
use crate::model::Models;
use std::collections::HashMap;

/// Maps and tables in memory, which stand in for the files that a model names.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ModelTables {
    pub(in crate::model) maps: HashMap<String, Map<AnyGeom, f32>>,
    pub(in crate::model) light_curves: HashMap<String, Table>,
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

    pub(in crate::model) fn has(&self, filename: &str) -> bool {
        self.maps.contains_key(filename) || self.light_curves.contains_key(filename)
    }
}

impl Models {
    /// From the keys and values of a model file. A `filename` is looked for among the tables, and
    /// then from the working folder.
    pub fn from_document(document: &Meta, tables: &ModelTables) -> Result<Self> {
        Self::default()
            .filled(Some(document), Reader { in_memory: Some(tables), ..Reader::default() })
    }

    /// The keys and values that [`from_document`](Self::from_document) takes, with any covariance.
    pub fn to_document(&self) -> Meta {
        let covariance = self.covariance_text().map(|text| Meta::new().with("table", text));
        covariance.into_iter().fold(self.document(None), |all, it| all.with("covariance", it))
    }
}
