//! The count rates that a source and the background give in one bin.

use crate::error::{non_negative, positive, require};
use crate::quantity::{Angle, Energy};
use crate::{Real, Result};

/// Expected counts per second of live time in one reconstructed energy bin of the on region.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct BinRates<T = f64> {
    pub(crate) e_min: Energy<T>,
    pub(crate) e_max: Energy<T>,
    pub(crate) signal: T,
    pub(crate) background: Option<T>,
    pub(crate) on_radius: Option<Angle<T>>,
}

impl<T: Real> BinRates<T> {
    /// From a bin's edges and rates. `background` is `None` where the instrument's is not known.
    pub fn new(
        e_min: Energy<T>,
        e_max: Energy<T>,
        signal: T,
        background: Option<T>,
    ) -> Result<Self> {
        positive(e_min.tev(), "e_min")?;
        require(e_min < e_max && e_max.tev().is_finite(), "e_max", "finite and above e_min")?;
        non_negative(signal, "the signal rate")?;
        background.map_or(Ok(()), |rate| non_negative(rate, "the background rate"))?;
        Ok(Self { e_min, e_max, signal, background, on_radius: None })
    }

    /// The same rates, noting the on region's radius.
    pub fn with_on_radius(self, on_radius: Option<Angle<T>>) -> Self {
        Self { on_radius, ..self }
    }

    /// The lower edge.
    pub fn e_min(&self) -> Energy<T> {
        self.e_min
    }

    /// The upper edge.
    pub fn e_max(&self) -> Energy<T> {
        self.e_max
    }

    /// The source's counts per second.
    pub fn signal(&self) -> T {
        self.signal
    }

    /// The background's counts per second; `None` outside the instrument's background table.
    pub fn background(&self) -> Option<T> {
        self.background
    }

    /// The on region's radius; `None` where the response gives none.
    pub fn on_radius(&self) -> Option<Angle<T>> {
        self.on_radius
    }

    /// The sum of adjacent bins in rising order, as one; `None` if there are none.
    ///
    /// A bin of unknown background adds nothing, not even its signal, which would come for free.
    pub fn sum(bins: &[Self]) -> Option<Self> {
        let (e_min, e_max) = (bins.first()?.e_min, bins.last()?.e_max);
        let known = bins.iter().filter_map(|bin| Some((bin.signal, bin.background?)));
        let (signal, background) = match known.reduce(|a, b| (a.0 + b.0, a.1 + b.1)) {
            Some((signal, background)) => (signal, Some(background)),
            None => (bins.iter().map(|bin| bin.signal).sum(), None),
        };
        Some(Self { e_min, e_max, signal, background, on_radius: None })
    }

    /// Adds one true bin's photon flux, times the weights that take it to each reconstructed bin.
    #[inline]
    pub(super) fn add_signal(bins: &mut [Self], flux: T, weights: impl Iterator<Item = T>) {
        bins.iter_mut().zip(weights).for_each(|(bin, weight)| bin.signal += flux * weight);
    }

    /// Refuses what a negative, NaN or overflowing spectrum has made of the signal.
    pub(super) fn check_signal(bins: &[Self]) -> Result<()> {
        bins.iter().try_for_each(|bin| non_negative(bin.signal, "the spectrum's flux"))
    }
}
