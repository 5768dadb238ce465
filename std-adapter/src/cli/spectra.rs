//! The datasets and the model that `fit` and `points estimate` start from.

use crate::cli::report::{Progress, warn};
use clap::Args;
use gammakit::fit::Dataset;
use gammakit::model::Models;
use gammakit::{Result, Warnings};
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
    pub fn models(&self) -> Result<Models> {
        Models::read(&self.model)
    }

    /// The datasets of all files.
    pub fn read(&self) -> Result<Vec<Dataset>> {
        let (progress, mut datasets) =
            (Progress::counting("reading", self.files.len()), Vec::new());
        for path in &self.files {
            datasets.extend(Dataset::read_all(path)?);
            progress.step();
        }
        drop(progress);

        warn(&Warnings::from_iter(datasets.iter().flat_map(Dataset::warnings)).digest());
        Ok(datasets)
    }

    /// The same datasets, or their sums if that was asked for.
    pub fn stacked(&self, datasets: Vec<Dataset>) -> Result<Vec<Dataset>> {
        if !self.stack {
            return Ok(datasets);
        }
        let stacks = Progress::during("stacking", || Dataset::stacked(&datasets))?;
        let is_new = |warning: &_| datasets.iter().all(|part| !part.warnings().contains(warning));
        warn(stacks.iter().flat_map(Dataset::warnings).filter(|&warning| is_new(warning)));
        Ok(stacks)
    }
}
