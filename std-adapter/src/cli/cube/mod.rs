//! The commands on cubes.

mod info;
pub mod input;
mod make;
mod predict;
mod regions;
mod reshape;

use clap::Subcommand;
use gammakit::{Conventions, Result};

#[derive(Subcommand)]
pub enum Command {
    Make(Box<make::MakeArgs>),
    Info(info::InfoArgs),
    Stack(reshape::StackArgs),
    Cutout(reshape::CutoutArgs),
    Resample(reshape::ResampleArgs),
    Mask(reshape::MaskArgs),
    Predict(predict::PredictArgs),
    Simulate(predict::SimulateArgs),
    Spectrum(regions::SpectrumArgs),
    Profile(Box<regions::ProfileArgs>),
    #[command(flatten)]
    SkyMaps(crate::cli::sky_maps::Command),
}

impl Command {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        match self {
            Self::Make(args) => args.run(conventions),
            Self::Info(args) => args.run(),
            Self::Stack(args) => args.run(),
            Self::Cutout(args) => args.run(),
            Self::Resample(args) => args.run(),
            Self::Mask(args) => args.run(),
            Self::Predict(args) => args.run(),
            Self::Simulate(args) => args.run(),
            Self::Spectrum(args) => args.run(),
            Self::Profile(args) => args.run(conventions),
            Self::SkyMaps(command) => command.run(conventions),
        }
    }
}
