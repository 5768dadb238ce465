//! The time in which a source that fades or flares is detected.
//!
//! Such a source's significance peaks and then falls, so it may be detected only for a while, or
//! never. Its light curve enters as the *fluence*: the integral of its norm over the time observed,
//! which is the time in which a steady source of norm 1 would give as many counts.

use super::{Criterion, Detection, Requirements, missing, seeing, together};
use crate::error::{positive, require};
use crate::numeric::try_narrow;
use crate::quantity::Duration;
use crate::response::BinRates;
use crate::{Real, Result};

/// The search starts at this live time, in seconds.
const SHORTEST: f64 = 1e-6;
/// The search multiplies the live time by a factor between these two.
const FINEST_STEP: f64 = 1.02;
const WIDEST_STEP: f64 = 16.0;
/// Enough for 20 decades of time at the finest step.
const MAX_STEPS: usize = 8192;
const MAX_HALVINGS: u32 = 48;

/// The starts that are tried for the latest one fall from 300 years to a millisecond.
const LATEST_START: f64 = 1e10;
const START_STEP: f64 = core::f64::consts::FRAC_1_SQRT_2;
const START_STEPS: usize = 87;
/// The latest start is found to this part of itself.
const START_TOLERANCE: f64 = 1e-4;

impl<T: Real> Requirements<T> {
    /// The first live time, up to `longest`, at which a source that varies meets all requirements in
    /// responses that observe together, as in
    /// [`joint_time_to_detection`](Self::joint_time_to_detection).
    ///
    /// The rates are those at a norm of 1, and `fluence(t)` is the integral of the norm over the
    /// first `t` of the observation. A detection that lasts for less than 2% of its live time can
    /// be missed.
    pub fn joint_time_to_detection_varying(
        &self,
        parts: &[BinRates<T>],
        fluence: impl Fn(Duration<T>) -> Duration<T>,
        longest: Duration<T>,
    ) -> Result<Detection<T>> {
        let half_ts = |exposure, seconds| Ok(self.half_ts(parts, exposure, seconds)?.0);
        self.time_to_detection_varying_by(together(parts)?, half_ts, fluence, longest)
    }

    /// The same for another test, as in [`time_to_detection_by`](Self::time_to_detection_by).
    pub fn time_to_detection_varying_by(
        &self,
        total: BinRates<T>,
        half_ts: impl Fn(T, T) -> Result<T>,
        fluence: impl Fn(Duration<T>) -> Duration<T>,
        longest: Duration<T>,
    ) -> Result<Detection<T>> {
        positive(longest.seconds(), "the longest live time")?;
        if !(total.signal > T::ZERO && total.background.is_some()) {
            return Ok(Detection::never(total, missing(&total)));
        }
        let fluence = |seconds: T| {
            let exposure = fluence(Duration::from_seconds(seconds)).seconds();
            require(exposure.is_finite(), "the integral of the light curve", "finite")?;
            Ok(exposure.max(T::ZERO))
        };
        let lacks = |exposure, seconds| self.unmet(&half_ts, &total, exposure, seconds);
        let is_detected = |seconds| Ok(lacks(fluence(seconds)?, seconds)?.is_none());

        // Signal and background only grow. So if the signal at the end of a step is too little even
        // for the background at its start, nothing within that step is a detection.
        let (mut early, mut late) = (T::ZERO, T::of(SHORTEST).min(longest.seconds()));
        let mut step = T::of(WIDEST_STEP);
        for _ in 0..MAX_STEPS {
            let exposure = fluence(late)?;
            if lacks(exposure, early)?.is_some() {
                (early, step) = (late, (step * step).min(T::of(WIDEST_STEP)));
            } else if early > T::ZERO && step > T::of(FINEST_STEP) {
                step = step.sqrt();
            } else if lacks(exposure, late)?.is_some() {
                early = late;
            } else {
                let (early, late) =
                    try_narrow((early, late), MAX_HALVINGS, T::of(16.0) * T::EPSILON, is_detected)?;
                return Ok(Detection {
                    rates: total,
                    livetime: Some(Duration::from_seconds(late)),
                    excess: total.signal * fluence(late)?,
                    criterion: lacks(fluence(early)?, early)?.unwrap_or(Criterion::Significance),
                });
            }
            if early >= longest.seconds() {
                break;
            }
            late = (early * step).min(longest.seconds());
        }
        let only_systematics = lacks(fluence(early)?, early)? == Some(Criterion::Bkg);
        Ok(Detection::never(
            total,
            if only_systematics { Criterion::Bkg } else { Criterion::Faded },
        ))
    }

    /// The latest start, from 0 on, at which an observation of up to `longest` still detects the
    /// source. It is infinite if the source never fades that far, and `None` if no start will do.
    ///
    /// `parts` has each response's summed rates, and `fluence(start, t)` is the integral of the norm
    /// from `start` to `start + t`. Starts are tried in steps of √2, so of a light curve with many
    /// flares a late and short one can be missed.
    pub fn latest_start(
        &self,
        parts: &[BinRates<T>],
        fluence: impl Fn(Duration<T>, Duration<T>) -> Duration<T>,
        longest: Duration<T>,
    ) -> Result<Option<Duration<T>>> {
        if seeing(parts).next().is_none() {
            return Ok(None);
        }
        let half_ts = |exposure, seconds| Ok(self.half_ts(parts, exposure, seconds)?.0);
        self.latest_start_by(together(parts)?, half_ts, fluence, longest)
    }

    /// The same for another test, as in [`time_to_detection_by`](Self::time_to_detection_by).
    pub fn latest_start_by(
        &self,
        total: BinRates<T>,
        half_ts: impl Fn(T, T) -> Result<T>,
        fluence: impl Fn(Duration<T>, Duration<T>) -> Duration<T>,
        longest: Duration<T>,
    ) -> Result<Option<Duration<T>>> {
        if !(total.signal > T::ZERO && total.background.is_some()) {
            return Ok(None);
        }
        let is_too_late = |start: T| {
            // A power law's integral from 0 is infinite, and enough for any detection.
            let start = Duration::from_seconds(start);
            if fluence(start, Duration::from_seconds(T::of(SHORTEST))).seconds() > T::MAX {
                return Ok(false);
            }
            let found =
                self.time_to_detection_varying_by(total, &half_ts, |t| fluence(start, t), longest);
            Ok(found?.livetime.is_none())
        };
        let mut late = T::of(LATEST_START);
        if !is_too_late(late)? {
            return Ok(Some(Duration::from_seconds(T::INFINITY)));
        }
        for step in 1..=START_STEPS {
            let early = if step < START_STEPS { late * T::of(START_STEP) } else { T::ZERO };
            if !is_too_late(early)? {
                let (latest, _) =
                    try_narrow((early, late), MAX_HALVINGS, T::of(START_TOLERANCE), is_too_late)?;
                return Ok(Some(Duration::from_seconds(latest)));
            }
            late = early;
        }
        Ok(None)
    }

    /// A requirement that `exposure` seconds of signal do not meet over `seconds` of background.
    /// It is the systematic error only if the other two are met.
    fn unmet(
        &self,
        half_ts: impl Fn(T, T) -> Result<T>,
        total: &BinRates<T>,
        exposure: T,
        seconds: T,
    ) -> Result<Option<Criterion>> {
        let excess = total.signal * exposure;
        if excess < self.gamma_min {
            return Ok(Some(Criterion::Gamma));
        }
        if excess <= T::ZERO || half_ts(exposure, seconds)? < self.half_ts_needed() {
            return Ok(Some(Criterion::Significance));
        }
        let background = total.background.unwrap_or_default() * seconds;
        Ok((excess < self.bkg_syst * background).then_some(Criterion::Bkg))
    }
}
