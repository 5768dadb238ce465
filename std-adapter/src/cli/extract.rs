//! The `extract` command.

mod delivery;
pub mod runs;

use crate::cli::parse;
use crate::cli::report::{PrintArgs, Progress, print, warn};
use clap::{Args, ValueEnum};
use delivery::{Delivery, FileArgs};
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::extract::{
    BackgroundSource, Exclusion, OffRegions, ResponseSampling, SpectrumExtractor,
};
use gammakit::region::Region;
use gammakit::{Angle, Result};
use runs::{ResponseArgs, RunArgs, SafeArgs};
use std::ffi::OsString;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Background {
    /// Measured in off regions
    OffRegions,
    /// Known, from the background response
    Irf,
}

/// Make spectra from event lists
///
/// Prints the counts in each bin, summed over the runs before the safe range is applied, and then
/// each run's live time, excess and significance within it. A run that cannot be used is reported,
/// and the others go on.
#[derive(Args)]
#[command(after_help = "Examples:
  gammakit extract *.fits.gz --region 'icrs;circle(83.63,22.01,0.11)' --energy 1TeV:30TeV:8 -o crab
  gammakit extract magic/ --region 'icrs;point(83.63,22.01)' --energy 80GeV:20TeV:12 -o spectra
  gammakit extract hess/ --region on.reg --exclude mask.fits --energy 1TeV:30TeV:8 --stack -o sum
  gammakit extract hess/ --region shell.reg --average-response --background irf --energy 1TeV:30TeV:8 -o shell
  gammakit extract hess/ --obs-id 33787 --region on.reg --energy 1TeV:9TeV:4 --time-bin 5min -o lc")]
pub struct ExtractArgs {
    /// The on region: DS9 text or a file; a point, if the response has a RAD_MAX cut
    #[arg(long, value_name = "DS9")]
    region: OsString,

    /// The reconstructed energy bins
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy: EnergyAxis,

    /// The true energy bins [default: 20 a decade, to a decade beyond --energy]
    #[arg(long, value_name = "MIN:MAX:BINS", value_parser = parse_energy_axis)]
    energy_true: Option<EnergyAxis>,

    /// Where the background comes from
    #[arg(
        long,
        value_enum,
        ignore_case = true,
        value_name = "SOURCE",
        default_value = "off-regions"
    )]
    background: Background,

    /// What off regions must avoid: DS9 text or a file, or a FITS mask that is 0 there
    #[arg(long, value_name = "DS9|MASK", allow_hyphen_values = true)]
    exclude: Option<OsString>,

    /// Use this many evenly spaced off regions [default: reflected regions; up to 3 for a RAD_MAX table]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    off_regions: Option<u16>,

    /// Do not correct the exposure for the PSF outside the on region, as for an extended source
    #[arg(long)]
    no_containment: bool,

    /// Average the response over the on region, for a source that fills it; implies --no-containment
    #[arg(long)]
    average_response: bool,

    #[command(flatten)]
    responses: ResponseArgs,

    #[command(flatten)]
    runs: RunArgs,

    /// Leave out runs that pointed farther from the region [default: 2.5deg in a search of index tables]
    #[arg(long, value_name = "ANGLE", value_parser = parse::size, help_heading = "Selection")]
    offset_max: Option<Angle>,

    #[command(flatten)]
    safe: SafeArgs,

    #[command(flatten)]
    files: FileArgs,

    /// Print only the table of runs, which --format otherwise leaves out
    #[arg(long, help_heading = "Output")]
    summary: bool,

    #[command(flatten)]
    print: PrintArgs,
}

impl ExtractArgs {
    pub fn run(self, _conventions: gammakit::Conventions) -> Result<()> {
        self.check_flags();
        self.files.check()?;
        let region = Region::from_text_or_file(&self.region)?;
        warn(region.warnings());
        let selection = self.responses.apply(self.runs.selection());
        let runs = selection.observations(region.center(), runs::search_radius(self.offset_max))?;
        let extractor = self.extractor(region)?;

        let delivery = Delivery::new(&self.files, &runs);
        let (bins, summary) = if let Some(width) = self.files.time_bin {
            let bins =
                Progress::during("finding the time bins", || extractor.time_bins(&runs, width))?;
            delivery.deliver(extractor.run_all_in_intervals(&runs, &bins), bins.len())?
        } else {
            delivery.deliver(extractor.run_all(&runs).map(|run| Ok(vec![(0, run?)])), 1)?
        };

        if self.summary {
            return self.print.print(&summary);
        }
        self.print.print(&bins)?;
        if self.print.is_for_people() {
            print(|out| writeln!(out, "\nWithin each run's safe range:"))?;
            self.print.print(&summary)?;
        }
        Ok(())
    }

    /// Refuses a flag that the chosen background has no use for.
    fn check_flags(&self) {
        let is_known = self.background == Background::Irf;
        let message = if is_known && (self.exclude.is_some() || self.off_regions.is_some()) {
            "--exclude and --off-regions place off regions, which --background irf does not use\n"
        } else if !is_known && self.responses.has_background() {
            "--bkg-irf is used only with --background irf\n"
        } else {
            return;
        };
        clap::Error::raw(clap::error::ErrorKind::ArgumentConflict, message).exit()
    }

    fn extractor(&self, region: Region) -> Result<SpectrumExtractor> {
        let exclusion = self.exclude.as_ref().map(Exclusion::from_text_or_file).transpose()?;
        warn(exclusion.iter().flat_map(Exclusion::warnings));
        let background = match self.background {
            Background::OffRegions => BackgroundSource::OffRegions,
            Background::Irf => BackgroundSource::Irf,
        };
        let sampling = if self.average_response {
            ResponseSampling::Average
        } else {
            ResponseSampling::Center
        };

        let extractor = SpectrumExtractor::new(region, self.energy.clone())?
            .with_background(background)
            .with_off_regions(
                self.off_regions.map_or(OffRegions::Auto, |n| OffRegions::Wobble(n.into())),
            )
            .with_response_sampling(sampling)
            .with_containment_correction(!self.no_containment)
            .with_safe_range(self.safe.range()?)
            .with_time_range(self.runs.time_min, self.runs.time_max)?;
        let extractor =
            self.energy_true.iter().cloned().fold(extractor, SpectrumExtractor::with_energy_true);
        let extractor =
            self.offset_max.into_iter().fold(extractor, SpectrumExtractor::with_offset_max);
        Ok(exclusion.into_iter().fold(extractor, SpectrumExtractor::with_exclusion))
    }
}
