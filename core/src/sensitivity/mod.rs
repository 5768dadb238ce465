//! The faintest source that can be detected, and the time that a given one takes.
//!
//! ```
//! use gammakit_core::model::PowerLaw;
//! use gammakit_core::quantity::{Duration, Energy};
//! use gammakit_core::response::BinRates;
//! use gammakit_core::sensitivity::{Criterion, Requirements};
//!
//! let model = PowerLaw::with_index(2.0_f32)?;
//! let bin = BinRates::new(Energy::from_tev(1.0), Energy::from_tev(2.0), 1e-3, Some(0.02))?;
//! let point = Requirements::default().sensitivity(&bin, &model, Duration::from_seconds(1e3))?;
//! assert_eq!(point.criterion(), Criterion::Significance);
//! assert!((point.excess().unwrap() - 30.226).abs() < 1e-3);
//! # Ok::<(), gammakit_core::Error>(())
//! ```

mod detection;
mod limit;
mod varying;

pub use detection::Detection;
pub use limit::Sensitivity;

use crate::error::{non_negative, positive, require};
use crate::real::nearly_equal;
use crate::response::BinRates;
use crate::stats::{OnOff, li_ma_excess};
use crate::{Error, Real, Result};

/// What limits a sensitivity, or why there is none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Criterion {
    /// The Li & Ma significance.
    Significance,
    /// The least number of gamma rays.
    Gamma,
    /// The systematic error of the background.
    Bkg,
    /// No sensitivity: no signal reaches the bin.
    NoExposure,
    /// No sensitivity: the background in the bin is not known.
    NoBackground,
    /// No sensitivity: the source's spectrum is 0 there, whatever its scale.
    NoFlux,
    /// No detection: the source fades before it is seen, or the time allowed runs out.
    Faded,
    /// No sensitivity: the bin reaches outside the response's safe range.
    Unsafe,
    /// No sensitivity: a fitted neighbour or background can take the source's place.
    Confused,
}

impl Criterion {
    /// The word used in tables: `significance`, `gamma`, `bkg`, `no_exposure`, `no_background`,
    /// `no_flux`, `faded`, `unsafe` or `confused`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Significance => "significance",
            Self::Gamma => "gamma",
            Self::Bkg => "bkg",
            Self::NoExposure => "no_exposure",
            Self::NoBackground => "no_background",
            Self::NoFlux => "no_flux",
            Self::Faded => "faded",
            Self::Unsafe => "unsafe",
            Self::Confused => "confused",
        }
    }
}

/// What counts as a detection. The default is 5σ with `alpha` 0.2, at least 10 gamma rays, and at
/// least 5% of the background.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Requirements<T = f64> {
    alpha: T,
    n_sigma: T,
    gamma_min: T,
    bkg_syst: T,
}

impl<T: Real> Default for Requirements<T> {
    fn default() -> Self {
        Self {
            alpha: T::of(0.2),
            n_sigma: T::of(5.0),
            gamma_min: T::of(10.0),
            bkg_syst: T::of(0.05),
        }
    }
}

impl<T: Real> Requirements<T> {
    /// Sets the on/off exposure ratio (> 0).
    pub fn with_alpha(self, alpha: T) -> Result<Self> {
        positive(alpha, "alpha").map(|()| Self { alpha, ..self })
    }

    /// Sets the significance to reach (> 0).
    pub fn with_n_sigma(self, n_sigma: T) -> Result<Self> {
        positive(n_sigma, "n_sigma").map(|()| Self { n_sigma, ..self })
    }

    /// Sets the least excess (≥ 0).
    pub fn with_gamma_min(self, gamma_min: T) -> Result<Self> {
        non_negative(gamma_min, "gamma_min").map(|()| Self { gamma_min, ..self })
    }

    /// Sets the least excess as a fraction of the background (≥ 0).
    pub fn with_bkg_syst(self, bkg_syst: T) -> Result<Self> {
        non_negative(bkg_syst, "bkg_syst").map(|()| Self { bkg_syst, ..self })
    }

    /// The on/off exposure ratio.
    pub fn alpha(&self) -> T {
        self.alpha
    }

    /// The significance to reach.
    pub fn n_sigma(&self) -> T {
        self.n_sigma
    }

    /// The least excess.
    pub fn gamma_min(&self) -> T {
        self.gamma_min
    }

    /// The least excess as a fraction of the background.
    pub fn bkg_syst(&self) -> T {
        self.bkg_syst
    }

    /// The least detectable excess over `background` counts in the on region, and what sets it.
    pub fn min_excess(&self, background: T) -> Result<(T, Criterion)> {
        let significant = li_ma_excess(background / self.alpha, self.alpha, self.n_sigma).ok_or(
            Error::Argument { name: "the background counts", must_be: "finite and not negative" },
        )?;
        Ok(self.with_floors(significant, background))
    }

    /// The largest of the excess that is significant and the two floors.
    #[inline]
    fn with_floors(&self, significant: T, background: T) -> (T, Criterion) {
        let floors =
            [(self.gamma_min, Criterion::Gamma), (self.bkg_syst * background, Criterion::Bkg)];
        let higher = |best: (T, _), floor: (T, _)| if floor.0 > best.0 { floor } else { best };
        floors.into_iter().fold((significant, Criterion::Significance), higher)
    }

    /// Half the test statistic that a detection needs.
    fn half_ts_needed(&self) -> T {
        T::HALF * self.n_sigma * self.n_sigma
    }

    /// Half the summed test statistic of responses that have collected `seconds` of background and
    /// `exposure` seconds of signal, and its slope in `exposure`.
    fn half_ts(&self, parts: &[BinRates<T>], exposure: T, seconds: T) -> Result<(T, T)> {
        seeing(parts).try_fold((T::ZERO, T::ZERO), |sums, (signal, background)| {
            let counts = OnOff::new(T::ZERO, background * seconds / self.alpha, self.alpha)?;
            let curve = counts.half_ts(signal * exposure);
            Ok((sums.0 + curve.value(), sums.1 + curve.slope() * signal))
        })
    }
}

fn sum<T: Real>(bins: &[BinRates<T>]) -> Result<BinRates<T>> {
    require(!bins.is_empty(), "the bins to sum", "at least one")?;
    Ok(BinRates::sum(bins).unwrap_or_default())
}

/// Why a bin would have no sensitivity.
fn missing<T: Real>(bin: &BinRates<T>) -> Criterion {
    match bin.background {
        None if bin.signal > T::ZERO => Criterion::NoBackground,
        _ => Criterion::NoExposure,
    }
}

/// The signal and the background of each response that has both.
fn seeing<T: Real>(parts: &[BinRates<T>]) -> impl Iterator<Item = (T, T)> {
    let with_signal = parts.iter().filter(|part| part.signal > T::ZERO);
    with_signal.filter_map(|part| Some((part.signal, part.background?)))
}

/// The rates of responses that observe together. One that lacks signal or background adds nothing.
fn together<T: Real>(parts: &[BinRates<T>]) -> Result<BinRates<T>> {
    require(!parts.is_empty(), "the responses", "at least one")?;
    let first = parts.first().copied().unwrap_or_default();
    if parts.len() == 1 {
        return Ok(first);
    }
    let same_range = |part: &BinRates<T>| {
        nearly_equal(part.e_min.tev(), first.e_min.tev())
            && nearly_equal(part.e_max.tev(), first.e_max.tev())
    };
    if !parts.iter().all(same_range) {
        return Err(Error::AxisMismatch);
    }
    let (signal, background) = match seeing(parts).reduce(|a, b| (a.0 + b.0, a.1 + b.1)) {
        Some((signal, background)) => (signal, Some(background)),
        None => (parts.iter().map(|part| part.signal).sum(), None),
    };
    let mut radii = parts.iter().filter_map(|part| part.on_radius);
    let on_radius = radii.next().filter(|&radius| radii.all(|other| other == radius));
    Ok(BinRates { signal, background, on_radius, ..first })
}
