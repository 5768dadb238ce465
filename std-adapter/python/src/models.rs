//! Models.

use crate::map::MapParts;
use crate::plain::Edges;
use crate::report::{exception, warn};
use crate::table::{Keywords, PlainTable};
use crate::work::run;
use gammakit::model::{self, ModelTables, Parameter, Part, Prior, SkyModel, SpectralModel};
use gammakit::workflow::models::{SpectrumOptions, spectrum};
use gammakit::{Energy, Result, Warnings};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen, module = "gammakit._native")]
pub struct Models(pub model::Models);

/// A parameter's component, part, unique name, value, unit, error, and whether it is frozen.
type ParameterRow = (String, &'static str, String, f64, String, Option<f64>, bool);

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

    #[staticmethod]
    fn joined(all: Vec<PyRef<'_, Self>>) -> PyResult<Self> {
        model::Models::joined(all.iter().map(|models| &models.0)).map(Self).map_err(exception)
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

    /// `None` changes nothing, an infinite bound is none, and a prior is a mean and a σ.
    fn with_parameter(
        &self,
        component: &str,
        name: &str,
        value: Option<f64>,
        frozen: Option<bool>,
        bounds: [Option<f64>; 2],
        prior: Option<[f64; 2]>,
    ) -> PyResult<Self> {
        let prior = prior.map(|[mu, sigma]| Prior::gaussian(mu, sigma));
        let prior = prior.transpose().map_err(|error| exception(error.at("prior")))?;
        let change = |mut parameter: Parameter| {
            if let Some(value) = value {
                parameter = parameter.with_value(value).with_error(None);
            }
            let bound = |given: Option<f64>, old| given.or(old).filter(|bound| bound.is_finite());
            let (min, max) = parameter.bounds();
            let frozen = frozen.unwrap_or(parameter.is_frozen());
            let prior = prior.as_ref().or(parameter.prior()).cloned();
            let bounded = parameter.with_bounds(bound(bounds[0], min), bound(bounds[1], max));
            bounded.with_frozen(frozen).with_prior(prior)
        };
        self.0.with_parameter((component, name), change).map(Self).map_err(exception)
    }

    /// The only source as a reference, if that is not the source itself.
    fn turned_positive(&self) -> PyResult<Option<Self>> {
        Ok(Self::of_source(self.0.source(None).map_err(exception)?.turned_positive().as_ref()))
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

    /// What is doubtful in the source was said when the models were read.
    fn spectrum(
        &self,
        py: Python<'_>,
        source: Option<String>,
        edges: Option<Edges>,
    ) -> PyResult<PlainTable> {
        let mut options = SpectrumOptions { source, ..SpectrumOptions::default() };
        if let Some(edges) = edges {
            options.energy = edges.0;
        }
        run(py, || spectrum(&self.0, &options).map(|found| PlainTable(found.table)))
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
            Ok(energies.iter().inspect(|_| gammakit::Workers::checkpoint()).map(dnde).collect())
        })?;
        Ok(values.into_pyarray(py))
    }
}
