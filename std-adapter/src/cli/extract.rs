//! The `extract` command.

use crate::cli::parse;
use crate::cli::report::Stages;
use crate::cli::runs::{ReportArgs, ResponseArgs, RunArgs, SafeArgs};
use clap::Args;
use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::dataset::SpectrumFormat;
use gammakit::extract::{BackgroundSource, Exclusion};
use gammakit::region::Region;
use gammakit::unit::ParseQuantity;
use gammakit::workflow::Progress;
use gammakit::workflow::reduction::{Reduction, SpectrumFiles, SpectrumOptions};
use gammakit::{Conventions, Duration, Result};
use std::ffi::OsString;
use std::path::PathBuf;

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

    /// Whether the background is measured in off regions, or known from the background response
    #[arg(long, value_name = "SOURCE", default_value_t, ignore_case = true, value_parser = parse::choice::<BackgroundSource>())]
    background: BackgroundSource,

    /// What off regions must avoid: DS9 text or a file, or a FITS mask that is 0 there
    #[arg(long, value_name = "DS9|MASK", allow_hyphen_values = true)]
    exclude: Option<OsString>,

    /// Use this many evenly spaced off regions [default: reflected regions; up to 3 for a RAD_MAX table]
    #[arg(long, value_name = "N")]
    off_regions: Option<usize>,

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

    #[command(flatten)]
    safe: SafeArgs,

    /// The folder for pha_obs<ID>.fits and its bkg_, arf_ and rmf_ files; it is made if need be
    #[arg(short, long, value_name = "DIR", help_heading = "Output")]
    output: PathBuf,

    /// The format: OGIP's four files, or one spectrum_<NAME>.fits as Gammapy writes by default
    #[arg(long, value_name = "NAME", default_value_t, ignore_case = true, value_parser = parse::choice::<SpectrumFormat>(), help_heading = "Output")]
    convention: SpectrumFormat,

    /// Write one set for the sum of the runs: pha_stacked.fits
    #[arg(long, help_heading = "Output")]
    stack: bool,

    /// Write one set per time bin of this width that has data: pha_time<N>.fits
    #[arg(long, value_name = "DURATION", value_parser = Duration::parse, help_heading = "Output")]
    time_bin: Option<Duration>,

    /// The word for obs, stacked or time in the files' names, so that jobs can share a folder
    #[arg(long, value_name = "WORD", help_heading = "Output")]
    name: Option<String>,

    /// Replace files that exist
    #[arg(long, help_heading = "Output")]
    overwrite: bool,

    #[command(flatten)]
    report: ReportArgs,
}

impl ExtractArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let region = Region::from_text_or_file(&self.region)?;
        let options = SpectrumOptions {
            runs: self.runs.options(),
            irf: self.responses.irf,
            bkg_irf: self.responses.bkg_irf,
            energy_true: self.energy_true,
            background: self.background,
            exclude: self.exclude.map(Exclusion::from_text_or_file).transpose()?,
            off_regions: self.off_regions,
            containment: !self.no_containment,
            average_response: self.average_response,
            safe: self.safe.options(),
            stack: self.stack,
            time_bin: self.time_bin,
            name: self.name,
            conventions,
        };
        let overwrite = self.overwrite.into();
        let files = SpectrumFiles { folder: self.output, format: self.convention, overwrite };

        let reduced = Stages::during(|progress| {
            progress.begin("choosing the runs", None);
            let reduction = Reduction::spectra(&self.runs.paths, region, self.energy, &options)?;
            files.fill(reduction, &options, progress)
        })?;
        self.report.show(&reduced, "Within each run's safe range:")
    }
}
