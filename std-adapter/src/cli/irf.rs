//! The commands on response files.

use crate::cli::parse;
use crate::cli::report::{PlotArgs, TableArgs, say, warn};
use clap::{Args, Subcommand};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::irf::Instrument;
use gammakit::{Angle, Result, plot};
use std::path::PathBuf;

#[derive(Subcommand)]
pub enum Command {
    Show(Box<ShowArgs>),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Show(args) => args.run(),
        }
    }
}

/// The effective area, PSF, energy resolution and background against energy
#[derive(Args)]
#[command(
    after_help = "Example:\n  gammakit irf show irf.fits --offset 0.5deg,2deg --plot irf.png"
)]
pub struct ShowArgs {
    /// A GADF response file, an event file with responses, or the files that make up one response
    /// [default: a built-in demo instrument]
    irf: Vec<PathBuf>,

    /// Angles from the pointing, separated by commas
    #[arg(long, value_name = "ANGLES", default_value = "0.5deg", value_delimiter = ',', value_parser = parse::offset)]
    offset: Vec<Angle>,

    /// The bins at whose centres to look [default: ten a decade, over the effective area's table]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: Option<EnergyAxis>,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl ShowArgs {
    fn run(self) -> Result<()> {
        let instrument = if self.irf.is_empty() {
            say(
                "note",
                &"no response file given, so this is the built-in demo instrument, not a real one",
            );
            Instrument::demo()
        } else {
            Instrument::read_parts(&self.irf)?
        };
        warn(instrument.warnings());
        let table = instrument.performance(&self.offset, self.energy.as_ref())?;
        let draw = || plot::response(&instrument, &self.offset, self.energy.as_ref());
        self.output.deliver(&table, self.plot.stage(self.output.overwrite(), draw)?)
    }
}
