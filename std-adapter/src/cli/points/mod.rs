//! `gammakit points`.

pub mod input;
pub mod output;
mod show;

use clap::Subcommand;
use gammakit::Result;

#[derive(Subcommand)]
pub enum Command {
    Show(Box<show::ShowArgs>),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Show(args) => args.run(),
        }
    }
}
