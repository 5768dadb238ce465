//! Plain CSV.

use super::cell::{is_scalar, push_exact, push_row};
use super::json;
use crate::table::{Cell, Table};
use std::io::{self, Write};

pub(crate) fn write(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    write_rows(table, b',', out, |cell, text| {
        // A spreadsheet would run such text as a formula; the apostrophe keeps it text.
        if matches!(cell, Cell::Text(words) if words.starts_with(['=', '+', '-', '@', '\t', '\r']))
        {
            text.push('\'');
        }
        push_exact(cell, text);
    })
}

/// Writes the names and the rows. Arrays are JSON, and `push` spells names and single values.
pub(super) fn write_rows(
    table: &Table,
    delimiter: u8,
    out: &mut dyn Write,
    push: impl Fn(Cell<'_>, &mut String),
) -> io::Result<()> {
    // A row must not start like a comment, so `#` is quoted.
    let mut writer =
        csv::WriterBuilder::new().delimiter(delimiter).comment(Some(b'#')).from_writer(out);
    let mut text = String::new();
    for row in std::iter::once(None).chain((0..table.n_rows()).map(Some)) {
        for column in table.columns() {
            text.clear();
            match row {
                None => push(Cell::Text(column.name()), &mut text),
                Some(row) if is_scalar(column) => push(column.cell(row), &mut text),
                Some(row) => push_row(column, row, &json::push_python_cell, &mut text),
            }
            writer.write_field(&text).map_err(io_error)?;
        }
        writer.write_record(None::<&[u8]>).map_err(io_error)?;
    }
    writer.flush()
}

/// Keeps the kind of the error, by which a closed pipe is told from a failure.
fn io_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}
