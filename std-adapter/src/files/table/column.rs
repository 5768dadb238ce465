//! One column of a table.

use super::{Cell, Values};
use crate::base::unit::Unit;
use crate::{Error, Result};
use std::ops::Range;

/// A named array with a unit. Each row holds one value, an array of a fixed shape, or a list of its
/// own length.
///
/// A missing floating-point value is NaN; other types carry a mask.
#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    name: String,
    unit: String,
    description: String,
    values: Values,
    layout: Layout,
    missing: Option<Vec<bool>>,
}

#[derive(Clone, Debug, PartialEq)]
enum Layout {
    Fixed {
        n_rows: usize,
        shape: Vec<usize>,
    },
    /// Where each row starts, and where the last one ends.
    Ragged(Vec<usize>),
}

impl Column {
    /// A column of one value per row.
    pub fn new(name: impl Into<String>, values: impl Into<Values>) -> Self {
        let values = values.into();
        let layout = Layout::Fixed { n_rows: values.len(), shape: Vec::new() };
        Self {
            name: name.into(),
            unit: String::new(),
            description: String::new(),
            values,
            layout,
            missing: None,
        }
    }

    /// A column of one value per row, missing where it is `None`.
    pub fn from_options<T: Default>(
        name: impl Into<String>,
        values: impl IntoIterator<Item = Option<T>>,
    ) -> Self
    where
        Vec<T>: Into<Values>,
    {
        let split = |value: Option<T>| (value.is_none(), value.unwrap_or_default());
        let (missing, values): (Vec<bool>, Vec<T>) = values.into_iter().map(split).unzip();
        Self::new(name, values).with_missing(missing)
    }

    /// Renames the column.
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Sets the unit's text, without changing the values.
    pub fn with_unit(self, unit: impl ToString) -> Self {
        Self { unit: unit.to_string(), ..self }
    }

    /// Sets the description.
    pub fn with_description(self, description: impl Into<String>) -> Self {
        Self { description: description.into(), ..self }
    }

    /// Regroups the values into `n_rows` arrays of this shape, last index fastest.
    pub fn with_shape(self, n_rows: usize, shape: &[usize]) -> Result<Self> {
        if shape.iter().try_fold(n_rows, |size, &len| size.checked_mul(len))
            != Some(self.values.len())
        {
            let count = self.values.len();
            return Err(self.located(error!(
                Mismatch,
                "{count} values are not {n_rows} rows of shape {shape:?}"
            )));
        }
        Ok(Self { layout: Layout::Fixed { n_rows, shape: shape.to_vec() }, ..self })
    }

    /// Regroups the values into rows of these lengths.
    pub fn with_row_lengths(self, lengths: impl IntoIterator<Item = usize>) -> Result<Self> {
        let mut starts = vec![0_usize];
        lengths
            .into_iter()
            .for_each(|len| starts.push(starts[starts.len() - 1].saturating_add(len)));
        if starts.last() != Some(&self.values.len()) {
            return Err(self.located(error!(
                Mismatch,
                "the rows' lengths do not add up to the number of values"
            )));
        }
        Ok(Self { layout: Layout::Ragged(starts), ..self })
    }

    /// Marks elements as missing, by one flag each.
    pub(crate) fn with_missing(mut self, missing: Vec<bool>) -> Self {
        fn blank<T: Copy>(values: &mut [T], missing: &[bool], stand_in: T) {
            values
                .iter_mut()
                .zip(missing)
                .filter(|(_, missing)| **missing)
                .for_each(|(value, _)| *value = stand_in);
        }
        match &mut self.values {
            Values::F32(values) => blank(values, &missing, f32::NAN),
            Values::F64(values) => blank(values, &missing, f64::NAN),
            others => {
                if let Values::I64(values) = others {
                    blank(values, &missing, 0);
                }
                self.missing = missing.contains(&true).then_some(missing);
            }
        }
        self
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The unit as it was spelled; empty if there is none.
    pub fn unit_text(&self) -> &str {
        &self.unit
    }

    /// The unit; `None` if the column states none.
    pub fn unit(&self) -> Result<Option<Unit>> {
        let stated = Some(self.unit.trim()).filter(|text| !text.is_empty());
        stated.map(str::parse).transpose().map_err(|error| self.located(error))
    }

    /// The description; empty if there is none.
    pub fn description(&self) -> &str {
        &self.description
    }

    /// All elements, row after row.
    pub fn values(&self) -> &Values {
        &self.values
    }

    /// Takes the elements.
    pub fn into_values(self) -> Values {
        self.values
    }

    /// The number of rows.
    pub fn n_rows(&self) -> usize {
        match &self.layout {
            Layout::Fixed { n_rows, .. } => *n_rows,
            Layout::Ragged(starts) => starts.len() - 1,
        }
    }

    /// The shape of each row's array: empty for single values, `None` if rows differ in length.
    pub fn shape(&self) -> Option<&[usize]> {
        match &self.layout {
            Layout::Fixed { shape, .. } => Some(shape),
            Layout::Ragged(_) => None,
        }
    }

    /// The indices of one row's elements; empty beyond the last row.
    pub fn row_range(&self, row: usize) -> Range<usize> {
        match &self.layout {
            _ if row >= self.n_rows() => 0..0,
            Layout::Ragged(starts) => starts[row]..starts[row + 1],
            Layout::Fixed { shape, .. } => {
                let size: usize = shape.iter().product();
                row * size..(row + 1) * size
            }
        }
    }

    /// One element, by its index in [`values`](Self::values).
    pub fn cell(&self, index: usize) -> Cell<'_> {
        let masked = self.missing.as_ref().is_some_and(|missing| missing.get(index) == Some(&true));
        self.values.cell(index).filter(|_| !masked).unwrap_or(Cell::Missing)
    }

    /// The mask of a column that is not floating-point, if anything is missing.
    pub(crate) fn missing(&self) -> Option<&[bool]> {
        self.missing.as_deref()
    }

    /// All elements as numbers, NaN where missing.
    pub fn to_f64(&self) -> Result<Vec<f64>> {
        let mut numbers = self.values.to_f64().ok_or_else(|| {
            self.located(error!(Format, "it holds text").with_remedy("store numbers in it"))
        })?;
        let masked =
            numbers.iter_mut().zip(self.missing.iter().flatten()).filter(|(_, missing)| **missing);
        masked.for_each(|(number, _)| *number = f64::NAN);
        Ok(numbers)
    }

    /// What to multiply the values by to have them in `unit`. A column without a unit is a plain
    /// number.
    pub fn factor_to(&self, unit: &Unit) -> Result<f64> {
        self.unit()?.unwrap_or_default().factor_to(unit).map_err(|error| {
            self.located(error.with_remedy(format!("give the column a unit such as '{unit}'")))
        })
    }

    /// All elements converted to `unit`, NaN where missing.
    pub fn to_f64_in(&self, unit: &Unit) -> Result<Vec<f64>> {
        let (factor, mut numbers) = (self.factor_to(unit)?, self.to_f64()?);
        if factor != 1.0 {
            numbers.iter_mut().for_each(|number| *number *= factor);
        }
        Ok(numbers)
    }

    /// Names this column as the place of an error.
    pub(crate) fn located(&self, error: Error) -> Error {
        error.at(format_args!("column {}", self.name))
    }
}
