//! The `significance` command.

use crate::cli::parse;
use crate::cli::report::TableArgs;
use clap::{ArgGroup, Args};
use gammakit::Result;
use gammakit::stats::{KnownBackground, Limits, OnOff, SigmaLevels, significance_table};

#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    group = ArgGroup::new("background").required(true),
    after_help = "Examples:
  gammakit significance --n-on 130 --n-off 500 --alpha 0.2
  gammakit significance --n-on 13 --mu-bkg 5.5 --format json"
)]
pub struct SignificanceArgs {
    /// Counts in the on region
    #[arg(long, value_name = "N", value_parser = parse::non_negative)]
    n_on: f64,

    /// Counts in the off region (Li & Ma)
    #[arg(long, value_name = "N", group = "background", requires = "alpha", value_parser = parse::non_negative)]
    n_off: Option<f64>,

    /// Ratio of on to off exposure
    #[arg(long, conflicts_with = "mu_bkg", value_parser = parse::positive)]
    alpha: Option<f64>,

    /// Expected background counts, known exactly (Cash)
    #[arg(long, value_name = "N", group = "background", value_parser = parse::positive)]
    mu_bkg: Option<f64>,

    /// Significance that min_excess reaches
    #[arg(long, value_name = "N", default_value = "5", value_parser = parse::finite)]
    n_sigma: f64,

    /// Level of errn and errp
    #[arg(long, value_name = "N", default_value = "1", value_parser = parse::positive)]
    n_sigma_err: f64,

    /// Level of the upper limit
    #[arg(long, value_name = "N", default_value = "2", value_parser = parse::positive)]
    n_sigma_ul: f64,

    /// profile measures the limit from the best fit, bounded from the best that is not negative
    #[arg(long, value_name = "KIND", default_value = "profile", value_parser = parse::limits)]
    limits: Limits,

    #[command(flatten)]
    output: TableArgs,
}

impl SignificanceArgs {
    pub fn run(self, _conventions: gammakit::Conventions) -> Result<()> {
        let mut levels = SigmaLevels::default();
        (levels.error, levels.upper_limit, levels.detection) =
            (self.n_sigma_err, self.n_sigma_ul, self.n_sigma);
        levels.limits = self.limits;
        let table = match self.n_off.zip(self.alpha) {
            Some((n_off, alpha)) => {
                significance_table(&OnOff::new(self.n_on, n_off, alpha)?, levels)?
            }
            None => significance_table(
                &KnownBackground::new(self.n_on, self.mu_bkg.unwrap_or_default())?,
                levels,
            )?,
        };
        self.output.deliver(&table, None)
    }
}
