//! The datasets and the model that `fit` and `points estimate` start from.

use crate::cli::report::{Stages, warn};
use clap::Args;
use gammakit::Result;
use gammakit::fit::Dataset;
use gammakit::model::Models;
use gammakit::workflow::fitting::read_data;
use std::path::PathBuf;

#[derive(Args)]
pub struct DataArgs {
    /// Spectra (of OGIP sets, the PHA files), cubes, YAML lists of datasets, or for a fit flux points
    #[arg(required = true, value_name = "DATA")]
    files: Vec<PathBuf>,

    /// A Gammapy model file; all its sources add to the counts
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// Sum the spectra first, and the cubes, instead of fitting them jointly
    #[arg(long)]
    pub stack: bool,
}

impl DataArgs {
    pub fn read(&self) -> Result<(Vec<Dataset>, Models)> {
        let models = Models::read(&self.model)?;
        let (datasets, warnings) = Stages::during(|stages| read_data(&self.files, stages))?;
        warn(&warnings);
        Ok((datasets, models))
    }
}
