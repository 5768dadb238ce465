//! The commands on model files.

use clap::Subcommand;
use gammakit::Result;

#[derive(Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {}
    }
}
