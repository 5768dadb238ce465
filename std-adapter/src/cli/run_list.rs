//! `gammakit runs`.

use crate::cli::parse;
use crate::cli::report::TableArgs;
use crate::cli::runs::ChoiceArgs;
use clap::Args;
use gammakit::Result;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::workflow::reduction::{ListOptions, list_runs};
use std::path::PathBuf;

#[derive(Args)]
#[command(after_help = "Example:
  gammakit runs hess-dl3-dr1 --at 83.63,22.01 --zenith-max 48deg --cut 'N_TELS>=4'")]
pub struct RunListArgs {
    /// A folder with index tables, or one of those
    index: PathBuf,

    /// Keep the runs that pointed within --offset-max of this position
    #[arg(long, value_name = "LON,LAT", value_parser = parse::position, allow_hyphen_values = true)]
    at: Option<String>,

    /// The frame of --at: icrs, galactic or fk5
    #[arg(long, default_value = "icrs")]
    frame: Frame,

    /// Give every column of the index
    #[arg(long)]
    all_columns: bool,

    #[command(flatten)]
    choice: ChoiceArgs,

    #[command(flatten)]
    output: TableArgs,
}

impl RunListArgs {
    pub fn run(self) -> Result<()> {
        let at = self.at.map(|text| SkyCoord::parse(&text, self.frame)).transpose()?;
        let options =
            ListOptions { runs: self.choice.options(), at, all_columns: self.all_columns };
        self.output.deliver(&list_runs(&self.index, &options)?, None)
    }
}
