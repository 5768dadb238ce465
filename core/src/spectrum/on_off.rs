//! On and off counts in energy bins.

use super::{merged_bins, same_axis};
use crate::axis::EnergyAxis;
use crate::buffer::Buffer;
use crate::error::{non_negative, positive, same_length};
use crate::quantity::Energy;
use crate::stats::{CountsStatistic, OffSum, OnOff};
use crate::{Real, Result};
use core::ops::{Add, Deref, DerefMut};

/// One bin of an [`OnOffSpectrum`]. Every part is a sum, so bins add in any order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct OnOffBin<T = f64> {
    n_on: T,
    off: OffSum<T>,
    safe: bool,
    stacked: bool,
}

impl<T: Real> OnOffBin<T> {
    /// A safe bin from its counts and the two regions' acceptances, whose ratio is `alpha`.
    pub fn new(n_on: T, n_off: T, acceptance: T, acceptance_off: T) -> Result<Self> {
        non_negative(n_on, "n_on")?;
        non_negative(n_off, "n_off")?;
        positive(acceptance, "acceptance")?;
        positive(acceptance_off, "acceptance_off")?;
        let background = n_off * acceptance / acceptance_off;
        let off = OffSum { n_off, background, acceptance, acceptance_off };
        Ok(Self { n_on, off, safe: true, stacked: false })
    }

    /// The same bin, inside or outside the safe range.
    pub fn with_safe(self, safe: bool) -> Self {
        Self { safe, ..self }
    }

    /// Counts in the on region.
    pub fn n_on(&self) -> T {
        self.n_on
    }

    /// Counts in the off region.
    pub fn n_off(&self) -> T {
        self.off.n_off
    }

    /// The background in the on region, `Σ α n_off`.
    pub fn background(&self) -> T {
        self.off.background
    }

    /// The on region's acceptance.
    pub fn acceptance(&self) -> T {
        self.off.acceptance
    }

    /// The off region's acceptance.
    pub fn acceptance_off(&self) -> T {
        self.off.acceptance_off
    }

    /// Whether the bin takes part in sums and statistics.
    pub fn is_safe(&self) -> bool {
        self.safe
    }
}

/// The sum of the safe bins among the two.
impl<T: Real> Add for OnOffBin<T> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let [a, b] = [self, other].map(|bin| if bin.safe { bin } else { Self::default() });
        Self { n_on: a.n_on + b.n_on, off: a.off + b.off, safe: a.safe || b.safe, stacked: true }
    }
}

/// The on/off dataset of one region. `A` stores the edges and `B` the bins.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct OnOffSpectrum<A, B> {
    axis: EnergyAxis<A>,
    bins: B,
}

impl<T: Real, A: Deref<Target = [T]>, B: Deref<Target = [OnOffBin<T>]>> OnOffSpectrum<A, B> {
    /// From one [`OnOffBin`] per energy bin.
    pub fn new(axis: EnergyAxis<A>, bins: B) -> Result<Self> {
        same_length(axis.nbin(), bins.len())?;
        Ok(Self { axis, bins })
    }

    /// No counts yet, and the same `alpha` in every bin.
    pub fn zeros(
        axis: EnergyAxis<A>,
        alpha: T,
        buffer: impl Buffer<OnOffBin<T>, Filled = B>,
    ) -> Result<Self> {
        positive(alpha, "alpha")?;
        let empty = OnOffBin::new(T::ZERO, T::ZERO, T::ONE, T::ONE / alpha)?;
        Ok(Self { bins: buffer.store(axis.nbin(), |_| empty)?, axis })
    }

    /// The energy axis.
    pub fn axis(&self) -> &EnergyAxis<A> {
        &self.axis
    }

    /// The bins.
    pub fn bins(&self) -> &[OnOffBin<T>] {
        &self.bins
    }

    /// Each bin's counts, safe or not; `None` for one that a stack left without any safe data.
    ///
    /// A stacked bin has the `alpha` of [`OffSum::alpha_within`] the safe range.
    pub fn statistics(&self) -> impl ExactSizeIterator<Item = Option<OnOff<T>>> {
        let whole = sum(&self.bins).off;
        self.bins.iter().map(move |bin| {
            // A single run's bin keeps its own ratio, even where that varies with energy.
            let own = bin.off.alpha()?;
            let alpha = if bin.stacked { bin.off.alpha_within(&whole)? } else { own };
            OnOff::new(bin.n_on, bin.off.n_off, alpha).ok()
        })
    }

    /// The counts summed over the safe bins; `None` if there are no such bins.
    pub fn total(&self) -> Option<OnOff<T>> {
        let total = sum(&self.bins);
        OnOff::new(total.n_on, total.off.n_off, total.off.alpha()?).ok()
    }

    /// WStat summed over the safe bins, for a predicted signal in each bin.
    pub fn stat_sum(&self, mu_sig: &[T]) -> Result<T> {
        same_length(self.bins.len(), mu_sig.len())?;
        let safe = self.statistics().zip(mu_sig).zip(self.bins.iter()).filter(|(_, bin)| bin.safe);
        Ok(safe.filter_map(|((counts, &mu), _)| Some(counts?.stat(mu))).sum())
    }

    /// Sums the safe bins into wider ones. Each edge of `axis` must be one of this spectrum's.
    pub fn rebin<R: Deref<Target = [T]>, O: Buffer<OnOffBin<T>>>(
        &self,
        axis: EnergyAxis<R>,
        buffer: O,
    ) -> Result<OnOffSpectrum<R, O::Filled>> {
        let bins = {
            let fine = self.axis.view();
            let mut groups = merged_bins(&fine, axis.edges_tev())?;
            let mut next =
                || groups.next().and_then(|bins| self.bins.get(bins)).unwrap_or_default();
            buffer.store(axis.nbin(), |_| sum(next()))?
        };
        Ok(OnOffSpectrum { axis, bins })
    }
}

impl<T: Real, A: Deref<Target = [T]>, B: DerefMut<Target = [OnOffBin<T>]>> OnOffSpectrum<A, B> {
    /// Counts one event in the on region, and gives its bin; `None` if it is off the axis or NaN.
    pub fn fill_on(&mut self, energy: Energy<T>) -> Option<usize> {
        let index = self.axis.bin_index(energy)?;
        self.bins.get_mut(index)?.n_on += T::ONE;
        Some(index)
    }

    /// Counts one event in the off region, and gives its bin; `None` if it is off the axis or NaN.
    pub fn fill_off(&mut self, energy: Energy<T>) -> Option<usize> {
        let index = self.axis.bin_index(energy)?;
        let off = &mut self.bins.get_mut(index)?.off;
        off.background += OffSum { n_off: T::ZERO, ..*off }.alpha()?;
        off.n_off += T::ONE;
        Some(index)
    }

    /// Takes out of the safe range the bins whose `keep` is false. Their counts stay.
    pub fn mask(&mut self, keep: &[bool]) -> Result<()> {
        same_length(self.bins.len(), keep.len())?;
        self.bins.iter_mut().zip(keep).for_each(|(bin, keep)| bin.safe &= keep);
        Ok(())
    }

    /// Narrows the safe range to the bins wholly between two reconstructed energies.
    pub fn mask_energy_range(&mut self, e_min: Energy<T>, e_max: Energy<T>) {
        let inside = self.axis.bins_within(e_min, e_max);
        self.bins
            .iter_mut()
            .enumerate()
            .for_each(|(index, bin)| bin.safe &= inside.contains(&index));
    }

    /// Adds another dataset on the same axis. Only safe bins of either count, so the order does
    /// not matter.
    pub fn stack(
        &mut self,
        other: &OnOffSpectrum<impl Deref<Target = [T]>, impl Deref<Target = [OnOffBin<T>]>>,
    ) -> Result<()> {
        same_axis(self.axis.view(), other.axis.view())?;
        self.bins.iter_mut().zip(other.bins()).for_each(|(bin, &added)| *bin = *bin + added);
        Ok(())
    }
}

fn sum<T: Real>(bins: &[OnOffBin<T>]) -> OnOffBin<T> {
    bins.iter().fold(OnOffBin::default(), |total, &bin| total + bin)
}
