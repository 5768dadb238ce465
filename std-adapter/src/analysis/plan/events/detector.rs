//! What the instrument makes of one photon.

use super::View;
use super::dice::{Dice, Histogram};
use crate::geometry::axis::{EnergyAxis, energy_axis};
use crate::geometry::sky::trig::{atan2_deg, sin_cos_deg};
use crate::geometry::sky::{Vector, cross, normalized};
use crate::instrument::irf::{Coverage, EffectiveArea, EnergyDispersion, Instrument, Psf};
use crate::{Angle, Energy, Result};
use std::ops::RangeInclusive;
use std::sync::OnceLock;

/// True energies are drawn from bins so narrow that a spectrum is flat in them.
const BINS_PER_DECADE: f64 = 100.0;
/// So many of them share one PSF and one dispersion.
const BINS_PER_SHAPE: usize = 4;
const AREA_STEP_DEG: f64 = 0.05;
const SHAPE_STEP_DEG: f64 = 0.25;
/// The PSF carries photons into the view from up to this far outside it.
const MARGIN_DEG: f64 = 1.0;
/// The PSF's rings grow by this factor, out to the radius that holds this much of it.
const N_RINGS: i32 = 80;
const RING_RATIO: f64 = 1.08;
const CONTAINMENT: f64 = 0.9995;

/// The responses over true bins and offsets, each tabulated when a photon first needs it.
pub(super) struct Detector {
    aeff: EffectiveArea,
    psf: Psf,
    edisp: EnergyDispersion,
    migra_edges: Vec<f64>,
    pub energy_true: EnergyAxis,
    /// The largest offset from which photons come.
    pub reach_deg: f64,
    /// At each step of the offset, the area in cm² in each bin.
    areas: Vec<OnceLock<Vec<f64>>>,
    /// By their own steps of the offset, and then by energy.
    shapes: Vec<OnceLock<Option<Shapes>>>,
}

struct Shapes {
    migra: Histogram,
    /// Over the squared distance in deg², in which a ring's events are spread evenly.
    rings: Histogram,
    squared_radii: Vec<f64>,
}

impl Detector {
    /// For the true energies between the ends of an axis, or else for all that reach the view.
    pub fn new(instrument: &Instrument, view: &View, range: Option<&EnergyAxis>) -> Result<Self> {
        let (aeff, edisp) = (instrument.aeff()?.clone(), instrument.edisp()?.clone());
        let migra_edges = edisp.migra_edges()?;
        let (low, high) = range.map_or(aeff.energy_range(), EnergyAxis::bounds);
        let needed = view.energies_tev.0 / migra_edges[migra_edges.len() - 1];
        let low = Energy::from_tev(low.tev().max(needed.min(0.5 * high.tev())));
        let n_shapes =
            ((high / low).log10() * BINS_PER_DECADE / BINS_PER_SHAPE as f64).ceil() as usize;

        let reach_deg = view.radius.deg() + MARGIN_DEG;
        let n_steps = |step: f64| (reach_deg / step) as usize + 2;
        Ok(Self {
            energy_true: energy_axis(low, high, n_shapes * BINS_PER_SHAPE)?,
            areas: (0..n_steps(AREA_STEP_DEG)).map(|_| OnceLock::new()).collect(),
            shapes: (0..n_steps(SHAPE_STEP_DEG) * n_shapes).map(|_| OnceLock::new()).collect(),
            psf: instrument.psf()?.clone(),
            aeff,
            edisp,
            migra_edges,
            reach_deg,
        })
    }

    fn areas_at(&self, step: usize) -> &[f64] {
        self.areas[step].get_or_init(|| {
            let offset = Angle::from_deg(step as f64 * AREA_STEP_DEG);
            let area = |center| match self.aeff.held(center, offset) {
                (_, Coverage::Empty) => 0.0,
                (cm2, _) => cm2,
            };
            self.energy_true.centers().map(area).collect()
        })
    }

    /// Each bin's largest area between two offsets in degrees.
    pub fn largest_areas(&self, offsets: RangeInclusive<f64>) -> Vec<f64> {
        let step = |deg: &f64| (deg.min(self.reach_deg) / AREA_STEP_DEG) as usize;
        let mut largest = vec![0.0_f64; self.energy_true.nbin()];
        for step in step(offsets.start())..=step(offsets.end()) + 1 {
            largest
                .iter_mut()
                .zip(self.areas_at(step))
                .for_each(|(most, &area)| *most = most.max(area));
        }
        largest
    }

    /// Whether a photon is caught that has fallen on this area in cm², and then what blurs it.
    pub fn catch(
        &self,
        bin: usize,
        direction: Vector,
        cm2: f64,
        dice: &mut Dice,
    ) -> Option<Blur<'_>> {
        let [forward, west, north] = direction;
        let offset_deg = atan2_deg((west * west + north * north).sqrt(), forward);
        if offset_deg > self.reach_deg {
            return None;
        }
        // Rounding at random interpolates linearly between the steps.
        let mut step = |width: f64| (offset_deg / width + dice.uniform()) as usize;
        let (area, step) = (self.areas_at(step(AREA_STEP_DEG))[bin], step(SHAPE_STEP_DEG));
        if dice.uniform() * cm2 >= area {
            return None;
        }
        let n_shapes = self.energy_true.nbin() / BINS_PER_SHAPE;
        let shapes = self.shapes[step * n_shapes + bin / BINS_PER_SHAPE].get_or_init(|| {
            let middle = bin - bin % BINS_PER_SHAPE + BINS_PER_SHAPE / 2;
            let energy = Energy::from_tev(self.energy_true.edges_tev()[middle]);
            self.shapes_at(energy, Angle::from_deg(step as f64 * SHAPE_STEP_DEG))
        });
        Some(Blur { shapes: shapes.as_ref()?, migra_edges: &self.migra_edges })
    }

    fn shapes_at(&self, energy: Energy, offset: Angle) -> Option<Shapes> {
        let migra_bins =
            self.edisp.densities(energy, offset)?.into_iter().zip(self.migra_edges.windows(2));
        let migra = migra_bins.map(|(density, bin)| density * (bin[1] - bin[0])).collect();

        let (profile, _) = self.psf.held(energy, offset)?;
        let whole = profile.containment(Angle::from_deg(180.0));
        let widest = profile.containment_radius(CONTAINMENT * whole)?.deg();
        let mut radii: Vec<f64> =
            (-N_RINGS..=0).map(|ring| widest * RING_RATIO.powi(ring)).collect();
        radii[0] = 0.0;
        let squared_radii: Vec<f64> = radii.iter().map(|radius| radius * radius).collect();
        let rings = self
            .psf
            .ring_densities(energy, offset, &radii)?
            .into_iter()
            .zip(squared_radii.windows(2));
        let rings = rings.map(|(density, ring)| density * (ring[1] - ring[0])).collect();
        Some(Shapes { migra, rings, squared_radii })
    }
}

/// The PSF and the dispersion that one photon meets.
pub(super) struct Blur<'a> {
    shapes: &'a Shapes,
    migra_edges: &'a [f64],
}

impl Blur<'_> {
    /// The reconstructed energy over the true one.
    pub fn migra(&self, dice: &mut Dice) -> Option<f64> {
        self.shapes.migra.value(self.migra_edges, dice)
    }

    /// Where a direction in the field of view is reconstructed.
    pub fn scatter(&self, direction: Vector, dice: &mut Dice) -> Option<Vector> {
        let distance_deg = self.shapes.rings.value(&self.shapes.squared_radii, dice)?.sqrt();
        let (aside, ahead) = sin_cos_deg(distance_deg);
        let (sin, cos) = sin_cos_deg(360.0 * dice.uniform());
        let across = normalized(cross([0.0, 0.0, 1.0], direction));
        let up = cross(direction, across);
        Some(
            [0, 1, 2].map(|axis| {
                ahead * direction[axis] + aside * (cos * across[axis] + sin * up[axis])
            }),
        )
    }
}
