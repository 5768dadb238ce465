//! The `plan` command.

use crate::cli::planning::{DetectionArgs, ResponseArgs, open};
use crate::cli::report::{PlotArgs, Progress, TableArgs, warn};
use crate::cli::visibility::{SiteArgs, WhenArgs};
use clap::Args;
use gammakit::irf::Reading;
use gammakit::plan::{Target, hours_by_month};
use gammakit::{Conventions, Result, plot};
use std::path::PathBuf;

#[derive(Args)]
#[command(
    mut_arg("stop", |stop| stop.help("The end of the plan, within 24 hours [default: 24 hours later]")),
    mut_arg("year", |year| year.conflicts_with("irf")),
    after_help = "A table of targets has the columns name, ra, dec and either model (a YAML file), or amplitude and index.

Examples:
  gammakit plan z20.fits z40.fits z60.fits --targets targets.csv --site ctao-north --date 2027-01-08
  gammakit plan z20.fits z40.fits z60.fits --targets burst.yaml --site magic --start 2027-01-08T23:41:10
  gammakit plan --targets targets.csv --site hess --year 2027"
)]
pub struct PlanArgs {
    #[command(flatten)]
    response: ResponseArgs,

    /// A table of targets, or a model YAML whose sources have positions
    #[arg(long, value_name = "FILE")]
    targets: PathBuf,

    #[command(flatten)]
    site: SiteArgs,

    #[command(flatten)]
    when: WhenArgs,

    #[command(flatten)]
    detection: DetectionArgs,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl PlanArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let (observatory, targets) = (self.site.observatory()?, Target::read_all(&self.targets)?);
        if let Some(year) = self.when.year {
            let hours = || hours_by_month(&observatory, &targets, year);
            return self.output.deliver(&Progress::during("planning", hours)?, None);
        }

        let options = self.detection.options(&self.response, conventions);
        let planner = open(&self.response.irf, options, Reading::Whole)?;
        let span = self.when.span();
        let plan = Progress::during("planning", || planner.plan(observatory, &targets, span))?;
        warn(&plan.warnings);
        let figure = self.plot.stage(self.output.overwrite(), || plot::night_plan(&plan))?;
        self.output.deliver(&plan.to_table(), figure)
    }
}
