//! Angles, whose ends are no bounds.
//!
//! A longitude and the position angle of an ellipse come round again. Each also has a place where it
//! means nothing: a pole, and the round shape. The statistic may fall from there in a direction that
//! no derivative shows.

use super::Problem;
use super::parameters::ParameterSet;
use crate::model::Part;

/// Each angle with its period in degrees, and the parameter that says how far out it acts with the
/// size of that at the origin.
const KINDS: [(&str, f64, &str, f64); 2] =
    [("lon_0", 360.0, "lat_0", 90.0), ("phi", 180.0, "e", 0.0)];

/// A free angle, in the units of its parameters.
#[derive(Clone, Copy)]
pub(super) struct Angle {
    position: usize,
    period: f64,
    /// Its stated bounds, if they hold a whole period and so are lifted.
    lifted: Option<(f64, f64)>,
    /// The position of its radius, if that is free.
    radius: Option<usize>,
    origin: f64,
}

impl Angle {
    /// Those of a set, which loses the bounds that exclude nothing.
    pub fn all(set: &mut ParameterSet) -> Vec<Self> {
        let mut angles = Vec::new();
        for component in 0..set.components.len() {
            let slots = set.models.parameter_range(component, Part::Spatial);
            for (name, period, radius, origin) in KINDS {
                let find = |name| slots.clone().find(|&slot| set.slots[slot].name() == name);
                let Some((angle, radius)) = find(name).zip(find(radius)) else { continue };
                let Some(position) = set.positions[angle] else { continue };
                angles.push(Self {
                    position,
                    period: period / set.slots[angle].factor(),
                    lifted: None,
                    radius: set.positions[radius],
                    origin: origin / set.slots[radius].factor(),
                });
            }
        }

        for angle in &mut angles {
            let has_prior = set.parameter(angle.position).prior().is_some();
            let free = &mut set.free[angle.position];
            // A step in proportion to the value would depend on where the angle is counted from.
            free.scale = free.scale.or(Some(free.typical_change));
            if !has_prior && free.bounds.1 - free.bounds.0 >= angle.period * (1.0 - 1e-9) {
                angle.lifted = Some(free.bounds);
                free.bounds = (f64::NEG_INFINITY, f64::INFINITY);
            }
        }
        angles
    }

    /// Whether it is the parameter at this position, and means nothing at the point.
    pub fn is_idle(&self, at: usize, point: &[f64]) -> bool {
        at == self.position && self.radius.is_some_and(|radius| point[radius].abs() == self.origin)
    }

    /// Turns it back into its stated bounds.
    pub fn wrap(&self, point: &mut [f64]) {
        let (value, Some((min, max))) = (&mut point[self.position], self.lifted) else { return };
        if *value < min {
            *value = min + (*value - min).rem_euclid(self.period);
        } else if *value > max {
            *value = max - (max - *value).rem_euclid(self.period);
        }
    }

    /// Points all around the origin, if this one is next to it.
    fn around(&self, set: &ParameterSet, point: &[f64], varied: &[usize]) -> Vec<Vec<f64>> {
        let is_varied = |at: &usize| varied.contains(at) && varied.contains(&self.position);
        let Some(radius) = self.radius.filter(is_varied) else { return Vec::new() };
        let origin = self.origin.copysign(point[radius]);
        let step = set.free[radius].longest_step(origin);
        if (point[radius] - origin).abs() > 1e-2 * step {
            return Vec::new();
        }

        let inwards = if origin > 0.0 { -step } else { step };
        let moved = |quarter: u8, distance: f64| {
            let mut moved = point.to_vec();
            let turned = point[self.position] + 0.25 * f64::from(quarter) * self.period;
            let (min, max) = set.free[self.position].bounds;
            let lowest = if min.is_finite() { min } else { 0.0 };
            moved[self.position] = (lowest + (turned - lowest).rem_euclid(self.period)).min(max);
            moved[radius] = set.free[radius].within_bounds(origin + distance * inwards);
            moved
        };
        (0..4).flat_map(|quarter| [moved(quarter, 0.5), moved(quarter, 0.05)]).collect()
    }
}

/// A point off a pole or a round shape, if one is lower than this.
pub(super) fn off_origin(
    problem: &mut Problem,
    (point, stat): (&[f64], f64),
    varied: &[usize],
) -> Option<Vec<f64>> {
    let around = problem.angles.iter().flat_map(|angle| angle.around(&problem.set, point, varied));
    let tried = around.collect::<Vec<_>>().into_iter().map(|moved| (problem.stat(&moved), moved));
    let (least, lowest) = tried.min_by(|a, b| a.0.total_cmp(&b.0))?;
    (least < stat - 1e-5).then_some(lowest)
}
