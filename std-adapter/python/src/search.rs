//! The blind search of runs.

use crate::options::{Options, keywords};
use crate::report::warn;
use crate::table::PlainTable;
use crate::work::run;
use gammakit::StagedFile;
use gammakit::workflow::Silent;
use gammakit::workflow::reduction::{self, SearchOptions};
use pyo3::prelude::*;
use std::path::PathBuf;

keywords!(SearchOptions { irf, exclude, energy_min, false_alerts_per_day, index; runs });

#[pyfunction]
pub fn search(
    py: Python<'_>,
    runs: Vec<PathBuf>,
    options: Options<SearchOptions>,
    notices: Option<PathBuf>,
    overwrite: bool,
) -> PyResult<PlainTable> {
    let (table, warnings) = run(py, || {
        let (found, warnings) = reduction::search(&runs, &options.0, &Silent)?;
        if let Some(folder) = &notices {
            found
                .stage_notices(folder, overwrite.into())?
                .into_iter()
                .try_for_each(StagedFile::commit)?;
        }
        Ok((found.to_table(), warnings))
    })?;
    warn(py, &warnings).map(|()| PlainTable(table))
}
