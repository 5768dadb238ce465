//! On and off counts in energy bins.

use super::{merged_bins, same_axis};
use crate::axis::EnergyAxis;
use crate::buffer::Buffer;
use crate::error::{non_negative, positive, same_length};
use crate::quantity::Energy;
use crate::stats::{CountsStatistic, OnOff};
use crate::{Real, Result};
use core::ops::{Add, Deref, DerefMut};

/// One bin of an [`OnOffSpectrum`]. Every part is a sum, so bins add in any order.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct OnOffBin<T = f64> {
    n_on: T,
    n_off: T,
    background: T,
    acceptance: T,
    acceptance_off: T,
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
        Ok(Self { n_on, n_off, background, acceptance, acceptance_off, safe: true, stacked: false })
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
        self.n_off
    }

    /// The background in the on region, `Σ α n_off`.
    pub fn background(&self) -> T {
        self.background
    }

    /// The on region's acceptance.
    pub fn acceptance(&self) -> T {
        self.acceptance
    }

    /// The off region's acceptance.
    pub fn acceptance_off(&self) -> T {
        self.acceptance_off
    }

    /// Whether the bin takes part in sums and statistics.
    pub fn is_safe(&self) -> bool {
        self.safe
    }

    fn weighted_alpha(&self) -> Option<T> {
        (self.n_off > T::ZERO).then(|| self.background / self.n_off)
    }

    fn acceptance_ratio(&self) -> Option<T> {
        (self.acceptance_off > T::ZERO).then(|| self.acceptance / self.acceptance_off)
    }
}

/// The sum of the safe bins among the two.
impl<T: Real> Add for OnOffBin<T> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let [a, b] = [self, other].map(|bin| if bin.safe { bin } else { Self::default() });
        Self {
            n_on: a.n_on + b.n_on,
            n_off: a.n_off + b.n_off,
            background: a.background + b.background,
            acceptance: a.acceptance + b.acceptance,
            acceptance_off: a.acceptance_off + b.acceptance_off,
            safe: a.safe || b.safe,
            stacked: true,
        }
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
    /// A stacked `alpha` is the mean weighted by off counts. A bin without off counts takes that
    /// mean over the safe range, and if there are none at all, the ratio of its acceptances.
    pub fn statistics(&self) -> impl ExactSizeIterator<Item = Option<OnOff<T>>> {
        let mean = sum(&self.bins).weighted_alpha();
        self.bins.iter().map(move |bin| {
            let ratio = bin.acceptance_ratio()?;
            // A single run's bin keeps its own ratio, even where that varies with energy.
            let fallback = if bin.stacked { mean.unwrap_or(ratio) } else { ratio };
            OnOff::new(bin.n_on, bin.n_off, bin.weighted_alpha().unwrap_or(fallback)).ok()
        })
    }

    /// The counts summed over the safe bins; `None` if there are no such bins.
    pub fn total(&self) -> Option<OnOff<T>> {
        let total = sum(&self.bins);
        OnOff::new(total.n_on, total.n_off, total.weighted_alpha().or(total.acceptance_ratio())?)
            .ok()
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
        let bin = self.bins.get_mut(index)?;
        bin.background += bin.acceptance_ratio()?;
        bin.n_off += T::ONE;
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
