//! The commands that make maps of significance and flux from cubes.

use clap::Subcommand;
use gammakit::Result;

#[derive(Subcommand)]
pub enum Command {}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {}
    }
}
