//! The monitor's spectrum.

use super::event::Counts;
use super::regions::chord_squared;
use super::snapshot::stored;
use crate::error::require;
use crate::quantity::{Angle, Energy};
use crate::response::BinRates;
use crate::{Real, Result};

/// One energy bin of a monitor's spectrum.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MonitorBin<T = f64> {
    pub(super) counts: Counts,
    e_min: Energy<T>,
    e_max: Energy<T>,
    on_radius: Angle<T>,
    pub(super) chord_squared: T,
}

stored!(MonitorBin<T> { counts, e_min, e_max, on_radius, chord_squared });

impl<T: Real> MonitorBin<T> {
    pub(super) fn new(rates: &BinRates<T>) -> Self {
        let on_radius = radius_of(rates).unwrap_or_default();
        let (e_min, e_max, chord_squared) = (rates.e_min, rates.e_max, chord_squared(on_radius));
        Self { counts: Counts::default(), e_min, e_max, on_radius, chord_squared }
    }

    /// The lower edge.
    pub fn e_min(&self) -> Energy<T> {
        self.e_min
    }

    /// The upper edge.
    pub fn e_max(&self) -> Energy<T> {
        self.e_max
    }

    /// The radius of the regions; zero for a bin without radius or exposure, which stays empty.
    pub fn on_radius(&self) -> Angle<T> {
        self.on_radius
    }

    /// The on and off counts.
    pub fn counts(&self) -> Counts {
        self.counts
    }
}

/// The on radius of a bin that can hold signal. Any other would add only background.
pub(super) fn radius_of<T: Real>(bin: &BinRates<T>) -> Option<Angle<T>> {
    bin.on_radius.filter(|&radius| radius > Angle::ZERO && bin.signal > T::ZERO)
}

/// The bins from the first to the last that are usable and wholly in the energy range.
pub(super) fn monitored<T: Real>(
    rates: &[BinRates<T>],
    (e_min, e_max): (Energy<T>, Energy<T>),
) -> Result<&[BinRates<T>]> {
    let adjacent =
        rates.iter().zip(rates.iter().skip(1)).all(|(low, high)| low.e_max == high.e_min);
    require(adjacent, "the bins", "adjacent and in rising order")?;
    // Edges stored in f32 miss round bounds by a little.
    let slack = T::of(1.0 + 1e-6);
    let usable = |bin: &BinRates<T>| {
        radius_of(bin).is_some() && bin.e_min * slack >= e_min && bin.e_max <= e_max * slack
    };
    let ends = rates.iter().position(usable).zip(rates.iter().rposition(usable));
    ends.and_then(|(first, last)| rates.get(first..last + 1)).ok_or(crate::Error::Argument {
        name: "the energy range",
        must_be: "around a bin with exposure and an on radius",
    })
}

/// Leaves out the low bins whose on region covers the pointing, if that leaves any.
pub(super) fn clear_of_pointing<T: Real>(
    rates: &[BinRates<T>],
    offset: Angle<T>,
) -> &[BinRates<T>] {
    let covers = |bin: &BinRates<T>| radius_of(bin).is_some_and(|radius| radius >= offset);
    let higher = rates.iter().rposition(covers).and_then(|last| rates.get(last + 1..));
    let everywhere = (Energy::ZERO, Energy::from_tev(T::INFINITY));
    higher.and_then(|higher| monitored(higher, everywhere).ok()).unwrap_or(rates)
}

/// Finds an energy's bin without a logarithm, and on a log-spaced axis without a search.
///
/// The bits of a positive float are linear in its log₂ to within 0.09, so they give the right bin
/// or its neighbour. The edges then decide.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub(super) struct BinFinder {
    lowest: u32,
    span: u32,
    /// Bins per unit of the bits, times 2³².
    scale: u32,
}

stored!(BinFinder { lowest, span, scale });

impl BinFinder {
    pub fn new<T: Real>(e_min: Energy<T>, e_max: Energy<T>, nbin: usize) -> Self {
        let (lowest, span) = (bits(e_min), bits(e_max).wrapping_sub(bits(e_min)));
        let scale = ((nbin as u64) << 32) / (u64::from(span) + 1);
        Self { lowest, span, scale: u32::try_from(scale).unwrap_or(0) }
    }

    /// The bin `[low, high)` that holds a positive energy.
    #[inline(always)]
    pub fn find<'a, T: Real>(
        &self,
        bins: &'a mut [MonitorBin<T>],
        energy: Energy<T>,
    ) -> Option<&'a mut MonitorBin<T>> {
        let place = Some(bits(energy).wrapping_sub(self.lowest)).filter(|&at| at <= self.span)?;
        let guess = ((u64::from(place) * u64::from(self.scale)) >> 32) as usize;
        // Plain numbers compare in fewer instructions than quantities do.
        let tev = energy.tev();
        let is_under = |bin: &MonitorBin<T>| tev < bin.e_min.tev();
        let is_over = |bin: &MonitorBin<T>| tev >= bin.e_max.tev();
        let index = match bins.get(guess) {
            Some(bin) if is_under(bin) => {
                let below = guess.wrapping_sub(1);
                bins.get(below).filter(|bin| !is_under(bin)).map(|_| below)
            }
            Some(bin) if is_over(bin) => {
                bins.get(guess + 1).filter(|bin| !is_over(bin)).map(|_| guess + 1)
            }
            found => found.map(|_| guess),
        };
        match index {
            Some(index) => bins.get_mut(index),
            None => search(bins, energy),
        }
    }
}

#[inline(always)]
fn bits<T: Real>(energy: Energy<T>) -> u32 {
    energy.tev().to_f32().to_bits()
}

#[cold]
fn search<T: Real>(bins: &mut [MonitorBin<T>], energy: Energy<T>) -> Option<&mut MonitorBin<T>> {
    let index = bins.partition_point(|bin| bin.e_max <= energy);
    bins.get_mut(index).filter(|bin| bin.e_min <= energy)
}
