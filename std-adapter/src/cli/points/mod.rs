//! `gammakit points`.

mod estimate;
mod input;
pub mod output;
mod show;
mod variability;

use clap::Subcommand;
use gammakit::{Conventions, Result};

#[derive(Subcommand)]
pub enum Command {
    Estimate(Box<estimate::EstimateArgs>),
    Show(Box<show::ShowArgs>),
    Variability(Box<variability::VariabilityArgs>),
}

impl Command {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        match self {
            Self::Estimate(args) => args.run(conventions),
            Self::Show(args) => args.run(conventions),
            Self::Variability(args) => args.run(conventions),
        }
    }
}
