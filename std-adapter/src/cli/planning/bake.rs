//! `gammakit bake`.

use super::ResponseArgs;
use crate::cli::parse;
use crate::cli::report::{PrintArgs, warn};
use clap::Args;
use gammakit::irf::BakedResponse;
use gammakit::table::{Column, Table};
use gammakit::{Angle, Overwrite, Result};
use std::path::PathBuf;

#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    mut_arg("irf", |irf| irf.help("GADF response files or event files with responses, one for each zenith angle [default: a built-in demo instrument]")),
    after_help = "Examples:
  gammakit bake irf.fits -o response.gkrt
  gammakit bake irf.fits --offsets 0.4deg,0.7deg,1deg --energy 200GeV:20TeV:10 -o response.gkrt
  gammakit bake z20.fits z40.fits z60.fits -o response.gkrt
  gammakit sensitivity response.gkrt --offset 0.6deg --zenith 33deg"
)]
pub struct BakeArgs {
    #[command(flatten)]
    response: ResponseArgs,

    /// The offsets to keep, separated by commas [default: as many as keep the error between them under 5%, usually from 0 to 2.5 deg]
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
        let instruments = self.response.instruments()?;
        let responses: Vec<_> =
            instruments.iter().map(|(zenith, instrument)| (*zenith, instrument)).collect();
        let offsets = (!self.offsets.is_empty()).then_some(&self.offsets[..]);
        let baked = BakedResponse::bake_zeniths(&responses, offsets, &self.response.options())?;
        warn(baked.warnings());
        baked.write(&self.output, overwrite)?;
        let table = baked.table();
        let offsets: Vec<f32> = table.offsets().map(Angle::deg).collect();
        let count = |name, count: usize| Column::new(name, vec![count as i64]);
        let [error, offset, energy] = baked.worst_error().map_or([f64::NAN; 3], |worst| {
            [worst.relative(), worst.offset().deg(), worst.energy().tev()]
        });
        self.print.print(&Table::from_columns([
            Column::new("offset_min", vec![offsets[0]]).with_unit("deg"),
            Column::new("offset_max", vec![offsets[offsets.len() - 1]]).with_unit("deg"),
            count("offsets", offsets.len()),
            count("bins", table.nbin()),
            count("bytes", baked.as_bytes().len()),
            count("zeniths", table.zeniths().len()),
            Column::new("worst_error", vec![error]),
            Column::new("worst_offset", vec![offset]).with_unit("deg"),
            Column::new("worst_energy", vec![energy]).with_unit("TeV"),
        ])?)
    }
}
