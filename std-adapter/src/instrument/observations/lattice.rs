//! A background's rates in a user's bins, tabulated over the field of view.

use crate::Angle;
use crate::geometry::axis::EnergyAxis;
use crate::instrument::irf::BackgroundRate;
use gammakit_core::sky::FovPosition;
use std::sync::OnceLock;

/// The widest cell, in degrees. The logarithm of a rate is linear between the table's nodes, and
/// over this distance that of its integral over a bin is too, to about 1e-4.
const WIDEST_CELL: f64 = 0.25;

/// Integrating over energy is the cost of a background, so for many positions it is done only at
/// the table's own nodes, each when it is first needed.
pub(super) struct Lattice<'a> {
    table: &'a BackgroundRate,
    energy: &'a EnergyAxis,
    /// The latitudes and the longitudes; or the offsets, and none.
    rows: Vec<f64>,
    columns: Vec<f64>,
    /// The logarithm of each bin's rate at each node; NaN where it is unknown.
    nodes: Vec<OnceLock<Box<[f32]>>>,
}

impl<'a> Lattice<'a> {
    pub fn new(table: &'a BackgroundRate, energy: &'a EnergyAxis) -> Self {
        let mut axes = table.field_nodes().into_iter().map(|nodes| refined(&nodes));
        let (rows, columns) = (axes.next().unwrap_or_default(), axes.next().unwrap_or_default());
        let nodes = (0..rows.len() * columns.len().max(1)).map(|_| OnceLock::new()).collect();
        Self { table, energy, rows, columns, nodes }
    }

    /// Adds each bin's rate per steradian, times `seconds`. `scratch` has a place for each bin.
    pub fn add_rates(
        &self,
        position: FovPosition,
        seconds: f64,
        sums: &mut [f32],
        scratch: &mut [f64],
    ) {
        if let Some(corners) = self.corners(position) {
            let [a, b, c, d] = corners.map(|(node, weight)| (self.logarithms(node), weight));
            for (bin, rate) in scratch.iter_mut().enumerate() {
                let mean = a.0[bin] * a.1 + b.0[bin] * b.1 + c.0[bin] * c.1 + d.0[bin] * d.1;
                *rate = mean.exp().into();
            }
            // A bin that no corner knows is unknown between them too.
            let is_settled = |(bin, rate): (usize, &f64)| {
                rate.is_finite() || [a, b, c, d].iter().all(|corner| corner.0[bin].is_nan())
            };
            if !scratch.iter().enumerate().all(is_settled) {
                self.table.integrate_bins(self.energy, position, scratch);
            }
        } else {
            self.table.integrate_bins(self.energy, position, scratch);
        }
        sums.iter_mut().zip(scratch).for_each(|(sum, rate)| *sum += (*rate * seconds) as f32);
    }

    /// The four nodes around a position, with their weights; `None` off the lattice.
    fn corners(&self, position: FovPosition) -> Option<[(usize, f32); 4]> {
        if self.columns.is_empty() {
            let (node, beyond) = cell(&self.rows, position.offset().deg())?;
            return Some([(node, 1.0 - beyond), (node + 1, beyond), (node, 0.0), (node, 0.0)]);
        }
        let (row, up) = cell(&self.rows, position.lat().deg())?;
        let (column, across) = cell(&self.columns, position.lon().deg())?;
        let (below, above) =
            (row * self.columns.len() + column, (row + 1) * self.columns.len() + column);
        Some([
            (below, (1.0 - up) * (1.0 - across)),
            (below + 1, (1.0 - up) * across),
            (above, up * (1.0 - across)),
            (above + 1, up * across),
        ])
    }

    fn logarithms(&self, node: usize) -> &[f32] {
        self.nodes[node].get_or_init(|| {
            let width = self.columns.len().max(1);
            let lon = self.columns.get(node % width).copied().unwrap_or(0.0);
            let position =
                FovPosition::new(Angle::from_deg(lon), Angle::from_deg(self.rows[node / width]));
            let mut rates = vec![0.0; self.energy.nbin()];
            self.table.integrate_bins(self.energy, position, &mut rates);
            rates.into_iter().map(|rate| rate.ln() as f32).collect()
        })
    }
}

/// The nodes, with as many more between them as keep every cell narrow.
fn refined(nodes: &[f64]) -> Vec<f64> {
    const MOST_PARTS: f64 = 8.0;
    let parts = |pair: &[f64]| {
        let (low, width) = (pair[0], pair[1] - pair[0]);
        let n_parts = (width / WIDEST_CELL).ceil().clamp(1.0, MOST_PARTS);
        (0..n_parts as usize).map(move |part| low + width * part as f64 / n_parts)
    };
    nodes.windows(2).flat_map(parts).chain(nodes.last().copied()).collect()
}

/// The node at or below a coordinate, and the part of the way from it to the next.
fn cell(nodes: &[f64], coord: f64) -> Option<(usize, f32)> {
    let lower = nodes.partition_point(|&node| node <= coord).checked_sub(1)?;
    let (low, high) = (nodes[lower], *nodes.get(lower + 1)?);
    Some((lower, ((coord - low) / (high - low)) as f32))
}
