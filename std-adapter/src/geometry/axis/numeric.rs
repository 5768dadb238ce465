//! An axis of numbers with a unit.

use super::{EnergyAxis, NodeType, Scale, check_nbin, check_slice, energy_axis, heap};
use crate::base::unit::Unit;
use crate::{Energy, Error, Result};
use gammakit_core::axis::Axis;
use std::ops::Range;

/// A named axis of edges or centres. Its coordinates are plain numbers in its [`unit`](Self::unit).
#[derive(Clone, Debug, PartialEq)]
pub struct MapAxis {
    name: String,
    unit: Unit,
    axis: Axis<Vec<f64>>,
}

/// An axis named `energy`, in TeV.
impl From<EnergyAxis> for MapAxis {
    fn from(energy: EnergyAxis) -> Self {
        Self::new("energy", energy.axis_tev().clone(), Unit::known("TeV"))
    }
}

impl MapAxis {
    /// Gives one of the core's axes a name and a unit.
    pub fn new(name: impl Into<String>, axis: Axis<Vec<f64>>, unit: Unit) -> Self {
        Self { name: name.into(), unit, axis }
    }

    /// From rising bin edges.
    pub fn from_edges(
        name: &str,
        edges: impl Into<Vec<f64>>,
        unit: Unit,
        scale: Scale,
    ) -> Result<Self> {
        Self::checked(name, Axis::from_edges(edges.into(), scale), unit)
    }

    /// From rising bin centres.
    #[doc(alias("from_centers"))]
    pub fn from_nodes(
        name: &str,
        centers: impl Into<Vec<f64>>,
        unit: Unit,
        scale: Scale,
    ) -> Result<Self> {
        Self::checked(name, Axis::from_centers(centers.into(), scale), unit)
    }

    /// `nbin` bins whose edges or centres run evenly in `scale` between the bounds.
    pub fn from_bounds(
        name: &str,
        bounds: (f64, f64),
        nbin: usize,
        unit: Unit,
        scale: Scale,
        node_type: NodeType,
    ) -> Result<Self> {
        check_nbin(nbin)?;
        Self::checked(name, Axis::from_bounds(bounds, nbin, scale, node_type, heap()), unit)
    }

    /// An axis named `energy` of `nbin` logarithmic bins.
    pub fn from_energy_bounds(e_min: Energy, e_max: Energy, nbin: usize) -> Result<Self> {
        energy_axis(e_min, e_max, nbin).map(Self::from)
    }

    /// As [`from_energy_bounds`](Self::from_energy_bounds), with at least so many bins per decade.
    pub fn from_energy_bounds_per_decade(
        e_min: Energy,
        e_max: Energy,
        per_decade: f64,
    ) -> Result<Self> {
        Self::from_energy_bounds(
            e_min,
            e_max,
            ((e_max / e_min).log10() * per_decade - 1e-9).ceil() as usize,
        )
    }

    /// An axis named `energy` with these edges.
    pub fn from_energy_edges(edges: &[Energy]) -> Result<Self> {
        Self::from_edges(
            "energy",
            edges.iter().map(|edge| edge.tev()).collect::<Vec<_>>(),
            Unit::known("TeV"),
            Scale::Log,
        )
    }

    fn checked(
        name: &str,
        axis: gammakit_core::Result<Axis<Vec<f64>>>,
        unit: Unit,
    ) -> Result<Self> {
        let axis = axis.map_err(|error| Error::from(error).at(format_args!("axis {name}")))?;
        check_nbin(axis.nbin()).map(|()| Self::new(name, axis, unit))
    }

    fn derived(&self, axis: gammakit_core::Result<Axis<Vec<f64>>>) -> Result<Self> {
        Self::checked(&self.name, axis, self.unit.clone())
    }

    /// The same axis under another name, such as `energy_true`.
    pub fn with_name(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// The same nodes on another scale.
    pub fn with_scale(&self, scale: Scale) -> Result<Self> {
        self.derived(Axis::new(self.axis.nodes().to_vec(), scale, self.node_type()))
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The unit of the coordinates.
    pub fn unit(&self) -> &Unit {
        &self.unit
    }

    /// The scale in which it is linear: Gammapy's `interp`.
    pub fn scale(&self) -> Scale {
        self.axis.scale()
    }

    /// Whether the nodes are edges or centres.
    pub fn node_type(&self) -> NodeType {
        self.axis.node_type()
    }

    /// The core's axis.
    pub fn as_core(&self) -> &Axis<Vec<f64>> {
        &self.axis
    }

    /// The number of bins.
    pub fn nbin(&self) -> usize {
        self.axis.nbin()
    }

    /// Whether it is named `energy` or `energy_true`.
    pub fn is_energy_axis(&self) -> bool {
        matches!(self.name(), "energy" | "energy_true")
    }

    /// The bin edges; none for a single centre.
    pub fn edges(&self) -> Vec<f64> {
        self.axis.edges().collect()
    }

    /// The bin centres.
    pub fn centers(&self) -> Vec<f64> {
        self.axis.centers().collect()
    }

    /// The bin widths, which a single centre does not have.
    pub fn bin_widths(&self) -> Result<Vec<f64>> {
        let widths =
            (0..self.nbin()).map(|index| self.axis.bin_width(index)).collect::<Option<_>>();
        widths.ok_or_else(|| {
            error!(Argument, "axis {} is a single centre, and has no width", self.name)
                .with_remedy("give it edges")
        })
    }

    /// The first and the last node.
    pub fn bounds(&self) -> (f64, f64) {
        self.axis.bounds()
    }

    /// The pixel number of a coordinate, also off the axis.
    pub fn coord_to_pix(&self, coord: f64) -> Option<f64> {
        self.axis.coord_to_pix(coord)
    }

    /// The coordinate at a pixel number, also off the axis.
    pub fn pix_to_coord(&self, pix: f64) -> Option<f64> {
        self.axis.pix_to_coord(pix)
    }

    /// The bin that holds a coordinate.
    #[inline]
    pub fn coord_to_idx(&self, coord: f64) -> Option<usize> {
        self.axis.coord_to_idx(coord)
    }

    /// The bin that holds a pixel number.
    pub fn pix_to_idx(&self, pix: f64) -> Option<usize> {
        self.axis.pix_to_idx(pix)
    }

    /// The axis' own edge that is nearest to a coordinate.
    pub fn round(&self, coord: f64) -> Option<f64> {
        self.axis.edge(self.axis.nearest_edge(coord)).filter(|_| !coord.is_nan())
    }

    /// The bins in each interval between `edges`, snapped to this axis' own; some may be empty.
    pub fn group(&self, edges: &[f64]) -> Vec<Range<usize>> {
        self.axis.group(edges).collect()
    }

    /// The axis of the groups that are not empty.
    pub fn grouped(&self, edges: &[f64]) -> Result<Self> {
        self.derived(self.axis.grouped(edges, heap()))
    }

    /// The same axis in another unit.
    pub fn to_unit(&self, unit: &Unit) -> Result<Self> {
        let factor = self
            .unit
            .factor_to(unit)
            .map_err(|error| error.at(format_args!("axis {}", self.name)))?;
        let nodes = self.axis.nodes().iter().map(|node| node * factor).collect();
        Self::checked(&self.name, Axis::new(nodes, self.scale(), self.node_type()), unit.clone())
    }

    /// The core's energy axis with the same edges.
    pub fn to_energy_axis(&self) -> Result<EnergyAxis> {
        Ok(EnergyAxis::from_edges_tev(self.to_unit(&Unit::known("TeV"))?.edges())?)
    }

    /// The same bins, defined by their edges or by their centres.
    pub fn to_node_type(&self, node_type: NodeType) -> Result<Self> {
        self.derived(Axis::new(
            if node_type == NodeType::Edges { self.edges() } else { self.centers() },
            self.scale(),
            node_type,
        ))
    }

    /// Some of the bins.
    pub fn slice(&self, bins: Range<usize>) -> Result<Self> {
        check_slice(&bins, self.nbin(), &self.name)?;
        self.derived(self.axis.slice(bins).and_then(|part| part.copy_to(heap())))
    }

    /// One bin over the whole axis.
    pub fn squash(&self) -> Result<Self> {
        self.derived(self.axis.squash(heap()))
    }

    /// More bins at both ends, as wide as the outer ones.
    pub fn pad(&self, before: usize, after: usize) -> Result<Self> {
        check_nbin(self.nbin().saturating_add(before).saturating_add(after))?;
        self.derived(self.axis.pad(before, after, heap()))
    }

    /// Each step between nodes cut into `factor`.
    pub fn upsample(&self, factor: usize) -> Result<Self> {
        check_nbin(self.nbin().saturating_mul(factor))?;
        self.derived(self.axis.upsample(factor, heap()))
    }

    /// Every `factor`-th node and the last, so that a remainder makes a narrower last bin.
    pub fn downsample(&self, factor: usize) -> Result<Self> {
        self.derived(self.axis.downsample(factor, heap()))
    }

    /// This axis followed by another of the same name and kind. Edges must meet.
    pub fn append(&self, other: &Self) -> Result<Self> {
        let other = other.to_unit(&self.unit)?;
        let shared = usize::from(self.node_type() == NodeType::Edges);
        let meets = shared == 0
            || self
                .coord_to_pix(other.bounds().0)
                .is_some_and(|pix| (pix + 0.5 - self.nbin() as f64).abs() < 1e-4);
        if (self.name(), self.scale(), self.node_type())
            != (other.name(), other.scale(), other.node_type())
            || !meets
        {
            return Err(error!(
                Mismatch,
                "axis {} does not continue axis {}", other.name, self.name
            )
            .with_remedy("give one name, scale and node type, and edges that meet"));
        }
        self.derived(Axis::new(
            [self.axis.nodes(), &other.axis.nodes()[shared..]].concat(),
            self.scale(),
            self.node_type(),
        ))
    }

    /// Whether each axis' centres fall on whole pixel numbers of the other, within `atol` pixels.
    pub fn is_aligned(&self, other: &Self, atol: f64) -> bool {
        let on_grid = |a: &Self, b: &Self| {
            a.axis.centers().all(|center| {
                b.coord_to_pix(center).is_some_and(|pix| (pix - pix.round()).abs() <= atol)
            })
        };
        other.to_unit(&self.unit).is_ok_and(|other| {
            self.scale() == other.scale() && on_grid(self, &other) && on_grid(&other, self)
        })
    }

    /// Whether the name and kind are the same, and the nodes agree within `rtol` in any unit.
    pub fn is_allclose(&self, other: &Self, rtol: f64) -> bool {
        let kind =
            |axis: &Self| (axis.name.to_lowercase(), axis.scale(), axis.node_type(), axis.nbin());
        let agree = |factor: f64| {
            self.axis
                .nodes()
                .iter()
                .zip(other.axis.nodes())
                .all(|(a, b)| (a - b * factor).abs() <= rtol * a.abs())
        };
        kind(self) == kind(other) && other.unit.factor_to(&self.unit).is_ok_and(agree)
    }
}
