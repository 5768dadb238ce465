//! A fit in which deficits count like excesses.
//!
//! Cash's statistic ends where the emptiest bin would expect no counts, which is next to a norm of 0.
//! So a deficit is fitted as the excess of the mirrored counts, `2 b − n`. On both sides the best norm
//! `x` then solves `Σ w (n − b − x s) = 0`, with the weights `w = r / (1 + |x| r)`, and is unbiased.

use super::likelihood::{Cash, Terms};
use crate::base::simd::ln;
use gammakit_core::flux::{NormFit, NormLikelihood};
use gammakit_core::stats::{CountsStatistic, Curve, KnownBackground};

/// [`Cash`] for norms from 0, and that of the mirrored counts below.
pub(super) struct Signed<'a> {
    pub cash: &'a Cash<'a>,
    /// Padded terms whose weights are backgrounds.
    pub backgrounds: &'a Terms,
}

impl NormLikelihood<f64> for Signed<'_> {
    fn profile(&self, norm: f64) -> Curve<f64> {
        let size = norm.abs();
        let cash = self.cash.profile(size);
        if norm >= 0.0 {
            return cash;
        }
        let [value, slope, curvature] = self.backgrounds.sums(
            #[inline(always)]
            |background, ratio| {
                let rise = size * ratio;
                let weight = ratio / (1.0 + rise);
                [rise - ln(1.0 + rise), rise * weight, weight * weight]
                    .map(|term| background * term)
            },
        );
        Curve::new(
            4.0 * value - cash.value(),
            cash.slope() - 4.0 * slope,
            4.0 * curvature - cash.curvature(),
        )
    }

    fn lowest_norm(&self) -> Option<f64> {
        None
    }

    fn norm_per_count(&self) -> f64 {
        self.cash.norm_per_count()
    }
}

impl Signed<'_> {
    /// The 1σ error. A deficit that is known to less than a count is that of an all but empty
    /// kernel, and gets what any empty bin does: the mean of the errors down and up.
    pub fn error(&self, fit: &NormFit<&Self>) -> Option<f64> {
        let error = fit.error()?;
        if fit.norm() < 0.0 && error < self.norm_per_count() {
            return Some(0.5 * (fit.errn(1.0)? + fit.errp(1.0)?));
        }
        Some(error)
    }

    /// The significance, with the sign of the norm.
    ///
    /// Where few counts carry the weight, the root of the likelihood ratio is not standard normal,
    /// but lies too low by about a quarter of the skewness. That is made up for between −2σ and 3σ,
    /// in a form that keeps the sign and the order, and that follows the quantiles of simulations.
    pub fn significance(&self, fit: &NormFit<&Self>) -> Option<f64> {
        let (root, reach) =
            if fit.norm() < 0.0 { (self.deficit(-fit.norm())?, 2.0) } else { (fit.sqrt_ts(), 3.0) };
        if root == 0.0 || root.abs() >= reach {
            return Some(root);
        }
        let factor = (1.0 + self.skewness() * (1.0 / root.abs() - 1.0 / reach)).sqrt();
        Some(if root < 0.0 { root / factor } else { root * factor })
    }

    /// Cash's significance of the weighted counts, scaled so that their variance is their mean (Bohm
    /// & Zech 2014, NIM A 748, 1). For equal weights it is that of the plain counts.
    fn deficit(&self, size: f64) -> Option<f64> {
        let [mean, variance, signal] = self.backgrounds.sums(
            #[inline(always)]
            |background, ratio| {
                let weight = ratio / (1.0 + size * ratio);
                [1.0, weight, ratio].map(|factor| background * weight * factor)
            },
        );
        let (found, scale) = ((mean - size * signal).max(0.0), mean / variance);
        Some(KnownBackground::new(found * scale, mean * scale).ok()?.sqrt_ts())
    }

    /// That of the weighted counts under a source of 1σ: about `1/√b` for equal weights.
    fn skewness(&self) -> f64 {
        /// Beyond it the kernel is mostly empty, and no significance is normal.
        const GREATEST: f64 = 1.5;
        let moments = |norm: f64| {
            self.backgrounds.sums(
                #[inline(always)]
                |background, ratio| {
                    let weight = ratio / (1.0 + norm * ratio);
                    [weight, weight * weight, 0.0].map(|factor| background * ratio * factor)
                },
            )
        };
        // A source's TS is near `x² Σ b r² / (1 + x r/3)`.
        let norm = (0..4).fold(0.0, |norm: f64, _| moments(norm / 3.0)[0].sqrt().recip());
        let [second, third, _] = moments(norm);
        (third / (second * second.sqrt())).min(GREATEST)
    }
}
