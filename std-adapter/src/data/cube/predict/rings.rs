//! An extended shape as many points.
//!
//! The points lie on rings that move, grow and turn with the shape, so none ever crosses an edge.
//! The image is therefore smooth in every parameter, and a shrinking shape becomes a point source.

use crate::geometry::sky::Vector;
use crate::model::SpatialModel;
use gammakit_core::numeric::gauss_legendre::TWO_POINTS;
use std::f64::consts::{FRAC_PI_2, TAU};

/// With more rings than this, a shape is so large that pixels resolve it.
const MOST_RINGS: f64 = 300.0;
const FEWEST_SPOKES: usize = 12;

/// How many rings and spokes a shape is given. They are held while its parameters change.
#[derive(Clone, Debug)]
pub(super) struct Rings {
    /// The pairs of rings within the inner edge, and from there out. Without an edge, the first is 0.
    pairs: [usize; 2],
    /// For each ring, the cosine and the sine of each spoke's angle from the major axis.
    spokes: Vec<Vec<[f64; 2]>>,
}

impl Rings {
    /// With points about this far apart; `None` if that takes too many.
    pub fn new(model: &SpatialModel, values: &[f64], spacing_deg: f64) -> Option<Self> {
        let [inner, outer] = edges_deg(model, values)?;
        if outer > MOST_RINGS * spacing_deg || outer > 60.0 {
            return None;
        }
        let pairs_in =
            |deg: f64, fewest: usize| ((0.5 * deg / spacing_deg).ceil() as usize).max(fewest);
        let pairs = if inner > 0.0 {
            [pairs_in(FRAC_PI_2 * inner, 6), pairs_in(FRAC_PI_2 * (outer - inner), 6)]
        } else {
            [0, pairs_in(outer, 14)]
        };

        let mut rings = Self { pairs, spokes: Vec::new() };
        let spokes_at = |(radius, _): (f64, f64)| {
            let count =
                ((TAU * radius / spacing_deg) as usize).next_multiple_of(4).max(FEWEST_SPOKES);
            let angles = (0..count).map(|spoke| TAU * (spoke as f64 + 0.5) / count as f64);
            angles.map(|angle| [angle.cos(), angle.sin()]).collect()
        };
        rings.spokes = rings.radii([inner, outer]).map(spokes_at).collect();
        Some(rings)
    }

    /// Each ring's radius and width, by two-point Gauss–Legendre panels.
    ///
    /// Where there is an edge, the radius goes as a sine, which takes away the square root with
    /// which a shell's brightness ends.
    fn radii(&self, [inner, outer]: [f64; 2]) -> impl Iterator<Item = (f64, f64)> + use<> {
        let has_edge = self.pairs[0] > 0;
        let inner = if has_edge { inner } else { 0.0 };
        let spans = [(0.0, inner, self.pairs[0]), (inner, outer - inner, self.pairs[1])];
        spans.into_iter().flat_map(move |(start, length, pairs)| {
            (0..2 * pairs).map(move |ring| {
                let way = ((ring / 2) as f64 + TWO_POINTS[ring % 2]) / pairs as f64;
                let (sin, cos) = (FRAC_PI_2 * way).sin_cos();
                let (way, slope) = if has_edge { (sin, FRAC_PI_2 * cos) } else { (way, 1.0) };
                (start + length * way, length * slope / (2 * pairs) as f64)
            })
        })
    }

    /// The points in the model's frame, and their shares of the flux. `None` outside its domain.
    pub fn points(&self, model: &SpatialModel, values: &[f64]) -> Option<(Vec<Vector>, Vec<f64>)> {
        let center = model.position_at(values)?;
        let (sin_lon, cos_lon) = center.lon().rad().sin_cos();
        let (sin_lat, cos_lat) = center.lat().rad().sin_cos();
        let middle = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat];
        let (east, north) =
            ([-sin_lon, cos_lon, 0.0], [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat]);

        let named = |name: &str| {
            let mut all = model.parameters().iter().zip(values);
            all.find(|(parameter, _)| parameter.name() == name).map(|(p, value)| value * p.factor())
        };
        let squeeze = (1.0 - named("e").unwrap_or(0.0).powi(2)).sqrt();
        let (sin_phi, cos_phi) = named("phi").unwrap_or(0.0).to_radians().sin_cos();
        let major = [0, 1, 2].map(|axis| north[axis] * cos_phi + east[axis] * sin_phi);
        let minor = [0, 1, 2].map(|axis| east[axis] * cos_phi - north[axis] * sin_phi);

        let (mut directions, mut areas) = (Vec::new(), Vec::new());
        for ((radius, width), spokes) in self.radii(edges_deg(model, values)?).zip(&self.spokes) {
            for [cos, sin] in spokes {
                let (along, across) =
                    (radius.to_radians() * cos, radius.to_radians() * sin * squeeze);
                let distance = (along * along + across * across).sqrt();
                let (aside, ahead) = distance.sin_cos();
                let shrink = if distance > 0.0 { aside / distance } else { 1.0 };
                directions.push([0, 1, 2].map(|axis| {
                    middle[axis] * ahead + shrink * (major[axis] * along + minor[axis] * across)
                }));
                areas.push(radius * width * shrink / spokes.len() as f64);
            }
        }

        let mut shares = vec![0.0; directions.len()];
        if !model.brightness(values, &directions, None, &mut shares, None) {
            return None;
        }
        shares.iter_mut().zip(areas).for_each(|(share, area)| *share *= area);
        let total: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= total);
        (total > 0.0 && total.is_finite()).then_some((directions, shares))
    }
}

/// Where the smooth inner part ends (0 without an edge), and where the shape does.
fn edges_deg(model: &SpatialModel, values: &[f64]) -> Option<[f64; 2]> {
    let outer = model.evaluation_radius(values)?.deg();
    let inner = model.inner_edge(values).map_or(0.0, |edge| edge.deg());
    (outer > 0.0 && outer.is_finite()).then_some([inner.min(outer), outer])
}
