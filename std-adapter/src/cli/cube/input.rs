//! Reading and writing cubes.

use crate::cli::parse;
use crate::cli::report::{PrintArgs, Progress, Stages, warn};
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::cube::CubeDataset;
use gammakit::workflow::reduction::{self, read_cube};
use gammakit::{Error, Result};
use std::path::{Path, PathBuf};

/// The cubes of FITS files and YAML lists. Their warnings are reported.
pub fn read_cubes(paths: &[PathBuf]) -> Result<Vec<CubeDataset>> {
    let cubes = Stages::during(|progress| reduction::read_cubes(paths, progress))?;
    warn(cubes.iter().flat_map(CubeDataset::warnings));
    Ok(cubes)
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
        let cube = Progress::during("reading", || read_cube(&self.path, self.dataset.as_deref()))?;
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
    pub fn deliver(&self, mut cube: CubeDataset, origin: Option<&CubeDataset>) -> Result<()> {
        warn(
            &origin.map_or(cube.warnings().iter().collect(), |origin| cube.warnings_beyond(origin)),
        );
        if let Some(name) = &self.name {
            cube = cube.with_name(name);
        }
        let table = cube.summary(None)?.to_table();
        Progress::during("writing", || cube.write(&self.output, self.overwrite.into()))?;
        self.print.print(&table)
    }
}
