//! Reading a table from a file of any format.

use super::{Table, missing_column};
use crate::error::error;
use crate::fits::{FitsReader, HduKind};
use crate::input::Input;
use crate::text::{decode, ecsv_read, json_read, plain};
use crate::{Error, Result};
use std::path::Path;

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
    hdu: Option<String>,
    checksum: bool,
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
            found.filter(|&index| index < table.columns.len()).ok_or_else(|| {
                missing_column(name, table.columns.iter().map(|column| column.name()))
            })
        };
        let mut changes = vec![(None, None); table.columns.len()];
        for (name, in_file) in &self.names {
            let found = find(in_file).map_err(|error| match table.position(name.trim()) {
                Some(_) => error.with_remedy(format!("put the new name first: {in_file}={name}")),
                None => error,
            });
            if let Some(other) = changes[found?].0.replace(name) {
                return Err(error!(Argument, "column {in_file} cannot be both {other} and {name}";
                    "give it one name"));
            }
        }
        for (column, unit) in &self.units {
            let renamed = self.names.iter().find(|(name, _)| name.eq_ignore_ascii_case(column));
            changes[find(renamed.map_or(column, |(_, in_file)| in_file))?].1 = Some(unit);
        }
        let mut changes = changes.into_iter();
        table.try_map(|column| {
            let (name, unit) = changes.next().unwrap_or_default();
            let column = name.into_iter().fold(column, super::Column::with_name);
            Ok(unit.into_iter().fold(column, super::Column::with_unit))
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

/// A table, with where it came from.
pub(crate) struct Source {
    pub table: Table,
    pub places: RowPlaces,
    pub fits: Option<FitsReader>,
}

impl Source {
    /// Tells the format by the content. Of a FITS file's tables, `usual_hdu` goes first.
    pub fn read(path: &Path, options: &ReadOptions, usual_hdu: Option<&str>) -> Result<Self> {
        let read = || {
            let mut input = Input::open(path)?;
            let source = if FitsReader::recognizes(&mut input)? {
                Self::from_fits(FitsReader::from_input(path, input)?, options, usual_hdu)?
            } else {
                let mut bytes = Vec::new();
                input.read_up_to(u64::MAX, &mut bytes)?;
                Self::from_text(&decode::decode(bytes)?, options)?
            };
            Ok(Self { table: options.apply(source.table)?, ..source })
        };
        read().map_err(|error: Error| error.in_file(path))
    }

    fn from_fits(fits: FitsReader, options: &ReadOptions, usual_hdu: Option<&str>) -> Result<Self> {
        if options.checksum {
            fits.verify_checksums()?;
        }
        let first = || fits.hdus().iter().find(|hdu| hdu.kind() == HduKind::Table);
        let hdu = match &options.hdu {
            Some(name) => fits.hdu(name)?,
            None => usual_hdu.and_then(|name| fits.find(name)).or_else(first).ok_or_else(
                || error!(Missing, "it holds no table"; "the file has {}", fits.hdu_names()),
            )?,
        };
        Ok(Self { table: fits.read_table(hdu)?, places: RowPlaces::default(), fits: Some(fits) })
    }

    fn from_text(text: &str, options: &ReadOptions) -> Result<Self> {
        let (table, places) = if ecsv_read::recognizes(text) {
            ecsv_read::read(text, options)?
        } else if json_read::recognizes(text) {
            json_read::read(text)?
        } else {
            plain::read(text, options)?
        };
        Ok(Self { table, places, fits: None })
    }
}

impl Table {
    /// Reads FITS, ECSV, JSON as [`write`](Self::write) makes it, CSV or a whitespace table,
    /// gzipped or not. The content tells the format, not the name.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::read_with(path, &ReadOptions::new())
    }

    /// As [`read`](Self::read), with options.
    pub fn read_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        Source::read(path.as_ref(), options, None).map(|source| source.table)
    }

    /// Reads the text of a file in any of the text formats.
    pub fn from_text(text: &str, options: &ReadOptions) -> Result<Self> {
        options.apply(Source::from_text(&decode::decode(text.into())?, options)?.table)
    }
}
