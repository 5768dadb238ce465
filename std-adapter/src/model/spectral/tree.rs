//! Sums, products and multiples of spectra, and their integrals.

use super::function::in_batches;
use super::leaf::{Leaf, Range};
use crate::Result;
use crate::core::model::formula::Moment;
use crate::core::model::quadrature;
use std::sync::Arc;

/// How deep compound and scaled spectra may nest. A sum of 33 terms, one after another, is as deep.
pub const MAX_COMPOUND_DEPTH: usize = 32;

/// How a compound joins its two models.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operator {
    /// Their sum.
    Add,
    /// The first minus the second.
    Sub,
    /// Their product.
    Mul,
    /// The first over the second.
    Div,
}

impl Operator {
    pub(super) const ALL: [Self; 4] = [Self::Add, Self::Sub, Self::Mul, Self::Div];

    /// The `operator` in a model file.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Add => "add",
            Self::Sub => "sub",
            Self::Mul => "mul",
            Self::Div => "truediv",
        }
    }

    /// The result, and its derivative with respect to each operand.
    #[inline]
    fn apply(self, first: f64, second: f64) -> (f64, [f64; 2]) {
        match self {
            Self::Add => (first + second, [1.0, 1.0]),
            Self::Sub => (first - second, [1.0, -1.0]),
            Self::Mul => (first * second, [second, first]),
            Self::Div => (first / second, [1.0 / second, -first / second / second]),
        }
    }
}

/// The shape of a model. Its values are those of its leaves from left to right, in the formulas'
/// units. Each evaluation also fills `slopes` with the derivatives, unless that is empty.
pub(super) enum Node {
    Leaf(Box<dyn Leaf>),
    /// A model times the last value.
    Scale(Arc<Node>),
    /// The first `split` values are those of the first model.
    Compound {
        operator: Operator,
        models: [Arc<Node>; 2],
        split: usize,
    },
}

impl Node {
    pub const SCALE: [&str; 2] = ["ScaleSpectralModel", "scale"];
    pub const COMPOUND: [&str; 2] = ["CompoundSpectralModel", "compound"];

    /// Its `type` in a model file, and its short tag. A template's `norm` is part of the template.
    pub fn names(&self) -> [&'static str; 2] {
        match self {
            Self::Leaf(leaf) => leaf.names(),
            Self::Scale(model) => match &**model {
                Self::Leaf(leaf) if leaf.is_table() => leaf.names(),
                _ => Self::SCALE,
            },
            Self::Compound { .. } => Self::COMPOUND,
        }
    }

    pub fn depth(&self) -> usize {
        match self {
            Self::Leaf(_) => 0,
            Self::Scale(model) => 1 + model.depth(),
            Self::Compound { models: [first, second], .. } => 1 + first.depth().max(second.depth()),
        }
    }

    /// Does work that evaluates it. Where it holds a function, that work is done twice.
    #[inline]
    pub fn evaluating<T>(&self, mut work: impl FnMut() -> T) -> T {
        if self.holds_function() { in_batches(work) } else { work() }
    }

    fn holds_function(&self) -> bool {
        match self {
            Self::Leaf(leaf) => leaf.is_function(),
            Self::Scale(model) => model.holds_function(),
            Self::Compound { models, .. } => models.iter().any(|model| model.holds_function()),
        }
    }

    pub fn check(&self, values: &[f64]) -> Result<()> {
        match self {
            Self::Leaf(leaf) => leaf.check(values),
            Self::Scale(model) => {
                let (inner, norm) = split_norm(values);
                if !norm.is_finite() {
                    return Err(error!(Argument, "it must be finite")
                        .with_remedy("check its value")
                        .at("parameter norm"));
                }
                model.check(inner)
            }
            Self::Compound { models: [first, second], split, .. } => {
                first.check(&values[..*split]).map_err(|error| error.at("model1"))?;
                second.check(&values[*split..]).map_err(|error| error.at("model2"))
            }
        }
    }

    /// The differential flux, or the factor, at an energy in TeV.
    pub fn value(&self, values: &[f64], tev: f64, slopes: &mut [f64]) -> f64 {
        match self {
            Self::Leaf(leaf) => leaf.value(values, tev, slopes),
            _ => self
                .combine(values, slopes, |model, values, slopes| model.value(values, tev, slopes)),
        }
    }

    /// An integral over a range, which must be finite if slopes are wanted.
    pub fn integral(
        &self,
        moment: Moment,
        values: &[f64],
        range: Range,
        slopes: &mut [f64],
    ) -> f64 {
        match self {
            Self::Leaf(leaf) => leaf
                .closed_form(moment, values, range, slopes)
                .unwrap_or_else(|| self.by_quadrature(moment, values, range, slopes)),
            Self::Compound { operator: Operator::Mul | Operator::Div, .. } => {
                self.by_quadrature(moment, values, range, slopes)
            }
            _ => self.combine(values, slopes, |model, values, slopes| {
                model.integral(moment, values, range, slopes)
            }),
        }
    }

    /// Applies this node to what `of` gives for the models under it, by the chain rule.
    #[inline]
    fn combine(
        &self,
        values: &[f64],
        slopes: &mut [f64],
        of: impl Fn(&Self, &[f64], &mut [f64]) -> f64,
    ) -> f64 {
        let scale = |slopes: &mut [f64], by: f64| slopes.iter_mut().for_each(|slope| *slope *= by);
        match self {
            Self::Leaf(_) => of(self, values, slopes),
            Self::Scale(model) => {
                let (inner, norm) = split_norm(values);
                let (inner_slopes, norm_slope) = slopes.split_at_mut(inner.len().min(slopes.len()));
                let unscaled = of(model, inner, inner_slopes);
                scale(inner_slopes, norm);
                norm_slope.fill(unscaled);
                unscaled * norm
            }
            Self::Compound { operator, models: [first, second], split } => {
                let (left, right) = slopes.split_at_mut((*split).min(slopes.len()));
                let operands =
                    (of(first, &values[..*split], left), of(second, &values[*split..], right));
                let (result, [by_first, by_second]) = operator.apply(operands.0, operands.1);
                scale(left, by_first);
                scale(right, by_second);
                result
            }
        }
    }

    /// The range is cut at every kink, so the result is smooth in the parameters.
    fn by_quadrature(
        &self,
        moment: Moment,
        values: &[f64],
        range: Range,
        slopes: &mut [f64],
    ) -> f64 {
        let mut cuts = Vec::new();
        self.add_cuts(values, range, &mut cuts);
        cuts.sort_by(f64::total_cmp);
        if slopes.is_empty() {
            let dnde = |tev| self.value(values, tev, &mut []);
            return quadrature::moment(moment, dnde, range, cuts.into_iter());
        }

        slopes.fill(0.0);
        let (mut from, mut sum, mut at_node) = (range.0, 0.0, vec![0.0; slopes.len()]);
        for to in cuts.into_iter().chain([range.1]) {
            quadrature::for_each_node(from, to, |tev, width| {
                let weight = if moment == Moment::Flux { width } else { width * tev };
                sum += weight * self.value(values, tev, &mut at_node);
                slopes.iter_mut().zip(&at_node).for_each(|(total, slope)| *total += weight * slope);
            });
            from = to;
        }
        sum
    }

    pub fn add_cuts(&self, values: &[f64], range: Range, cuts: &mut Vec<f64>) {
        match self {
            Self::Leaf(leaf) => leaf.add_cuts(values, range, cuts),
            Self::Scale(model) => model.add_cuts(split_norm(values).0, range, cuts),
            Self::Compound { models: [first, second], split, .. } => {
                first.add_cuts(&values[..*split], range, cuts);
                second.add_cuts(&values[*split..], range, cuts);
            }
        }
    }

    /// Adds the way from here to each of its `count` parameters, as in `model1.model2.`.
    pub fn add_paths(&self, prefix: &str, count: usize, paths: &mut Vec<String>) {
        match self {
            Self::Leaf(_) => paths.extend(std::iter::repeat_n(prefix.to_owned(), count)),
            Self::Scale(model) => {
                model.add_paths(&format!("{prefix}model."), count - 1, paths);
                paths.push(prefix.to_owned());
            }
            Self::Compound { models: [first, second], split, .. } => {
                first.add_paths(&format!("{prefix}model1."), *split, paths);
                second.add_paths(&format!("{prefix}model2."), count - split, paths);
            }
        }
    }
}

/// A scale's values: those of its model, and its norm.
fn split_norm(values: &[f64]) -> (&[f64], f64) {
    let (norm, inner) = values.split_last().expect("a scale has a norm");
    (inner, *norm)
}

pub(super) fn too_deep() -> crate::Error {
    error!(Limit, "its compounds nest more than {MAX_COMPOUND_DEPTH} deep")
        .with_remedy("split it into several components, or join its terms in pairs")
}
