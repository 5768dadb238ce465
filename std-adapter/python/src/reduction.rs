//! From runs to spectra and cubes, on this machine or a run at a time on others.

use crate::cube::Cube;
use crate::geom::Geom;
use crate::map::MapParts;
use crate::options::{Argument, Options, by_name, converted, keywords};
use crate::plain::Edges;
use crate::report::{exception, warn};
use crate::spectrum::Spectrum;
use crate::table::PlainTable;
use crate::work::run;
use gammakit::cube::{BackgroundMethod, CubeDataset};
use gammakit::dataset::SpectrumDataset;
use gammakit::extract::{BackgroundSource, Exclusion, Observation, SafeRange};
use gammakit::map::{AnyGeom, Geom as _, WcsGeom};
use gammakit::region::Region;
use gammakit::table::Cut;
use gammakit::workflow::Silent;
use gammakit::workflow::reduction::{
    self, CubeOptions, Doubts, ListOptions, Overview, RunOptions, SpectrumOptions,
};
use gammakit::{Angle, Result};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::ffi::OsString;
use std::path::PathBuf;

by_name!(BackgroundSource, BackgroundMethod, Cut);
keywords!(RunOptions { obs_ids, time_min, time_max, offset_max, zenith_max, cut, event_cut });
keywords!(ListOptions { at, all_columns; runs });
keywords!(SafeRange { aeff_default, aeff_max, edisp_bias, energy_min });
keywords!(SpectrumOptions {
    irf, bkg_irf, energy_true, background, exclude, off_regions, containment, average_response,
    stack, time_bin, name, conventions; runs, safe
});
keywords!(CubeOptions {
    irf, bkg_irf, energy_true, psf_radius, background, exclude, ring, name, conventions; runs, safe
});

/// A region, a mask's file, or a `Map` that is 0 where it is excluded.
impl Argument for Exclusion {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let py = value.py();
        if value.is_instance(&py.import("gammakit._map")?.getattr("Map")?)? {
            let parts: MapParts<'_, f32> = value.call_method1("_parts", ("float32",))?.extract()?;
            let mask = parts.to_map::<AnyGeom>()?;
            return run(py, || Self::from_mask(&mask));
        }
        let text: OsString = converted(py, "region", (value, name))?.extract()?;
        run(py, || Self::from_text_or_file(text))
    }
}

impl Argument for [Angle; 2] {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let wrong = |_| PyValueError::new_err(format!("{name} must be two angles"));
        Vec::read(value, name)?.try_into().map_err(wrong)
    }
}

#[pyfunction]
pub fn list_runs(
    py: Python<'_>,
    index: PathBuf,
    options: Options<ListOptions>,
) -> PyResult<PlainTable> {
    run(py, || reduction::list_runs(index, &options.0).map(PlainTable))
}

#[derive(FromPyObject, IntoPyObject)]
enum Made {
    Spectrum(Py<Spectrum>),
    Cube(Py<Cube>),
}

/// A kind of dataset that runs are reduced to.
trait Product: reduction::OfRun + Clone {
    fn wrapped(self, py: Python<'_>) -> PyResult<Made>;
    fn of(made: &Made) -> Option<&Self>;
}

impl Product for SpectrumDataset {
    fn wrapped(self, py: Python<'_>) -> PyResult<Made> {
        Py::new(py, Spectrum(self)).map(Made::Spectrum)
    }

    fn of(made: &Made) -> Option<&Self> {
        if let Made::Spectrum(spectrum) = made { Some(&spectrum.get().0) } else { None }
    }
}

impl Product for CubeDataset {
    fn wrapped(self, py: Python<'_>) -> PyResult<Made> {
        Py::new(py, Cube(self)).map(Made::Cube)
    }

    fn of(made: &Made) -> Option<&Self> {
        if let Made::Cube(cube) = made { Some(&cube.get().0) } else { None }
    }
}

/// A run's datasets with their time bins, and its warnings or its error as bytes.
type Outcome = (Vec<(usize, Made)>, Vec<u8>);

/// The datasets, the table of runs, and that of the sources that were found.
type Finished = (Vec<Made>, PlainTable, Option<PlainTable>);

/// A reduction of either kind.
trait Job: Send + Sync {
    fn runs(&self) -> &[Observation];
    fn overview(&self) -> &Overview;
    fn reduce(&self, py: Python<'_>, index: usize) -> PyResult<Outcome>;
    fn take(&mut self, py: Python<'_>, index: usize, outcome: Outcome) -> PyResult<()>;
    fn finish(self: Box<Self>, py: Python<'_>, reduces_all: bool) -> PyResult<Finished>;
}

impl<D: Product> Job for reduction::Reduction<D> {
    fn runs(&self) -> &[Observation] {
        self.runs()
    }

    fn overview(&self) -> &Overview {
        self.overview()
    }

    fn reduce(&self, py: Python<'_>, index: usize) -> PyResult<Outcome> {
        let (parts, doubts) = run(py, || Ok(self.reduce(index)))?;
        let parts = parts.into_iter().map(|(bin, dataset)| Ok((bin, dataset.wrapped(py)?)));
        Ok((parts.collect::<PyResult<_>>()?, doubts.to_bytes().map_err(exception)?))
    }

    fn take(&mut self, py: Python<'_>, index: usize, (parts, doubts): Outcome) -> PyResult<()> {
        let parts = parts.iter().filter_map(|(bin, made)| Some((*bin, D::of(made)?.clone())));
        let (parts, doubts) = (parts.collect(), Doubts::from_bytes(&doubts));
        run(py, || self.take(index, parts, doubts?))
    }

    fn finish(self: Box<Self>, py: Python<'_>, reduces_all: bool) -> PyResult<Finished> {
        let reduced = run(py, || if reduces_all { self.run(&Silent) } else { (*self).finish() })?;
        warn(py, &reduced.warnings)?;
        let datasets = reduced.datasets.into_iter().map(|dataset| dataset.wrapped(py));
        let sources = reduced.sources.map(PlainTable);
        Ok((datasets.collect::<PyResult<_>>()?, PlainTable(reduced.runs), sources))
    }
}

#[pyclass(module = "gammakit._native")]
pub struct Reduction(Option<Box<dyn Job>>);

fn finished() -> PyErr {
    PyRuntimeError::new_err("the reduction is finished")
}

impl Reduction {
    fn planned<D: Product + 'static>(
        py: Python<'_>,
        plan: impl FnOnce() -> Result<reduction::Reduction<D>> + Send,
    ) -> PyResult<Self> {
        Ok(Self(Some(Box::new(run(py, plan)?))))
    }

    fn job(&self) -> PyResult<&dyn Job> {
        self.0.as_deref().ok_or_else(finished)
    }
}

#[pymethods]
impl Reduction {
    #[staticmethod]
    fn spectra(
        py: Python<'_>,
        runs: Vec<PathBuf>,
        region: OsString,
        energy: Edges,
        options: Options<SpectrumOptions>,
        overview: Option<&[u8]>,
    ) -> PyResult<Self> {
        Self::planned(py, || {
            let region = Region::from_text_or_file(region)?;
            let overview = overview.map_or(Ok(Overview::default()), Overview::from_bytes)?;
            reduction::Reduction::spectra_with(&runs, region, energy.0, &options.0, overview)
        })
    }

    #[staticmethod]
    fn cubes(
        py: Python<'_>,
        runs: Vec<PathBuf>,
        geom: Geom,
        stacks: bool,
        options: Options<CubeOptions>,
        overview: Option<&[u8]>,
    ) -> PyResult<Self> {
        Self::planned(py, || {
            let geom = geom.0.to_kind::<WcsGeom>()?;
            let overview = overview.map_or(Ok(Overview::default()), Overview::from_bytes)?;
            reduction::Reduction::cubes_with(&runs, &geom, &options.0, stacks, overview)
        })
    }

    /// Each run's number in its index, if it is from one.
    fn obs_ids(&self) -> PyResult<Vec<Option<i64>>> {
        Ok(self.job()?.runs().iter().map(Observation::obs_id).collect())
    }

    fn overview(&self) -> PyResult<Vec<u8>> {
        self.job()?.overview().to_bytes().map_err(exception)
    }

    fn reduce(&self, py: Python<'_>, index: usize) -> PyResult<Outcome> {
        self.job()?.reduce(py, index)
    }

    fn take(&mut self, py: Python<'_>, index: usize, outcome: Outcome) -> PyResult<()> {
        self.0.as_mut().ok_or_else(finished)?.take(py, index, outcome)
    }

    /// The datasets of all runs if it `reduces_all`, and otherwise of those that it has taken.
    fn finish(&mut self, py: Python<'_>, reduces_all: bool) -> PyResult<Finished> {
        self.0.take().ok_or_else(finished)?.finish(py, reduces_all)
    }
}
