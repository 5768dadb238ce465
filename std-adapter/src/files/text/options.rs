//! What a reader is told about a table's file, and where it found each row.

use crate::files::table::{Table, missing_column};
use crate::{Error, Result};

/// What separates a number's whole part from its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

/// What a file does not say, or says in its own words. By default everything is detected.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    pub(crate) hdu: Option<String>,
    pub(crate) checksum: bool,
    pub(crate) delimiter: Option<char>,
    pub(crate) decimal_mark: Option<DecimalMark>,
    names: Vec<(String, String)>,
    units: Vec<(String, String)>,
}

impl ReadOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The HDU of a FITS file, by name or position, instead of its first table.
    pub fn with_hdu(self, hdu: impl Into<String>) -> Self {
        Self { hdu: Some(hdu.into()), ..self }
    }

    /// Refuses a FITS file whose checksums do not match.
    pub fn with_checksum(self, checksum: bool) -> Self {
        Self { checksum, ..self }
    }

    /// The character between the cells of plain text. A space stands for any run of whitespace.
    pub fn with_delimiter(self, delimiter: char) -> Self {
        Self { delimiter: Some(delimiter), ..self }
    }

    /// The decimal mark of plain text.
    pub fn with_decimal_mark(self, mark: DecimalMark) -> Self {
        Self { decimal_mark: Some(mark), ..self }
    }

    /// Gives `name` to the column that the file calls `in_file`, or that stands there from 1.
    pub fn with_column(mut self, name: impl Into<String>, in_file: impl Into<String>) -> Self {
        self.names.push((name.into(), in_file.into()));
        self
    }

    /// Says what unit a column is in, by its new name or its old one. No value is changed.
    pub fn with_unit(mut self, column: impl Into<String>, unit: impl ToString) -> Self {
        self.units.push((column.into(), unit.to_string()));
        self
    }

    /// Renames the columns and sets their units.
    pub(crate) fn apply(&self, table: Table) -> Result<Table> {
        let find = |name: &str| {
            let numbered = || name.parse::<usize>().ok()?.checked_sub(1);
            let found = table.position(name.trim()).or_else(numbered);
            found.filter(|&index| index < table.columns().len()).ok_or_else(|| {
                missing_column(name, table.columns().iter().map(|column| column.name()))
            })
        };
        let mut changes = vec![(None, None); table.columns().len()];
        for (name, in_file) in &self.names {
            let found = find(in_file).map_err(|error| match table.position(name.trim()) {
                Some(_) => error.with_remedy(format!("put the new name first: {in_file}={name}")),
                None => error,
            });
            if let Some(other) = changes[found?].0.replace(name) {
                return Err(error!(Argument, "column {in_file} cannot be both {other} and {name}")
                    .with_remedy("give it one name"));
            }
        }
        for (column, unit) in &self.units {
            let renamed = self.names.iter().find(|(name, _)| name.eq_ignore_ascii_case(column));
            changes[find(renamed.map_or(column, |(_, in_file)| in_file))?].1 = Some(unit);
        }
        let mut changes = changes.into_iter();
        table.try_map(|mut column| {
            let (name, unit) = changes.next().unwrap_or_default();
            if let Some(name) = name {
                column = column.with_name(name);
            }
            Ok(if let Some(unit) = unit { column.with_unit(unit) } else { column })
        })
    }
}

/// The line on which each row of a text file stands; empty for other tables.
#[derive(Debug, Default)]
pub(crate) struct RowPlaces(pub Vec<u32>);

impl RowPlaces {
    /// Names a row, counted from 0, as the place of an error.
    pub fn located(&self, row: usize, error: Error) -> Error {
        match self.0.get(row) {
            Some(line) => error.at(format_args!("line {line}")),
            None => error.at(format_args!("row {}", row + 1)),
        }
    }
}
