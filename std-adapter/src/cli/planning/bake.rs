//! `gammakit bake`.

use super::{ResponseArgs, open};
use crate::cli::report::{PrintArgs, warn};
use clap::Args;
use gammakit::irf::Reading;
use gammakit::unit::ParseQuantity;
use gammakit::workflow::planning::BakeOptions;
use gammakit::{Angle, Overwrite, Result};
use std::path::PathBuf;

#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    mut_arg("irf", |irf| irf.help("GADF response files or event files with responses, one for each zenith angle [default: a built-in demo instrument]")),
    mut_arg("radius", |radius| radius.help("A fixed radius of the on region instead")),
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
    #[arg(long, alias = "offset", value_name = "ANGLES", value_delimiter = ',', value_parser = Angle::parse, allow_hyphen_values = true)]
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
        let planner = open(&self.response.irf, self.response.options(), Reading::Tables)?;
        let baked = planner.bake(&BakeOptions { offsets: self.offsets })?;
        warn(baked.warnings());
        baked.write(&self.output, overwrite)?;
        self.print.print(&baked.summary())
    }
}
