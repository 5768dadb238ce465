//! From counts to significance, flux and the time still needed.

use super::event::{Counts, Timestamp};
use super::snapshot::stored;
use crate::Real;
use crate::quantity::{Duration, Energy, Flux};
use crate::response::BinRates;
use crate::sensitivity::Requirements;
use crate::stats::{CountsStatistic, OnOff};

/// What a monitor can say so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Status {
    /// The counts do not meet the requirements.
    NotDetected,
    /// They do.
    Detected,
    /// The on region covers the pointing, so it has no reflections. Only on counts are kept.
    OverPointing,
    /// Every off region is excluded. Only on counts are kept.
    OffRegionsExcluded,
}

/// A flux, or where the signal is too weak for one, its limit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum FluxEstimate<T = f64> {
    /// The best fit.
    Measured {
        /// The photon flux.
        flux: Flux<T>,
        /// Its Gaussian 1σ error.
        error: Flux<T>,
    },
    /// The [limit from the likelihood's integral](crate::stats::integral_limit); always positive.
    UpperLimit(Flux<T>),
}

/// What is fixed for the whole observation.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct Analysis<T> {
    /// With the `alpha` of the regions; or why there is none.
    pub requirements: Result<Requirements<T>, Status>,
    /// The model's rates and photon flux over the monitored bins.
    pub expected: BinRates<T>,
    pub model_flux: Flux<T>,
    pub limit_sigma: T,
    pub live_fraction: T,
}

stored!(Analysis<T> { requirements, expected, model_flux, limit_sigma, live_fraction });

impl<T: Real> Analysis<T> {
    pub fn report(&self, counts: Counts, livetime: Duration<T>, is_doubtful: bool) -> Report<T> {
        Report { analysis: *self, counts, livetime, is_doubtful }
    }
}

/// The counts of a stretch of time. Each result is computed when it is asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Report<T = f64> {
    analysis: Analysis<T>,
    counts: Counts,
    livetime: Duration<T>,
    is_doubtful: bool,
}

impl<T: Real> Report<T> {
    /// The on and off counts.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// The live time.
    pub fn livetime(&self) -> Duration<T> {
        self.livetime
    }

    /// Whether a stall or a silence has made the live time, and so the flux, an estimate.
    /// [`Monitor::state_livetime`](super::Monitor::state_livetime) ends the doubt.
    pub fn is_livetime_doubtful(&self) -> bool {
        self.is_doubtful
    }

    /// The outer edges of the monitored bins, between which the flux is given.
    pub fn energy_range(&self) -> (Energy<T>, Energy<T>) {
        (self.analysis.expected.e_min, self.analysis.expected.e_max)
    }

    /// The counts with their `alpha`, for the excess and its errors; `None` without off regions.
    pub fn statistic(&self) -> Option<OnOff<T>> {
        let alpha = self.analysis.requirements.ok()?.alpha();
        OnOff::new(T::of_u64(self.counts.n_on), T::of_u64(self.counts.n_off), alpha).ok()
    }

    /// The Li & Ma significance, negative for a deficit; `None` without off regions.
    pub fn significance(&self) -> Option<T> {
        self.statistic().map(|counts| counts.sqrt_ts())
    }

    /// Whether the source is detected, or why that cannot be told.
    pub fn status(&self) -> Status {
        let meets = |requirements: Requirements<T>| {
            let counts = self.statistic()?;
            let (least, _) = requirements.min_excess(counts.background()).ok()?;
            Some(counts.excess() >= least)
        };
        match self.analysis.requirements.map(meets) {
            Ok(Some(true)) => Status::Detected,
            Ok(_) => Status::NotDetected,
            Err(status) => status,
        }
    }

    /// The flux for the model's spectral shape, or its upper limit; `None` without off regions or
    /// without exposure.
    pub fn flux(&self) -> Option<FluxEstimate<T>> {
        let (counts, limit_sigma) = (self.statistic()?, self.analysis.limit_sigma);
        let per_count = self.analysis.model_flux * (T::ONE / self.model_counts());
        per_count.per_cm2_s().is_finite().then_some(())?;
        Some(if counts.sqrt_ts() >= limit_sigma {
            let (flux, error) = (per_count * counts.excess(), per_count * counts.error());
            FluxEstimate::Measured { flux, error }
        } else {
            FluxEstimate::UpperLimit(per_count * counts.integral_upper_limit(limit_sigma)?)
        })
    }

    /// The further live time to a detection if the rates seen so far hold: zero once detected, and
    /// `None` if they would never give one. It is as uncertain as the excess is.
    pub fn time_needed(&self) -> Option<Duration<T>> {
        if self.status() == Status::Detected {
            return Some(Duration::ZERO);
        }
        let (counts, seconds) = (self.statistic()?, self.livetime.seconds());
        let (e_min, e_max) = self.energy_range();
        let (signal, background) = (counts.excess() / seconds, counts.background() / seconds);
        self.time_left_at(BinRates::new(e_min, e_max, signal, Some(background)).ok()?)
    }

    /// The same for a source as bright as the model, which is known before the first event. The
    /// background is the measured one, or the response's until there is an off count.
    pub fn time_needed_for_model(&self) -> Option<Duration<T>> {
        let measured = self.statistic()?.background() / self.livetime.seconds();
        let measured = Some(measured).filter(|&rate| rate > T::ZERO && rate.is_finite());
        let expected = self.analysis.expected;
        self.time_left_at(BinRates { background: measured.or(expected.background), ..expected })
    }

    pub(super) fn model_counts(&self) -> T {
        self.analysis.expected.signal * self.livetime.seconds()
    }

    fn time_left_at(&self, rates: BinRates<T>) -> Option<Duration<T>> {
        let total =
            self.analysis.requirements.ok()?.time_to_detection(&[rates]).ok()?.livetime()?;
        Some(Duration::from_seconds((total - self.livetime).seconds().max(T::ZERO)))
    }
}

/// The source has risen clearly: above the baseline, or above the level of a flare that goes on.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Alert<T = f64> {
    pub(super) time: Timestamp,
    /// How long before that the rise began.
    pub(super) millis: u32,
    pub(super) window: u8,
    pub(super) counts: Counts,
    pub(super) significance: T,
    pub(super) e_min: Energy<T>,
}

stored!(Alert<T> { time, millis, window, counts, significance } since_2 { e_min });

impl<T: Real> Alert<T> {
    pub(super) const BLANK: Self = Self {
        time: Timestamp::from_micros(0),
        millis: 0,
        window: 0,
        counts: Counts { n_on: 0, n_off: 0 },
        significance: T::ZERO,
        e_min: Energy::ZERO,
    };

    /// When it was found: the end of a step of the search.
    pub fn time(&self) -> Timestamp {
        self.time
    }

    /// When the rise most likely began, to a step of the search.
    pub fn start(&self) -> Timestamp {
        Timestamp::from_micros(self.time.micros().saturating_sub(u64::from(self.millis) * 1000))
    }

    /// The shortest window that reaches back to its start, or else the longest, as an index into the
    /// lengths that were set.
    pub fn window(&self) -> usize {
        self.window.into()
    }

    /// The lower edge of the band of energies in which it was found.
    pub fn e_min(&self) -> Energy<T> {
        self.e_min
    }

    /// The counts in that band since its start.
    pub fn counts(&self) -> Counts {
        self.counts
    }

    /// Their significance above the baseline or the earlier flare, not corrected for the repeated
    /// looks.
    pub fn significance(&self) -> T {
        self.significance
    }
}
