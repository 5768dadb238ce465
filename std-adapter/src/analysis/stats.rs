//! The core's counting statistics, and the levels of errors and limits.

pub use gammakit_core::stats::{
    CountsStatistic, KnownBackground, OnOff, cash, li_ma_excess, li_ma_excesses, li_ma_significance,
};

use crate::Result;
use crate::base::check;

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
        self.named().into_iter().try_for_each(|(name, sigma)| check::positive(name, [sigma]))
    }

    pub(crate) fn named(&self) -> [(&'static str, f64); 3] {
        [
            ("n_sigma", self.n_sigma),
            ("n_sigma_ul", self.n_sigma_ul),
            ("n_sigma_sensitivity", self.n_sigma_sensitivity),
        ]
    }
}
