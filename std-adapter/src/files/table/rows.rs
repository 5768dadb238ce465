//! Choosing and joining rows.

use super::{Cell, Column, Table, Values};
use crate::Result;

impl Column {
    /// Whether each row holds one value.
    pub(crate) fn is_scalar(&self) -> bool {
        self.shape().is_some_and(<[usize]>::is_empty)
    }

    /// These rows, in this order. They must exist.
    pub(crate) fn take(&self, rows: &[usize]) -> Self {
        let elements = || rows.iter().flat_map(|&row| self.row_range(row));
        let mut taken = self.with_values(self.values().gather(elements()));
        if let Some(missing) = self.missing() {
            taken = taken.with_missing(elements().map(|index| missing[index]).collect());
        }
        match self.shape() {
            Some(shape) => taken.with_shape(rows.len(), shape),
            None => taken.with_row_lengths(rows.iter().map(|&row| self.row_range(row).len())),
        }
        .expect("whole rows")
    }

    /// A column of single values with this one's name, unit and description.
    pub(crate) fn with_values(&self, values: impl Into<Values>) -> Self {
        Self::new(self.name(), values)
            .with_unit(self.unit_text())
            .with_description(self.description())
    }

    /// This column with other elements, as many as it has.
    pub(crate) fn with_elements(&self, values: impl Into<Values>) -> Result<Self> {
        match self.shape() {
            Some(shape) => self.with_values(values).with_shape(self.n_rows(), shape),
            None => self
                .with_values(values)
                .with_row_lengths((0..self.n_rows()).map(|row| self.row_range(row).len())),
        }
    }

    /// The parts, each with its number of rows, one after another. `None` gives missing rows.
    fn joined(&self, parts: &[(Option<&Self>, usize)]) -> Result<Self> {
        let present = || parts.iter().filter_map(|part| part.0);
        let shape = self.shape().filter(|_| present().all(|part| part.shape() == self.shape()));
        let blank_width = shape.map_or(0, |shape| shape.iter().product());
        let (mut cells, mut factors, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
        for &(part, n_rows) in parts {
            let mut factor = 1.0;
            match part {
                None => {
                    cells.extend(std::iter::repeat_n(Cell::Missing, n_rows * blank_width));
                    lengths.extend(std::iter::repeat_n(blank_width, n_rows));
                }
                Some(part) => {
                    if part.unit_text() != self.unit_text() {
                        factor = part.factor_to(&self.unit()?.unwrap_or_default())?;
                    }
                    cells.extend((0..part.values().len()).map(|index| part.cell(index)));
                    lengths.extend((0..n_rows).map(|row| part.row_range(row).len()));
                }
            }
            factors.resize(cells.len(), factor);
        }
        let all = |test: fn(&Values) -> bool| present().all(|part| test(part.values()));
        let each = cells.iter().copied();
        let values: Values = if all(|values| matches!(values, Values::Text(_))) {
            let text = |cell| if let Cell::Text(text) = cell { text } else { "" };
            each.map(text).collect::<Vec<_>>().into()
        } else if !all(|values| !matches!(values, Values::Text(_))) {
            return Err(self.located(
                error!(Mismatch, "it holds text in one table and numbers in another")
                    .with_remedy("rename one"),
            ));
        } else if all(|values| matches!(values, Values::Bool(_))) {
            each.map(|cell| cell == Cell::Bool(true)).collect::<Vec<_>>().into()
        } else if all(|values| !matches!(values, Values::F32(_) | Values::F64(_)))
            && factors.iter().all(|&factor| factor == 1.0)
        {
            let whole =
                |cell| if let Cell::Int(value) = cell { value } else { cell.number() as i64 };
            each.map(whole).collect::<Vec<_>>().into()
        } else {
            each.zip(factors).map(|(cell, by)| cell.number() * by).collect::<Vec<_>>().into()
        };
        let missing = cells.iter().map(|cell| *cell == Cell::Missing).collect();
        let column = self.with_values(values).with_missing(missing);
        match shape {
            Some(shape) => column.with_shape(lengths.len(), shape),
            None => column.with_row_lengths(lengths),
        }
    }
}

impl Table {
    /// These rows, in this order. They must exist.
    pub(crate) fn take(&self, rows: &[usize]) -> Self {
        let columns = self.columns.iter().map(|column| column.take(rows)).collect();
        Self { columns, meta: self.meta.clone(), warnings: self.warnings.clone() }
    }

    /// The rows of all tables, with the first one's metadata and units. A column that a table
    /// lacks is missing in its rows.
    pub(crate) fn concatenate(tables: &[&Self]) -> Result<Self> {
        let meta = tables.first().map(|first| first.meta.clone()).unwrap_or_default();
        let mut joined = Self::default().with_meta(meta);
        for column in tables.iter().flat_map(|table| table.columns()) {
            if joined.column(column.name()).is_none() {
                let parts: Vec<_> = tables
                    .iter()
                    .map(|table| (table.column(column.name()), table.n_rows()))
                    .collect();
                joined.push(column.joined(&parts)?)?;
            }
        }
        Ok(joined)
    }

    /// Puts a column of the table's length in place of the one of its name, or at the end.
    pub(crate) fn set(&mut self, column: Column) {
        match self.position(column.name()) {
            Some(index) => self.columns[index] = column,
            None => self.columns.push(column),
        }
    }

    /// Changes each column in turn, so that only one is ever held twice.
    pub(crate) fn try_map(self, change: impl FnMut(Column) -> Result<Column>) -> Result<Self> {
        let columns = self.columns.into_iter().map(change).collect::<Result<Vec<_>>>()?;
        Ok(Self { meta: self.meta, warnings: self.warnings, ..Self::from_columns(columns)? })
    }

    /// Keeps the columns whose names pass a test.
    pub(crate) fn retain(&mut self, mut keep: impl FnMut(&str) -> bool) {
        self.columns.retain(|column| keep(column.name()));
    }
}
