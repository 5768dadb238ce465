//! Spectra that are Python functions.

use crate::work::{raise_through, run};
use gammakit::model::{ParametricModel, SpectralFunction};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

#[pyclass(frozen, module = "gammakit._native")]
pub struct SpectralType(pub ParametricModel);

#[pymethods]
impl SpectralType {
    /// `function` takes an array of energies in TeV and a list of values, and gives an array.
    #[new]
    fn new(
        py: Python<'_>,
        name: &str,
        parameters: Vec<(String, f64, String)>,
        is_norm: bool,
        function: Py<PyAny>,
    ) -> PyResult<Self> {
        // The caller of `run` has let go of the GIL, so any of its threads can take it.
        let formula = move |energies: &[f64], values: &[f64]| {
            let results = Python::attach(|py| -> PyResult<Vec<f64>> {
                let results =
                    function.call1(py, (PyArray1::from_slice(py, energies), values.to_vec()))?;
                Ok(results.extract::<PyReadonlyArray1<'_, f64>>(py)?.as_array().to_vec())
            });
            Some(results.unwrap_or_else(|raised| raise_through(raised)))
        };
        let described = SpectralFunction { name, parameters: &parameters, is_norm };
        run(py, || ParametricModel::from_function(&described, formula).map(Self))
    }
}
