//! The `plan` command.

use crate::cli::parse;
use crate::cli::planning::{DetectionArgs, ResponseArgs};
use crate::cli::report::{PlotArgs, Progress, TableArgs, warn};
use crate::cli::visibility::SiteArgs;
use clap::{ArgGroup, Args};
use gammakit::plan::{Planner, Target, hours_by_month};
use gammakit::time::Time;
use gammakit::{Duration, Error, ErrorKind, Result, plot};
use std::path::PathBuf;

#[derive(Args)]
#[command(
    group = ArgGroup::new("when").args(["date", "start", "year"]).required(true),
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

    /// The night that begins on this date at the site
    #[arg(long, value_parser = parse::utc)]
    date: Option<Time>,

    /// Plan from this instant instead, in UTC
    #[arg(long, value_name = "TIME", value_parser = parse::utc)]
    start: Option<Time>,

    /// The end of that plan, within 24 hours [default: 24 hours later]
    #[arg(long, value_name = "TIME", requires = "start", conflicts_with_all = ["date", "year"], value_parser = parse::utc)]
    stop: Option<Time>,

    /// Print each target's observable hours in each month of this year
    #[arg(long, conflicts_with_all = ["irf", "plot"])]
    year: Option<i32>,

    #[command(flatten)]
    detection: DetectionArgs,

    #[command(flatten)]
    output: TableArgs,

    #[command(flatten)]
    plot: PlotArgs,
}

impl PlanArgs {
    pub fn run(self, _conventions: gammakit::Conventions) -> Result<()> {
        let (observatory, targets) = (self.site.observatory()?, Target::read_all(&self.targets)?);
        let (start, stop) = match (self.year, self.date, self.start) {
            (Some(year), ..) => {
                let table =
                    Progress::during("planning", || hours_by_month(&observatory, &targets, year))?;
                return self.output.deliver(&table, None);
            }
            (_, Some(date), _) => observatory.night_of(date),
            (.., Some(start)) => (start, self.stop.unwrap_or(start + Duration::from_days(1.0))),
            _ => unreachable!("the flags require a year, a date or a start"),
        };
        if self.response.is_radius_optimal() {
            let error = Error::new(ErrorKind::Argument, "a plan keeps one on region along a track");
            return Err(error.with_remedy("give --radius an angle, or give --containment"));
        }

        let planner = Planner::new(observatory, self.response.series()?)
            .with_offset(self.detection.offset())
            .with_options(self.response.options())
            .with_requirements(self.detection.requirements()?);
        let plan = Progress::during("planning", || planner.between(&targets, start, stop))?;
        warn(plan.warnings());
        let figure = self.plot.stage(self.output.overwrite(), || plot::night_plan(&plan))?;
        self.output.deliver(&plan.to_table(), figure)
    }
}
