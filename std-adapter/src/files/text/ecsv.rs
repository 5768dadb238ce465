//! Astropy's enhanced CSV (APE 6), version 1.0.

use super::cell::push_exact;
use super::{csv, yaml};
use crate::files::table::{Column, Meta, Table, Value};
use std::io::{self, Write};

pub(crate) fn write(table: &Table, blanks: csv::Blanks, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "# %ECSV 1.0\n# ---\n# delimiter: ','\n# datatype:")?;
    for column in table.columns() {
        writeln!(out, "# - {}", yaml::flow(&describe(column).into()))?;
    }
    if !table.meta().is_empty() {
        writeln!(out, "# meta: !!omap")?;
    }
    for (key, value) in table.meta().iter() {
        writeln!(out, "# - {}", yaml::flow(&Value::Map(Meta::new().with(key, value.clone()))))?;
    }
    writeln!(out, "# schema: astropy-2.0")?;
    csv::write_rows(table, blanks, out, push_exact)
}

fn describe(column: &Column) -> Meta {
    let mut entry = Meta::new().with("name", column.name());
    if !column.unit_text().is_empty() {
        entry.set("unit", column.unit_text());
    }
    let datatype = column.values().datatype();
    if column.is_scalar() {
        entry.set("datatype", datatype);
    } else {
        let lengths =
            |shape: &[usize]| shape.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
        entry.set("datatype", "string");
        entry.set(
            "subtype",
            format!("{datatype}[{}]", column.shape().map_or("null".into(), lengths)),
        );
    }
    if !column.description().is_empty() {
        entry.set("description", column.description());
    }
    entry
}
