//! The chance of a TS, from theory or from trials.

use super::Tally;
use crate::analysis::fit::upper_gamma;
use crate::data::flux_points::Confidence;

/// A TS is known no better than this.
const TS_TOLERANCE: f64 = 1e-3;
/// From so many trials above a TS on, their share is a better estimate than a curve through all.
const ENOUGH_ABOVE: usize = 5;

/// The chance of a TS at least as large as the one found, if the null hypothesis is true.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct PValue {
    /// The chance. Of `n` trials with `k` that reach the TS it is `(k + 1) / (n + 1)`, which is never
    /// too small (Phipson & Smyth 2010).
    pub value: f64,
    /// The trials behind it; 0 if it is that of a χ² distribution.
    pub n_trials: usize,
    /// Those that reach the TS, with all that failed.
    pub n_above: usize,
    /// Those that failed.
    pub n_failed: usize,
    /// Where too few trials reach the TS: the tail of the χ² distribution that has their mean.
    pub extrapolated: Option<f64>,
}

impl PValue {
    /// That of a χ² distribution, after Wilks (1938).
    pub(crate) fn of_chi2(ts: f64, n_dof: usize) -> Self {
        let value = chi2_tail(ts, n_dof as f64);
        Self { value, n_trials: 0, n_above: 0, n_failed: 0, extrapolated: None }
    }

    /// The trials that failed are missing in the tally. With `has_chi2_tail`, no TS is negative, and those
    /// above 0 are roughly χ² with some effective number of degrees of freedom.
    pub(crate) fn of_trials(ts: f64, trials: &Tally, has_chi2_tail: bool) -> Self {
        let (n_trials, n_failed) = (trials.n_all(), trials.n_missing());
        let n_above = n_failed + trials.count(|trial| trial >= ts - TS_TOLERANCE);
        let value = (n_above + 1) as f64 / (n_trials + 1) as f64;

        let positive = trials.values().filter(|&trial| trial > TS_TOLERANCE);
        let n_positive = positive.clone().count();
        let is_beyond = n_above - n_failed < ENOUGH_ABOVE && n_positive >= 4 * ENOUGH_ABOVE;
        let mean = positive.sum::<f64>() / n_positive as f64;
        let extrapolated = (has_chi2_tail && is_beyond && mean.is_finite())
            .then(|| n_positive as f64 / trials.n_known() as f64 * chi2_tail(ts, mean));
        Self { value, n_trials, n_above, n_failed, extrapolated }
    }

    /// Whether no trial reaches the TS, so that the true chance may be far smaller.
    pub fn is_bound(&self) -> bool {
        self.n_trials > 0 && self.n_above == self.n_failed
    }
}

/// `p = 0.012 (2.3σ)`, or `p ≤ 0.005`, with the trials behind it.
impl std::fmt::Display for PValue {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let with_sigma = |p: f64, at_least: &str| {
            let number = if p < 1e-3 { format!("{p:.1e}") } else { format!("{p:.3}") };
            match Confidence::OneSided(1.0 - p).n_sigma() {
                _ if p == 0.0 => "0".to_owned(),
                Ok(sigma) if 1e-14 < p && p < 0.5 => format!("{number} ({at_least}{sigma:.1}σ)"),
                _ => number,
            }
        };
        let (relation, at_least) = if self.is_bound() { ('≤', "at least ") } else { ('=', "") };
        write!(f, "p {relation} {}", with_sigma(self.value, at_least))?;
        if self.n_trials > 0 {
            write!(f, " from {} trials", self.n_trials)?;
        }
        if self.n_failed > 0 {
            write!(f, ", of which {} failed and count against it", self.n_failed)?;
        }
        self.extrapolated
            .map_or(Ok(()), |p| write!(f, ", whose tail suggests {}", with_sigma(p, "")))
    }
}

fn chi2_tail(chi2: f64, n_dof: f64) -> f64 {
    match chi2 {
        f64::INFINITY => 0.0,
        _ if chi2 > 0.0 => upper_gamma(0.5 * n_dof, 0.5 * chi2),
        _ => 1.0,
    }
}
