//! The `cube` commands that turn a model into counts.

use super::input::{CubeOutput, OneCube};
use crate::cli::parse;
use crate::cli::report::{PrintArgs, Progress, say, warn};
use clap::Args;
use clap::builder::{PathBufValueParser, TypedValueParser};
use gammakit::model::Models;
use gammakit::workflow::reduction::{CubeSimulationOptions, PredictedPart, predict, simulate_cube};
use gammakit::{Overwrite, Result};
use std::path::PathBuf;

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

    /// Which counts; the residual is the counts less the total, and missing outside the masks
    #[arg(long, default_value_t, ignore_case = true, value_parser = parse::choice::<PredictedPart>())]
    part: PredictedPart,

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
        let (prediction, warnings) = Progress::during("predicting", || predict(&cube, &models))?;
        warn(&warnings);
        let map = self.part.of(&prediction, &cube)?;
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
    #[arg(long)]
    asimov: bool,

    #[command(flatten)]
    output: CubeOutput,
}

impl SimulateArgs {
    pub fn run(self) -> Result<()> {
        self.output.check()?;
        let (models, cube) = (Models::read(&self.model)?, self.input.read()?);
        let options = CubeSimulationOptions { seed: self.seed, asimov: self.asimov };
        let (simulated, seed, warnings) =
            Progress::during("drawing", || simulate_cube(&cube, &models, &options))?;
        warn(&warnings);
        if let Some(seed) = seed.filter(|_| self.seed.is_none()) {
            say("note", &format_args!("the seed is {seed}"));
        }
        self.output.deliver(simulated, Some(&cube))
    }
}
