//! Plain CSV.

use super::cell::{push_exact, push_row};
use super::json;
use crate::files::table::{Cell, Table, Values};
use std::io::{self, Write};

pub(crate) fn write(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    write_rows(table, Blanks::Empty, out, |cell, text| {
        // A spreadsheet would run such text as a formula; the apostrophe keeps it text.
        if matches!(cell, Cell::Text(words) if looks_like_formula(words)) {
            text.push('\'');
        }
        push_exact(cell, text);
    })
}

/// Whether text needs an apostrophe before it. Text that has such a one gets another, so that
/// reading can always take one off.
pub(super) fn looks_like_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// How a missing floating-point value is spelled.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Blanks {
    Empty,
    /// Astropy masks an empty cell over a zero, and Gammapy then takes the zero.
    Nan,
}

/// Writes the names and the rows. Arrays are JSON, and `push` spells names and single values.
pub(super) fn write_rows(
    table: &Table,
    blanks: Blanks,
    out: &mut dyn Write,
    push: impl Fn(Cell<'_>, &mut String),
) -> io::Result<()> {
    // A row must not start like a comment, so `#` is quoted.
    let mut writer = csv::WriterBuilder::new().comment(Some(b'#')).from_writer(out);
    let mut text = String::new();
    for row in std::iter::once(None).chain((0..table.n_rows()).map(Some)) {
        for column in table.columns() {
            text.clear();
            let is_float = matches!(column.values(), Values::F32(_) | Values::F64(_));
            let spells_nan =
                |cell: Cell<'_>| blanks == Blanks::Nan && is_float && cell == Cell::Missing;
            let push_element = |cell: Cell<'_>, text: &mut String| {
                if spells_nan(cell) {
                    text.push_str("NaN")
                } else {
                    json::push_python_cell(cell, text)
                }
            };
            match row {
                None => push(Cell::Text(column.name()), &mut text),
                Some(row) if !column.is_scalar() => push_row(column, row, &push_element, &mut text),
                Some(row) if spells_nan(column.cell(row)) => text.push_str("nan"),
                Some(row) => push(column.cell(row), &mut text),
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
