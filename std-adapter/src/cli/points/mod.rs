//! `gammakit points`.

mod estimate;
pub mod input;
pub mod output;
mod show;

use clap::Subcommand;
use gammakit::Result;

#[derive(Subcommand)]
pub enum Command {
    Estimate(Box<estimate::EstimateArgs>),
    Show(Box<show::ShowArgs>),
}

impl Command {
    pub fn run(self, _conventions: gammakit::Conventions) -> Result<()> {
        match self {
            Self::Estimate(args) => args.run(),
            Self::Show(args) => args.run(),
        }
    }
}
