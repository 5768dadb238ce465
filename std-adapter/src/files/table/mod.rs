//! The table as plain data: named columns with units, array cells, missing values and metadata.

mod column;
mod cut;
mod meta;
mod rows;
mod values;

pub use column::Column;
pub use cut::Cut;
pub use meta::{Meta, Value};
pub(crate) use meta::{column_keyword, flow, scalar};
pub use values::{Cell, Values};

use crate::{Result, Warnings};

/// Columns of equal length, and metadata. Names are looked up in any letter case.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Table {
    columns: Vec<Column>,
    meta: Meta,
    pub(crate) warnings: Warnings,
}

impl Table {
    /// A table of these columns, which must have distinct names and one length.
    pub fn from_columns(columns: impl IntoIterator<Item = Column>) -> Result<Self> {
        let mut table = Self::default();
        columns.into_iter().try_for_each(|column| table.push(column))?;
        Ok(table)
    }

    /// A table of columns that the source code built to fit.
    pub(crate) fn of(columns: impl IntoIterator<Item = Column>) -> Self {
        Self::from_columns(columns).expect("columns of one length and distinct names")
    }

    /// The same table with this metadata.
    pub fn with_meta(self, meta: Meta) -> Self {
        Self { meta, ..self }
    }

    /// Adds a column at the end.
    pub fn push(&mut self, column: Column) -> Result<()> {
        let name = column.name();
        if self.columns.iter().any(|present| present.name() == name) {
            return Err(
                error!(Format, "two columns are named '{name}'").with_remedy("rename one of them")
            );
        }
        if !self.columns.is_empty() && column.n_rows() != self.n_rows() {
            let (found, expected) = (column.n_rows(), self.n_rows());
            return Err(error!(
                Mismatch,
                "column '{name}' has {found} rows, but the table has {expected}"
            ));
        }
        self.columns.push(column);
        Ok(())
    }

    /// Takes a column out.
    pub fn remove(&mut self, name: &str) -> Option<Column> {
        self.position(name).map(|index| self.columns.remove(index))
    }

    /// The number of rows.
    pub fn n_rows(&self) -> usize {
        self.columns.first().map_or(0, Column::n_rows)
    }

    /// All columns.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// The column of this name.
    pub fn column(&self, name: &str) -> Option<&Column> {
        self.position(name).map(|index| &self.columns[index])
    }

    /// The column of this name, or an error that lists those there are.
    pub fn require(&self, name: &str) -> Result<&Column> {
        self.column(name).ok_or_else(|| missing_column(name, self.columns.iter().map(Column::name)))
    }

    /// The metadata: FITS keywords, or ECSV's `meta`.
    pub fn meta(&self) -> &Meta {
        &self.meta
    }

    /// The metadata, to change.
    pub fn meta_mut(&mut self) -> &mut Meta {
        &mut self.meta
    }

    /// What was doubtful in its file.
    pub fn warnings(&self) -> &Warnings {
        &self.warnings
    }

    pub(crate) fn into_parts(self) -> (Vec<Column>, Meta) {
        (self.columns, self.meta)
    }

    pub(crate) fn position(&self, name: &str) -> Option<usize> {
        find_name(self.columns.iter().map(Column::name), name)
    }
}

/// Where a name stands in a list: spelled exactly, or else in another letter case.
pub(crate) fn find_name<'a>(
    mut names: impl Iterator<Item = &'a str> + Clone,
    name: &str,
) -> Option<usize> {
    names
        .clone()
        .position(|listed| listed == name)
        .or_else(|| names.position(|listed| listed.eq_ignore_ascii_case(name)))
}

pub(crate) fn missing_column<'a>(
    name: &str,
    present: impl Iterator<Item = &'a str>,
) -> crate::Error {
    let present = present.collect::<Vec<_>>().join(", ");
    error!(Missing, "no column {name}")
        .with_remedy(format!("add it, or choose or rename one of: {present}"))
}
