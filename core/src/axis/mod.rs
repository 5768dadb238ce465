//! Binned axes, and the way between coordinates, pixels and indices.
//!
//! Whole pixel numbers lie at bin centres, so bin `i` covers pixels `i − 0.5` to `i + 0.5`. Bins
//! are half-open, `[low, high)`. Between nodes, and beyond the outer ones, pixel numbers are linear
//! in the axis' [`Scale`].
//!
//! ```
//! use gammakit_core::axis::{Axis, Scale};
//!
//! let axis = Axis::from_edges(&[1.0, 10.0, 100.0][..], Scale::Log)?;
//! assert_eq!(axis.coord_to_idx(10.0), Some(1));
//! assert_eq!(axis.coord_to_pix(10.0), Some(0.5));
//! assert_eq!(axis.coord_to_idx(100.0), None);
//! # Ok::<(), gammakit_core::Error>(())
//! ```

mod energy;
mod interp;
mod reshape;

pub use energy::EnergyAxis;
pub use interp::Bracket;

use crate::buffer::Buffer;
use crate::error::require;
use crate::real::nearly_equal;
use crate::{Real, Result};
use core::ops::{Deref, Range};

/// The function of the coordinate in which an axis is linear.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum Scale {
    /// The coordinate itself.
    Lin,
    /// Its logarithm; nodes are positive.
    Log,
    /// Its square root, with the coordinate's sign.
    Sqrt,
}

impl Scale {
    /// How far `coord` lies along the way from `from` (0) to `to` (1).
    #[inline]
    pub fn fraction<T: Real>(self, from: T, to: T, coord: T) -> T {
        match self {
            Self::Lin => (coord - from) / (to - from),
            Self::Log => (coord / from).ln() / (to / from).ln(),
            Self::Sqrt => Self::Lin.fraction(root(from), root(to), root(coord)),
        }
    }

    /// The coordinate at `fraction` of the way from `from` to `to`; exact at 0 and 1.
    #[inline]
    pub fn between<T: Real>(self, from: T, to: T, fraction: T) -> T {
        match self {
            _ if fraction == T::ZERO => from,
            _ if fraction == T::ONE => to,
            Self::Lin => from + (to - from) * fraction,
            Self::Log if fraction == T::HALF => from * (to / from).sqrt(),
            Self::Log => from * ((to / from).ln() * fraction).exp(),
            Self::Sqrt => {
                let value = root(from) + (root(to) - root(from)) * fraction;
                value * value.abs()
            }
        }
    }
}

fn root<T: Real>(value: T) -> T {
    value.abs().sqrt().copysign(value)
}

/// What an axis' nodes mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
#[non_exhaustive]
pub enum NodeType {
    /// The edges of the bins: one more node than bins.
    Edges,
    /// The centres of the bins.
    Center,
}

/// Rising nodes in any storage `S`: a `heapless::Vec<T, N>`, a slice in flash or a `Vec<T>`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Axis<S> {
    nodes: S,
    scale: Scale,
    node_type: NodeType,
}

impl<T: Real, S: Deref<Target = [T]>> Axis<S> {
    /// Checks the nodes once: finite, strictly rising, positive on a log scale, and enough for one
    /// bin.
    pub fn new(nodes: S, scale: Scale, node_type: NodeType) -> Result<Self> {
        let fewest = 1 + usize::from(node_type == NodeType::Edges);
        require(nodes.len() >= fewest, "the nodes of an axis", "enough for one bin")?;
        let rising = nodes.iter().zip(nodes.iter().skip(1)).all(|(low, high)| low < high);
        let finite = nodes.iter().all(|node| node.is_finite());
        require(rising && finite, "the nodes of an axis", "finite and strictly rising")?;
        let positive = nodes.first().is_some_and(|&first| first > T::ZERO);
        require(scale != Scale::Log || positive, "the nodes of a log axis", "positive")?;
        Ok(Self { nodes, scale, node_type })
    }

    /// An axis from two or more bin edges.
    pub fn from_edges(edges: S, scale: Scale) -> Result<Self> {
        Self::new(edges, scale, NodeType::Edges)
    }

    /// An axis from bin centres. A single centre has no edges and no width.
    #[doc(alias("from_nodes"))]
    pub fn from_centers(centers: S, scale: Scale) -> Result<Self> {
        Self::new(centers, scale, NodeType::Center)
    }

    /// `nbin` bins whose nodes are evenly spaced in `scale`, from `low` to `high`.
    pub fn from_bounds(
        (low, high): (T, T),
        nbin: usize,
        scale: Scale,
        node_type: NodeType,
        buffer: impl Buffer<T, Filled = S>,
    ) -> Result<Self> {
        let len = nbin.saturating_add(usize::from(node_type == NodeType::Edges));
        let steps = T::of_usize(len.saturating_sub(1).max(1));
        let nodes = buffer.store(len, |i| scale.between(low, high, T::of_usize(i) / steps))?;
        Self::new(nodes, scale, node_type)
    }

    /// The nodes as given.
    pub fn nodes(&self) -> &[T] {
        &self.nodes
    }

    /// The scale in which the axis is linear.
    pub fn scale(&self) -> Scale {
        self.scale
    }

    /// What the nodes mark.
    pub fn node_type(&self) -> NodeType {
        self.node_type
    }

    /// The same axis, borrowing its nodes.
    pub fn view(&self) -> Axis<&[T]> {
        Axis { nodes: &self.nodes, scale: self.scale, node_type: self.node_type }
    }

    /// The number of bins, at least 1.
    pub fn nbin(&self) -> usize {
        self.nodes.len().saturating_sub(usize::from(self.node_type == NodeType::Edges))
    }

    /// Edge `index`, from 0 to `nbin`; `None` beyond that, and for a single centre.
    pub fn edge(&self, index: usize) -> Option<T> {
        (self.nodes.len() > 1 && index <= self.nbin()).then(|| self.edge_or_node(index))
    }

    /// The centre of bin `index`.
    pub fn center(&self, index: usize) -> Option<T> {
        (index < self.nbin()).then(|| self.center_of(index))
    }

    /// The width of bin `index`; `None` for a single centre.
    pub fn bin_width(&self, index: usize) -> Option<T> {
        Some(self.edge(index.checked_add(1)?)? - self.edge(index)?)
    }

    /// All `nbin + 1` edges; none for a single centre.
    pub fn edges(&self) -> impl DoubleEndedIterator<Item = T> + ExactSizeIterator + Clone {
        let len = if self.nodes.len() > 1 { self.nbin() + 1 } else { 0 };
        (0..len).map(|index| self.edge_or_node(index))
    }

    /// All centres.
    pub fn centers(&self) -> impl DoubleEndedIterator<Item = T> + ExactSizeIterator + Clone {
        (0..self.nbin()).map(|index| self.center_of(index))
    }

    /// The first and the last node.
    pub fn bounds(&self) -> (T, T) {
        (self.node(0), self.node(usize::MAX))
    }

    /// The pixel number of a coordinate, also off the axis. `None` where the scale has no value
    /// (NaN, or not positive on a log axis) and beside a single centre.
    #[inline]
    pub fn coord_to_pix(&self, coord: T) -> Option<T> {
        if self.nodes.len() == 1 {
            return nearly_equal(self.node(0), coord).then_some(T::ZERO);
        }
        let lower = self.segment(coord);
        let fraction = self.scale.fraction(self.node(lower), self.node(lower + 1), coord);
        let pix = T::of_usize(lower) + self.first_node_pix() + fraction;
        pix.is_finite().then_some(pix)
    }

    /// The coordinate at a pixel number, also off the axis. `None` if that is not finite, and
    /// beside a single centre.
    pub fn pix_to_coord(&self, pix: T) -> Option<T> {
        let coord = self.coord_at(pix);
        (coord.is_finite() && (self.nodes.len() > 1 || pix == T::ZERO)).then_some(coord)
    }

    /// The bin that holds a coordinate; `None` off the axis or for NaN.
    #[inline]
    pub fn coord_to_idx(&self, coord: T) -> Option<usize> {
        let above = self.nodes.partition_point(|&node| node <= coord);
        let index = match self.node_type {
            NodeType::Edges => above.checked_sub(1)?,
            NodeType::Center => match self.edge(above) {
                Some(edge) if coord >= edge => above,
                Some(_) => above.checked_sub(1)?,
                None => return nearly_equal(self.node(0), coord).then_some(0),
            },
        };
        (index < self.nbin()).then_some(index)
    }

    /// The bin that holds a pixel number; `None` off the axis or for NaN.
    pub fn pix_to_idx(&self, pix: T) -> Option<usize> {
        let index = (pix + T::HALF).to_usize();
        (pix >= -T::HALF && index < self.nbin()).then_some(index)
    }

    /// The bins that lie wholly between two coordinates. Edges within 1e-6 of a bound count as
    /// inside, since 0.1 stored in `f32` exceeds 0.1; but never by more than 5% of a bin.
    pub fn bins_within(&self, low: T, high: T) -> Range<usize> {
        let near = |edge: T, bound: T| self.is_rounding_of(edge, bound);
        let start = self.edges().take_while(|&edge| !(edge >= low || near(edge, low))).count();
        let kept = self.edges().take_while(|&edge| edge <= high || near(edge, high)).count();
        let start = start.min(self.nbin());
        start..kept.saturating_sub(1).max(start)
    }

    /// Whether the other axis has the same kind of nodes, equal within 1e-6 and 5% of a bin.
    #[doc(alias("is_allclose"))]
    pub fn is_close<R: Deref<Target = [T]>>(&self, other: &Axis<R>) -> bool {
        self.node_type == other.node_type
            && self.nodes.len() == other.nodes.len()
            && self.nodes.iter().zip(other.nodes()).all(|(&a, &b)| self.is_rounding_of(a, b))
    }

    /// Whether a coordinate differs from a node only by rounding. On an axis far from 0, such as
    /// one of dates, a part in a million is many bins.
    fn is_rounding_of(&self, node: T, coord: T) -> bool {
        let width = || {
            let lower = self.segment(node);
            self.node(lower + 1) - self.node(lower)
        };
        coord.is_finite()
            && nearly_equal(node, coord)
            && (self.nodes.len() < 2 || (node - coord).abs() <= T::of(0.05) * width())
    }

    /// Node `index`, or the last one.
    #[inline]
    fn node(&self, index: usize) -> T {
        self.nodes.get(index).or(self.nodes.last()).copied().unwrap_or_default()
    }

    /// The lower node of the pair around `coord`, or of the outer pair nearest to it.
    #[inline]
    fn segment(&self, coord: T) -> usize {
        let above = self.nodes.partition_point(|&node| node <= coord);
        above.saturating_sub(1).min(self.nodes.len().saturating_sub(2))
    }

    fn first_node_pix(&self) -> T {
        if self.node_type == NodeType::Edges { -T::HALF } else { T::ZERO }
    }

    fn coord_at(&self, pix: T) -> T {
        let position = pix - self.first_node_pix();
        let lower = position.to_usize().min(self.nodes.len().saturating_sub(2));
        self.scale.between(self.node(lower), self.node(lower + 1), position - T::of_usize(lower))
    }

    #[inline]
    fn edge_or_node(&self, index: usize) -> T {
        match self.node_type {
            NodeType::Edges => self.node(index),
            NodeType::Center => self.coord_at(T::of_usize(index) - T::HALF),
        }
    }

    #[inline]
    fn center_of(&self, index: usize) -> T {
        match self.node_type {
            NodeType::Edges => self.scale.between(self.node(index), self.node(index + 1), T::HALF),
            NodeType::Center => self.node(index),
        }
    }
}
