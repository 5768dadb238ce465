//! The faintest source that a live time detects.

use super::{Criterion, Requirements, missing, seeing, sum, together};
use crate::error::positive;
use crate::model::SpectralModel;
use crate::quantity::{Angle, Duration, Energy, EnergyFlux, Flux};
use crate::response::BinRates;
use crate::{Real, Result};

const MAX_STEPS: usize = 48;

impl<T: Real> Requirements<T> {
    /// The sensitivity in one bin, whose rates were folded from `model`.
    pub fn sensitivity(
        &self,
        bin: &BinRates<T>,
        model: &impl SpectralModel<T>,
        livetime: Duration<T>,
    ) -> Result<Sensitivity<T>> {
        positive(livetime.seconds(), "livetime")?;
        let background = bin.background.map(|rate| rate * livetime.seconds());
        let least = background.map(|counts| self.min_excess(counts)).transpose()?;
        Ok(Sensitivity::new(bin, least, model, livetime))
    }

    /// The same for another test than Li & Ma's, which finds this excess to be `significant`.
    pub fn sensitivity_by(
        &self,
        bin: &BinRates<T>,
        significant: T,
        model: &impl SpectralModel<T>,
        livetime: Duration<T>,
    ) -> Result<Sensitivity<T>> {
        positive(livetime.seconds(), "livetime")?;
        let least = |rate: T| self.with_floors(significant, rate * livetime.seconds());
        Ok(Sensitivity::new(bin, bin.background.map(least), model, livetime))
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

    /// The sensitivity of responses that observe together, each for the live time. `parts` has each
    /// one's rates in the same energy range.
    ///
    /// Their test statistics add, and the floors on the excess hold for their sums.
    pub fn joint_sensitivity(
        &self,
        parts: &[BinRates<T>],
        model: &impl SpectralModel<T>,
        livetime: Duration<T>,
    ) -> Result<Sensitivity<T>> {
        let total = together(parts)?;
        let (Some(background), 2..) = (total.background, seeing(parts).count()) else {
            return self.sensitivity(&total, model, livetime);
        };
        let seconds = livetime.seconds();
        positive(seconds, "livetime")?;

        // The sum is convex in the signal, so Newton's steps fall to the root from any signal that
        // is enough for one response alone.
        let mut exposure = T::INFINITY;
        for (signal, background) in seeing(parts) {
            exposure = exposure.min(self.min_excess(background * seconds)?.0 / signal);
        }
        for _ in 0..MAX_STEPS {
            let (half_ts, slope) = self.half_ts(parts, exposure, seconds)?;
            let step = (half_ts - self.half_ts_needed()) / slope;
            if !step.is_finite() {
                break;
            }
            exposure -= step;
            if step <= T::EPSILON.sqrt() * exposure {
                break;
            }
        }
        let least = self.with_floors(exposure * total.signal, background * seconds);
        Ok(Sensitivity::new(&total, Some(least), model, livetime))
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
    /// From the least excess and its criterion, where the background is known.
    #[inline]
    fn new(
        bin: &BinRates<T>,
        least: Option<(T, Criterion)>,
        model: &impl SpectralModel<T>,
        livetime: Duration<T>,
    ) -> Self {
        let background = bin.background.map(|rate| rate * livetime.seconds());
        let e_ref = bin.e_min.log_center(bin.e_max);
        let unknown = Self { bin: *bin, e_ref, background, criterion: missing(bin), limit: None };
        let Some((excess, criterion)) = least else { return unknown };
        let norm = excess / (bin.signal * livetime.seconds());
        if !norm.is_finite() {
            return unknown;
        }
        // Events that migrate into a bin can be detected where the source itself has no flux.
        let flux = model.integral(bin.e_min, bin.e_max) * norm;
        if flux > Flux::ZERO {
            let limit = Limit { excess, norm, e2dnde: model.e2dnde(e_ref) * norm, flux };
            Self { criterion, limit: Some(limit), ..unknown }
        } else {
            Self { criterion: Criterion::NoFlux, ..unknown }
        }
    }

    /// No sensitivity in the same range, for a reason that the rates do not show.
    pub fn ruled_out(self, criterion: Criterion) -> Self {
        Self { criterion, limit: None, ..self }
    }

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

    /// `E² dN/dE` of the faintest source, at the log centre; `None` also if its spectrum is 0 there.
    pub fn e2dnde(&self) -> Option<EnergyFlux<T>> {
        self.limit.map(|limit| limit.e2dnde).filter(|&e2dnde| e2dnde > EnergyFlux::ZERO)
    }

    /// The photon flux of the faintest source, between the edges.
    pub fn flux(&self) -> Option<Flux<T>> {
        self.limit.map(|limit| limit.flux)
    }
}
