//! The `theta2` command.

use crate::cli::parse;
use crate::cli::report::{PlotArgs, Stages, TableArgs, warn};
use crate::cli::runs::RunArgs;
use clap::Args;
use gammakit::sky::{Frame, SkyCoord};
use gammakit::unit::ParseQuantity;
use gammakit::workflow::reduction::{ThetaSquaredOptions, theta_squared};
use gammakit::{Angle, Energy, Result, plot};

/// Count events against their squared angle from a source, and from off positions
///
/// The off positions are the source's reflections about each run's pointing. No response is needed.
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit theta2 hess/ --at 83.633,22.0145 --plot theta2.png
  gammakit theta2 *.fits.gz --at 83.633,22.0145 --theta-max 0.2deg --off-regions 3 --energy-range 1TeV:100TeV")]
pub struct Theta2Args {
    /// The source
    #[arg(long, value_name = "LON,LAT", allow_hyphen_values = true, value_parser = parse::position)]
    at: String,

    /// Its frame: icrs, galactic or fk5 [default: icrs]
    #[arg(long)]
    frame: Option<Frame>,

    /// The angle at which the last bin ends [default: 0.3deg]
    #[arg(long, value_name = "ANGLE", value_parser = Angle::parse)]
    theta_max: Option<Angle>,

    /// The number of bins, which are equal in θ²
    #[arg(long, value_name = "N", default_value_t = ThetaSquaredOptions::default().bins)]
    bins: usize,

    /// The number of off positions, evenly spaced about the pointing
    #[arg(long, value_name = "N", default_value_t = ThetaSquaredOptions::default().off_regions)]
    off_regions: usize,

    /// Count only the events in this range [default: all]
    #[arg(long, value_name = "MIN:MAX", value_parser = parse::energy_range)]
    energy_range: Option<(Energy, Energy)>,

    #[command(flatten)]
    runs: RunArgs,

    #[command(flatten)]
    plot: PlotArgs,

    #[command(flatten)]
    table: TableArgs,
}

impl Theta2Args {
    pub fn run(self) -> Result<()> {
        let position = SkyCoord::parse(&self.at, self.frame.unwrap_or_default())?;
        let options = ThetaSquaredOptions {
            runs: self.runs.options(),
            theta_max: self.theta_max.unwrap_or(ThetaSquaredOptions::default().theta_max),
            bins: self.bins,
            off_regions: self.off_regions,
            energy_range: self.energy_range,
        };
        let (total, warnings) =
            Stages::during(|stages| theta_squared(&self.runs.paths, position, &options, stages))?;
        warn(&warnings);

        let figure = self.plot.stage(self.table.overwrite(), || plot::theta_squared(&total))?;
        self.table.deliver(&total.to_table(), figure)
    }
}
