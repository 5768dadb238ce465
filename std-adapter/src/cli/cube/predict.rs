//! The `cube` commands that turn a model into counts.

use super::input::{CubeOutput, OneCube, predict};
use crate::cli::parse;
use crate::cli::report::{PrintArgs, Progress, say, warn};
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, ValueEnum};
use gammakit::model::Models;
use gammakit::{Overwrite, Result};
use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;

#[derive(Clone, Copy, ValueEnum)]
enum Part {
    /// The sources and the background
    Total,
    /// The sources
    Signal,
    /// The background
    Background,
    /// The counts less the total; missing outside the masks
    Residual,
}

/// Write the counts that a model predicts in a cube as a map
#[derive(Args)]
#[command(
    after_help = "Example:\n  gammakit cube predict cube.fits --model best.yaml --part residual -o residual.fits"
)]
pub struct PredictArgs {
    #[command(flatten)]
    input: OneCube,

    /// A Gammapy model file
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// Which counts
    #[arg(long, value_enum, ignore_case = true, default_value = "total")]
    part: Part,

    /// The map to write: .fits or .fits.gz
    #[arg(short, long, value_name = "FILE", help_heading = "Output", value_parser = PathBufValueParser::new().try_map(parse::fits_path))]
    output: PathBuf,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    print: PrintArgs,
}

impl PredictArgs {
    pub fn run(self) -> Result<()> {
        let overwrite = Overwrite::from(self.overwrite);
        overwrite.check(&self.output)?;
        let (models, cube) = (Models::read(&self.model)?, self.input.read()?);
        warn(&models.warnings_for_names(&[cube.name()]));
        let prediction = predict(&cube, &models)?;
        let map = match self.part {
            Part::Total => prediction.total(),
            Part::Signal => prediction.signal().clone(),
            Part::Background => prediction.background().clone(),
            Part::Residual => {
                let residual = |total: f64, counts: f32| f64::from(counts) - total;
                prediction.total().zip_with(cube.counts(), residual)?.masked(&cube.mask())?
            }
        };
        let table = cube.summary(Some(&prediction))?.to_table();
        Progress::during("writing", || map.write(&self.output, overwrite))?;
        self.print.print(&table)
    }
}

/// Replace a cube's counts with those drawn for a model
#[derive(Args)]
#[command(
    after_help = "Example:\n  gammakit cube simulate cube.fits --model source.yaml --seed 1 -o fake.fits"
)]
pub struct SimulateArgs {
    #[command(flatten)]
    input: OneCube,

    /// A Gammapy model file
    #[arg(long, value_name = "FILE")]
    model: PathBuf,

    /// One seed always gives the same counts [default: a new one, which is reported]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// Give exactly the predicted counts, without noise
    #[arg(long, conflicts_with = "seed")]
    asimov: bool,

    #[command(flatten)]
    output: CubeOutput,
}

impl SimulateArgs {
    pub fn run(self) -> Result<()> {
        self.output.check()?;
        let (models, cube) = (Models::read(&self.model)?, self.input.read()?);
        warn(&models.warnings_for_names(&[cube.name()]));
        let prediction = predict(&cube, &models)?;
        let simulated = if self.asimov {
            cube.to_asimov(&prediction)?
        } else {
            let seed = self.seed.unwrap_or_else(|| {
                let seed = RandomState::new().hash_one(0) >> 32;
                say("note", &format_args!("the seed is {seed}"));
                seed
            });
            Progress::during("drawing", || cube.fake(&prediction, seed))?
        };
        self.output.deliver(simulated, Some(&cube))
    }
}
