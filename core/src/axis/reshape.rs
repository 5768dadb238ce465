//! New axes from old.

use super::{Axis, NodeType};
use crate::buffer::Buffer;
use crate::error::require;
use crate::{Real, Result};
use core::ops::{Deref, Range};

impl<T: Real, S: Deref<Target = [T]>> Axis<S> {
    /// Some of the bins, borrowing their nodes.
    pub fn slice(&self, bins: Range<usize>) -> Result<Axis<&[T]>> {
        let end = bins.end.saturating_add(self.nodes.len() - self.nbin());
        let nodes = self.nodes.get(bins.start..end).filter(|_| !bins.is_empty());
        require(nodes.is_some(), "a slice", "one or more bins of the axis")?;
        Ok(Axis { nodes: nodes.unwrap_or_default(), scale: self.scale, node_type: self.node_type })
    }

    /// The same axis in other storage.
    pub fn copy_to<B: Buffer<T>>(&self, buffer: B) -> Result<Axis<B::Filled>> {
        self.with_nodes(self.nodes.len(), |index| self.node(index), buffer)
    }

    /// One bin from the first edge to the last. A single centre stays as it is.
    pub fn squash<B: Buffer<T>>(&self, buffer: B) -> Result<Axis<B::Filled>> {
        if self.nodes.len() == 1 {
            return self.copy_to(buffer);
        }
        Axis::from_edges(buffer.store(2, |i| self.edge_or_node(i * self.nbin()))?, self.scale)
    }

    /// Adds bins at both ends, each as wide in the axis' scale as the outer bin there.
    pub fn pad<B: Buffer<T>>(
        &self,
        before: usize,
        after: usize,
        buffer: B,
    ) -> Result<Axis<B::Filled>> {
        require(self.nodes.len() > 1, "a padded axis", "more than a single centre")?;
        let len = self.nodes.len().saturating_add(before).saturating_add(after);
        let first = self.first_node_pix() - T::of_usize(before);
        self.with_nodes(len, |index| self.coord_at(first + T::of_usize(index)), buffer)
    }

    /// Cuts each step between nodes into `factor`, evenly in the axis' scale.
    ///
    /// Edges give `nbin × factor` bins. Centres keep the outer two: `(nbin − 1) × factor + 1`.
    pub fn upsample<B: Buffer<T>>(&self, factor: usize, buffer: B) -> Result<Axis<B::Filled>> {
        require(factor > 0, "factor", "at least 1")?;
        let len = self.nodes.len().saturating_sub(1).saturating_mul(factor).saturating_add(1);
        let node = |index: usize| {
            let lower = index.checked_div(factor).unwrap_or(0);
            let fraction = T::of_usize(index - lower * factor) / T::of_usize(factor);
            self.scale.between(self.node(lower), self.node(lower + 1), fraction)
        };
        self.with_nodes(len, node, buffer)
    }

    /// Keeps every `factor`-th node and the last, so the last step is short if `factor` does not
    /// divide the axis.
    pub fn downsample<B: Buffer<T>>(&self, factor: usize, buffer: B) -> Result<Axis<B::Filled>> {
        require(factor > 0, "factor", "at least 1")?;
        let len = self.nodes.len().saturating_sub(1).div_ceil(factor.max(1)) + 1;
        self.with_nodes(len, |index| self.node(index.saturating_mul(factor)), buffer)
    }

    /// The index of the edge nearest to a coordinate, in the axis' scale.
    pub fn nearest_edge(&self, coord: T) -> usize {
        self.centers().take_while(|&center| center < coord).count()
    }

    /// The bins that make up each interval between `edges`, once those are snapped to this axis'
    /// nearest. An interval narrower than a bin may get an empty range; none is left out.
    pub fn group<'a>(&'a self, edges: &'a [T]) -> impl Iterator<Item = Range<usize>> + 'a {
        let snapped = edges.iter().map(|&edge| self.nearest_edge(edge));
        snapped.clone().zip(snapped.skip(1)).map(|(start, end)| start..end.max(start))
    }

    /// The axis of the groups that [`group`](Self::group) gives, without the empty ones.
    pub fn grouped<B: Buffer<T>>(&self, edges: &[T], buffer: B) -> Result<Axis<B::Filled>> {
        let groups = || self.group(edges).filter(|bins| !bins.is_empty());
        let first = groups().next().map(|bins| bins.start);
        let mut kept = first.into_iter().chain(groups().map(|bins| bins.end));
        let edge = |_| self.edge_or_node(kept.next().unwrap_or(0));
        Axis::new(buffer.store(groups().count() + 1, edge)?, self.scale, NodeType::Edges)
    }

    fn with_nodes<B: Buffer<T>>(
        &self,
        len: usize,
        node: impl FnMut(usize) -> T,
        buffer: B,
    ) -> Result<Axis<B::Filled>> {
        Axis::new(buffer.store(len, node)?, self.scale, self.node_type)
    }
}
