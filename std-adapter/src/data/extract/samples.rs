//! Directions that stand for a region in sums over it.

use crate::Angle;
use crate::Result;
use crate::geometry::region::Region;
use crate::geometry::sky::trig::sin_cos_deg;
use crate::geometry::sky::{Frame, SkyCoord, Vector, dot};
use gammakit_core::sky::cone_solid_angle;

/// Responses vary over degrees, so few directions are enough.
const LEAST_INSIDE: usize = 500;
const MOST_TRIED: usize = 1 << 22;
/// The widest range of offsets that one look-up in the responses stands for, in degrees.
const RING_WIDTH: f64 = 0.02;

/// ICRS directions that cover a region evenly.
pub(super) struct RegionSamples(Vec<Vector>);

impl RegionSamples {
    /// The points inside the region of a spiral over the cap that holds it, each with an equal area.
    pub fn new(region: &Region) -> Result<Self> {
        const GOLDEN_ANGLE: f64 = 137.507_764_050_037_85;
        let to_sky = region.center().to_frame(Frame::Icrs).local_axes().inverse();
        let depth = cone_solid_angle(region.reach()) / std::f64::consts::TAU;
        let inside = region.tester(Frame::Icrs);
        let mut n_tried = LEAST_INSIDE + 12;
        loop {
            let point = |index: usize| {
                let depth = depth * (index as f64 + 0.5) / n_tried as f64;
                let (sin, cos) = sin_cos_deg(GOLDEN_ANGLE * index as f64);
                let radius = (depth * (2.0 - depth)).sqrt();
                to_sky.apply([1.0 - depth, radius * cos, radius * sin])
            };
            let found: Vec<Vector> = (0..n_tried).map(point).filter(|&at| inside(at)).collect();
            if found.len() >= LEAST_INSIDE || n_tried >= MOST_TRIED && !found.is_empty() {
                return Ok(Self(found));
            }
            if n_tried >= MOST_TRIED {
                return Err(error!(Argument, "the on region has no area")
                    .with_remedy("give a shape around the source"));
            }
            n_tried *= 4;
        }
    }

    pub fn directions(&self) -> &[Vector] {
        &self.0
    }

    /// The region cut into rings about the pointing: the mean offset of each, and its share.
    pub fn rings(&self, pointing: SkyCoord) -> Vec<(Angle, f64)> {
        let axis = pointing.vector_in(Frame::Icrs);
        let offset_deg = |&at: &Vector| dot(at, axis).clamp(-1.0, 1.0).acos().to_degrees();
        let mut offsets: Vec<f64> = self.0.iter().map(offset_deg).collect();
        offsets.sort_by(f64::total_cmp);
        let ring = |members: &[f64]| {
            let count = members.len() as f64;
            (Angle::from_deg(members.iter().sum::<f64>() / count), count / offsets.len() as f64)
        };
        offsets
            .chunk_by(|a, b| (a / RING_WIDTH).floor() == (b / RING_WIDTH).floor())
            .map(ring)
            .collect()
    }
}
