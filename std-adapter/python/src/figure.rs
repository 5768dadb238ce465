//! Figures.

use crate::options::{Argument, Options, keywords};
use crate::report::{exception, refusal, warn};
use crate::table::Keywords;
use crate::work::run;
use gammakit::plot::{self, Style};
use gammakit::{Result, StagedFile};
use pyo3::prelude::*;
use std::path::PathBuf;

keywords!(Style { title, label, xmin, xmax, ymin, ymax, size });

pub type StyleOptions = Options<Style>;

impl Argument for [f64; 2] {
    fn read(value: &Bound<'_, PyAny>, name: &'static str) -> PyResult<Self> {
        let not_a_pair = |_| exception(refusal("it is no pair", "give two numbers").about(name));
        Vec::read(value, name)?.try_into().map_err(not_a_pair)
    }
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Figure(plot::Figure);

impl Figure {
    pub fn draw(
        py: Python<'_>,
        Options(style): StyleOptions,
        draw: impl FnOnce() -> Result<plot::Figure> + Send,
    ) -> PyResult<Self> {
        let figure =
            run(py, || if style == Style::new() { draw() } else { draw()?.styled(&style) })?;
        warn(py, figure.warnings())?;
        Ok(Self(figure))
    }
}

#[pymethods]
impl Figure {
    fn describe(&self, py: Python<'_>) -> PyResult<Keywords> {
        run(py, || self.0.describe().map(Keywords))
    }

    fn render(&self, py: Python<'_>, format: &str) -> PyResult<Vec<u8>> {
        run(py, || self.0.to_bytes(format.parse()?))
    }
}

/// Writes a file whole or not at all.
#[pyfunction]
pub fn write_bytes(py: Python<'_>, path: PathBuf, content: &[u8], overwrite: bool) -> PyResult<()> {
    run(py, || StagedFile::new(path, overwrite.into(), |out| out.write_all(content))?.commit())
}
