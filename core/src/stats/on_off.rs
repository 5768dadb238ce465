//! On and off counts: the Li & Ma test and the WStat profile.

use super::deviance::deviance;
use super::solve::{excess_seed, matching_excess, polish_each};
use super::{CountsStatistic, Curve};
use crate::error::{non_negative, positive, same_length};
use crate::{Real, Result};

/// Counts in an on region, with the background measured in an off region.
///
/// Its [`stat`](CountsStatistic::stat) is WStat: the Poisson likelihood of both counts, with the
/// background at its best value for each signal.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct OnOff<T = f64> {
    n_on: T,
    n_off: T,
    alpha: T,
}

/// The best-fit expected counts for one signal, and by how much the counts exceed them.
struct Expected<T> {
    on: T,
    off: T,
    on_surplus: T,
    off_surplus: T,
}

impl<T: Real> OnOff<T> {
    /// From counts (≥ 0, not necessarily whole) and the on/off exposure ratio `alpha` (> 0).
    #[inline]
    pub fn new(n_on: T, n_off: T, alpha: T) -> Result<Self> {
        non_negative(n_on, "n_on")?;
        non_negative(n_off, "n_off")?;
        positive(alpha, "alpha")?;
        Ok(Self { n_on, n_off, alpha })
    }

    /// Counts in the on region.
    pub fn n_on(&self) -> T {
        self.n_on
    }

    /// Counts in the off region.
    pub fn n_off(&self) -> T {
        self.n_off
    }

    /// The on/off exposure ratio.
    pub fn alpha(&self) -> T {
        self.alpha
    }

    /// The background in the on region that fits best, given a signal of `mu_sig` counts.
    pub fn profiled_background(&self, mu_sig: T) -> T {
        self.alpha * self.expected(mu_sig).off
    }

    /// Half the Li & Ma TS, had there been `excess` counts over this background.
    ///
    /// Without a signal the on region expects `α N / (1 + α)` of all `N` counts. It has
    /// `excess / (1 + α)` more than that, and the off region as many fewer.
    #[inline(always)]
    pub(crate) fn half_ts(&self, excess: T) -> Curve<T> {
        let off_share = T::ONE / (T::ONE + self.alpha);
        let n_on = self.background() + excess;
        let total = n_on + self.n_off;
        let (mu_off, surplus) = (total * off_share, excess * off_share);
        let on = deviance(n_on, self.alpha * mu_off, surplus);
        let off = deviance(self.n_off, mu_off, -surplus);
        Curve::new(on.half + off.half, on.log_ratio, self.n_off / total / n_on)
    }

    /// Solves the quadratic for the best background. Each quantity comes from the form of its root
    /// that does not cancel, and the discriminant is a sum of squares.
    fn expected(&self, mu_sig: T) -> Expected<T> {
        let Self { n_on, n_off, alpha } = *self;
        let k = T::ONE + alpha;
        let tilt = alpha * (n_on - n_off) - k * mu_sig;
        let root = (tilt * tilt + T::of(4.0) * (alpha * n_on) * (alpha * n_off)).sqrt();
        // The larger root of `lead x² − sum x − constant`, whose discriminant is `root²`.
        let larger = |lead: T, sum: T, constant: T| {
            if sum >= T::ZERO {
                (sum + root) / (T::TWO * lead)
            } else {
                T::TWO * constant / (root - sum)
            }
        };
        let shared = alpha * (n_on + n_off);
        let residual = self.excess() - mu_sig;
        let variance = n_on + alpha * alpha * n_off;
        let off_gain = larger(alpha * k, k * residual - variance, alpha * residual * n_off);
        let on = larger(k, shared + k * mu_sig, -alpha * n_on * mu_sig);
        // The difference of the smaller terms keeps more digits.
        let is_on_small = on + n_on < residual.abs();
        Expected {
            on,
            off: larger(alpha * k, shared - k * mu_sig, n_off * mu_sig),
            on_surplus: if is_on_small { n_on - on } else { residual - alpha * off_gain },
            off_surplus: -off_gain,
        }
    }
}

impl<T: Real> CountsStatistic<T> for OnOff<T> {
    #[inline]
    fn excess(&self) -> T {
        self.n_on - self.background()
    }

    #[inline]
    fn background(&self) -> T {
        self.alpha * self.n_off
    }

    fn error(&self) -> T {
        (self.n_on + self.alpha * self.background()).sqrt()
    }

    fn profile(&self, mu_sig: T) -> Curve<T> {
        let Self { n_on, n_off, alpha } = *self;
        let mu = self.expected(mu_sig);
        let half = deviance(n_on, mu.on, mu.on_surplus).half
            + deviance(n_off, mu.off, mu.off_surplus).half;
        // At the best background both regions give the same slope, unless one expects nothing.
        let slope = match () {
            () if mu.on > T::ZERO && n_on > T::ZERO => -mu.on_surplus / mu.on,
            () if mu.off > T::ZERO => mu.off_surplus / (alpha * mu.off),
            () => T::ONE,
        };
        // The two regions' variances add; an empty one that still expects counts has no curvature.
        let variance = |n: T, mu: T| if mu > T::ZERO { mu * mu / n } else { T::ZERO };
        let spread = variance(n_on, mu.on) + variance(n_off, alpha * mu.off);
        let curvature = if spread > T::ZERO { T::TWO / spread } else { T::ZERO };
        Curve::new(T::TWO * half, T::TWO * slope, curvature)
    }

    fn lowest_signal(&self) -> Option<T> {
        None
    }

    fn ts(&self) -> T {
        let off_share = T::ONE / (T::ONE + self.alpha);
        let (mu_off, surplus) = ((self.n_on + self.n_off) * off_share, self.excess() * off_share);
        let on = deviance(self.n_on, self.alpha * mu_off, surplus);
        T::TWO * (on.half + deviance(self.n_off, mu_off, -surplus).half)
    }

    #[inline]
    fn excess_matching_significance(&self, n_sigma: T) -> Option<T> {
        let (mean, k) = (self.background(), T::ONE + self.alpha);
        matching_excess(|excess| self.half_ts(excess), n_sigma, (mean, mean * k, k + self.alpha))
    }
}

/// The [`li_ma_excess`](super::li_ma_excess) over each of many off counts, for a significance above
/// 0. It gives the same values, sooner. An off count that is out of range has none.
pub fn li_ma_excesses<T: Real>(
    n_off: &[T],
    alpha: T,
    n_sigma: T,
    excesses: &mut [Option<T>],
) -> Result<()> {
    const AT_ONCE: usize = 16;
    positive(alpha, "alpha")?;
    positive(n_sigma, "n_sigma")?;
    same_length(n_off.len(), excesses.len())?;

    let (k, level) = (T::ONE + alpha, T::HALF * n_sigma * n_sigma);
    for (n_off, excesses) in n_off.chunks(AT_ONCE).zip(excesses.chunks_mut(AT_ONCE)) {
        let mut seeded = [None; AT_ONCE];
        for (slot, &n_off) in seeded.iter_mut().zip(n_off) {
            let counts = OnOff::new(T::ZERO, n_off, alpha).ok();
            *slot = counts
                .map(|counts| (counts, excess_seed(n_sigma, counts.background() * k, k + alpha)));
        }
        polish_each(
            #[inline(always)]
            |counts: &OnOff<T>, excess| counts.half_ts(excess),
            level,
            &mut seeded,
            excesses,
        );
    }
    Ok(())
}
