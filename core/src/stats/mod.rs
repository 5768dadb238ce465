//! Poisson statistics of a counting experiment.
//!
//! [`OnOff`] measures its background in an off region (Li & Ma, WStat); [`KnownBackground`] is
//! told it (Cash). Both offer [`CountsStatistic`]. Fit statistics are `−2 ln L`, measured from the
//! saturated model, so they are 0 for a perfect match and keep their digits at high counts.

mod deviance;
mod integral;
mod known_background;
mod off_sum;
mod on_off;
pub(crate) mod solve;

pub use integral::integral_limit;
pub use known_background::{KnownBackground, cash};
pub use off_sum::OffSum;
pub use on_off::{OnOff, li_ma_excesses};
pub use solve::Curve;

use crate::Real;

/// Significance, errors and limits of the signal in one counting experiment.
pub trait CountsStatistic<T: Real> {
    /// The best-fit signal: counts less background. It may be negative.
    fn excess(&self) -> T;

    /// The expected background in the on region.
    fn background(&self) -> T;

    /// The Gaussian error of the excess.
    fn error(&self) -> T;

    /// The fit statistic for a signal of `mu_sig` counts, with its first two derivatives.
    fn profile(&self, mu_sig: T) -> Curve<T>;

    /// The lowest signal that the likelihood allows, if there is one.
    fn lowest_signal(&self) -> Option<T>;

    /// The test statistic of the best fit against no signal.
    fn ts(&self) -> T;

    /// The excess that would be significant at `n_sigma` over this background.
    ///
    /// `None` if there is none: a deficit cannot go below zero counts, and a known background of
    /// zero makes any count infinitely significant.
    fn excess_matching_significance(&self, n_sigma: T) -> Option<T>;

    /// The fit statistic for a signal of `mu_sig` counts; 0 at the excess.
    fn stat(&self, mu_sig: T) -> T {
        self.profile(mu_sig).value()
    }

    /// Significance in Gaussian σ, negative for a deficit.
    fn sqrt_ts(&self) -> T {
        let size = self.ts().sqrt();
        if self.excess() < T::ZERO { -size } else { size }
    }

    /// The one-sided chance of a fluctuation at least this far from the background, in the
    /// direction seen: `½ erfc(√(TS/2))`, so at most ½.
    fn p_value(&self) -> T {
        T::HALF * (self.ts() * T::HALF).sqrt().erfc()
    }

    /// How far below the excess the statistic has risen by `n_sigma²`, as a positive number; or how
    /// far the lowest signal is, if that comes first. `None` unless `n_sigma` is positive.
    fn errn(&self, n_sigma: T) -> Option<T> {
        let reach = self.lowest_signal().map(|lowest| self.excess() - lowest);
        rise(self, self.excess(), -T::ONE, n_sigma, reach)
    }

    /// How far above the excess the statistic has risen by `n_sigma²`. `None` unless `n_sigma` is
    /// positive.
    fn errp(&self, n_sigma: T) -> Option<T> {
        rise(self, self.excess(), T::ONE, n_sigma, None)
    }

    /// The signal at which the statistic has risen by `n_sigma²` from the best fit, as in Gammapy.
    /// It is negative for a deep deficit.
    fn upper_limit(&self, n_sigma: T) -> Option<T> {
        Some(self.excess() + self.errp(n_sigma)?)
    }

    /// The upper limit measured from the best signal that is not negative; always positive.
    fn bounded_upper_limit(&self, n_sigma: T) -> Option<T> {
        let best = self.excess().max(T::ZERO);
        Some(best + rise(self, best, T::ONE, n_sigma, None)?)
    }

    /// The [`integral_limit`] over signals from 0; always positive.
    fn integral_upper_limit(&self, n_sigma: T) -> Option<T> {
        integral_limit(|mu_sig| self.profile(mu_sig), T::ZERO, self.excess(), n_sigma)
    }
}

/// The distance from `start`, in `direction` ±1, at which the statistic has risen by `n_sigma²`.
fn rise<T: Real>(
    counts: &(impl CountsStatistic<T> + ?Sized),
    start: T,
    direction: T,
    n_sigma: T,
    reach: Option<T>,
) -> Option<T> {
    if !(n_sigma > T::ZERO && n_sigma.is_finite()) {
        return None;
    }
    let level = counts.stat(start) + n_sigma * n_sigma;
    let guess = n_sigma * counts.error().max(T::HALF * n_sigma);
    solve::crossing(
        |step| counts.profile(start + direction * step).along(direction),
        level,
        guess,
        reach,
    )
}

/// Significance of an on/off measurement in Gaussian σ, negative for a deficit.
///
/// Li & Ma (1983), ApJ 272, 317, eq. 17, summed as two Poisson deviances so that `f32` keeps its
/// digits at high counts. `n_on` and `n_off` are counts (≥ 0) and `alpha` is the on/off exposure
/// ratio (> 0); otherwise `None`.
///
/// ```
/// let sigma = gammakit_core::stats::li_ma_significance(10.0_f32, 0.0, 0.2).unwrap();
/// assert!((sigma - 5.98625).abs() < 1e-5); // √(20 ln 6)
/// ```
pub fn li_ma_significance<T: Real>(n_on: T, n_off: T, alpha: T) -> Option<T> {
    OnOff::new(n_on, n_off, alpha).ok().map(|counts| counts.sqrt_ts())
}

/// The excess whose Li & Ma significance over `n_off` counts is `n_sigma`.
///
/// `None` for arguments out of range, and for a deficit that would need negative on counts.
///
/// ```
/// let excess = gammakit_core::stats::li_ma_excess(100.0_f64, 0.2, 5.0).unwrap();
/// assert!((excess - 30.226).abs() < 1e-3);
/// assert_eq!(gammakit_core::stats::li_ma_excess(10.0, 0.2, -5.0), None);
/// ```
#[inline]
pub fn li_ma_excess<T: Real>(n_off: T, alpha: T, n_sigma: T) -> Option<T> {
    OnOff::new(T::ZERO, n_off, alpha).ok()?.excess_matching_significance(n_sigma)
}
