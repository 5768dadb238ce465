//! The commands that plan an observation.

mod args;
mod bake;
mod detect_time;
mod sensitivity;

pub use args::{DetectionArgs, FieldArgs, ResponseArgs, delay, open};

use crate::cli::parse;
use clap::builder::{PathBufValueParser, TypedValueParser};
use clap::{Args, Subcommand};
use gammakit::irf::Instrument;
use gammakit::{Angle, Conventions, Result};
use std::path::PathBuf;

#[derive(Subcommand)]
// Only the chosen command's flags are built, which shortens every start.
#[command(defer = true)]
pub enum Command {
    /// The faintest source that an instrument detects, in each energy bin
    Sensitivity(Box<sensitivity::SensitivityArgs>),
    /// The live time in which a source is detected
    DetectTime(Box<detect_time::DetectTimeArgs>),
    /// Reduce response files to the compact table that firmware reads from flash
    Bake(Box<bake::BakeArgs>),
    /// Write the built-in demo instrument as a GADF response file
    DemoIrf(DemoIrfArgs),
}

impl Command {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        match self {
            Self::Sensitivity(args) => args.run(conventions),
            Self::DetectTime(args) => args.run(conventions),
            Self::Bake(args) => args.run(),
            Self::DemoIrf(args) => args.run(),
        }
    }
}

#[derive(Args)]
#[command(after_help = "Example:\n  gammakit demo-irf -o demo.fits")]
pub struct DemoIrfArgs {
    /// The file to write: .fits or .fits.gz
    #[arg(short, long, value_name = "FILE", value_parser = PathBufValueParser::new().try_map(parse::fits_path))]
    output: PathBuf,

    /// Make it for this zenith angle, up to 70deg
    #[arg(long, value_name = "ANGLE", value_parser = parse::offset)]
    zenith: Option<Angle>,

    /// Replace the file if it exists
    #[arg(long)]
    overwrite: bool,
}

impl DemoIrfArgs {
    pub fn run(self) -> Result<()> {
        self.zenith
            .map_or_else(|| Ok(Instrument::demo()), Instrument::demo_at)?
            .write(self.output, self.overwrite.into())
    }
}
