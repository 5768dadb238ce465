//! The spectra and the model that `fit` and `points estimate` start from.

use crate::report::{Progress, warn};
use clap::Args;
use gammakit::Result;
use gammakit::dataset::SpectrumDataset;
use gammakit::model::Models;
use std::path::PathBuf;

#[derive(Args)]
pub struct SpectraArgs {
    /// OGIP PHA files, each with the background, ARF and RMF that its header names
    #[arg(required = true, value_name = "PHA")]
    files: Vec<PathBuf>,

    /// A Gammapy model file; all its sources add to the counts
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// Sum the spectra first, instead of fitting them jointly
    #[arg(long)]
    pub stack: bool,
}

impl SpectraArgs {
    pub fn models(&self) -> Result<Models> {
        Models::read(&self.model)
    }

    /// Each file's dataset.
    pub fn read(&self) -> Result<Vec<SpectrumDataset>> {
        let progress = Progress::counting("reading", self.files.len());
        let read = |path| SpectrumDataset::read(path).inspect(|_| progress.step());
        let datasets = self.files.iter().map(read).collect::<Result<Vec<_>>>()?;
        drop(progress);
        warn(datasets.iter().flat_map(SpectrumDataset::warnings));
        Ok(datasets)
    }

    /// The same, or their sum if that was asked for.
    pub fn read_stacked(&self) -> Result<Vec<SpectrumDataset>> {
        let datasets = self.read()?;
        if !self.stack {
            return Ok(datasets);
        }
        let stack = SpectrumDataset::stacked(&datasets)?;
        let is_new = |warning: &_| datasets.iter().all(|own| !own.warnings().contains(warning));
        warn(stack.warnings().iter().filter(|&warning| is_new(warning)));
        Ok(vec![stack])
    }
}
