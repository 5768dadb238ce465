//! The `map` commands. Each takes WCS, HEALPix and region maps alike.

mod fill;
mod input;
mod picture;
mod query;
mod sources;
mod transform;

use clap::Subcommand;
use gammakit::Result;

#[derive(Subcommand)]
pub enum Command {
    Info(query::InfoArgs),
    Get(query::GetArgs),
    Spectrum(query::SpectrumArgs),
    Peaks(sources::PeaksArgs),
    Histogram(sources::HistogramArgs),
    Cutout(transform::CutoutArgs),
    Smooth(transform::SmoothArgs),
    Reproject(transform::ReprojectArgs),
    Fill(fill::FillArgs),
    Convert(transform::ConvertArgs),
    Plot(picture::PictureArgs),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Info(args) => args.run(),
            Self::Get(args) => args.run(),
            Self::Spectrum(args) => args.run(),
            Self::Peaks(args) => args.run(),
            Self::Histogram(args) => args.run(),
            Self::Cutout(args) => args.run(),
            Self::Smooth(args) => args.run(),
            Self::Reproject(args) => args.run(),
            Self::Fill(args) => args.run(),
            Self::Convert(args) => args.run(),
            Self::Plot(args) => args.run(),
        }
    }
}
