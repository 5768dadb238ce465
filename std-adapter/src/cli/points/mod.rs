//! `gammakit points`.

mod estimate;
mod input;
pub mod output;
mod show;

use clap::Subcommand;
use gammakit::{Conventions, Result};

#[derive(Subcommand)]
pub enum Command {
    Estimate(Box<estimate::EstimateArgs>),
    Show(Box<show::ShowArgs>),
}

impl Command {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        match self {
            Self::Estimate(args) => args.run(conventions),
            Self::Show(args) => args.run(conventions),
        }
    }
}
