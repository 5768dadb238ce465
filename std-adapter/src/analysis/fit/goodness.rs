//! How well a model matches the data.

use crate::analysis::stats::{CountsStatistic, OnOff};
use crate::core::flux::Counts;
use crate::core::model::formula::Scalar;

/// From this many expected counts on, a bin's deviance has its asymptotic moments.
const MANY: f64 = 30.0;
/// Counts that are less likely than this add nothing to the moments.
const NEGLIGIBLE: f64 = 1e-9;

/// A fit's deviance, and how probable so large a one is if the model is true.
///
/// The deviance is the statistic less that of a perfect match: WStat, Cash's `2 Σ (μ − n + n ln(n/μ))`
/// or χ². With few counts it is not distributed as χ², so its mean and variance are summed over
/// the counts that each bin could have had, and the p-value is that of a χ² scaled to both.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Goodness {
    deviance: f64,
    mean: f64,
    variance: f64,
    n_bins: usize,
    n_free: usize,
}

impl Goodness {
    /// The statistic less that of a perfect match. Gaussian priors on fitted parameters count too.
    pub fn deviance(&self) -> f64 {
        self.deviance
    }

    /// The bins less the fitted parameters.
    pub fn n_dof(&self) -> usize {
        self.n_bins.saturating_sub(self.n_free)
    }

    /// The deviance that a true model would leave on average; with many counts, [`n_dof`](Self::n_dof).
    pub fn expected_deviance(&self) -> f64 {
        (self.mean - self.n_free as f64).max(0.0)
    }

    /// The chance of a deviance at least this large; `None` if the fit leaves no freedom.
    pub fn p_value(&self) -> Option<f64> {
        let scale = self.variance / self.mean;
        let shape = self.expected_deviance() / scale;
        (self.n_dof() > 0 && shape > 0.0)
            .then(|| upper_gamma(shape, self.deviance.max(0.0) / scale))
    }

    /// Adds a bin in which the sources predict `signal` counts.
    pub(crate) fn add_counts(&mut self, counts: &Counts, signal: f64) {
        self.add_counts_over(counts, signal, counts.profiled_background(signal));
    }

    /// The same, where the `background` in the on region is known from more than this bin.
    pub(super) fn add_counts_over(&mut self, counts: &Counts, signal: f64, background: f64) {
        let moments = match counts {
            Counts::OnOff(on_off) => on_off_moments(signal, background, on_off.alpha()),
            _ => poisson_moments(background + signal),
        };
        self.add(counts.profile(signal).value(), moments);
    }

    pub(super) fn add_chi2(&mut self, chi2: f64) {
        self.add(chi2, (1.0, 2.0));
    }

    fn add(&mut self, deviance: f64, (mean, variance): (f64, f64)) {
        *self = self.joined(Self { deviance, mean, variance, n_bins: 1, n_free: 0 });
    }

    pub(crate) fn joined(self, other: Self) -> Self {
        Self {
            deviance: self.deviance + other.deviance,
            mean: self.mean + other.mean,
            variance: self.variance + other.variance,
            n_bins: self.n_bins + other.n_bins,
            n_free: 0,
        }
    }

    pub(crate) fn with_n_free(self, n_free: usize) -> Self {
        Self { n_free, ..self }
    }
}

/// The counts that a Poisson mean of at most [`MANY`] gives, each with its probability.
fn outcomes(mean: f64) -> impl Iterator<Item = (f64, f64)> + Clone {
    let mean = mean.max(0.0);
    let next = move |&(n, chance): &(f64, f64)| {
        (n < mean || chance > NEGLIGIBLE).then(|| (n + 1.0, chance * mean / (n + 1.0)))
    };
    std::iter::successors(Some((0.0, (-mean).exp())), next).filter(|outcome| outcome.1 > NEGLIGIBLE)
}

/// The mean and the variance of values with these probabilities.
fn moments(outcomes: impl Iterator<Item = (f64, f64)>) -> (f64, f64) {
    let (first, second) = outcomes.fold((0.0, 0.0), |(first, second), (value, chance)| {
        (first + chance * value, second + chance * value * value)
    });
    (first, second - first * first)
}

fn poisson_moments(mean: f64) -> (f64, f64) {
    if mean > MANY {
        // Bartlett's correction scales the deviance by this.
        let scale = 1.0 + 1.0 / (6.0 * mean);
        return (scale, 2.0 * scale * scale);
    }
    let deviance = |n: f64| 2.0 * if n > 0.0 { mean - n + n * (n / mean).ln() } else { mean };
    moments(outcomes(mean).map(|(n, chance)| (deviance(n), chance)))
}

fn on_off_moments(signal: f64, background: f64, alpha: f64) -> (f64, f64) {
    let (on, off) = (signal + background, background / alpha);
    if on.max(off) > MANY {
        // The scatter of the fuller region is Gaussian. The other's counts set the shape of the
        // deviance as far as they make up the variance of the excess.
        let (fewer, variance) = if on < off { (on, on) } else { (off, alpha * background) };
        let share = variance.max(0.0) / (on + alpha * background);
        let (mean, variance) = poisson_moments(fewer);
        return (1.0 + share * (mean - 1.0), 2.0 + share * (variance - 2.0));
    }
    let pairs = outcomes(on).flat_map(|on| outcomes(off).map(move |off| (on, off)));
    moments(pairs.filter_map(|((n_on, on_chance), (n_off, off_chance))| {
        let chance = Some(on_chance * off_chance).filter(|&chance| chance > NEGLIGIBLE)?;
        Some((OnOff::new(n_on, n_off, alpha).ok()?.stat(signal), chance))
    }))
}

/// The regularised upper incomplete gamma function `Q(a, x)`, from its series below `a + 1` and its
/// continued fraction above (DLMF 8.7.1 and 8.9.2).
pub(crate) fn upper_gamma(a: f64, x: f64) -> f64 {
    let front = (a * x.ln() - x - Scalar::ln_gamma(a)).exp();
    // Near x = a both need some √a terms.
    let n_terms = 200 + (12.0 * a.sqrt()) as u32;
    if x < a + 1.0 {
        let series = (1..n_terms).rev().fold(1.0, |tail, k| 1.0 + tail * x / (a + f64::from(k)));
        return (1.0 - front * series / a).clamp(0.0, 1.0);
    }
    let tail = (1..n_terms).rev().map(f64::from);
    let tail = tail.fold(0.0, |tail, k| k * (k - a) / (x + 2.0 * k + 1.0 - a - tail));
    front / (x + 1.0 - a - tail)
}
