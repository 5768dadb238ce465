//! Reading the JSON that gammakit writes.
//!
//! Values are taken as slices of the text, so that numbers keep every digit and no tree is built.

use super::ecsv_read::Entry;
use super::typed::ColumnBuilder;
use super::yaml;
use crate::files::table::{Meta, Table, Value};
use crate::files::text::options::{DecimalMark, RowPlaces};
use crate::{Error, Result};
use serde::de::IgnoredAny;

pub(crate) fn recognizes(text: &str) -> bool {
    text.trim_start().strip_prefix('{').is_some_and(|rest| rest.trim_start().starts_with('"'))
}

pub(crate) fn read(text: &str) -> Result<(Table, RowPlaces)> {
    serde_json::from_str::<IgnoredAny>(text).map_err(|cause| {
        error!(Format, "not valid JSON: {cause}").with_remedy("correct it there")
    })?;
    let parts = members(text.trim())?;
    let part = |key: &str| parts.iter().find(|part| part.0 == key).map(|part| part.1);
    let (columns, rows) = part("columns").zip(part("rows")).ok_or_else(not_ours)?;
    let columns = yaml::parse(columns)?;
    let entries = columns.as_list().ok_or_else(not_ours)?.iter().map(Entry::new);
    let entries = entries.collect::<Result<Vec<_>>>()?;
    let mut builders = entries.iter().map(Entry::builder).collect::<Result<Vec<_>>>()?;
    let places = RowPlaces::default();
    for (index, row) in items(rows, '[')?.enumerate() {
        push_row(row, &entries, &mut builders).map_err(|error| places.located(index, error))?;
    }
    let columns = entries.iter().zip(builders).map(|(entry, builder)| entry.finish(builder));
    let meta = match part("meta").map(yaml::parse_published).transpose()? {
        Some(Value::Map(meta)) => meta,
        _ => Meta::new(),
    };
    Ok((Table::from_columns(columns.collect::<Result<Vec<_>>>()?)?.with_meta(meta), places))
}

fn push_row(row: &str, entries: &[Entry<'_>], builders: &mut [ColumnBuilder]) -> Result<()> {
    let cells = members(row)?;
    if cells.len() != entries.len() {
        let (found, expected) = (cells.len(), entries.len());
        return Err(error!(Format, "the row has {found} cells, but there are {expected} columns")
            .with_remedy("write null for a value that is missing"));
    }
    for (index, (entry, builder)) in entries.iter().zip(builders).enumerate() {
        let cell = std::iter::once(&cells[index]).chain(&cells).find(|cell| cell.0 == entry.name);
        let pushed = match cell.map(|cell| cell.1) {
            None => Err(error!(Format, "the row has no such key").with_remedy("add it")),
            Some(cell) if builder.holds_text() => builder
                .push_string(serde_json::from_str(cell).unwrap_or_else(|_| Some(cell.to_owned()))),
            Some(cell) => builder.push(cell.trim_matches('"'), Some(DecimalMark::Point)),
        };
        pushed.map_err(|error| error.at(format_args!("column {}", entry.name)))?;
    }
    Ok(())
}

/// The text of each item of a valid array, or of each key and value of a valid object.
fn items(text: &str, opening: char) -> Result<impl Iterator<Item = &str>> {
    let mut rest = text.strip_prefix(opening).ok_or_else(not_ours)?;
    Ok(std::iter::from_fn(move || {
        rest = rest.trim_start_matches(|c: char| c.is_whitespace() || ",:".contains(c));
        if rest.starts_with([']', '}']) {
            return None;
        }
        let mut values = serde_json::Deserializer::from_str(rest).into_iter::<IgnoredAny>();
        values.next()?.ok()?;
        let item;
        (item, rest) = rest.split_at(values.byte_offset());
        Some(item)
    }))
}

fn members(object: &str) -> Result<Vec<(String, &str)>> {
    let mut items = items(object, '{')?;
    let member = || Some((serde_json::from_str(items.next()?).ok()?, items.next()?));
    Ok(std::iter::from_fn(member).collect())
}

fn not_ours() -> Error {
    error!(Format, "the JSON is not a table").with_remedy(
        "give an object with a list of 'columns' and a list of 'rows', each row an object",
    )
}
