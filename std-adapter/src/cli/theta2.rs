//! The `theta2` command.

use crate::cli::extract::runs::{RunArgs, RunLog, search_radius};
use crate::cli::parse;
use crate::cli::report::{PlotArgs, TableArgs};
use clap::Args;
use gammakit::extract::{ThetaSquared, ThetaSquaredExtractor};
use gammakit::sky::{Frame, SkyCoord};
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

    /// The angle at which the last bin ends
    #[arg(long, value_name = "ANGLE", default_value = "0.3deg", value_parser = parse::size)]
    theta_max: Angle,

    /// The number of bins, which are equal in θ²
    #[arg(long, value_name = "N", default_value_t = 18, value_parser = clap::value_parser!(u16).range(1..))]
    bins: u16,

    /// The number of off positions, evenly spaced about the pointing
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=100))]
    off_regions: u16,

    /// Count only the events in this range [default: all]
    #[arg(long, value_name = "MIN:MAX", value_parser = parse::energy_range)]
    energy_range: Option<(Energy, Energy)>,

    #[command(flatten)]
    runs: RunArgs,

    /// How far from the source the runs in index tables may have pointed [default: 2.5deg]
    #[arg(long, value_name = "ANGLE", value_parser = parse::size, help_heading = "Selection")]
    offset_max: Option<Angle>,

    #[command(flatten)]
    plot: PlotArgs,

    #[command(flatten)]
    table: TableArgs,
}

impl Theta2Args {
    pub fn run(self) -> Result<()> {
        let position = SkyCoord::parse(&self.at, self.frame.unwrap_or_default())?;
        let mut extractor = ThetaSquaredExtractor::new(position, self.theta_max, self.bins.into())?
            .with_off_positions(self.off_regions.into())?
            .with_time_range(self.runs.time_min, self.runs.time_max)?;
        if let Some((e_min, e_max)) = self.energy_range {
            extractor = extractor.with_energy_range(e_min, e_max)?;
        }
        let runs = self.runs.selection().observations(position, search_radius(self.offset_max))?;

        let (mut log, mut total) = (RunLog::new("counting", runs.len()), None::<ThetaSquared>);
        for (run, outcome) in runs.iter().zip(extractor.run_all(&runs)) {
            let identify =
                |counts: &ThetaSquared| (counts.name().to_owned(), counts.gti().cloned());
            let Some((_, counts)) = log.accept(run, outcome, identify)? else { continue };
            log.note(counts.warnings());
            match &mut total {
                Some(total) => total.add(&counts)?,
                None => total = Some(counts),
            }
        }
        drop(log);

        let total = total.ok_or_else(RunLog::no_data)?;
        let figure = self.plot.stage(self.table.overwrite(), || plot::theta_squared(&total))?;
        self.table.deliver(&total.to_table(), figure)
    }
}
