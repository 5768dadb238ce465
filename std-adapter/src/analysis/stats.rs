//! The core's counting statistics, and the levels of errors and limits.

pub use gammakit_core::stats::{
    CountsStatistic, KnownBackground, OnOff, cash, integral_limit, li_ma_excess, li_ma_excesses,
    li_ma_significance,
};

use crate::base::check;
use crate::data::flux_points::Confidence;
pub use crate::data::flux_points::limits::Limits;
use crate::{Conventions, Error, Result};
use std::str::FromStr;

/// The one-sided confidence level of an upper limit, as papers state it: `95%` is 1.645σ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ConfidenceLevel {
    fraction: f64,
    n_sigma: f64,
}

impl ConfidenceLevel {
    /// From a fraction between 0.5 and 1.
    pub fn new(fraction: f64) -> Result<Self> {
        let n_sigma = Confidence::OneSided(fraction).n_sigma().map_err(|_| {
            error!(Usage, "{fraction} is no one-sided confidence level")
                .with_remedy("give one between 50% and 100%, like 95% or 0.95")
        })?;
        Ok(Self { fraction, n_sigma })
    }

    /// The probability of lying below the limit.
    pub fn fraction(self) -> f64 {
        self.fraction
    }

    /// The same level in σ.
    pub fn n_sigma(self) -> f64 {
        self.n_sigma
    }
}

/// `95%`, or `0.95`.
impl FromStr for ConfidenceLevel {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // As an exponent, so that 99.9% is the same number as 0.999.
        let fraction = match text.trim().strip_suffix('%') {
            Some(percent) => format!("{}e-2", percent.trim()).parse(),
            None => text.trim().parse(),
        };
        Self::new(fraction.map_err(|_| {
            error!(Usage, "'{text}' is no confidence level")
                .with_remedy("give one like 95% or 0.95")
        })?)
    }
}

/// The levels of errors, upper limits and a detection, for every job that gives them.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SigmaLevels {
    /// Of the errors, in σ; 1 by default.
    pub n_sigma: f64,
    /// Of the upper limits, in σ; 2 by default, which is 97.72%.
    pub n_sigma_ul: Option<f64>,
    /// Of the upper limits, in place of `n_sigma_ul`.
    pub cl: Option<ConfidenceLevel>,
    /// The significance that a sensitivity or `min_excess` reaches; 5 by default.
    pub n_sigma_sensitivity: f64,
    /// The method of the upper limits; by default that of the conventions.
    pub limits: Option<Limits>,
}

impl Default for SigmaLevels {
    fn default() -> Self {
        Self { n_sigma: 1.0, n_sigma_ul: None, cl: None, n_sigma_sensitivity: 5.0, limits: None }
    }
}

impl SigmaLevels {
    /// Refuses a level that is not above 0, and two levels for the limits.
    pub fn check(&self) -> Result<()> {
        if self.cl.is_some() && self.n_sigma_ul.is_some() {
            return Err(check::not_with("cl", "n_sigma_ul"));
        }
        self.named().into_iter().try_for_each(|(name, sigma)| check::positive(name, [sigma]))
    }

    /// The level of the upper limits in σ, however it was given.
    pub fn ul_sigma(&self) -> f64 {
        self.cl.map(ConfidenceLevel::n_sigma).or(self.n_sigma_ul).unwrap_or(2.0)
    }

    /// The level of the upper limits as it was given, for a result to record.
    pub fn ul_confidence(&self) -> Confidence {
        self.cl.map_or(Confidence::NSigma(self.ul_sigma()), |cl| Confidence::OneSided(cl.fraction))
    }

    /// The method of the upper limits under these conventions.
    pub fn ul_method(&self, conventions: Conventions) -> Limits {
        self.limits.unwrap_or(Limits::usual(conventions))
    }

    pub(crate) fn named(&self) -> [(&'static str, f64); 3] {
        [
            ("n_sigma", self.n_sigma),
            ("n_sigma_ul", self.ul_sigma()),
            ("n_sigma_sensitivity", self.n_sigma_sensitivity),
        ]
    }
}
