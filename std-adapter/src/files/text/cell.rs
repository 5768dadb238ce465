//! Cells and numbers as text.

use crate::files::table::{Cell, Column};
use std::fmt::Write;

/// Appends a cell with every digit; nothing if it is missing.
pub(crate) fn push_exact(cell: Cell<'_>, out: &mut String) {
    // Writing to a String cannot fail.
    let _ = match cell {
        Cell::Missing => Ok(()),
        Cell::Bool(value) => out.write_str(if value { "True" } else { "False" }),
        Cell::Int(value) => write!(out, "{value}"),
        Cell::F32(value) => write!(out, "{value:?}"),
        Cell::F64(value) => write!(out, "{value:?}"),
        Cell::Text(text) => out.write_str(text),
    };
}

/// Appends one row of a column: its value, or its array in nested brackets.
pub(crate) fn push_row(
    column: &Column,
    row: usize,
    push: &impl Fn(Cell<'_>, &mut String),
    out: &mut String,
) {
    fn nest(
        column: &Column,
        start: usize,
        shape: &[usize],
        push: &impl Fn(Cell<'_>, &mut String),
        out: &mut String,
    ) {
        let Some((&len, inner)) = shape.split_first() else {
            return push(column.cell(start), out);
        };
        out.push('[');
        for index in 0..len {
            if index > 0 {
                out.push(',');
            }
            nest(column, start + index * inner.iter().product::<usize>(), inner, push, out);
        }
        out.push(']');
    }
    let range = column.row_range(row);
    nest(column, range.start, column.shape().unwrap_or(&[range.len()]), push, out);
}

/// A number to so many significant digits, without trailing zeros, like C's `%g`.
pub(crate) fn rounded(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits.saturating_sub(1));
    let Some((mantissa, exponent)) = scientific.split_once('e') else {
        return scientific;
    };
    let trimmed = |text: &str| {
        if text.contains('.') {
            text.trim_end_matches('0').trim_end_matches('.').to_owned()
        } else {
            text.to_owned()
        }
    };
    match exponent.parse::<i32>().unwrap_or(0) {
        exponent if (-4..digits.max(6) as i32).contains(&exponent) => {
            trimmed(&format!("{value:.*}", (digits as i32 - 1 - exponent).max(0) as usize))
        }
        exponent => format!("{}e{exponent:+03}", trimmed(mantissa)),
    }
}
