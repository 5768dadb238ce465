//! Figures.

use crate::plain::WithSome;
use crate::report::{choice, warn};
use crate::work::run;
use gammakit::plot::{self, FigureFormat, Style};
use gammakit::{Result, StagedFile};
use pyo3::prelude::*;
use std::path::PathBuf;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct StyleOptions {
    title: Option<String>,
    labels: Vec<String>,
    xlim: (Option<f64>, Option<f64>),
    ylim: (Option<f64>, Option<f64>),
    size: Option<(f64, f64)>,
}

#[pyclass(frozen, module = "gammakit._native")]
pub struct Figure(plot::Figure);

impl Figure {
    pub fn draw(
        py: Python<'_>,
        options: StyleOptions,
        draw: impl FnOnce() -> Result<plot::Figure> + Send,
    ) -> PyResult<Self> {
        let style = Style::new()
            .with_labels(options.labels)
            .with_x_limits(options.xlim.0, options.xlim.1)
            .with_y_limits(options.ylim.0, options.ylim.1)
            .with_some(options.title, Style::with_title)
            .with_some(options.size, |style, (width, height)| style.with_size(width, height));
        let figure =
            run(py, || if style == Style::new() { draw() } else { draw()?.styled(&style) })?;
        warn(py, figure.warnings())?;
        Ok(Self(figure))
    }
}

#[pymethods]
impl Figure {
    fn render(&self, py: Python<'_>, format: &str) -> PyResult<Vec<u8>> {
        use FigureFormat::{Pdf, Png, Svg};
        run(py, || match choice("format", format, &[("svg", Svg), ("png", Png), ("pdf", Pdf)])? {
            Png => self.0.to_png(),
            Pdf => self.0.to_pdf(),
            _ => Ok(self.0.to_svg().into()),
        })
    }
}

/// Writes a file whole or not at all.
#[pyfunction]
pub fn write_bytes(py: Python<'_>, path: PathBuf, content: &[u8], overwrite: bool) -> PyResult<()> {
    run(py, || StagedFile::new(path, overwrite.into(), |out| out.write_all(content))?.commit())
}
