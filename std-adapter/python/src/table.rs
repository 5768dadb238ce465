//! Tables and their metadata as lists, dictionaries and NumPy arrays.

use crate::report::{exception, warn};
use crate::work::run;
use gammakit::table::{Cell, Column, Meta, ReadOptions, Table, Value, Values};
use numpy::{IntoPyArray, PyReadonlyArray1};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyDict, PyFloat, PyList, PyString, PyTuple};
use std::path::PathBuf;

/// Deeper than any model file, and shallow enough for the stack.
const MOST_NESTED: usize = 100;

/// Metadata, as a dictionary.
#[derive(Clone, Default)]
pub struct Keywords(pub Meta);

fn value_of(object: &Bound<'_, PyAny>, depth: usize) -> PyResult<Value> {
    if depth > MOST_NESTED {
        return Err(PyValueError::new_err("the metadata or the model is nested too deeply"));
    }
    if object.is_none() {
        Ok(Value::Null)
    } else if let Ok(number) = object.cast::<PyFloat>() {
        Ok(Value::Float(number.value()))
    } else if let Ok(flag) = object.cast::<PyBool>() {
        Ok(Value::Bool(flag.is_true()))
    } else if object.is_instance_of::<PyString>() {
        object.extract().map(Value::Text)
    } else if let Ok(entries) = object.cast::<PyDict>() {
        let mut meta = Meta::new();
        for (key, value) in entries {
            meta.set(key.str()?.to_string(), value_of(&value, depth + 1)?);
        }
        Ok(Value::Map(meta))
    } else if object.is_instance_of::<PyList>() || object.is_instance_of::<PyTuple>() {
        let items = object.try_iter()?.map(|item| value_of(&item?, depth + 1));
        items.collect::<PyResult<_>>().map(Value::List)
    } else if object.hasattr("tolist")? && !object.hasattr("unit")? {
        value_of(&object.call_method0("tolist")?, depth + 1)
    } else if let Ok(whole) = object.extract() {
        Ok(Value::Int(whole))
    } else {
        Ok(Value::Text(object.str()?.to_string()))
    }
}

fn object_of<'py>(py: Python<'py>, value: &Value) -> PyResult<Bound<'py, PyAny>> {
    match value {
        Value::Bool(flag) => flag.into_bound_py_any(py),
        Value::Int(whole) => whole.into_bound_py_any(py),
        Value::Float(number) => number.into_bound_py_any(py),
        Value::Text(text) => text.into_bound_py_any(py),
        Value::List(items) => {
            let items = items.iter().map(|item| object_of(py, item));
            items.collect::<PyResult<Vec<_>>>()?.into_bound_py_any(py)
        }
        Value::Map(meta) => dictionary(py, meta).map(Bound::into_any),
        _ => Ok(py.None().into_bound(py)),
    }
}

fn dictionary<'py>(py: Python<'py>, meta: &Meta) -> PyResult<Bound<'py, PyDict>> {
    let entries = PyDict::new(py);
    meta.iter().try_for_each(|(key, value)| entries.set_item(key, object_of(py, value)?))?;
    Ok(entries)
}

impl<'py> FromPyObject<'_, 'py> for Keywords {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        match value_of(&object, 0)? {
            Value::Map(meta) => Ok(Self(meta)),
            _ => Err(PyTypeError::new_err("metadata must be a dictionary")),
        }
    }
}

impl<'py> IntoPyObject<'py> for Keywords {
    type Target = PyDict;
    type Output = Bound<'py, PyDict>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        dictionary(py, &self.0)
    }
}

/// A table, as a list of [`PlainColumn`]s and its keywords.
#[derive(Clone)]
pub struct PlainTable(pub Table);

#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
struct PlainColumn<'py> {
    name: String,
    unit: String,
    description: String,
    /// A flat array, or a list of strings.
    values: Bound<'py, PyAny>,
    /// The number of rows, then the shape of each.
    shape: Vec<usize>,
    /// Each row's length, if they differ.
    row_lengths: Option<Vec<usize>>,
    /// The places of missing values that are no NaN.
    missing: Vec<usize>,
}

impl<'py> PlainColumn<'py> {
    /// Numbers move into NumPy without a copy.
    fn new(py: Python<'py>, column: Column) -> PyResult<Self> {
        let has_nan = matches!(column.values(), Values::F32(_) | Values::F64(_));
        let places = 0..if has_nan { 0 } else { column.values().len() };
        let length = |row| column.row_range(row).len();
        Ok(Self {
            name: column.name().to_owned(),
            unit: column.unit_text().to_owned(),
            description: column.description().to_owned(),
            shape: [&[column.n_rows()], column.shape().unwrap_or_default()].concat(),
            row_lengths: column
                .shape()
                .is_none()
                .then(|| (0..column.n_rows()).map(length).collect()),
            missing: places.filter(|&at| matches!(column.cell(at), Cell::Missing)).collect(),
            values: match column.into_values() {
                Values::Bool(values) => values.into_pyarray(py).into_any(),
                Values::U8(values) => values.into_pyarray(py).into_any(),
                Values::I16(values) => values.into_pyarray(py).into_any(),
                Values::I32(values) => values.into_pyarray(py).into_any(),
                Values::I64(values) => values.into_pyarray(py).into_any(),
                Values::F32(values) => values.into_pyarray(py).into_any(),
                Values::Text(values) => values.into_bound_py_any(py)?,
                other => other.to_f64().unwrap_or_default().into_pyarray(py).into_any(),
            },
        })
    }

    fn into_column(self) -> PyResult<Column> {
        fn column<T: Default>(name: String, values: Vec<T>, missing: &[usize]) -> Column
        where
            Vec<T>: Into<Values>,
        {
            let given = |(at, value)| missing.binary_search(&at).is_err().then_some(value);
            Column::from_options(name, values.into_iter().enumerate().map(given))
        }

        let Self { name, values, missing, .. } = self;
        let column = if let Ok(numbers) = values.extract::<PyReadonlyArray1<'_, f64>>() {
            column(name, numbers.as_array().to_vec(), &missing)
        } else if let Ok(numbers) = values.extract::<PyReadonlyArray1<'_, i64>>() {
            column(name, numbers.as_array().to_vec(), &missing)
        } else if let Ok(flags) = values.extract::<PyReadonlyArray1<'_, bool>>() {
            column(name, flags.as_array().to_vec(), &missing)
        } else {
            column(name, values.extract::<Vec<String>>()?, &missing)
        };
        let column = column.with_unit(self.unit).with_description(self.description);
        match (self.row_lengths, &self.shape[..]) {
            (Some(lengths), _) => column.with_row_lengths(lengths).map_err(exception),
            (None, [n_rows, shape @ ..]) if !shape.is_empty() => {
                column.with_shape(*n_rows, shape).map_err(exception)
            }
            _ => Ok(column),
        }
    }
}

impl<'py> FromPyObject<'_, 'py> for PlainTable {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (columns, meta): (Vec<PlainColumn<'py>>, Keywords) = object.extract()?;
        let columns = columns.into_iter().map(PlainColumn::into_column);
        let table = Table::from_columns(columns.collect::<PyResult<Vec<_>>>()?);
        Ok(Self(table.map_err(exception)?.with_meta(meta.0)))
    }
}

impl<'py> IntoPyObject<'py> for PlainTable {
    type Target = PyTuple;
    type Output = Bound<'py, PyTuple>;
    type Error = PyErr;

    fn into_pyobject(mut self, py: Python<'py>) -> PyResult<Self::Output> {
        let names: Vec<String> = self.0.columns().iter().map(|it| it.name().to_owned()).collect();
        let columns = names.iter().filter_map(|name| self.0.remove(name));
        let columns = columns.map(|column| PlainColumn::new(py, column));
        (columns.collect::<PyResult<Vec<_>>>()?, dictionary(py, self.0.meta())?).into_pyobject(py)
    }
}

/// Reads a table in any format.
#[pyfunction]
pub fn read_table(py: Python<'_>, path: PathBuf, hdu: Option<String>) -> PyResult<PlainTable> {
    let options = hdu.map_or_else(ReadOptions::new, |hdu| ReadOptions::new().with_hdu(hdu));
    let table = run(py, || Table::read_with(path, &options))?;
    warn(py, table.warnings())?;
    Ok(PlainTable(table))
}
