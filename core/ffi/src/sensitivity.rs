//! Sensitivity and the time to detection.

use crate::opaque::get;
use crate::refusal::refused;
use crate::status::{GammakitStatus, Outcome, deliver};
use crate::table::GammakitRates;
use core::mem::MaybeUninit;
use gammakit_core::quantity::Duration;
use gammakit_core::sensitivity::{Criterion, Detection, Requirements, Sensitivity};

/// What counts as a detection. Start from `gammakit_default_requirements()`.
#[repr(C)]
pub struct GammakitRequirements {
    /// The on/off exposure ratio (0.2).
    pub alpha: f32,
    /// The significance to reach (5).
    pub n_sigma: f32,
    /// The least excess (10).
    pub gamma_min: f32,
    /// The least excess as a fraction of the background (0.05).
    pub bkg_syst: f32,
}

impl GammakitRequirements {
    pub(crate) fn checked(given: Option<&Self>) -> Outcome<Requirements<f32>> {
        let Some(given) = given else { return Ok(Requirements::default()) };
        Ok(Requirements::default()
            .with_alpha(given.alpha)?
            .with_n_sigma(given.n_sigma)?
            .with_gamma_min(given.gamma_min)?
            .with_bkg_syst(given.bkg_syst)?)
    }
}

/// What limits a result, or why there is none.
#[repr(i32)]
pub enum GammakitCriterion {
    /// The Li & Ma significance.
    Significance = 0,
    /// The least number of gamma rays.
    Gamma = 1,
    /// The systematic error of the background.
    Bkg = 2,
    /// No result: no signal arrives.
    NoExposure = 3,
    /// No result: the background is not known.
    NoBackground = 4,
    /// No result: the spectrum is 0 there.
    NoFlux = 5,
    /// No result: the source fades first.
    Faded = 6,
}

impl From<Criterion> for GammakitCriterion {
    fn from(criterion: Criterion) -> Self {
        match criterion {
            Criterion::Significance => Self::Significance,
            Criterion::Gamma => Self::Gamma,
            Criterion::Bkg => Self::Bkg,
            Criterion::NoBackground => Self::NoBackground,
            Criterion::NoFlux => Self::NoFlux,
            Criterion::Faded => Self::Faded,
            _ => Self::NoExposure,
        }
    }
}

/// The faintest detectable source in an energy range. Where there is none, `excess`, `e2dnde` and
/// `flux` are infinite, so that no source passes a comparison with them.
#[repr(C)]
pub struct GammakitSensitivity {
    /// What limits it, or why there is none.
    pub criterion: GammakitCriterion,
    /// The lower edge.
    pub e_min_tev: f32,
    /// The log centre.
    pub e_ref_tev: f32,
    /// The upper edge.
    pub e_max_tev: f32,
    /// E^2 dN/dE at the log centre, in erg cm-2 s-1.
    pub e2dnde: f32,
    /// The photon flux between the edges, in cm-2 s-1.
    pub flux: f32,
    /// The least detectable excess counts.
    pub excess: f32,
    /// The background counts in the on region; 0 if not known.
    pub background: f32,
    /// The on region's radius; 0 if not known, and for a sum of bins.
    pub on_radius_deg: f32,
}

impl From<Sensitivity<f32>> for GammakitSensitivity {
    fn from(point: Sensitivity<f32>) -> Self {
        Self {
            criterion: point.criterion().into(),
            e_min_tev: point.e_min().tev(),
            e_ref_tev: point.e_ref().tev(),
            e_max_tev: point.e_max().tev(),
            e2dnde: point.e2dnde().map_or(f32::INFINITY, |e2dnde| e2dnde.erg_per_cm2_s()),
            flux: point.flux().map_or(f32::INFINITY, |flux| flux.per_cm2_s()),
            excess: point.excess().unwrap_or(f32::INFINITY),
            background: point.background().unwrap_or(0.0),
            on_radius_deg: point.on_radius().unwrap_or_default().deg(),
        }
    }
}

/// When a source is detected.
#[repr(C)]
pub struct GammakitDetection {
    /// The requirement that is met last, or never.
    pub criterion: GammakitCriterion,
    /// The live time needed; infinite if none is enough.
    pub livetime_s: f32,
    /// The source's counts per second.
    pub signal_rate: f32,
    /// The background's counts per second; 0 if not known.
    pub background_rate: f32,
    /// The lower edge of the bins that are summed.
    pub e_min_tev: f32,
}

impl From<Detection<f32>> for GammakitDetection {
    fn from(found: Detection<f32>) -> Self {
        Self {
            criterion: found.criterion().into(),
            livetime_s: seconds_or_infinity(found.livetime()),
            signal_rate: found.rates().signal(),
            background_rate: found.rates().background().unwrap_or(0.0),
            e_min_tev: found.rates().e_min().tev(),
        }
    }
}

pub(crate) fn seconds_or_infinity(time: Option<Duration<f32>>) -> f32 {
    time.map_or(f32::INFINITY, Duration::seconds)
}

/// The defaults, which a NULL `requirements` also stands for.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_default_requirements() -> GammakitRequirements {
    let default = Requirements::default();
    GammakitRequirements {
        alpha: default.alpha(),
        n_sigma: default.n_sigma(),
        gamma_min: default.gamma_min(),
        bkg_syst: default.bkg_syst(),
    }
}

/// The sensitivity in one energy bin, counted from 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_sensitivity(
    rates: *const GammakitRates,
    requirements: Option<&GammakitRequirements>,
    livetime_s: f32,
    bin: usize,
    sensitivity: Option<&mut MaybeUninit<GammakitSensitivity>>,
) -> GammakitStatus {
    deliver(sensitivity, || {
        // SAFETY: the header's contract.
        let (rates, livetime) = (unsafe { get(rates)? }, Duration::from_seconds(livetime_s));
        let bin = rates.bins.get(bin).ok_or_else(|| refused("bin", "below the table's n_bins"))?;
        Ok(GammakitRequirements::checked(requirements)?
            .sensitivity(bin, &rates.model, livetime)?
            .into())
    })
}

/// The sensitivity of the sum of the bins from `first_bin` up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_integral_sensitivity(
    rates: *const GammakitRates,
    requirements: Option<&GammakitRequirements>,
    livetime_s: f32,
    first_bin: usize,
    sensitivity: Option<&mut MaybeUninit<GammakitSensitivity>>,
) -> GammakitStatus {
    deliver(sensitivity, || {
        // SAFETY: the header's contract.
        let (rates, livetime) = (unsafe { get(rates)? }, Duration::from_seconds(livetime_s));
        let requirements = GammakitRequirements::checked(requirements)?;
        Ok(requirements.integral_sensitivity(rates.bins, first_bin, &rates.model, livetime)?.into())
    })
}

/// The live time in which the source is detected in the sum of the bins from `first_bin` up.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_time_to_detection(
    rates: *const GammakitRates,
    requirements: Option<&GammakitRequirements>,
    first_bin: usize,
    detection: Option<&mut MaybeUninit<GammakitDetection>>,
) -> GammakitStatus {
    deliver(detection, || {
        // SAFETY: the header's contract.
        let bins = unsafe { get(rates)? }.bins.get(first_bin..).unwrap_or_default();
        Ok(GammakitRequirements::checked(requirements)?.time_to_detection(bins)?.into())
    })
}

/// The same from the bin that gives the shortest time.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_best_threshold(
    rates: *const GammakitRates,
    requirements: Option<&GammakitRequirements>,
    detection: Option<&mut MaybeUninit<GammakitDetection>>,
) -> GammakitStatus {
    deliver(detection, || {
        // SAFETY: the header's contract.
        let bins = unsafe { get(rates)? }.bins;
        Ok(GammakitRequirements::checked(requirements)?.best_threshold(bins)?.into())
    })
}
