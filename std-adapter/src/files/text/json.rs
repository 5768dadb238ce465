//! JSON: `{"columns": [...], "rows": [...], "meta": {...}}`.

use super::cell::{push_exact, push_row};
use crate::files::table::{Cell, Meta, Table, Value};
use serde::ser::{Serialize, Serializer};
use std::io::{self, Write};

pub(crate) fn write(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let describe = |column: &crate::files::table::Column| {
        let entry = Meta::new().with("name", column.name()).with("unit", column.unit_text());
        let mut entry = entry.with("datatype", column.values().datatype());
        match column.shape() {
            Some([]) => {}
            Some(shape) => entry.set("shape", shape.to_vec()),
            None => entry.set("shape", vec![Value::Null]),
        }
        if !column.description().is_empty() {
            entry.set("description", column.description());
        }
        Value::from(entry)
    };
    let columns = Value::List(table.columns().iter().map(describe).collect());
    write!(out, "{{\n  \"columns\": {},\n  \"rows\": [", to_string(&columns))?;
    let keys: Vec<String> = table.columns().iter().map(|column| quoted(column.name())).collect();
    let mut text = String::new();
    for row in 0..table.n_rows() {
        text.clear();
        for (column, key) in table.columns().iter().zip(&keys) {
            text.extend([if text.is_empty() { "" } else { ", " }, key, ": "]);
            push_row(column, row, &push_cell, &mut text);
        }
        write!(out, "{}\n    {{{text}}}", if row == 0 { "" } else { "," })?;
    }
    writeln!(out, "\n  ],\n  \"meta\": {}\n}}", to_string(&table.meta().clone().into()))
}

pub(crate) fn to_string(value: &Value) -> String {
    serde_json::to_string(&Json(value)).expect("string keys and finite numbers")
}

pub(crate) fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

/// JSON has no infinity, so it is the string `"inf"`.
fn push_cell(cell: Cell<'_>, out: &mut String) {
    match infinity(cell) {
        Some(sign) => out.extend(["\"", sign, "inf\""]),
        None => push_python_cell(cell, out),
    }
}

/// The JSON that Python reads and ECSV uses, in which `Infinity` is a number.
pub(super) fn push_python_cell(cell: Cell<'_>, out: &mut String) {
    match (cell, infinity(cell)) {
        (_, Some(sign)) => out.extend([sign, "Infinity"]),
        (Cell::Missing, _) => out.push_str("null"),
        (Cell::Bool(value), _) => out.push_str(if value { "true" } else { "false" }),
        (Cell::Text(text), _) => out.push_str(&quoted(text)),
        _ => push_exact(cell, out),
    }
}

/// The sign of an infinite cell.
fn infinity(cell: Cell<'_>) -> Option<&'static str> {
    let value = match cell {
        Cell::F32(value) => value.into(),
        Cell::F64(value) => value,
        _ => 0.0,
    };
    value.is_infinite().then_some(if value < 0.0 { "-" } else { "" })
}

struct Json<'a>(&'a Value);

impl Serialize for Json<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Null => serializer.serialize_unit(),
            Value::Bool(value) => value.serialize(serializer),
            Value::Int(value) => value.serialize(serializer),
            Value::Float(value) if value.is_infinite() => serializer.collect_str(value),
            Value::Float(value) => value.serialize(serializer),
            Value::Text(text) => text.serialize(serializer),
            Value::List(items) => serializer.collect_seq(items.iter().map(Json)),
            Value::Map(map) => {
                serializer.collect_map(map.iter().map(|(key, value)| (key, Json(value))))
            }
        }
    }
}
