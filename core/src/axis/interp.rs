//! Weights for linear interpolation between bin centres.

use super::{Axis, NodeType};
use crate::Real;
use core::ops::Deref;

/// Two neighbouring bins and the place between their centres.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Bracket<T> {
    lower: usize,
    upper: usize,
    weight: T,
}

impl<T: Real> Bracket<T> {
    /// All the weight on one bin.
    pub const fn at(index: usize) -> Self {
        Self { lower: index, upper: index, weight: T::ZERO }
    }

    /// A place between bins `lower` and `lower + 1`; on a centre, that bin alone.
    pub(crate) fn after(lower: usize, weight: T) -> Self {
        match () {
            () if weight == T::ZERO => Self::at(lower),
            () if weight == T::ONE => Self::at(lower + 1),
            () => Self { lower, upper: lower + 1, weight },
        }
    }

    /// The lower bin.
    pub const fn lower(&self) -> usize {
        self.lower
    }

    /// The upper bin; the same as the lower where one bin has all the weight.
    pub const fn upper(&self) -> usize {
        self.upper
    }

    /// The upper bin's weight. It is outside 0 to 1 in the outer half bins.
    pub const fn weight(&self) -> T {
        self.weight
    }

    /// The one or two bins, each with its weight.
    pub fn terms(&self) -> impl Iterator<Item = (usize, T)> + Clone + use<T> {
        let both = [(self.lower, T::ONE - self.weight), (self.upper, self.weight)];
        both.into_iter().take(1 + usize::from(self.upper != self.lower))
    }

    /// Interpolates the bins' values linearly.
    #[inline]
    pub fn linear(&self, mut value: impl FnMut(usize) -> T) -> T {
        let low = value(self.lower);
        if self.upper == self.lower { low } else { low + (value(self.upper) - low) * self.weight }
    }

    /// Interpolates the logarithm of the bins' values.
    ///
    /// Zero has no logarithm, and a tiny stand-in would cut a notch beside it and raise a spike
    /// beyond it. So next to a zero this interpolates the values themselves, and never extrapolates.
    #[inline]
    pub fn logarithmic(&self, mut value: impl FnMut(usize) -> T) -> T {
        let low = value(self.lower);
        if self.upper == self.lower {
            return low;
        }
        let high = value(self.upper);
        if low > T::ZERO && high > T::ZERO {
            low * ((high / low).ln() * self.weight).exp()
        } else {
            low + (high - low) * self.weight.max(T::ZERO).min(T::ONE)
        }
    }
}

impl<T: Real, S: Deref<Target = [T]>> Axis<S> {
    /// The two centres to interpolate between at `coord`, in the axis' scale.
    ///
    /// The outer half bins extrapolate. Beyond the outer edges (by more than 1e-6) and for NaN
    /// this is `None`, so that "outside the table" is not mistaken for zero.
    pub fn bracket(&self, coord: T) -> Option<Bracket<T>> {
        let (first, last) = (self.edge_or_node(0), self.edge_or_node(self.nbin()));
        let on_edge = || self.is_rounding_of(first, coord) || self.is_rounding_of(last, coord);
        (first <= coord && coord <= last || on_edge()).then(|| self.extrapolating_bracket(coord))
    }

    /// As [`bracket`](Self::bracket), at any distance from the axis.
    pub fn extrapolating_bracket(&self, coord: T) -> Bracket<T> {
        let Some(last_pair) = self.nbin().checked_sub(2) else {
            return Bracket::at(0);
        };
        let mut lower = self.segment(coord);
        if self.node_type == NodeType::Edges && coord < self.center_of(lower) {
            lower = lower.saturating_sub(1);
        }
        let lower = lower.min(last_pair);
        Bracket::after(
            lower,
            self.scale.fraction(self.center_of(lower), self.center_of(lower + 1), coord),
        )
    }
}
