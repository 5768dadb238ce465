//! The derivatives of a component's images by its spatial parameters.
//!
//! The flux on the fine grid is smooth in them, and all that follows is linear. Central differences
//! are therefore taken of that flux, and each first derivative costs one convolution. Their steps are about
//! a thousandth of the scale on which anything changes, which leaves first derivatives right to 1e-6.

use crate::data::cube::predict::{Component, Term};

pub(super) struct Differences {
    center: Vec<f64>,
    steps: Vec<f64>,
}

impl Differences {
    /// About these values, or one step within them where they are on the edge of the domain.
    pub fn new(
        component: &dyn Component,
        values: &[f64],
        free: impl Iterator<Item = usize>,
    ) -> Self {
        let mut differences = Self { center: values.to_vec(), steps: vec![0.0; values.len()] };
        for parameter in free {
            differences.steps[parameter] = component.small_change(values, parameter);
            for way in [1.0, -1.0] {
                if !component.accepts(&differences.moved(&[(parameter, way)])) {
                    differences.center = differences.moved(&[(parameter, -1.01 * way)]);
                }
            }
        }
        differences
    }

    fn moved(&self, moves: &[(usize, f64)]) -> Vec<f64> {
        let mut values = self.center.clone();
        moves.iter().for_each(|&(parameter, way)| values[parameter] += way * self.steps[parameter]);
        values
    }

    pub fn first(&self, parameter: usize) -> Vec<Term> {
        let term = |way: f64| (self.moved(&[(parameter, way)]), 0.5 * way / self.steps[parameter]);
        vec![term(1.0), term(-1.0)]
    }

    pub fn second(&self, first: usize, second: usize) -> Vec<Term> {
        let area = self.steps[first] * self.steps[second];
        if first == second {
            let term = |(way, weight): (f64, f64)| (self.moved(&[(first, way)]), weight / area);
            return [(1.0, 1.0), (0.0, -2.0), (-1.0, 1.0)].map(term).into();
        }
        // Along the diagonal, less along each axis: only two of its values are new.
        let term = |((a, b), weight): ((f64, f64), f64)| {
            (self.moved(&[(first, a), (second, b)]), weight / area)
        };
        let sides =
            [1.0, -1.0].map(|way| [((way, way), 0.5), ((way, 0.0), -0.5), ((0.0, way), -0.5)]);
        sides.into_iter().flatten().chain([((0.0, 0.0), 1.0)]).map(term).collect()
    }
}
