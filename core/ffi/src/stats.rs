//! Counting statistics.

use crate::refusal::refused;
use crate::status::{GammakitNoSolution, GammakitStatus, Outcome, deliver};
use core::mem::MaybeUninit;
use gammakit_core::stats::{CountsStatistic, KnownBackground, OnOff};

/// The signal in one counting experiment.
#[repr(C)]
pub struct GammakitStatistics {
    /// Counts less background.
    pub excess: f32,
    /// Significance in Gaussian sigma, negative for a deficit.
    pub sqrt_ts: f32,
    /// The one-sided chance of a fluctuation this large.
    pub p_value: f32,
    /// The 1 sigma error downwards, as a positive number.
    pub errn: f32,
    /// The 1 sigma error upwards.
    pub errp: f32,
    /// The profile limit, which is negative for a deep deficit.
    pub upper_limit: f32,
    /// The limit measured from the best signal that is not negative.
    pub bounded_upper_limit: f32,
    /// The limit to quote, from the likelihood's integral above zero; infinite beyond 13 sigma.
    pub integral_upper_limit: f32,
}

fn summarize(counts: &impl CountsStatistic<f32>, limit_sigma: f32) -> Outcome<GammakitStatistics> {
    if !(limit_sigma > 0.0 && limit_sigma.is_finite()) {
        return Err(refused("limit_sigma", "positive and finite"));
    }
    let solved =
        |value: Option<f32>| value.filter(|value| !value.is_nan()).ok_or(GammakitNoSolution);
    Ok(GammakitStatistics {
        excess: counts.excess(),
        sqrt_ts: solved(Some(counts.sqrt_ts()))?,
        p_value: counts.p_value(),
        errn: solved(counts.errn(1.0))?,
        errp: solved(counts.errp(1.0))?,
        upper_limit: solved(counts.upper_limit(limit_sigma))?,
        bounded_upper_limit: solved(counts.bounded_upper_limit(limit_sigma))?,
        integral_upper_limit: counts.integral_upper_limit(limit_sigma).unwrap_or(f32::INFINITY),
    })
}

/// The Li & Ma significance of counts (>= 0) with the on/off exposure ratio `alpha` (> 0).
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_li_ma_significance(
    n_on: f32,
    n_off: f32,
    alpha: f32,
    significance: Option<&mut MaybeUninit<f32>>,
) -> GammakitStatus {
    deliver(significance, || {
        Some(OnOff::new(n_on, n_off, alpha)?.sqrt_ts())
            .filter(|sigma| !sigma.is_nan())
            .ok_or(GammakitNoSolution)
    })
}

/// The excess whose Li & Ma significance over `n_off` counts is `n_sigma`.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_li_ma_excess(
    n_off: f32,
    alpha: f32,
    n_sigma: f32,
    excess: Option<&mut MaybeUninit<f32>>,
) -> GammakitStatus {
    deliver(excess, || {
        let counts = OnOff::new(0.0, n_off, alpha)?;
        n_sigma.is_finite().then_some(()).ok_or_else(|| refused("n_sigma", "finite"))?;
        counts.excess_matching_significance(n_sigma).ok_or(GammakitNoSolution)
    })
}

/// Significance, errors and limits at `limit_sigma`, with the background from an off region (WStat).
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_on_off_statistics(
    n_on: f32,
    n_off: f32,
    alpha: f32,
    limit_sigma: f32,
    statistics: Option<&mut MaybeUninit<GammakitStatistics>>,
) -> GammakitStatus {
    deliver(statistics, || summarize(&OnOff::new(n_on, n_off, alpha)?, limit_sigma))
}

/// The same over a background that is known exactly (Cash).
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_known_background_statistics(
    n_on: f32,
    mu_bkg: f32,
    limit_sigma: f32,
    statistics: Option<&mut MaybeUninit<GammakitStatistics>>,
) -> GammakitStatus {
    deliver(statistics, || summarize(&KnownBackground::new(n_on, mu_bkg)?, limit_sigma))
}
