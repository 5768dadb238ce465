//! Flux points and light curves.

use crate::figure::{Figure, StyleOptions};
use crate::models::Models;
use crate::options::{Argument, Options, by_name, keywords};
use crate::plain::GoodTimes;
use crate::report::{exception, warn};
use crate::table::PlainTable;
use crate::work::run;
use gammakit::Result;
use gammakit::flux_points::{self, Conversion, ReadOptions, SedType, WriteOptions};
use gammakit::plot::{PointsFigure, PointsOptions};
use gammakit::table::DecimalMark;
use gammakit::time::{DateOrder, TimeScale};
use gammakit::variability::{VariabilityOptions, variability};
use gammakit::workflow::fitting::adjoining_bins;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::path::PathBuf;

by_name!(SedType, DecimalMark, DateOrder, TimeScale);
keywords!(ReadOptions {
    column,
    unit,
    input_sed_type,
    e_min,
    e_max,
    time_bin_size,
    crab,
    delimiter,
    decimal,
    date_order,
    time_scale,
    hdu,
    source,
    checksum
});

keywords!(VariabilityOptions { blocks, p0, min_change, conventions });

/// `NAME=VALUE`.
impl Argument for (String, String) {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let text = String::read(value, name)?;
        let malformed = || PyValueError::new_err(format!("{name} is '{text}'; give NAME=VALUE"));
        let (key, value) = text.split_once('=').ok_or_else(malformed)?;
        Ok((key.trim().to_owned(), value.trim().to_owned()))
    }
}

impl Argument for char {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let malformed = |_| PyValueError::new_err(format!("{name} must be one character"));
        String::read(value, name)?.parse().map_err(malformed)
    }
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct FluxPoints(pub flux_points::FluxPoints);

pub fn sed_type(name: Option<&str>) -> Result<Option<SedType>> {
    name.map(str::parse).transpose().map_err(|error: gammakit::Error| error.at("sed_type"))
}

impl FluxPoints {
    pub fn made(
        py: Python<'_>,
        work: impl FnOnce() -> Result<flux_points::FluxPoints> + Send,
    ) -> PyResult<Self> {
        let points = run(py, work)?;
        warn(py, points.warnings()).map(|()| Self(points))
    }

    fn warn_of_conversion(&self, py: Python<'_>, name: Option<&str>) -> PyResult<Option<SedType>> {
        let wanted = sed_type(name).map_err(exception)?;
        let doubts = wanted.map(|wanted| self.0.conversion_warnings(wanted)).unwrap_or_default();
        warn(py, &doubts).map(|()| wanted)
    }
}

#[pymethods]
impl FluxPoints {
    #[new]
    fn new(
        py: Python<'_>,
        table: PlainTable,
        options: Options<ReadOptions>,
        reference: Option<&Models>,
        gti: Option<GoodTimes>,
    ) -> PyResult<Self> {
        Self::made(py, || {
            let mut points = flux_points::FluxPoints::from_table_with(table.0, &options.0)?;
            if let Some(models) = reference {
                points = points.with_reference_model(models.source(None)?);
            }
            Ok(points.with_gti(gti.map(|it| it.0)))
        })
    }

    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf, options: Options<ReadOptions>) -> PyResult<Self> {
        Self::made(py, || flux_points::FluxPoints::read_with(path, &options.0))
    }

    fn variability(
        &self,
        py: Python<'_>,
        options: Options<VariabilityOptions>,
    ) -> PyResult<PlainTable> {
        let found = run(py, || variability(&self.0, &options.0))?;
        warn(py, &found.warnings).map(|()| PlainTable(found.table))
    }

    /// A row for each point, in a SED type or as they are stored.
    fn table(&self, py: Python<'_>, sed_type: Option<&str>) -> PyResult<PlainTable> {
        let wanted = self.warn_of_conversion(py, sed_type)?;
        run(py, || match wanted {
            Some(wanted) => Ok(self.0.to_sed_type(wanted, Conversion::default())?.table().clone()),
            None => Ok(self.0.table().clone()),
        })
        .map(PlainTable)
    }

    fn column(&self, py: Python<'_>, quantity: &str) -> PyResult<PlainTable> {
        let quantity = quantity.parse::<flux_points::Quantity>().map_err(exception)?;
        if let flux_points::Quantity::Sed(wanted, _) = quantity {
            warn(py, &self.0.conversion_warnings(wanted))?;
        }
        run(py, || gammakit::table::Table::from_columns([self.0.get(quantity)?]).map(PlainTable))
    }

    /// The few columns that a reader looks for, as E² dN/dE if they are a spectrum's norms.
    fn summary(&self, py: Python<'_>) -> PyResult<PlainTable> {
        let shown = match self.0.sed_type() {
            SedType::Likelihood if self.0.is_light_curve() => SedType::Flux,
            SedType::Likelihood => SedType::E2dnde,
            stored => stored,
        };
        run(py, || self.0.summary(shown).map(PlainTable))
    }

    fn reference(&self) -> Option<Models> {
        Models::of_source(self.0.reference_model())
    }

    fn gti(&self) -> Option<GoodTimes> {
        self.0.gti().cloned().map(GoodTimes)
    }

    fn sed_type(&self) -> &'static str {
        self.0.sed_type().name()
    }

    fn time_scale(&self) -> String {
        self.0.time_scale().name().to_ascii_lowercase()
    }

    fn to_time_scale(&self, name: &str) -> PyResult<Self> {
        let scale = name.parse().map_err(|error: gammakit::Error| exception(error.at("scale")))?;
        Ok(Self(self.0.clone().to_time_scale(scale)))
    }

    fn n_points(&self) -> usize {
        self.0.len()
    }

    fn select(&self, py: Python<'_>, rows: Vec<usize>) -> PyResult<Self> {
        run(py, || self.0.select_rows(rows).map(Self))
    }

    /// The energy bins that one axis without gaps can hold, and its edges in TeV.
    fn adjoining_bins(&self, py: Python<'_>, n_bands: usize) -> PyResult<(Vec<usize>, Vec<f64>)> {
        let (kept, edges, warnings) = run(py, || adjoining_bins(&self.0, n_bands))?;
        warn(py, &warnings).map(|()| (kept, edges))
    }

    fn describe(&self) -> String {
        self.0.to_string()
    }

    fn write(
        &self,
        py: Python<'_>,
        path: PathBuf,
        sed_type: Option<&str>,
        overwrite: bool,
    ) -> PyResult<()> {
        let wanted = self.warn_of_conversion(py, sed_type)?;
        let options = WriteOptions { sed_type: wanted, table_format: None };
        warn(py, &self.0.write_warnings(&path, &options))?;
        run(py, || self.0.stage(path, &options, overwrite.into())?.commit())
    }

    fn plot(
        &self,
        py: Python<'_>,
        sed_type: Option<&str>,
        models: Option<&Models>,
        style: StyleOptions,
    ) -> PyResult<Figure> {
        Figure::draw(py, style, || {
            let mut options = PointsOptions::new();
            options.sed_type = self::sed_type(sed_type)?;
            for source in models.iter().flat_map(|models| models.0.sources()) {
                options = options.with_model(source.name(), source.total_spectrum()?);
            }
            PointsFigure::usual(&self.0).draw(&self.0, &options)
        })
    }
}
