//! Tables for people to read.

use super::cell::{push_exact, push_row, rounded};
use crate::files::table::{Cell, Column, Table, Values};
use std::io::{self, Write};

/// Longer arrays are shown by their length alone.
const MAX_ELEMENTS: usize = 6;

pub(crate) fn write(table: &Table, out: &mut dyn Write) -> io::Result<()> {
    let columns = table.columns();
    let width = |column: &Column| {
        let cells = (0..table.n_rows()).map(|row| cell_text(column, row).chars().count());
        cells
            .chain([column.name(), column.unit_text()].map(|text| text.chars().count()))
            .max()
            .unwrap_or(0)
    };
    let widths: Vec<usize> = columns.iter().map(width).collect();
    let mut line = |text: &dyn Fn(&Column, usize) -> String| {
        let pad = |(column, &width): (&Column, &usize)| {
            // Control characters in a file must not reach the terminal.
            let text = text(column, width).replace(char::is_control, " ");
            match column.values() {
                Values::Text(_) => format!("{text:<width$}"),
                _ => format!("{text:>width$}"),
            }
        };
        writeln!(
            out,
            "{}",
            columns.iter().zip(&widths).map(pad).collect::<Vec<_>>().join("  ").trim_end()
        )
    };
    line(&|column, _| column.name().to_owned())?;
    if columns.iter().any(|column| !column.unit_text().is_empty()) {
        line(&|column, _| column.unit_text().to_owned())?;
    }
    line(&|_, width| "-".repeat(width))?;
    (0..table.n_rows()).try_for_each(|row| line(&|column, _| cell_text(column, row)))
}

fn cell_text(column: &Column, row: usize) -> String {
    let len = column.row_range(row).len();
    if len > MAX_ELEMENTS {
        return format!("[{len} values]");
    }
    // Six digits of a date would be a tenth of a day.
    let digits = if column.unit_text() == "d" { 11 } else { 6 };
    let push = |cell: Cell<'_>, out: &mut String| match cell {
        Cell::F32(value) => out.push_str(&rounded(value.into(), 6)),
        Cell::F64(value) => out.push_str(&rounded(value, digits)),
        _ => push_exact(cell, out),
    };
    let mut text = String::new();
    push_row(column, row, &push, &mut text);
    // Formatting pads to at most 65535 characters.
    text.chars().take(1000).collect()
}
