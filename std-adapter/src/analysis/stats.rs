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
use crate::base::error::error;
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

/// The levels of errors (1σ by default), upper limits (2σ) and a detection (5σ).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SigmaLevels {
    /// Of `errn` and `errp`.
    pub error: f64,
    /// Of `ul`.
    pub upper_limit: f64,
    /// Of `min_excess`.
    pub detection: f64,
    /// The kind of `ul`.
    pub limits: Limits,
}

impl Default for SigmaLevels {
    fn default() -> Self {
        Self { error: 1.0, upper_limit: 2.0, detection: 5.0, limits: Limits::Profile }
    }
}

/// One row of `excess sqrt_ts p_value errn errp ul min_excess`.
pub fn significance_table(
    counts: &impl CountsStatistic<f64>,
    levels: SigmaLevels,
) -> Result<Table> {
    if !([levels.error, levels.upper_limit].iter().all(|&level| level > 0.0 && level.is_finite())
        && levels.detection.is_finite())
    {
        return Err(error!(
            Argument,
            "the levels of errors and limits must be positive, and all must be finite"
        ));
    }
    let limit = match levels.limits {
        Limits::Profile => counts.upper_limit(levels.upper_limit),
        Limits::Bounded => counts.bounded_upper_limit(levels.upper_limit),
    };
    let values = [
        ("excess", Some(counts.excess())),
        ("sqrt_ts", Some(counts.sqrt_ts())),
        ("p_value", Some(counts.p_value())),
        ("errn", counts.errn(levels.error)),
        ("errp", counts.errp(levels.error)),
        ("ul", limit),
        ("min_excess", counts.excess_matching_significance(levels.detection)),
    ];
    let meta = Meta::new()
        .with("EXTNAME", "SIGNIFICANCE")
        .with("NSIG_ERR", levels.error)
        .with("NSIG_UL", levels.upper_limit)
        .with("N_SIGMA", levels.detection);
    Ok(Table::of(values.map(|(name, value)| Column::from_options(name, [value]))).with_meta(meta))
}
