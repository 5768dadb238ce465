//! The methods of upper limits.

use crate::Conventions;
use crate::core::flux::{NormFit, NormLikelihood};
use crate::core::stats::CountsStatistic;

/// The method of an upper limit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Limits {
    /// Measured from the best fit, as in Gammapy; a deficit makes it too deep, or negative.
    Profile,
    /// Measured from the best fit that is not negative; always positive.
    Bounded,
    /// From the integral of the likelihood above zero (Helene 1983); always positive.
    #[default]
    Integral,
}

choices!(Limits, Profile = "profile", Bounded = "bounded", Integral = "integral");

impl Limits {
    /// The keyword under which a result records the method.
    pub const KEYWORD: &str = "UL_TYPE";

    /// The method that these conventions take.
    pub fn usual(conventions: Conventions) -> Self {
        if conventions == Conventions::Gammapy { Self::Profile } else { Self::Integral }
    }

    /// The limit on the signal of one counting experiment.
    pub fn of_counts(self, counts: &impl CountsStatistic<f64>, n_sigma: f64) -> Option<f64> {
        match self {
            Self::Profile => counts.upper_limit(n_sigma),
            Self::Bounded => counts.bounded_upper_limit(n_sigma),
            Self::Integral => counts.integral_upper_limit(n_sigma),
        }
    }

    /// The limit on a fitted norm.
    pub fn of_norm(self, fit: &NormFit<impl NormLikelihood<f64>>, n_sigma: f64) -> Option<f64> {
        match self {
            Self::Profile => fit.upper_limit(n_sigma),
            Self::Bounded => fit.bounded_upper_limit(n_sigma),
            Self::Integral => fit.integral_upper_limit(n_sigma),
        }
    }
}
