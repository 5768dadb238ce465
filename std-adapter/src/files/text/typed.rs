//! Filling typed columns from cells of text.

use super::number::{self, Mark, MarkVotes};
use super::records::{Record, Records};
use crate::base::limits::checked_len;
use crate::files::table::{Column, Values};
use crate::files::text::options::{DecimalMark, RowPlaces};
use crate::{Error, Result};

/// A column as its rows arrive.
pub(super) struct ColumnBuilder {
    values: Values,
    missing: Vec<bool>,
    /// Empty for single values, and `None` for lists of any length.
    shape: Option<Vec<usize>>,
    lengths: Vec<usize>,
    n_rows: usize,
}

impl ColumnBuilder {
    /// For an element type as NumPy names it.
    pub fn new(datatype: &str, shape: Option<Vec<usize>>) -> Result<Self> {
        let values = match datatype.to_ascii_lowercase().as_str() {
            "bool" => Values::Bool(Vec::new()),
            "uint8" => Values::U8(Vec::new()),
            "int8" | "int16" => Values::I16(Vec::new()),
            "uint16" | "int32" => Values::I32(Vec::new()),
            "uint32" | "uint64" | "int64" | "int" => Values::I64(Vec::new()),
            "float16" | "float32" => Values::F32(Vec::new()),
            "float64" | "float128" | "float" => Values::F64(Vec::new()),
            "string" | "str" | "object" => Values::Text(Vec::new()),
            "complex64" | "complex128" | "complex256" => Values::Text(Vec::new()),
            _ => {
                return Err(error!(Unsupported, "the datatype '{datatype}' is not supported")
                    .with_remedy("use bool, an integer type, float32, float64 or string"));
            }
        };
        checked_len(shape.as_deref().unwrap_or_default())?;
        Ok(Self { values, missing: Vec::new(), shape, lengths: Vec::new(), n_rows: 0 })
    }

    /// Whether each row is one string.
    pub fn holds_text(&self) -> bool {
        matches!(self.values, Values::Text(_)) && self.shape.as_deref() == Some(&[])
    }

    /// Adds a row: one value, or an array in JSON.
    pub fn push(&mut self, cell: &str, mark: Mark) -> Result<()> {
        self.n_rows += 1;
        if self.holds_text() {
            return self.push_text((!cell.is_empty()).then(|| cell.to_owned()));
        }
        let (cell, before) = (cell.trim(), self.values.len());
        if self.shape.as_deref() == Some(&[]) {
            return self.push_value(cell, mark);
        }
        if matches!(self.values, Values::Text(_)) {
            self.push_strings(&serde_json::from_str(cell).map_err(|_| not_an_array(cell))?)?;
        } else if !cell.is_empty() {
            let mut elements = elements(cell).ok_or_else(|| not_an_array(cell))?;
            elements.try_for_each(|element| self.push_value(element, Some(DecimalMark::Point)))?;
        }
        let found = self.values.len() - before;
        match self.shape.as_ref().map(|shape| shape.iter().product::<usize>()) {
            None => self.lengths.push(found),
            Some(expected) if expected == found => {}
            Some(expected) => {
                return Err(error!(Format, "the array has {found} elements, not {expected}")
                    .with_remedy("write null for an element that is missing"));
            }
        }
        Ok(())
    }

    /// Adds a row of a column of strings, in which an empty one is not missing.
    pub fn push_string(&mut self, text: Option<String>) -> Result<()> {
        self.n_rows += 1;
        self.push_text(text)
    }

    fn push_strings(&mut self, value: &serde_json::Value) -> Result<()> {
        match value.as_array() {
            Some(items) => items.iter().try_for_each(|item| self.push_strings(item)),
            None if value.is_null() => self.push_text(None),
            None => self.push_text(Some(value.as_str().map_or(value.to_string(), str::to_owned))),
        }
    }

    fn push_text(&mut self, text: Option<String>) -> Result<()> {
        if let Values::Text(texts) = &mut self.values {
            self.missing.push(text.is_none());
            texts.push(text.unwrap_or_default());
        }
        Ok(())
    }

    fn push_value(&mut self, cell: &str, mark: Mark) -> Result<()> {
        fn whole<T: TryFrom<i64>>(cell: &str, mark: Mark) -> Result<T> {
            let rounded = || {
                let number = number::read(cell, mark)?;
                (number.fract() == 0.0 && number.abs() < 9e15).then_some(number as i64)
            };
            cell.parse().ok().or_else(rounded).and_then(|value| value.try_into().ok()).ok_or_else(
                || {
                    error!(Format, "'{cell:.60}' is not a whole number of the column's type")
                        .with_remedy("correct it, or declare the column as float64")
                },
            )
        }
        let is_missing = number::is_missing(cell);
        let float = || {
            if is_missing {
                Ok(f64::NAN)
            } else {
                number::read(cell, mark).ok_or_else(|| number::not_a_number(cell))
            }
        };
        let stand_in = if is_missing { "0" } else { cell };
        match &mut self.values {
            Values::F64(values) => return float().map(|value| values.push(value)),
            Values::F32(values) => {
                let wide = float()?;
                // Rounding twice can miss the nearest value.
                let narrow = cell.parse().ok().filter(|_| mark != Some(DecimalMark::Comma));
                let narrow: f32 = narrow.unwrap_or(wide as f32);
                if narrow.is_infinite() != wide.is_infinite() || (narrow == 0.0) != (wide == 0.0) {
                    return Err(error!(Format, "'{cell}' is beyond the range of float32")
                        .with_remedy("declare the column as float64"));
                }
                values.push(narrow);
                return Ok(());
            }
            Values::Bool(values) => values.push(number::flag(stand_in).ok_or_else(|| {
                error!(Format, "'{cell:.60}' is not a logical value")
                    .with_remedy("write True or False")
            })?),
            Values::U8(values) => values.push(whole(stand_in, mark)?),
            Values::I16(values) => values.push(whole(stand_in, mark)?),
            Values::I32(values) => values.push(whole(stand_in, mark)?),
            Values::I64(values) => values.push(whole(stand_in, mark)?),
            Values::Text(values) => values.push(cell.to_owned()),
        }
        self.missing.push(is_missing);
        Ok(())
    }

    pub fn finish(self, name: &str) -> Result<Column> {
        let column = Column::new(name, self.values).with_missing(self.missing);
        match self.shape {
            Some(shape) => column.with_shape(self.n_rows, &shape),
            None => column.with_row_lengths(self.lengths),
        }
    }
}

/// The elements of nested arrays of numbers, in order.
pub(super) fn elements(cell: &str) -> Option<impl Iterator<Item = &str>> {
    let inner = cell.strip_prefix('[')?.strip_suffix(']')?;
    let is_padding = |c: char| c.is_whitespace() || "[]\"".contains(c);
    let items = inner.split(',').map(move |item| item.trim_matches(is_padding));
    Some(items.filter(|item| !item.is_empty()))
}

fn not_an_array(cell: &str) -> Error {
    error!(Format, "'{cell:.60}' is not an array").with_remedy("write it like [1.5,2.5]")
}

/// The rows under a header.
pub(super) struct Body<'a> {
    pub records: Records<'a>,
    pub names: &'a [String],
    /// Whether a row of nothing but delimiters is padding, as spreadsheets write it.
    pub skips_empty_rows: bool,
}

impl Body<'_> {
    /// Visits every cell with its column's position, and names the place of any error.
    pub fn visit(&self, mut visit: impl FnMut(usize, &str) -> Result<()>) -> Result<RowPlaces> {
        let mut lines = Vec::new();
        self.each_row(|record| {
            lines.push(record.line.try_into().unwrap_or(u32::MAX));
            let mut cells = record.cells.iter().take(self.names.len()).enumerate();
            cells.try_for_each(|(index, cell)| {
                visit(index, cell).map_err(|error| self.located(record, index, error))
            })
        })?;
        Ok(RowPlaces(lines))
    }

    /// The mark of the numbers, outside the columns that are known to be text.
    pub fn decimal_mark(&self, stated: Mark, is_text: impl Fn(usize) -> bool) -> Result<Mark> {
        if stated.is_some() || !self.records.may_hold_commas() {
            return Ok(stated.or(Some(DecimalMark::Point)));
        }
        let mut votes = MarkVotes::default();
        self.each_row(|record| {
            let cells = record.trimmed().take(self.names.len()).enumerate();
            for (index, cell) in cells.filter(|(index, _)| !is_text(*index)) {
                votes.count(cell, |error| self.located(record, index, error));
            }
            Ok(())
        })?;
        votes.winner(self.records.is_comma_separated())
    }

    fn each_row(&self, mut visit: impl FnMut(&Record<'_>) -> Result<()>) -> Result<()> {
        let (mut records, mut record) = (self.records.clone(), Record::default());
        while records.read(&mut record)? {
            if !self.skips_empty_rows || record.used_width() > 0 {
                record.check_width(self.names)?;
                visit(&record)?;
            }
        }
        Ok(())
    }

    fn located(&self, record: &Record<'_>, index: usize, error: Error) -> Error {
        error.at(format_args!("line {}, column {}", record.line, self.names[index]))
    }
}
