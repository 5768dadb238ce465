//! A response table in memory.

use crate::Result;
use crate::geometry::axis::Scale;
use gammakit_core::axis::{Axis, Bracket};

pub(super) type GridAxis = Axis<Vec<f64>>;

/// How far beyond its one offset bin a table is still taken to hold, in degrees.
const SINGLE_BIN_REACH: f64 = 1.0;

/// Values over two or three axes, the last fastest. Energies are in TeV and angles in degrees.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Grid {
    pub axes: Vec<GridAxis>,
    /// In the file's unit and, as in nearly every file, its precision.
    pub values: Vec<f32>,
    /// From the file's unit to ours.
    pub factor: f64,
    /// Whether each cell of the first two axes holds data.
    pub filled: Vec<bool>,
    /// The centres of each axis as a linear axis; of an energy axis, their logarithms.
    centers: Vec<Option<GridAxis>>,
}

impl Grid {
    pub fn new(axes: Vec<GridAxis>, values: Vec<f32>, factor: f64) -> Self {
        let linear = |axis: &GridAxis| {
            GridAxis::from_centers(
                axis.centers().map(|center| linearized(axis, center)).collect(),
                Scale::Lin,
            )
            .ok()
        };
        let filled = vec![true; axes[0].nbin() * axes[1].nbin()];
        Self { centers: axes.iter().map(linear).collect(), axes, values, factor, filled }
    }

    /// Tabulates a function of the bin centres.
    pub fn from_fn(axes: Vec<GridAxis>, value: impl Fn(&[f64]) -> f64) -> Self {
        let centers: Vec<Vec<f64>> = axes.iter().map(|axis| axis.centers().collect()).collect();
        let mut point = vec![0.0; axes.len()];
        let cell = |mut index: usize| {
            for (coord, centers) in point.iter_mut().zip(&centers).rev() {
                *coord = centers[index % centers.len()];
                index /= centers.len();
            }
            value(&point) as f32
        };
        let values = (0..centers.iter().map(Vec::len).product()).map(cell).collect();
        Self::new(axes, values, 1.0)
    }

    /// The place along one axis. A single offset bin holds inwards, and some way outwards.
    pub fn bracket(&self, index: usize, coord: f64) -> Option<Bracket<f64>> {
        let axis = &self.axes[index];
        let (first, last) = axis.bounds();
        match &self.centers[index] {
            _ if axis.nbin() == 1 && axis.scale() != Scale::Log => {
                let is_too_far = index == 0 && coord > self.range(0).1 + SINGLE_BIN_REACH;
                (coord.is_finite() && !is_too_far).then_some(Bracket::at(0))
            }
            Some(centers) if first <= coord && coord <= last => {
                Some(centers.extrapolating_bracket(linearized(axis, coord)))
            }
            _ => axis.bracket(coord),
        }
    }

    /// The values along the last axis of three; or the one value, if there are two.
    pub fn row(&self, first: usize, second: usize) -> &[f32] {
        self.cell(first * self.axes[1].nbin() + second)
    }

    /// The same, by the cell's number.
    #[inline(always)]
    pub fn cell(&self, cell: usize) -> &[f32] {
        let len = self.axes.get(2).map_or(1, Axis::nbin);
        &self.values[cell * len..][..len]
    }

    /// The outer edges of an axis, or its one node.
    pub fn range(&self, axis: usize) -> (f64, f64) {
        let axis = &self.axes[axis];
        axis.edge(0).zip(axis.edge(axis.nbin())).unwrap_or(axis.bounds())
    }

    /// The bin edges of an axis of radii or of migration, none below 0.
    pub fn edges(&self, axis: usize) -> Result<Vec<f64>> {
        match self.axes[axis].edges().map(|edge| edge.max(0.0)).collect::<Vec<_>>() {
            edges if edges.len() > 1 && edges[1] > 0.0 => Ok(edges),
            _ => Err(error!(Format, "its last axis has no bins of positive width")
                .with_remedy("give the lower and upper edges")),
        }
    }
}

fn linearized(axis: &GridAxis, coord: f64) -> f64 {
    if axis.scale() == Scale::Log { coord.ln() } else { coord }
}
