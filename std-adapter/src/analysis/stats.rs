//! The core's counting statistics, and their table.
//!
//! ```
//! use gammakit::stats::{OnOff, SigmaLevels, significance_table};
//!
//! let table = significance_table(&OnOff::new(130.0, 500.0, 0.2)?, SigmaLevels::default())?;
//! assert_eq!(table.require("excess")?.to_f64()?, [30.0]);
//! # Ok::<(), gammakit::Error>(())
//! ```

pub use gammakit_core::stats::{
    CountsStatistic, KnownBackground, OnOff, cash, li_ma_excess, li_ma_excesses, li_ma_significance,
};

use crate::Result;
use crate::base::check;
use crate::base::choice::choices;
use crate::files::table::{Column, Meta, Table};

/// Which upper limit to give where the best fit is negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limits {
    /// Measured from the best fit, as in Gammapy; it may be negative.
    #[default]
    Profile,
    /// Measured from the best fit that is not negative; always positive.
    Bounded,
}

choices!(Limits, Profile = "profile", Bounded = "bounded");

/// The levels of errors, upper limits and a detection, in σ, for every job that gives them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SigmaLevels {
    /// Of the errors; 1 by default.
    pub n_sigma: f64,
    /// Of the upper limits; 2 by default.
    pub n_sigma_ul: f64,
    /// The significance that a sensitivity or `min_excess` reaches; 5 by default.
    pub n_sigma_sensitivity: f64,
    /// The kind of upper limit.
    pub limits: Limits,
}

impl Default for SigmaLevels {
    fn default() -> Self {
        Self { n_sigma: 1.0, n_sigma_ul: 2.0, n_sigma_sensitivity: 5.0, limits: Limits::default() }
    }
}

impl SigmaLevels {
    /// Refuses a level that is not above 0.
    pub fn check(&self) -> Result<()> {
        check::positive("n_sigma", [self.n_sigma])?;
        check::positive("n_sigma_ul", [self.n_sigma_ul])?;
        check::positive("n_sigma_sensitivity", [self.n_sigma_sensitivity])
    }
}

/// One row of `excess sqrt_ts p_value errn errp ul min_excess`.
pub fn significance_table(
    counts: &impl CountsStatistic<f64>,
    levels: SigmaLevels,
) -> Result<Table> {
    levels.check()?;
    let limit = match levels.limits {
        Limits::Profile => counts.upper_limit(levels.n_sigma_ul),
        Limits::Bounded => counts.bounded_upper_limit(levels.n_sigma_ul),
    };
    let values = [
        ("excess", Some(counts.excess())),
        ("sqrt_ts", Some(counts.sqrt_ts())),
        ("p_value", Some(counts.p_value())),
        ("errn", counts.errn(levels.n_sigma)),
        ("errp", counts.errp(levels.n_sigma)),
        ("ul", limit),
        ("min_excess", counts.excess_matching_significance(levels.n_sigma_sensitivity)),
    ];
    let meta = Meta::new()
        .with("EXTNAME", "SIGNIFICANCE")
        .with("NSIG_ERR", levels.n_sigma)
        .with("NSIG_UL", levels.n_sigma_ul)
        .with("N_SIGMA", levels.n_sigma_sensitivity);
    Ok(Table::of(values.map(|(name, value)| Column::from_options(name, [value]))).with_meta(meta))
}
