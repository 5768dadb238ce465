//! Models.

use crate::map::MapParts;
use crate::plain::{Edges, WithSome};
use crate::report::{exception, warn};
use crate::table::{Keywords, PlainTable};
use crate::work::run;
use gammakit::model::{self, ModelTables, Parameter, Part, Prior, SkyModel, SpectralModel};
use gammakit::{Energy, Result, Warnings};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, module = "gammakit._native")]
pub struct Models(pub model::Models);

/// A parameter's component, part, unique name, value, unit, error, and whether it is frozen.
type ParameterRow = (String, &'static str, String, f64, String, Option<f64>, bool);

/// What to change of a parameter. An infinite bound is none.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Changes {
    value: Option<f64>,
    frozen: Option<bool>,
    min: Option<f64>,
    max: Option<f64>,
    /// The mean and the σ of a Gaussian.
    prior: Option<[f64; 2]>,
}

impl Models {
    pub fn of_source(source: Option<&SkyModel>) -> Option<Self> {
        source.map(|source| Self(model::Models::default().with_source(source.clone())))
    }

    /// The source of this name, or the only one.
    pub fn source(&self, name: Option<&str>) -> Result<SkyModel> {
        self.0.source(name).cloned()
    }
}

#[pymethods]
impl Models {
    #[new]
    fn new(
        py: Python<'_>,
        document: Keywords,
        maps: Vec<(String, MapParts<'_, f32>)>,
        light_curves: Vec<(String, PlainTable)>,
    ) -> PyResult<Self> {
        let mut tables = ModelTables::new();
        for (name, parts) in maps {
            tables = tables.with_map(name, parts.to_map()?);
        }
        for (name, table) in light_curves {
            tables = tables.with_light_curve(name, table.0);
        }
        run(py, || model::Models::from_document(&document.0, &tables).map(Self))
    }

    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        run(py, || model::Models::read(path).map(Self))
    }

    #[staticmethod]
    fn from_yaml(py: Python<'_>, text: &str) -> PyResult<Self> {
        run(py, || model::Models::from_yaml(text).map(Self))
    }

    /// Raises an error for the first component or part that could not be read.
    fn require_whole(&self) -> PyResult<()> {
        self.0.errors().into_iter().next().map_or(Ok(()), |error| Err(exception(error)))
    }

    /// Warns of what was doubtful, or could not be read.
    fn warn(&self, py: Python<'_>) -> PyResult<()> {
        let unread: Warnings = self.0.errors().into_iter().collect();
        warn(py, self.0.warnings().iter().chain(&unread))
    }

    fn with_parameter(&self, component: &str, name: &str, changes: Changes) -> PyResult<Self> {
        let prior = changes.prior.map(|[mu, sigma]| Prior::gaussian(mu, sigma));
        let prior = prior.transpose().map_err(|error| exception(error.at("prior")))?;
        let change = |parameter: Parameter| {
            let bound = |given: Option<f64>, old| given.or(old).filter(|bound| bound.is_finite());
            let (min, max) = parameter.bounds();
            parameter
                .with_bounds(bound(changes.min, min), bound(changes.max, max))
                .with_some(changes.value, |it, value| it.with_value(value).with_error(None))
                .with_some(changes.frozen, Parameter::with_frozen)
                .with_some(prior.as_ref(), |it, prior| it.with_prior(Some(Prior::clone(prior))))
        };
        self.0.with_parameter((component, name), change).map(Self).map_err(exception)
    }

    fn document(&self) -> Keywords {
        Keywords(self.0.to_document())
    }

    fn to_yaml(&self) -> String {
        self.0.to_yaml()
    }

    fn write(&self, py: Python<'_>, path: PathBuf, overwrite: bool) -> PyResult<()> {
        run(py, || self.0.write(path, overwrite.into()))
    }

    fn table(&self) -> PlainTable {
        PlainTable(self.0.to_table())
    }

    fn parameters(&self) -> Vec<ParameterRow> {
        let mut rows = Vec::new();
        for component in self.0.components() {
            let parts = [Part::Spectral, Part::Spatial, Part::Temporal].into_iter();
            let all =
                parts.flat_map(|part| component.parameters(part).iter().map(move |it| (part, it)));
            rows.extend(all.zip(component.parameter_names()).map(|((part, it), name)| {
                let (owner, unit) = (component.name().to_owned(), it.unit().to_string());
                (owner, part.name(), name, it.value(), unit, it.error(), it.is_frozen())
            }));
        }
        rows
    }

    fn covariance<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyArray2<f64>>> {
        self.0.covariance().map(|matrix| matrix.clone().into_pyarray(py))
    }

    fn spectrum(&self, py: Python<'_>, source: Option<&str>, edges: Edges) -> PyResult<PlainTable> {
        run(py, || self.0.source(source)?.spectrum_table(&edges.0).map(PlainTable))
    }

    /// In cm⁻² s⁻¹ TeV⁻¹, at energies in TeV.
    fn dnde<'py>(
        &self,
        py: Python<'py>,
        source: Option<&str>,
        energies: PyReadonlyArray1<'_, f64>,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let energies = energies.as_slice()?;
        let values: Vec<f64> = run(py, || {
            let spectrum = self.0.source(source)?.total_spectrum()?;
            let dnde = |&tev: &f64| spectrum.dnde(Energy::from_tev(tev)).per_cm2_s_tev();
            Ok(energies.iter().map(dnde).collect())
        })?;
        Ok(values.into_pyarray(py))
    }
}
