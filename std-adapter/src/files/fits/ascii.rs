//! The columns of an ASCII table (FITS 4.0, section 7.2).

use super::card::{decode, unescape};
use super::data::{Data, Places, Span, size};
use super::scaling::Scaling;
use crate::Result;
use crate::files::table::{Column, Meta, Value, Values, flow};
use std::ops::Range;

/// A Fortran format such as `F8.3`.
struct Form {
    letter: char,
    width: usize,
    decimals: usize,
}

impl Form {
    fn parse(form: &str) -> Option<Self> {
        let mut chars = form.chars();
        let letter =
            chars.next().map(|c| c.to_ascii_uppercase()).filter(|&c| "AIFED".contains(c))?;
        let (width, decimals) = chars.as_str().split_once('.').unwrap_or((chars.as_str(), "0"));
        let width = width.trim().parse().ok().filter(|&width| width > 0)?;
        Some(Self { letter, width, decimals: decimals.trim().parse().ok()? })
    }
}

/// Some rows of the column with this number, from 1.
pub(super) fn read_column(
    data: Data<'_>,
    header: &Meta,
    number: usize,
    rows: &Range<usize>,
) -> Result<Column> {
    let form = header.text(&format!("TFORM{number}")).and_then(Form::parse).ok_or_else(|| {
        error!(Format, "TFORM{number} is not a format of an ASCII table")
            .with_remedy("set it to one such as E15.7")
    })?;
    let row_size = size(header, "NAXIS1");
    let offset = size(header, &format!("TBCOL{number}")).checked_sub(1);
    let offset =
        offset.filter(|offset| offset.saturating_add(form.width) <= row_size).ok_or_else(|| {
            error!(Format, "it does not lie within a row")
                .with_remedy(format!("correct TBCOL{number}"))
        })?;
    let first = Span { start: rows.start * row_size + offset, len: form.width };
    let bytes = data.read(&Places::Rows { first, row_size, n_rows: rows.len() })?;

    let null = header.unambiguous(&format!("TNULL{number}"))?.map(|null| match null {
        Value::Text(text) => text.trim().to_owned(),
        other => flow(other),
    });
    let cells: Vec<Option<String>> = bytes
        .chunks(form.width)
        .map(|bytes| Some(decode(bytes)).filter(|cell| Some(cell.trim()) != null.as_deref()))
        .collect();
    if form.letter == 'A' {
        return Ok(Column::from_options(
            "",
            cells.iter().map(|cell| cell.as_deref().map(unescape)),
        ));
    }

    let stored =
        if form.letter == 'I' {
            // The standard reads a blank integer as 0.
            parsed(&cells, rows, 0, |cell| {
                if cell.is_empty() { Some(0) } else { cell.parse::<i64>().ok() }
            })?
        } else {
            parsed(&cells, rows, f64::NAN, |cell| real(cell, form.decimals))?
        };
    let missing = cells.iter().map(Option::is_none).collect();
    Ok(Scaling::without_null(header, number)?.apply(stored).with_missing(missing))
}

fn parsed<T: Copy>(
    cells: &[Option<String>],
    rows: &Range<usize>,
    null: T,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<Values>
where
    Vec<T>: Into<Values>,
{
    let number = |(cell, row): (&Option<String>, usize)| {
        let Some(cell) = cell.as_deref().map(str::trim) else { return Ok(null) };
        parse(cell).ok_or_else(|| {
            error!(Format, "'{cell:.60}' is not a number of the column's format")
                .with_remedy("correct it, or name it in TNULLn")
                .at(format_args!("row {}", row + 1))
        })
    };
    cells.iter().zip(rows.clone()).map(number).collect::<Result<Vec<T>>>().map(Into::into)
}

/// A Fortran real. Without a point its last digits are decimals, and a signed exponent needs no
/// letter. A blank one is missing.
fn real(cell: &str, decimals: usize) -> Option<f64> {
    if cell.is_empty() {
        return Some(f64::NAN);
    }
    if !cell.contains(|c: char| c.is_ascii_digit()) {
        return cell.parse().ok();
    }
    let bare_exponent = || {
        let (at, _) = cell.match_indices(['+', '-']).find(|(at, _)| *at > 0)?;
        Some(cell.split_at(at))
    };
    let (mantissa, exponent) =
        cell.split_once(['E', 'e', 'D', 'd']).or_else(bare_exponent).unwrap_or((cell, "0"));
    let implied = if mantissa.contains('.') { 0 } else { i32::try_from(decimals).ok()? };
    let exponent = exponent.trim().parse::<i32>().ok()?.checked_sub(implied)?;
    format!("{}e{exponent}", mantissa.trim()).parse().ok()
}
