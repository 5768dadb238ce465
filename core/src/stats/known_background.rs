//! Counts over a known background: the Cash statistic.

use super::deviance::deviance;
use super::solve::matching_excess;
use super::{CountsStatistic, Curve};
use crate::error::non_negative;
use crate::{Real, Result};

/// The Cash statistic `2 (μ − n ln μ)` of `n_on` counts where `mu_on` are expected.
///
/// Cash (1979), ApJ 228, 939. It is infinite where the counts are impossible, and `None` if an
/// argument is negative or not finite.
pub fn cash<T: Real>(n_on: T, mu_on: T) -> Option<T> {
    non_negative(n_on, "n_on").and(non_negative(mu_on, "mu_on")).ok()?;
    let log_term = if n_on > T::ZERO { n_on * mu_on.ln() } else { T::ZERO };
    Some(T::TWO * (mu_on - log_term))
}

/// Counts in a region whose expected background is known exactly.
///
/// Its [`stat`](CountsStatistic::stat) is [`cash`] less its value at the best fit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct KnownBackground<T = f64> {
    n_on: T,
    mu_bkg: T,
}

impl<T: Real> KnownBackground<T> {
    /// From the counts and the expected background, both ≥ 0.
    pub fn new(n_on: T, mu_bkg: T) -> Result<Self> {
        non_negative(n_on, "n_on")?;
        non_negative(mu_bkg, "mu_bkg")?;
        Ok(Self { n_on, mu_bkg })
    }

    /// Counts in the region.
    pub fn n_on(&self) -> T {
        self.n_on
    }
}

impl<T: Real> CountsStatistic<T> for KnownBackground<T> {
    fn excess(&self) -> T {
        self.n_on - self.mu_bkg
    }

    fn background(&self) -> T {
        self.mu_bkg
    }

    fn error(&self) -> T {
        self.n_on.sqrt()
    }

    fn profile(&self, mu_sig: T) -> Curve<T> {
        let (mu, surplus) = (self.mu_bkg + mu_sig, self.excess() - mu_sig);
        match () {
            () if self.n_on == T::ZERO && mu >= T::ZERO => Curve::new(T::TWO * mu, T::TWO, T::ZERO),
            () if mu > T::ZERO => Curve::new(
                T::TWO * deviance(self.n_on, mu, surplus).half,
                -T::TWO * surplus / mu,
                T::TWO * self.n_on / mu / mu,
            ),
            () => Curve::new(T::INFINITY, -T::INFINITY, T::INFINITY),
        }
    }

    fn lowest_signal(&self) -> Option<T> {
        Some(-self.mu_bkg)
    }

    fn ts(&self) -> T {
        self.stat(T::ZERO)
    }

    fn excess_matching_significance(&self, n_sigma: T) -> Option<T> {
        let mean = self.mu_bkg;
        let half_ts = |excess: T| {
            let fit = deviance(mean + excess, mean, excess);
            Curve::new(fit.half, fit.log_ratio, T::ONE / (mean + excess))
        };
        (mean > T::ZERO).then(|| matching_excess(half_ts, n_sigma, (mean, mean, T::ONE))).flatten()
    }
}
