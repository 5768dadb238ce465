//! `gammakit points variability`.

use super::input::InputArgs;
use crate::cli::report::{TableArgs, warn};
use clap::Args;
use gammakit::flux_points::FluxPoints;
use gammakit::variability::{VariabilityOptions, variability};
use gammakit::{Conventions, Result};
use std::path::PathBuf;

/// How much and how fast a light curve varies, or its Bayesian blocks
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit points variability light-curve.fits
  gammakit points variability light-curve.fits --blocks -o blocks.ecsv")]
pub struct VariabilityArgs {
    /// A light curve, in any format that points show reads
    file: PathBuf,

    /// Give the Bayesian blocks in place of the statistics
    #[arg(long)]
    blocks: bool,

    /// The chance that noise alone makes an edge between blocks
    #[arg(long, value_name = "P", requires = "blocks", default_value_t = VariabilityOptions::default().p0)]
    p0: f64,

    /// By how many errors two points must differ to give a doubling time [default: 3; 0 in Gammapy's conventions]
    #[arg(long, value_name = "SIGMA", conflicts_with = "blocks")]
    min_change: Option<f64>,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    input: InputArgs,
}

impl VariabilityArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let Self { file, blocks, p0, min_change, .. } = self;
        let curve = FluxPoints::read_with(&file, &self.input.into())?;
        warn(curve.warnings());
        let options = VariabilityOptions { blocks, p0, min_change, conventions };
        let found = variability(&curve, &options).map_err(|error| error.in_file(&file))?;
        warn(&found.warnings.located(|doubt| doubt.in_file(&file)));
        self.output.deliver(&found.table, None)
    }
}
