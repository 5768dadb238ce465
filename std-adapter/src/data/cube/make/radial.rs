//! The responses that depend only on the offset, tabulated along it and spread over the pixels.

use super::CubeMaker;
use crate::base::limits::array_len;
use crate::base::unit::Unit;
use crate::data::cube::{CubeMap, DispersionMap, PsfMap};
use crate::data::survey::Field;
use crate::geometry::axis::{MapAxis, Scale};
use crate::instrument::irf::{Coverage, Instrument};
use crate::map::{Geom, Map, WcsGeom};
use crate::{Angle, Duration, Result};

/// Tables are linear between offsets some 0.5° apart. The area is followed more finely than the
/// shapes are, which only the coarse pixels need.
const AREA_STEPS_PER_DEG: f64 = 100.0;
const SHAPE_STEPS_PER_DEG: f64 = 10.0;
const N_RADII: usize = 66;

/// A run's responses at evenly spaced offsets from 0.
pub(super) struct RadialResponse<'a> {
    maker: &'a CubeMaker,
    /// For each true bin, the area in cm² at each fine step.
    areas: Vec<Vec<f32>>,
    /// At each coarse step; `None` where there is no area.
    nodes: Vec<Option<Node>>,
}

struct Node {
    /// A row for each true bin: of chances, and of densities per steradian.
    dispersion: Vec<f32>,
    psf: Vec<f32>,
    /// For each reconstructed bin, whether the safe range holds it, and whether its response is known.
    in_range: Vec<bool>,
    known: Vec<bool>,
}

/// Why a bin can be used, or not.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Standing {
    Safe,
    OutOfRange,
    Unknown,
}

impl<'a> RadialResponse<'a> {
    pub fn new(maker: &'a CubeMaker, instrument: &Instrument, field: &Field) -> Result<Self> {
        if instrument.is_point_like() {
            return Err(error!(
                Mismatch,
                "the response is point-like, so it holds for one cut \
                 about a source and not for a cube"
            )
            .with_remedy("use full-enclosure responses, or extract a spectrum"));
        }
        let aeff = instrument.aeff()?;
        let farthest = field.offsets_deg.iter().copied().fold(0.0, f64::max);
        let offsets = |per_deg: f64| {
            (0..(farthest * per_deg) as usize + 2)
                .map(move |step| Angle::from_deg(step as f64 / per_deg))
        };
        let area_along = |center| {
            let area = |offset| match aeff.held(center, offset) {
                (_, Coverage::Empty) => 0.0,
                (cm2, _) => cm2 as f32,
            };
            offsets(AREA_STEPS_PER_DEG).map(area).collect()
        };
        let nodes = offsets(SHAPE_STEPS_PER_DEG).map(|offset| Node::new(maker, instrument, offset));
        Ok(Self {
            maker,
            areas: maker.energy_true.centers().map(area_along).collect(),
            nodes: nodes.collect::<Result<_>>()?,
        })
    }

    /// The area times the live time, in cm² s.
    pub fn exposure(&self, field: &Field, livetime: Duration) -> Result<CubeMap> {
        // Off the sky the offset is NaN, and the step is out of every table.
        let place = |&deg: &f64| {
            let steps = deg * AREA_STEPS_PER_DEG;
            if deg.is_nan() {
                (usize::MAX - 2, 0.0)
            } else {
                (steps as usize, (steps - (steps as usize) as f64) as f32)
            }
        };
        let places: Vec<(usize, f32)> = field.offsets_deg.iter().map(place).collect();
        let seconds = livetime.seconds() as f32;
        let exposure = Map::from_planes(field.image.to_cube([self.true_axis()])?, |bin, plane| {
            let areas = &self.areas[bin];
            for (value, &(step, beyond)) in plane.iter_mut().zip(&places) {
                if let Some(&[low, high]) = areas.get(step..step + 2) {
                    *value = seconds * (low + beyond * (high - low));
                }
            }
        });
        Ok(exposure?.with_unit(Unit::known("cm2 s")))
    }

    /// The standing of a reconstructed bin at an offset.
    pub fn standing(&self, bin: usize, offset_deg: f64) -> Standing {
        let nearest = (offset_deg * SHAPE_STEPS_PER_DEG + 0.5) as usize;
        match self.nodes.get(nearest) {
            Some(Some(node)) if !node.in_range[bin] => Standing::OutOfRange,
            Some(Some(node)) if node.known[bin] => Standing::Safe,
            _ => Standing::Unknown,
        }
    }

    /// Whether the table of the area reaches an offset, on both sides of it.
    pub fn has_area(&self, offset_deg: f64) -> bool {
        let step = (offset_deg * AREA_STEPS_PER_DEG) as usize;
        let is_filled = |areas: &Vec<f32>| {
            areas.get(step..step + 2).is_some_and(|pair| pair[0] > 0.0 && pair[1] > 0.0)
        };
        self.areas.iter().rev().any(is_filled)
    }

    pub fn psf(&self, coarse: &Field) -> Result<PsfMap> {
        let edges: Vec<f64> = radii_deg(self.maker);
        let radius = MapAxis::from_edges("rad", edges, Unit::known("deg"), Scale::Lin)?;
        PsfMap::new(self.spread(coarse, radius, |node| &node.psf)?.with_unit(Unit::known("sr-1")))
    }

    pub fn dispersion(&self, coarse: &Field) -> Result<DispersionMap> {
        let energy = MapAxis::from(self.maker.energy.clone());
        DispersionMap::new(self.spread(coarse, energy, |node| &node.dispersion)?)
    }

    fn true_axis(&self) -> MapAxis {
        MapAxis::from(self.maker.energy_true.clone()).with_name("energy_true")
    }

    /// A table over an axis and the true bins, interpolated to each pixel's offset.
    fn spread(
        &self,
        coarse: &Field,
        axis: MapAxis,
        table: fn(&Node) -> &Vec<f32>,
    ) -> Result<Map<WcsGeom, f32>> {
        let (row_len, n_pixels) = (axis.nbin(), coarse.n_pixels());
        let mut values = vec![0.0; array_len(&[self.maker.energy_true.nbin(), row_len, n_pixels])?];
        let bracket = |&deg: &f64| if deg.is_nan() { None } else { self.bracket(deg) };
        let brackets: Vec<_> = coarse.offsets_deg.iter().map(bracket).collect();
        // One true bin at a time, whose planes stay in the cache.
        for (bin, planes) in values.chunks_mut(row_len * n_pixels).enumerate() {
            for (pixel, bracket) in brackets.iter().enumerate() {
                let Some((inner, outer, beyond)) = *bracket else { continue };
                let [inner, outer] =
                    [inner, outer].map(|node| &table(node)[bin * row_len..][..row_len]);
                // An empty row is unknown, and must not dilute its neighbour.
                let is_empty = |row: &[f32]| row.iter().all(|&value| value == 0.0);
                let beyond = if is_empty(outer) {
                    0.0
                } else if is_empty(inner) {
                    1.0
                } else {
                    beyond
                };
                for (plane, (low, high)) in
                    planes.chunks_exact_mut(n_pixels).zip(inner.iter().zip(outer))
                {
                    plane[pixel] = low + beyond * (high - low);
                }
            }
        }
        Map::from_vec(coarse.image.to_cube([axis, self.true_axis()])?, values)
    }

    /// The nodes on both sides of an offset and the way between them, or else the nearest node.
    fn bracket(&self, offset_deg: f64) -> Option<(&Node, &Node, f32)> {
        let steps = offset_deg * SHAPE_STEPS_PER_DEG;
        if let Some([Some(inner), Some(outer)]) = self.nodes.get(steps as usize..steps as usize + 2)
        {
            return Some((inner, outer, steps.fract() as f32));
        }
        let filled =
            self.nodes.iter().enumerate().filter_map(|(step, node)| Some((step, node.as_ref()?)));
        let (_, nearest) = filled.min_by_key(|(step, _)| step.abs_diff(steps.round() as usize))?;
        Some((nearest, nearest, 0.0))
    }
}

fn radii_deg(maker: &CubeMaker) -> Vec<f64> {
    (0..=N_RADII).map(|edge| maker.psf_radius.deg() * edge as f64 / N_RADII as f64).collect()
}

impl Node {
    fn new(maker: &CubeMaker, instrument: &Instrument, offset: Angle) -> Result<Option<Self>> {
        let (energy, energy_true) = (&maker.energy, &maker.energy_true);
        let folding = instrument.fold(offset, energy_true, energy, Some(Angle::from_deg(180.0)))?;
        if folding.area_cm2.iter().all(|&area| area == 0.0) {
            return Ok(None);
        }

        // Each density is the mean over its ring, so the table holds what the PSF does.
        let radii = radii_deg(maker);
        let (psf, mut densities) = (instrument.psf()?, vec![0.0; energy_true.nbin() * N_RADII]);
        let rows = densities.chunks_mut(N_RADII).zip(energy_true.centers()).zip(&folding.area_cm2);
        for ((row, center), _) in rows.filter(|(_, area)| **area > 0.0) {
            let found = psf.ring_densities(center, offset, &radii).unwrap_or_default();
            row.iter_mut().zip(found).for_each(|(density, found)| *density = found as f32);
        }
        Ok(Some(Self {
            dispersion: folding.dispersion.values().iter().map(|&chance| chance as f32).collect(),
            psf: densities,
            in_range: maker.safe_range.mask(instrument, offset, energy)?,
            known: folding.known,
        }))
    }
}
