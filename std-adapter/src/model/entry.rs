//! The pieces that the entries of a model file share.

use crate::base::unit::Unit;
use crate::files::input::expand_path;
use crate::files::table::{Meta, Value};
use crate::files::text::yaml;
use crate::{Error, Result};
use std::path::{Path, PathBuf};

/// A file that a model refers to.
#[derive(Clone, Debug)]
pub(super) struct NamedFile {
    /// As the user spelled it.
    pub name: String,
    pub path: PathBuf,
    /// The Gaussians that its map is drawn from, if the file does not exist yet.
    pub gaussians: Option<Value>,
}

impl NamedFile {
    pub fn new(path: &Path) -> Self {
        Self { name: path.to_string_lossy().into_owned(), path: absolute(path), gaussians: None }
    }

    /// The name for a model file in this folder: the user's, if it leads to the file from there.
    pub fn name_from(&self, folder: Option<&Path>) -> String {
        let reached = expand_path(&self.name).ok().and_then(|path| match folder {
            Some(folder) => Some(folder.join(path)),
            None => path.is_absolute().then_some(path),
        });
        if reached.is_some_and(|path| absolute(&path) == self.path) {
            return self.name.clone();
        }
        self.path.to_string_lossy().into_owned()
    }

    /// Says which file an error is about, leaving the error's own file to the model file.
    pub fn located(&self, error: Error) -> Error {
        error.without_file().at(format_args!("table {}", self.path.display()))
    }
}

fn absolute(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// Refuses a key that is not one of these, unless it holds nothing.
pub(super) fn check_keys(entry: &Meta, known: &[&str]) -> Result<()> {
    let is_known = |key: &str| known.iter().any(|known| known.eq_ignore_ascii_case(key));
    let is_empty =
        |value: &Value| *value == Value::Null || value.as_list().is_some_and(<[_]>::is_empty);
    match entry.iter().find(|(key, value)| !is_known(key) && !is_empty(value)) {
        Some((key, _)) => Err(error!(Format, "'{key}' is not a key here")
            .with_remedy(format!("use {}", known.join(", ")))),
        None => Ok(()),
    }
}

/// A key's value, unless it is absent or null.
pub(super) fn given<'a>(entry: &'a Meta, key: &str) -> Option<&'a Value> {
    entry.get(key).filter(|value| **value != Value::Null)
}

/// A key's mapping.
pub(super) fn mapping<'a>(entry: &'a Meta, key: &str) -> Result<Option<&'a Meta>> {
    let malformed = || {
        error!(Format, "'{key}' is not a mapping").with_remedy("give it keys, indented below it")
    };
    given(entry, key).map(|value| value.as_map().ok_or_else(malformed)).transpose()
}

/// A key's logical value.
pub(super) fn flag(entry: &Meta, key: &str) -> Result<Option<bool>> {
    let malformed =
        || error!(Format, "{key} is not a logical value").with_remedy("write true or false");
    given(entry, key).map(|value| value.as_bool().ok_or_else(malformed)).transpose()
}

/// A key's word, which must be text if it is given.
pub(super) fn word<'a>(entry: &'a Meta, key: &str) -> Result<Option<&'a str>> {
    match given(entry, key) {
        None => Ok(None),
        Some(Value::Text(text)) => Ok(Some(text.trim())),
        Some(other) => {
            Err(error!(Format, "{key} is {}", yaml::flow(other)).with_remedy("set it to a word"))
        }
    }
}

/// A name, which YAML may have taken for a number.
pub(super) fn label(value: &Value) -> String {
    value.as_str().map_or_else(|| yaml::flow(value), str::to_owned)
}

pub(super) fn type_name<'a>(entry: &'a Meta, example: &str) -> Result<&'a str> {
    entry.text("type").ok_or_else(|| {
        error!(Missing, "it has no type").with_remedy(format!("add 'type: {example}'"))
    })
}

/// Whether a `type` is one of these names, in any letter case.
pub(super) fn is_named(names: [&str; 2], name: &str) -> bool {
    names.iter().any(|known| known.eq_ignore_ascii_case(name))
}

/// The error for what is none of the known names.
pub(super) fn none_of<'a>(cause: String, known: impl IntoIterator<Item = &'a str>) -> Error {
    error!(Unsupported, "{cause}")
        .with_remedy(format!("use one of {}", Vec::from_iter(known).join(", ")))
}

/// The items under `parameters`, each with its name.
pub(super) fn named_items(entry: &Meta) -> Result<Vec<(&str, &Meta)>> {
    let Some(listed) = given(entry, "parameters") else { return Ok(Vec::new()) };
    let items = listed.as_list().ok_or_else(|| {
        error!(Format, "it has no list of parameters")
            .with_remedy("list each as '- {name: ..., value: ...}'")
    })?;
    let named = items.iter().map(|item| Some((item.as_map()?.text("name")?, item.as_map()?)));
    named
        .collect::<Option<_>>()
        .ok_or_else(|| error!(Missing, "a parameter has no name").with_remedy("add 'name:'"))
}

/// The numbers of `{data: [...], unit: ...}`, rows one after another, and their unit.
pub(super) fn quantities(entry: &Meta, key: &str) -> Result<(Vec<f64>, Unit)> {
    let malformed = || {
        error!(Format, "it is not a list of numbers")
            .with_remedy("write {data: [...], unit: ...}")
            .at(key)
    };
    let array = entry.get(key).and_then(Value::as_map).ok_or_else(malformed)?;
    check_keys(array, &["data", "unit"]).map_err(|error| error.at(key))?;
    let unit = array.text("unit").unwrap_or("").parse().map_err(|error: Error| error.at(key))?;
    let rows = array.get("data").and_then(Value::as_list).ok_or_else(malformed)?;
    let cells = rows.iter().flat_map(|row| row.as_list().unwrap_or(std::slice::from_ref(row)));
    Ok((cells.map(Value::as_f64).collect::<Option<_>>().ok_or_else(malformed)?, unit))
}

/// As [`quantities`], converted to a unit.
pub(super) fn numbers(entry: &Meta, key: &str, unit: &'static str) -> Result<Vec<f64>> {
    let (data, stated) = quantities(entry, key)?;
    let factor = stated.factor_to(&Unit::known(unit)).map_err(|error| error.at(key))?;
    Ok(data.into_iter().map(|number| number * factor).collect())
}

/// `{data: [...], unit: ...}`.
pub(super) fn quantities_entry(data: impl Into<Value>, unit: impl ToString) -> Meta {
    Meta::new().with("data", data).with("unit", unit.to_string())
}
