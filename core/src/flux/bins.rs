//! The likelihood of the norm, summed over bins.

use super::NormLikelihood;
use crate::error::{finite, non_negative};
use crate::stats::solve::crossing;
use crate::stats::{CountsStatistic, Curve, KnownBackground, OnOff};
use crate::{Real, Result};
use core::ops::Deref;

/// What was counted in one bin, with either kind of background.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Counts<T = f64> {
    /// Fitted with WStat.
    OnOff(OnOff<T>),
    /// Fitted with Cash.
    Known(KnownBackground<T>),
}

impl<T> From<OnOff<T>> for Counts<T> {
    fn from(counts: OnOff<T>) -> Self {
        Self::OnOff(counts)
    }
}

impl<T> From<KnownBackground<T>> for Counts<T> {
    fn from(counts: KnownBackground<T>) -> Self {
        Self::Known(counts)
    }
}

impl<T: Real> Counts<T> {
    /// Counts in the on region.
    pub fn n_on(&self) -> T {
        match self {
            Self::OnOff(counts) => counts.n_on(),
            Self::Known(counts) => counts.n_on(),
        }
    }

    /// The fit statistic for a signal of `mu_sig` counts, with its first two derivatives.
    #[inline]
    pub fn profile(&self, mu_sig: T) -> Curve<T> {
        match self {
            Self::OnOff(counts) => counts.profile(mu_sig),
            Self::Known(counts) => counts.profile(mu_sig),
        }
    }

    /// The background in the on region that goes with a signal of `mu_sig` counts.
    pub fn profiled_background(&self, mu_sig: T) -> T {
        match self {
            Self::OnOff(counts) => counts.profiled_background(mu_sig),
            Self::Known(counts) => counts.background(),
        }
    }

    fn lowest_signal(&self) -> Option<T> {
        match self {
            Self::OnOff(counts) => counts.lowest_signal(),
            Self::Known(counts) => counts.lowest_signal(),
        }
    }

    /// The bin with exactly the on counts that this signal leads one to expect.
    fn asimov(&self, mu_sig: T, background: AsimovBackground) -> Result<Self> {
        let n_on = |background: T| (mu_sig + background).max(T::ZERO);
        match self {
            Self::OnOff(counts) => {
                let background = match background {
                    AsimovBackground::Profiled => counts.profiled_background(mu_sig),
                    AsimovBackground::OffCounts => counts.background(),
                };
                OnOff::new(n_on(background), counts.n_off(), counts.alpha()).map(Self::OnOff)
            }
            Self::Known(counts) => {
                KnownBackground::new(n_on(counts.background()), counts.background())
                    .map(Self::Known)
            }
        }
    }
}

/// The background under the signal in the Asimov data of an on/off measurement.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum AsimovBackground {
    /// WStat's best value from both regions, as in Gammapy. It takes up some of a bright source's
    /// counts, which makes the sensitivity look better than it is.
    #[default]
    Profiled,
    /// `alpha × n_off`, whatever the on region holds.
    OffCounts,
}

/// A bin's counts, and the signal that the reference spectrum predicts in it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NormBin<T = f64> {
    counts: Counts<T>,
    signal: T,
    other: T,
}

impl<T: Real> NormBin<T> {
    /// `signal` is the source's predicted counts at a norm of 1 (≥ 0).
    pub fn new(counts: impl Into<Counts<T>>, signal: T) -> Result<Self> {
        non_negative(signal, "the predicted signal")?;
        Ok(Self { counts: counts.into(), signal, other: T::ZERO })
    }

    /// Sets the predicted counts of other sources, which the norm does not scale.
    pub fn with_other_signal(self, other: T) -> Result<Self> {
        finite(other, "the other sources' signal")?;
        Ok(Self { other, ..self })
    }

    fn lowest_norm(&self) -> Option<T> {
        let lowest = self.counts.lowest_signal().filter(|_| self.signal > T::ZERO)?;
        Some((lowest - self.other) / self.signal)
    }

    #[inline]
    fn profile(&self, norm: T) -> Curve<T> {
        if self.signal == T::ZERO {
            // Counts that nothing can explain would make every norm infinitely bad.
            let stat = self.counts.profile(self.other).value();
            return Curve::new(if stat.is_finite() { stat } else { T::ZERO }, T::ZERO, T::ZERO);
        }
        let mu_sig = self.other + norm * self.signal;
        let mu_sig = match self.counts.lowest_signal() {
            // Rounding must not put the lowest norm itself out of bounds.
            Some(lowest) if mu_sig < lowest && Some(norm) >= self.lowest_norm() => lowest,
            _ => mu_sig,
        };
        self.counts.profile(mu_sig).along(self.signal)
    }
}

/// The fit statistic of some bins as a function of the norm; 0 for a perfect match.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct NormProfile<S>(S);

impl<T: Real, S: Deref<Target = [NormBin<T>]>> NormProfile<S> {
    /// From the bins of any number of datasets, in any order.
    pub fn new(bins: S) -> Self {
        Self(bins)
    }

    /// The norm that would be detected at `n_sigma`, were the counts exactly as expected.
    ///
    /// These are the Asimov data of Cowan et al. (2011), EPJC 71, 1554. `None` unless `n_sigma` is
    /// positive and a signal is predicted, and where a known background of zero makes any signal
    /// infinitely significant.
    pub fn sensitivity(&self, n_sigma: T, background: AsimovBackground) -> Option<T> {
        let ts = |norm: T| {
            let of_bin = |bin: &NormBin<T>| {
                let mu_sig = bin.other + norm * bin.signal;
                bin.counts.asimov(mu_sig, background).map_or(T::INFINITY, |counts| {
                    counts.profile(bin.other).value() - counts.profile(mu_sig).value()
                })
            };
            self.0.iter().filter(|bin| bin.signal > T::ZERO).map(of_bin).sum::<T>()
        };
        let guess = n_sigma * n_sigma * self.norm_per_count();
        if !(n_sigma > T::ZERO && guess.is_finite() && ts(guess).is_finite()) {
            return None;
        }
        // The data move with the norm, so this slope alone is taken from a difference.
        let curve = |norm: T| {
            let (here, step) = (ts(norm), norm * T::of(if T::IS_DOUBLE { 1e-5 } else { 1e-2 }));
            Curve::new(here, (ts(norm + step) - here) / step, T::ZERO)
        };
        crossing(curve, n_sigma * n_sigma, guess, None)
    }
}

impl<T: Real, S: Deref<Target = [NormBin<T>]>> NormLikelihood<T> for NormProfile<S> {
    fn profile(&self, norm: T) -> Curve<T> {
        self.0.iter().map(|bin| bin.profile(norm)).fold(Curve::default(), |sum, bin| {
            let (value, slope) = (sum.value() + bin.value(), sum.slope() + bin.slope());
            Curve::new(value, slope, sum.curvature() + bin.curvature())
        })
    }

    fn lowest_norm(&self) -> Option<T> {
        self.0.iter().filter_map(NormBin::lowest_norm).reduce(T::max)
    }

    fn norm_per_count(&self) -> T {
        T::ONE / self.0.iter().map(|bin| bin.signal).sum::<T>().abs()
    }
}
