//! The point spread function over the sky.

use super::sky_table::SkyTable;
use crate::base::unit::Unit;
use crate::geometry::axis::MapAxis;
use crate::geometry::sky::SkyCoord;
use crate::map::{AnyGeom, Geom, Map};
use crate::{Angle, Energy, Result};
use gammakit_core::numeric::bisect;
use std::f64::consts::TAU;

/// The point spread function as a table over radius and energy, for each of some coarse pixels.
#[derive(Clone, Debug, PartialEq)]
pub struct PsfMap {
    pub(super) table: SkyTable,
    radii_deg: Vec<f64>,
    outer_deg: f64,
    energies_tev: Vec<f64>,
}

impl PsfMap {
    /// From probability per solid angle, on a WCS or a region. The axes are `rad`, then
    /// `energy_true`; or `energy` for a PSF in reconstructed energy.
    pub fn new<G: Geom>(map: Map<G, f32>) -> Result<Self> {
        let mut map: Map<AnyGeom, f32> = map.into_kind()?;
        if map.geom().axes().index("theta").is_ok() {
            map = map.rename_axis("theta", "rad")?;
        }
        let names = map.geom().axes().names();
        if !matches!(names[..], ["rad", "energy_true" | "energy"]) {
            return Err(error!(Format, "the PSF has the axes {names:?}")
                .with_remedy("give it rad, then energy_true or energy"));
        }
        let axis_in =
            |index: usize, unit| map.geom().axes()[index].as_numeric()?.to_unit(&Unit::known(unit));
        let (radius, energy) = (axis_in(0, "deg")?, axis_in(1, "TeV")?);
        energy.to_energy_axis()?;
        let outer_deg = radius.edges()[radius.nbin()];
        if !(outer_deg > 0.0 && outer_deg <= 181.0 && radius.centers()[0] >= 0.0) {
            return Err(error!(Format, "the PSF's radii end at {outer_deg} deg")
                .with_remedy("give radii between 0 and 180 deg"));
        }

        let per_steradian = Unit::known("sr-1");
        if *map.unit() != per_steradian {
            map = map.to_unit(&per_steradian)?;
        }
        Ok(Self {
            table: SkyTable::new(map)?,
            radii_deg: radius.centers(),
            outer_deg,
            energies_tev: energy.centers(),
        })
    }

    /// A Gaussian that is the same everywhere, with a σ for each bin of an energy axis.
    pub fn gaussian(energy: MapAxis, sigmas: &[Angle]) -> Result<Self> {
        const N_RADII: usize = 400;
        let is_usable = |sigma: &Angle| sigma.deg() > 0.0 && sigma.deg() < 20.0;
        if sigmas.len() != energy.nbin() || !sigmas.iter().all(is_usable) {
            return Err(error!(
                Argument,
                "a Gaussian PSF needs one σ between 0 and 20 deg for each \
                 of the {} energy bins",
                energy.nbin()
            ));
        }
        let outer = 5.0 * sigmas.iter().fold(0.0, |widest, sigma| sigma.deg().max(widest));
        let edges: Vec<f64> = (0..=N_RADII).map(|n| outer * n as f64 / N_RADII as f64).collect();
        let scale = crate::geometry::axis::Scale::Lin;
        let radius = MapAxis::from_edges("rad", edges, Unit::known("deg"), scale)?;
        let radii = radius.centers();
        let densities = sigmas.iter().flat_map(|sigma| {
            let peak = 1.0 / (TAU * sigma.deg().to_radians().powi(2));
            radii.iter().map(move |r| (peak * (-0.5 * (r / sigma.deg()).powi(2)).exp()) as f32)
        });
        let geom = super::dispersion::whole_sky().to_cube([radius, energy])?;
        Self::new(Map::from_vec(geom, densities.collect())?.with_unit(Unit::known("sr-1")))
    }

    /// The values, in sr⁻¹.
    pub fn map(&self) -> &Map<AnyGeom, f32> {
        self.table.map()
    }

    /// Whether it depends on the reconstructed energy, as HAWC's does.
    pub fn is_in_reconstructed_energy(&self) -> bool {
        self.table.axis(1).name() == "energy"
    }

    /// The fraction of a point source's events that the table puts within a radius.
    pub fn containment(&self, position: SkyCoord, energy: Energy, radius: Angle) -> Result<f64> {
        Ok(self.profiles(position, &[energy.tev()])?[0].containment(radius.deg()))
    }

    pub(super) fn energies_tev(&self) -> &[f64] {
        &self.energies_tev
    }

    /// The profile at a position for each energy: linear in log energy between the table's rows,
    /// and that of the outer row beyond them. Empty rows are unknown, and are passed over.
    pub(super) fn profiles(
        &self,
        position: SkyCoord,
        energies_tev: &[f64],
    ) -> Result<Vec<Profile>> {
        let table = self.table.at(position).ok_or_else(|| {
            error!(Missing, "its PSF is empty everywhere")
                .with_remedy("make it again, or remove the PSF")
        })?;
        let rows = table.chunks(self.radii_deg.len()).zip(&self.energies_tev);
        let (rows, energies): (Vec<&[f64]>, Vec<f64>) =
            rows.filter(|(row, _)| row.iter().any(|&value| value > 0.0)).unzip();
        let profile = |&energy: &f64| {
            let (lower, upper, beyond) = bracket_in_log(&energies, energy);
            let mixed = rows[lower].iter().zip(rows[upper]).map(|(a, b)| a + beyond * (b - a));
            Profile::new(&self.radii_deg, self.outer_deg, mixed)
        };
        Ok(energies_tev.iter().map(profile).collect())
    }
}

/// The nodes around a value, and its way from the first to the second in the logarithm.
pub(super) fn bracket_in_log(nodes: &[f64], value: f64) -> (usize, usize, f64) {
    let above = nodes.partition_point(|&node| node <= value);
    if above == 0 || above == nodes.len() {
        let outer = above.min(nodes.len() - 1);
        return (outer, outer, 0.0);
    }
    (above - 1, above, (value / nodes[above - 1]).ln() / (nodes[above] / nodes[above - 1]).ln())
}

/// The PSF at one position and energy: a density that is linear between radii.
#[derive(Clone, Debug)]
pub(super) struct Profile {
    /// From 0 to the table's outer edge.
    radii_deg: Vec<f64>,
    per_square_deg: Vec<f64>,
    /// The containment at each radius.
    contained: Vec<f64>,
}

impl Profile {
    fn new(centers_deg: &[f64], outer_deg: f64, per_steradian: impl Iterator<Item = f64>) -> Self {
        let square_deg = 1_f64.to_radians().powi(2);
        let mut radii_deg = centers_deg.to_vec();
        let mut density: Vec<f64> = per_steradian.map(|value| value * square_deg).collect();
        if radii_deg[0] > 0.0 {
            radii_deg.insert(0, 0.0);
            density.insert(0, density[0]);
        }
        if outer_deg > radii_deg[radii_deg.len() - 1] {
            radii_deg.push(outer_deg);
            density.push(density[density.len() - 1]);
        }

        let mut profile = Self { radii_deg, per_square_deg: density, contained: vec![0.0] };
        for ring in 0..profile.radii_deg.len() - 1 {
            let within = profile.within_ring(ring, profile.radii_deg[ring + 1]);
            profile.contained.push(within);
        }
        profile
    }

    /// The containment at a radius between node `ring` and the next. Simpson's rule is exact here.
    fn within_ring(&self, ring: usize, radius: f64) -> f64 {
        let inner = self.radii_deg[ring];
        let weight = |radius: f64| TAU * radius * self.in_ring(ring, radius);
        let mean = (weight(inner) + 4.0 * weight(0.5 * (inner + radius)) + weight(radius)) / 6.0;
        self.contained[ring] + (radius - inner) * mean
    }

    fn in_ring(&self, ring: usize, radius: f64) -> f64 {
        let (radii, density) = (&self.radii_deg[ring..], &self.per_square_deg[ring..]);
        density[0] + (density[1] - density[0]) * (radius - radii[0]) / (radii[1] - radii[0])
    }

    /// The node at or below a radius; `None` beyond the table.
    fn ring(&self, radius: f64) -> Option<usize> {
        let above = self.radii_deg.partition_point(|&node| node <= radius);
        (above < self.radii_deg.len()).then(|| above.saturating_sub(1))
    }

    /// The density at each multiple of a step, as far as a radius.
    pub fn sampled(&self, step_deg: f64, reach_deg: f64) -> Vec<f64> {
        let mut ring = 0;
        let density = |steps: usize| {
            let radius = steps as f64 * step_deg;
            while ring + 2 < self.radii_deg.len() && self.radii_deg[ring + 1] <= radius {
                ring += 1;
            }
            self.in_ring(ring, radius)
        };
        (0..=(reach_deg / step_deg) as usize).map(density).collect()
    }

    /// What the whole table holds.
    pub fn total(&self) -> f64 {
        self.contained[self.contained.len() - 1]
    }

    pub fn containment(&self, radius_deg: f64) -> f64 {
        let radius = radius_deg.max(0.0);
        self.ring(radius).map_or(self.total(), |ring| self.within_ring(ring, radius))
    }

    pub fn radius_deg(&self, fraction: f64) -> Option<f64> {
        if !(0.0..=self.total()).contains(&fraction) {
            return None;
        }
        let ring = self.contained.partition_point(|&held| held < fraction).saturating_sub(1);
        let edges = (self.radii_deg[ring], self.radii_deg[ring + 1]);
        Some(bisect(edges, 30, |radius| self.within_ring(ring, radius) >= fraction))
    }
}
