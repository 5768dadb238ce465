//! The energy axis of spectra and responses.

use super::{Axis, NodeType, Scale};
use crate::buffer::Buffer;
use crate::error::{positive, require};
use crate::quantity::Energy;
use crate::{Real, Result};
use core::ops::{Deref, Range};

/// Energy bins: edges in TeV on a log scale.
///
/// ```
/// use gammakit_core::{axis::EnergyAxis, heapless::Vec, quantity::Energy};
///
/// let (low, high) = (Energy::from_gev(30.0_f32), Energy::from_tev(30.0));
/// let axis = EnergyAxis::from_bounds(low, high, 20, Vec::<f32, 21>::new())?;
/// assert_eq!(axis.bin_index(Energy::from_tev(1.0)), Some(10));
/// # Ok::<(), gammakit_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct EnergyAxis<S>(Axis<S>);

impl<T: Real, S: Deref<Target = [T]>> EnergyAxis<S> {
    /// From two or more positive, strictly rising edges.
    pub fn from_edges_tev(edges: S) -> Result<Self> {
        Axis::from_edges(edges, Scale::Log).map(Self)
    }

    /// `nbin` bins of equal width in log energy.
    pub fn from_bounds(
        e_min: Energy<T>,
        e_max: Energy<T>,
        nbin: usize,
        buffer: impl Buffer<T, Filled = S>,
    ) -> Result<Self> {
        positive(e_min.tev(), "the lower energy bound")?;
        require(e_min < e_max, "the lower energy bound", "below the upper one")?;
        let bounds = (e_min.tev(), e_max.tev());
        Axis::from_bounds(bounds, nbin, Scale::Log, NodeType::Edges, buffer).map(Self)
    }

    /// The plain axis, in TeV, for pixel numbers and reshaping.
    pub fn axis_tev(&self) -> &Axis<S> {
        &self.0
    }

    /// The edges in TeV.
    pub fn edges_tev(&self) -> &[T] {
        self.0.nodes()
    }

    /// The same axis, borrowing its edges.
    pub fn view(&self) -> EnergyAxis<&[T]> {
        EnergyAxis(self.0.view())
    }

    /// The number of bins.
    pub fn nbin(&self) -> usize {
        self.0.nbin()
    }

    /// The lowest and the highest edge.
    pub fn bounds(&self) -> (Energy<T>, Energy<T>) {
        let (low, high) = self.0.bounds();
        (Energy::from_tev(low), Energy::from_tev(high))
    }

    /// The lower and upper edge of each bin.
    pub fn bins(
        &self,
    ) -> impl DoubleEndedIterator<Item = (Energy<T>, Energy<T>)> + ExactSizeIterator + Clone {
        let edge = |index| Energy::from_tev(self.0.node(index));
        (0..self.nbin()).map(move |index| (edge(index), edge(index + 1)))
    }

    /// The log centre of each bin.
    pub fn centers(
        &self,
    ) -> impl DoubleEndedIterator<Item = Energy<T>> + ExactSizeIterator + Clone {
        self.0.centers().map(Energy::from_tev)
    }

    /// The bin `[low, high)` that holds the energy; `None` off the axis or for NaN.
    #[inline]
    #[doc(alias("coord_to_idx"))]
    pub fn bin_index(&self, energy: Energy<T>) -> Option<usize> {
        self.0.coord_to_idx(energy.tev())
    }

    /// The bins wholly inside an energy range, as [`Axis::bins_within`].
    pub fn bins_within(&self, e_min: Energy<T>, e_max: Energy<T>) -> Range<usize> {
        self.0.bins_within(e_min.tev(), e_max.tev())
    }
}
