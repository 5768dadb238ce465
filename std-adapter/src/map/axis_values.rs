//! Finding many values on one axis.
//!
//! On a short axis, comparing a vector of values with every node is quicker than the core's search
//! for each value. The results are the core's, to rounding.

use super::pixels::NOWHERE;
use crate::base::simd::ln;
use crate::geometry::axis::{AnyAxis, MapAxis, NodeType, Scale};
use crate::geometry::sky::BATCH;
use std::borrow::Cow;
use std::ops::Range;

/// Values compared at a time: they and their counts stay in registers.
const LANES: usize = 32;
const SHORT_AXIS: usize = 128;

/// The value for a point, from one for each or one for all.
#[inline(always)]
pub(super) fn nth(values: &[f64], index: usize) -> f64 {
    values[if values.len() == 1 { 0 } else { index }]
}

/// The values for one axis, and their conversion to its own numbers.
pub(super) struct AxisValues<'a> {
    pub axis: &'a AnyAxis,
    values: Cow<'a, [f64]>,
    factor: f64,
    shift: f64,
}

impl<'a> AxisValues<'a> {
    pub fn new(axis: &'a AnyAxis, values: Cow<'a, [f64]>, factor: f64, shift: f64) -> Self {
        Self { axis, values, factor, shift }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    #[inline(always)]
    fn value(&self, index: usize) -> f64 {
        nth(&self.values, index) * self.factor + self.shift
    }

    #[inline(always)]
    pub fn bin(&self, index: usize) -> Option<usize> {
        match self.axis {
            AnyAxis::Numeric(axis) => axis.coord_to_idx(self.value(index)),
            AnyAxis::Time(axis) => axis.locate(self.value(index)).map(|(bin, _)| bin),
            AnyAxis::Label(_) => self.axis.pix_to_idx(self.value(index)),
        }
    }

    #[inline(always)]
    pub fn pix(&self, index: usize) -> Option<f64> {
        match self.axis {
            AnyAxis::Numeric(axis) => axis.coord_to_pix(self.value(index)),
            AnyAxis::Time(axis) => {
                axis.locate(self.value(index)).map(|(bin, offset)| bin as f64 + offset)
            }
            AnyAxis::Label(_) => self.bin(index).map(|bin| bin as f64),
        }
    }

    /// Moves each slot on by `stride` for each bin before its point's, or to [`NOWHERE`].
    pub fn add_bins(&self, batch: Range<usize>, stride: usize, slots: &mut [usize]) {
        let Some(axis) = self.short_axis(&batch).filter(|axis| axis.node_type() == NodeType::Edges)
        else {
            for (slot, index) in slots.iter_mut().zip(batch) {
                *slot = self.bin(index).map_or(NOWHERE, |bin| slot.saturating_add(bin * stride));
            }
            return;
        };
        let (edges, values) = (axis.as_core().nodes(), self.batch_values(batch));
        vectorized!(for (slots, values) in slots.chunks_mut(LANES).zip(values.as_chunks().0) {
            for (slot, &passed) in slots.iter_mut().zip(&nodes_passed(edges, values)) {
                let moved = slot.saturating_add(passed.wrapping_sub(1).wrapping_mul(stride));
                *slot = if (passed > 0) & (passed < edges.len()) { moved } else { NOWHERE };
            }
        });
    }

    /// The pixel numbers of a batch; not finite where there is none.
    pub fn batch_pix(&self, batch: Range<usize>) -> [f64; BATCH] {
        let Some(axis) = self.short_axis(&batch).filter(|axis| axis.scale() != Scale::Sqrt) else {
            let mut pix = [f64::NAN; BATCH];
            for (out, index) in pix.iter_mut().zip(batch) {
                *out = self.pix(index).unwrap_or(f64::NAN);
            }
            return pix;
        };
        let (mut nodes, mut pix) = (axis.as_core().nodes().to_vec(), self.batch_values(batch));
        let first_pix = if axis.node_type() == NodeType::Edges { -0.5 } else { 0.0 };
        vectorized!({
            if axis.scale() == Scale::Log {
                nodes.iter_mut().for_each(
                    #[inline(always)]
                    |node| *node = ln(*node),
                );
                pix.iter_mut().for_each(
                    #[inline(always)]
                    |value| *value = ln(*value),
                );
            }
            // The outer segments reach on beyond the ends.
            let inner = &nodes[1..nodes.len() - 1];
            for values in pix.as_chunks_mut().0 {
                let lower = nodes_passed(inner, values);
                for (value, &lower) in values.iter_mut().zip(&lower) {
                    let (from, to) = (nodes[lower], nodes[lower + 1]);
                    *value = f64::from(lower as i32) + first_pix + (*value - from) / (to - from);
                }
            }
        });
        pix
    }

    /// The axis, if it is one of few numbers and the batch is worth vector code.
    fn short_axis(&self, batch: &Range<usize>) -> Option<&MapAxis> {
        let is_short = |axis: &&MapAxis| (2..=SHORT_AXIS).contains(&axis.as_core().nodes().len());
        self.axis.as_numeric().ok().filter(is_short).filter(|_| batch.len() >= LANES)
    }

    fn batch_values(&self, batch: Range<usize>) -> [f64; BATCH] {
        let mut values = [self.value(batch.start); BATCH];
        if self.values.len() > 1 {
            for (out, value) in values.iter_mut().zip(&self.values[batch]) {
                *out = value * self.factor + self.shift;
            }
        }
        values
    }
}

/// How many nodes are no larger than each value.
#[inline(always)]
fn nodes_passed(nodes: &[f64], values: &[f64; LANES]) -> [usize; LANES] {
    let mut passed = [0; LANES];
    for &node in nodes {
        for lane in 0..LANES {
            passed[lane] += usize::from(node <= values[lane]);
        }
    }
    passed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::unit::Unit;
    use gammakit_core::axis::Axis;

    #[test]
    fn a_batch_is_found_where_each_value_is() {
        let nodes = [0.1, 0.3, 1.0, 1.5, 40.0];
        let odd = [0.0, -1.0, 1e-310, 1e300, f64::NAN, f64::INFINITY, f64::NEG_INFINITY];
        let spread = (0..100).map(|step| 0.02 * 1.09_f64.powi(step));
        let values: Vec<f64> = spread.chain(nodes).chain(odd).collect();
        for scale in [Scale::Lin, Scale::Log] {
            for node_type in [NodeType::Edges, NodeType::Center] {
                let axis = MapAxis::new(
                    "x",
                    Axis::new(nodes.to_vec(), scale, node_type).unwrap(),
                    Unit::known(""),
                )
                .into();
                let along = AxisValues::new(&axis, Cow::Borrowed(&values), 1.0, 0.0);
                let (pix, mut slots) = (along.batch_pix(0..values.len()), vec![7; values.len()]);
                along.add_bins(0..values.len(), 10, &mut slots);
                for (index, value) in values.iter().enumerate() {
                    assert_eq!(slots[index], along.bin(index).map_or(NOWHERE, |bin| 7 + 10 * bin));
                    match along.pix(index) {
                        Some(scalar) => {
                            assert!((pix[index] - scalar).abs() <= 1e-13 * (1.0 + scalar.abs()))
                        }
                        None => assert!(!pix[index].is_finite(), "{value}"),
                    }
                }
            }
        }
    }
}
