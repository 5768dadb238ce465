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

use crate::error::{non_negative, positive, require};
use crate::model::SpectralModel;
use crate::quantity::{Angle, Duration, Energy, EnergyFlux, Flux};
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
}

impl Criterion {
    /// The word used in tables: `significance`, `gamma`, `bkg`, `no_exposure` or `no_background`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Significance => "significance",
            Self::Gamma => "gamma",
            Self::Bkg => "bkg",
            Self::NoExposure => "no_exposure",
            Self::NoBackground => "no_background",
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
        let floors =
            [(self.gamma_min, Criterion::Gamma), (self.bkg_syst * background, Criterion::Bkg)];
        let higher = |best: (T, _), floor: (T, _)| if floor.0 > best.0 { floor } else { best };
        Ok(floors.into_iter().fold((significant, Criterion::Significance), higher))
    }

    /// The sensitivity in one bin, whose rates were folded from `model`.
    pub fn sensitivity(
        &self,
        bin: &BinRates<T>,
        model: &impl SpectralModel<T>,
        livetime: Duration<T>,
    ) -> Result<Sensitivity<T>> {
        positive(livetime.seconds(), "livetime")?;
        let background = bin.background.map(|rate| rate * livetime.seconds());
        let e_ref = bin.e_min.log_center(bin.e_max);
        let mut point =
            Sensitivity { bin: *bin, e_ref, background, criterion: missing(bin), limit: None };
        if let Some(background) = background {
            let (excess, criterion) = self.min_excess(background)?;
            let norm = excess / (bin.signal * livetime.seconds());
            if norm.is_finite() {
                let e2dnde = model.e2dnde(e_ref) * norm;
                let flux = model.integral(bin.e_min, bin.e_max) * norm;
                point.limit = Some(Limit { excess, norm, e2dnde, flux });
                point.criterion = criterion;
            }
        }
        Ok(point)
    }

    /// The sensitivity above the lower edge of `bins[first]`, summing the bins from there up.
    ///
    /// There is none if that bin's background is unknown. Higher bins of unknown background are
    /// left out, as in [`BinRates::sum`].
    pub fn integral_sensitivity(
        &self,
        bins: &[BinRates<T>],
        first: usize,
        model: &impl SpectralModel<T>,
        livetime: Duration<T>,
    ) -> Result<Sensitivity<T>> {
        let above = bins.get(first..).unwrap_or_default();
        let mut total = sum(above)?;
        total.background = above.first().and_then(|bin| bin.background).and(total.background);
        self.sensitivity(&total, model, livetime)
    }

    /// The live time after which the source of these rates is detected in their sum.
    ///
    /// At fixed rates the test statistic grows in proportion to time, so no search is needed.
    pub fn time_to_detection(&self, bins: &[BinRates<T>]) -> Result<Detection<T>> {
        let total = sum(bins)?;
        let never = |criterion| Ok(Detection { rates: total, livetime: None, criterion });
        let (signal, Some(background)) = (total.signal, total.background) else {
            return never(missing(&total));
        };
        if signal <= T::ZERO {
            return never(Criterion::NoExposure);
        }
        if signal < self.bkg_syst * background {
            return never(Criterion::Bkg);
        }
        let one_second = OnOff::new(T::ZERO, background / self.alpha, self.alpha)?;
        let significant =
            T::HALF * self.n_sigma * self.n_sigma / one_second.half_ts(signal).value();
        let (seconds, criterion) = match self.gamma_min / signal {
            counted if counted > significant => (counted, Criterion::Gamma),
            _ => (significant, Criterion::Significance),
        };
        let livetime = seconds.is_finite().then_some(Duration::from_seconds(seconds));
        Ok(Detection { rates: total, livetime, criterion })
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

/// The faintest detectable source in one energy range.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Sensitivity<T = f64> {
    bin: BinRates<T>,
    e_ref: Energy<T>,
    background: Option<T>,
    criterion: Criterion,
    limit: Option<Limit<T>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
struct Limit<T> {
    excess: T,
    norm: T,
    e2dnde: EnergyFlux<T>,
    flux: Flux<T>,
}

impl<T: Real> Sensitivity<T> {
    /// The lower edge.
    pub fn e_min(&self) -> Energy<T> {
        self.bin.e_min
    }

    /// The log centre.
    pub fn e_ref(&self) -> Energy<T> {
        self.e_ref
    }

    /// The upper edge.
    pub fn e_max(&self) -> Energy<T> {
        self.bin.e_max
    }

    /// What limits the sensitivity, or why there is none.
    pub fn criterion(&self) -> Criterion {
        self.criterion
    }

    /// The expected background counts in the on region.
    pub fn background(&self) -> Option<T> {
        self.background
    }

    /// The on region's radius; `None` for a sum of bins.
    pub fn on_radius(&self) -> Option<Angle<T>> {
        self.bin.on_radius
    }

    /// The least detectable excess counts.
    pub fn excess(&self) -> Option<T> {
        self.limit.map(|limit| limit.excess)
    }

    /// The factor on the model that gives that excess.
    pub fn norm(&self) -> Option<T> {
        self.limit.map(|limit| limit.norm)
    }

    /// `E² dN/dE` of the faintest source, at the log centre.
    pub fn e2dnde(&self) -> Option<EnergyFlux<T>> {
        self.limit.map(|limit| limit.e2dnde)
    }

    /// The photon flux of the faintest source, between the edges.
    pub fn flux(&self) -> Option<Flux<T>> {
        self.limit.map(|limit| limit.flux)
    }
}

/// When a source is detected, if ever.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Detection<T = f64> {
    rates: BinRates<T>,
    livetime: Option<Duration<T>>,
    criterion: Criterion,
}

impl<T: Real> Detection<T> {
    /// The live time needed; `None` if no time is enough, and the criterion says why.
    pub fn livetime(&self) -> Option<Duration<T>> {
        self.livetime
    }

    /// The requirement that is met last, or never.
    pub fn criterion(&self) -> Criterion {
        self.criterion
    }

    /// The excess counts by then.
    pub fn excess(&self) -> Option<T> {
        Some(self.rates.signal * self.livetime?.seconds())
    }

    /// The background counts by then.
    pub fn background(&self) -> Option<T> {
        Some(self.rates.background? * self.livetime?.seconds())
    }

    /// The rates, summed over the energy range.
    pub fn rates(&self) -> &BinRates<T> {
        &self.rates
    }
}
