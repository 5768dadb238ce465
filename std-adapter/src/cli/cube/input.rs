//! Reading and writing cubes.

use crate::cli::parse;
use crate::cli::report::{PrintArgs, Progress, warn};
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::cube::{CubeDataset, Prediction};
use gammakit::model::Models;
use gammakit::{Error, ErrorKind, Result};
use std::path::{Path, PathBuf};

/// The cubes of FITS files and YAML lists. Their warnings are reported.
pub fn read_cubes(paths: &[PathBuf]) -> Result<Vec<CubeDataset>> {
    let progress = Progress::counting("reading", paths.len());
    let read = |path| CubeDataset::read_all(path).inspect(|_| progress.step());
    let cubes = paths.iter().map(read).collect::<Result<Vec<_>>>()?.concat();
    drop(progress);
    warn(cubes.iter().flat_map(CubeDataset::warnings));
    Ok(cubes)
}

/// What models predict in a cube. Their warnings are reported.
pub fn predict(cube: &CubeDataset, models: &Models) -> Result<Prediction> {
    let prediction = Progress::during("predicting", || cube.predict(models))?;
    warn(prediction.warnings());
    Ok(prediction)
}

#[derive(Args)]
pub struct OneCube {
    /// A Gammapy map dataset in FITS, or a YAML list of datasets
    #[arg(value_name = "CUBE")]
    pub path: PathBuf,

    /// The cube of a list, by its name
    #[arg(long, value_name = "NAME")]
    dataset: Option<String>,
}

impl OneCube {
    pub fn read(&self) -> Result<CubeDataset> {
        let mut cubes = Progress::during("reading", || CubeDataset::read_all(&self.path))?;
        let names = cubes.iter().map(CubeDataset::name).collect::<Vec<_>>().join(", ");
        cubes.retain(|cube| self.dataset.as_deref().is_none_or(|name| cube.name() == name));
        let [cube] = <[_; 1]>::try_from(cubes).map_err(|_| {
            Error::new(ErrorKind::Argument, format!("it holds the cubes {names}"))
                .with_remedy("choose one of them (--dataset), or sum them (cube stack)")
                .in_file(&self.path)
        })?;
        warn(cube.warnings());
        Ok(cube)
    }

    pub fn located(&self, error: Error) -> Error {
        error.in_file(&self.path)
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct CubeOutput {
    /// The cube to write: .fits or .fits.gz
    #[arg(short, long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(parse::fits_path))]
    output: PathBuf,

    /// Its name, by which a model's datasets_names picks it
    #[arg(long)]
    name: Option<String>,

    /// Replace files that exist
    #[arg(long)]
    overwrite: bool,

    #[command(flatten)]
    print: PrintArgs,
}

impl CubeOutput {
    /// Refuses an existing file before the work, not after it.
    pub fn check(&self) -> Result<&Path> {
        gammakit::Overwrite::from(self.overwrite).check(&self.output).map(|()| &*self.output)
    }

    /// Reports the warnings that the cube has beyond those of its origin, writes it, and prints its sums.
    pub fn deliver(&self, cube: CubeDataset, origin: Option<&CubeDataset>) -> Result<()> {
        let known = origin.map_or(&[][..], CubeDataset::warnings);
        warn(cube.warnings().iter().filter(|warning| !known.contains(warning)));
        let cube = self.name.iter().fold(cube, CubeDataset::with_name);
        let table = cube.summary(None)?.to_table();
        Progress::during("writing", || cube.write(&self.output, self.overwrite.into()))?;
        self.print.print(&table)
    }
}
