//! The commands on cubes.

use clap::Subcommand;
use gammakit::Result;

#[derive(Subcommand)]
pub enum Command {
    #[command(flatten)]
    SkyMaps(crate::sky_maps::Command),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::SkyMaps(command) => command.run(),
        }
    }
}
