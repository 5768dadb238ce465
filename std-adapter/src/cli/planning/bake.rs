//! `gammakit bake`.

use super::ResponseArgs;
use crate::parse;
use crate::report::{PrintArgs, warn};
use clap::Args;
use gammakit::irf::BakedResponse;
use gammakit::table::{Column, Table};
use gammakit::{Angle, Overwrite, Result};
use std::path::PathBuf;

/// Reduce a response file to the compact table that firmware reads from flash
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    mut_arg("irf", |irf| irf.help("A GADF response file, or an event file with responses [default: a built-in demo instrument]")),
    after_help = "Examples:
  gammakit bake irf.fits -o response.gkrt
  gammakit bake irf.fits --offsets 0.4deg,0.7deg,1deg --energy 200GeV:20TeV:10 -o response.gkrt
  gammakit sensitivity response.gkrt --offset 0.6deg"
)]
pub struct BakeArgs {
    #[command(flatten)]
    response: ResponseArgs,

    /// The offsets to keep, separated by commas [default: six in the field of view, usually 0 to 2.5 deg]
    #[arg(long, alias = "offset", value_name = "ANGLES", value_delimiter = ',', value_parser = parse::offset, allow_hyphen_values = true)]
    offsets: Vec<Angle>,

    /// The table to write, by convention *.gkrt
    #[arg(short, long, value_name = "FILE", help_heading = "Output")]
    output: PathBuf,

    /// Replace the file if it exists
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    print: PrintArgs,
}

impl BakeArgs {
    pub fn run(self) -> Result<()> {
        let overwrite = Overwrite::from(self.overwrite);
        overwrite.check(&self.output)?;
        let (instrument, options) = (self.response.instrument()?, self.response.options());
        let offsets = match self.offsets.is_empty() {
            true => BakedResponse::default_offsets(&instrument, &options)?,
            false => self.offsets,
        };
        let baked = BakedResponse::bake(&instrument, &offsets, &options)?;
        warn(baked.warnings());
        baked.write(&self.output, overwrite)?;
        let table = baked.table();
        let offsets: Vec<f32> = table.offsets().map(Angle::deg).collect();
        let count = |name, count: usize| Column::new(name, vec![count as i64]);
        self.print.print(&Table::from_columns([
            Column::new("offset_min", vec![offsets[0]]).with_unit("deg"),
            Column::new("offset_max", vec![offsets[offsets.len() - 1]]).with_unit("deg"),
            count("offsets", offsets.len()),
            count("bins", table.nbin()),
            count("bytes", baked.as_bytes().len()),
        ])?)
    }
}
