//! A template between the energies of its planes.

use crate::Result;
use crate::base::unit::Unit;
use crate::core::model::quadrature::for_each_node;
use crate::map::{AnyGeom, Geom, Map};

/// The energies of a template's planes, and what each sums to over the sky.
pub(super) struct Planes {
    /// Empty for an image.
    pub energies_tev: Vec<f64>,
    pub range_tev: (f64, f64),
    pub totals: Vec<f64>,
    kind: Kind,
}

/// What the values of a template are.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// Shares of the source's whole flux, at any energy.
    Normalized,
    /// A factor on the source's spectrum.
    Factor,
    /// Fluxes, which follow a power law in each pixel.
    Flux,
}

/// How a pixel's value at one energy follows from those in two planes.
#[derive(Clone, Copy, Default)]
pub(super) struct Slice {
    planes: [usize; 2],
    /// Of a sum that holds as much as the template does at that energy.
    weights: [f64; 2],
    /// For fluxes: the way from the first plane to the second in log energy, and a factor.
    power_law: Option<(f64, f64)>,
}

impl Slice {
    /// From the value in each plane. It also gives the plane that most of it comes from.
    pub fn value(&self, in_plane: impl Fn(usize) -> f64) -> (f64, usize) {
        let [low, high] = self.planes.map(in_plane);
        let terms = [low * self.weights[0], high * self.weights[1]];
        let value = match self.power_law {
            Some((way, factor)) if low > 0.0 && high > 0.0 => factor * low * (high / low).powf(way),
            _ => terms[0] + terms[1],
        };
        (value, self.planes[usize::from(terms[1] > terms[0])])
    }

    fn scaled(self, factor: f64) -> Self {
        let power_law = self.power_law.map(|(way, scale)| (way, scale * factor));
        Self { weights: self.weights.map(|weight| weight * factor), power_law, ..self }
    }
}

impl Planes {
    pub fn of(map: &Map<AnyGeom, f32>, kind: Kind) -> Result<Self> {
        let solid_angles = map.geom().to_image().solid_angle()?;
        let total = |plane: &[f32]| {
            let terms =
                plane.iter().zip(solid_angles.as_slice()).map(|(&value, sr)| f64::from(value) * sr);
            terms.filter(|term| !term.is_nan()).sum()
        };
        let totals = map.as_slice().chunks(solid_angles.as_slice().len()).map(total).collect();

        let Some(axis) = map.geom().axes().first() else {
            let range_tev = (0.0, f64::INFINITY);
            return Ok(Self { energies_tev: Vec::new(), range_tev, totals, kind });
        };
        let axis = axis.as_numeric()?.to_unit(&Unit::known("TeV"))?;
        let (energies_tev, edges) = (axis.centers(), axis.edges());
        if !(energies_tev[0] > 0.0 && energies_tev.is_sorted()) {
            return Err(error!(Format, "its energies are not positive and rising")
                .with_remedy("put the planes in that order"));
        }
        Ok(Self { range_tev: (edges[0], edges[axis.nbin()]), energies_tev, totals, kind })
    }

    /// At an energy, which an image has no use for.
    pub fn at(&self, tev: f64) -> Slice {
        if self.energies_tev.is_empty() {
            return Slice { weights: [1.0, 0.0], ..Slice::default() };
        }
        let (first, last) = self.range_tev;
        let is_covered = (first * (1.0 - 1e-6)..=last * (1.0 + 1e-6)).contains(&tev);
        if !(is_covered || self.kind == Kind::Normalized) {
            return Slice::default();
        }

        let above = self.energies_tev.partition_point(|&node| node <= tev);
        let low = above.clamp(1, self.energies_tev.len() - 1) - 1;
        let (planes, nodes) = ([low, low + 1], &self.energies_tev[low..]);
        let way = (tev / nodes[0]).ln() / (nodes[1] / nodes[0]).ln();

        // The two shapes are mixed, and their total follows a power law.
        let shares = [1.0 - way.clamp(0.0, 1.0), way.clamp(0.0, 1.0)];
        let totals = planes.map(|plane| self.totals[plane]);
        let weights = if self.kind != Kind::Normalized && totals[0] > 0.0 && totals[1] > 0.0 {
            let total = totals[0] * (totals[1] / totals[0]).powf(way);
            [0, 1].map(|side| total * shares[side] / totals[side])
        } else {
            shares
        };
        Slice { planes, weights, power_law: (self.kind == Kind::Flux).then_some((way, 1.0)) }
    }

    /// For a bin: the shape at its log centre, and for fluxes their mean over the bin.
    pub fn within(&self, low_tev: f64, high_tev: f64) -> Slice {
        if self.kind != Kind::Flux || self.energies_tev.is_empty() {
            return self.at((low_tev * high_tev).sqrt());
        }
        let (low, high) = (low_tev.max(self.range_tev.0), high_tev.min(self.range_tev.1));
        let total_at = |tev: f64| self.at(tev).value(|plane| self.totals[plane]).0;
        let middle = (low * high).sqrt();
        if low >= high || total_at(middle) == 0.0 {
            return Slice::default();
        }
        let mut integral = 0.0;
        for_each_node(low, high, |tev, weight| integral += weight * total_at(tev));
        self.at(middle).scaled(integral / (high_tev - low_tev) / total_at(middle))
    }
}
