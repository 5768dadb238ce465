//! The `significance` command.

use crate::cli::parse;
use crate::cli::report::TableArgs;
use clap::{ArgGroup, Args};
use gammakit::stats::{ConfidenceLevel, KnownBackground, Limits, OnOff, SigmaLevels};
use gammakit::workflow::fitting::{SignificanceOptions, significance};
use gammakit::{Conventions, Result};

// The flags of `SigmaLevels`, for every command that gives errors and limits.
#[derive(Args, Clone, Copy)]
pub struct LevelArgs {
    /// The level of the errors
    #[arg(long, value_name = "SIGMA", default_value_t = SigmaLevels::default().n_sigma)]
    n_sigma: f64,

    /// The level of the upper limits [default: 2]
    #[arg(long, value_name = "SIGMA")]
    n_sigma_ul: Option<f64>,

    /// The level of the upper limits as a one-sided confidence, like 95%
    #[arg(long, value_name = "LEVEL")]
    cl: Option<ConfidenceLevel>,

    /// The significance that the sensitivity, or min_excess, reaches
    #[arg(long, value_name = "SIGMA", default_value_t = SigmaLevels::default().n_sigma_sensitivity)]
    n_sigma_sensitivity: f64,

    /// The method of the upper limits [default: integral; profile in Gammapy's conventions]
    #[arg(long, value_name = "KIND", ignore_case = true, value_parser = parse::choice::<Limits>())]
    limits: Option<Limits>,
}

impl From<LevelArgs> for SigmaLevels {
    fn from(LevelArgs { n_sigma, n_sigma_ul, cl, n_sigma_sensitivity, limits }: LevelArgs) -> Self {
        Self { n_sigma, n_sigma_ul, cl, n_sigma_sensitivity, limits }
    }
}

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

    #[command(flatten)]
    levels: LevelArgs,

    #[command(flatten)]
    output: TableArgs,
}

impl SignificanceArgs {
    pub fn run(self, conventions: Conventions) -> Result<()> {
        let options = SignificanceOptions { levels: self.levels.into(), conventions };
        let table = match self.n_off.zip(self.alpha) {
            Some((n_off, alpha)) => significance(&[OnOff::new(self.n_on, n_off, alpha)?], options)?,
            None => {
                let counts = KnownBackground::new(self.n_on, self.mu_bkg.unwrap_or_default())?;
                significance(&[counts], options)?
            }
        };
        self.output.deliver(&table, None)
    }
}
