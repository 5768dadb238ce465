//! Whether one model is a special case of another, and whether Wilks' theorem holds for the two.
//!
//! Names and types cannot tell: a power law is a log-parabola, and a point is a Gaussian. So the
//! larger model is fitted to the very counts that the smaller one expects. It holds the smaller if
//! it matches them as well, and that fit shows which of its parameters are then on a bound or unknown.

use super::Truth;
use crate::Result;
use crate::analysis::fit::{Dataset, Fit, Lowest, Pooling};
use crate::model::{Component, Models, Parameter};

/// A statistic that is higher by less than this is as good a match.
const SAME_MATCH: f64 = 0.02;
/// A bound within so many errors is met often enough to change the distribution of the TS.
const NEAR_BOUND: f64 = 3.0;
/// An error of so many times a marked change says that the data do not see the parameter.
const MOST_CHANGES: f64 = 10.0;

/// How a model with more free parameters relates to one with fewer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nesting {
    /// It holds the other well inside its bounds, so Wilks' theorem applies.
    Regular,
    /// It holds the other on or near a bound, as an extended source does a point.
    AtBound,
    /// It holds the other where a parameter has no effect, like the index of a source without flux.
    Vanishing,
    /// Neither is a special case of the other.
    Apart,
}

choices!(
    Nesting,
    Regular = "regular",
    AtBound = "at-bound",
    Vanishing = "vanishing",
    Apart = "apart"
);

impl Nesting {
    /// `small` is a best fit, with its errors. Any models that come with the answer are the `large`
    /// ones where they equal it.
    pub(crate) fn of(
        fit: Fit,
        datasets: &[Dataset],
        small: &Models,
        large: &Models,
    ) -> Result<(Self, Option<Models>)> {
        let Some(inner) = imitation(fit, datasets, small, large)? else {
            return Ok((Self::Apart, None));
        };
        // The best fit alone may lie in the larger model by design, if that has some of its values frozen.
        if imitation(fit, datasets, &displaced(small)?, &inner.models)?.is_none()
            && imitation(fit, datasets, &displaced(small)?, large)?.is_none()
        {
            return Ok((Self::Apart, None));
        }

        let fitted: Vec<&Parameter> =
            inner.best.iter().flat_map(|best| best.parameters()).map(|it| it.1).collect();
        let nesting =
            if inner.best.is_err() || inner.models.components().into_iter().any(may_vanish) {
                Self::Vanishing
            } else if fitted.iter().any(|it| is_near_bound(it)) {
                Self::AtBound
            } else if fitted.iter().any(|it| is_undetermined(it)) {
                Self::Vanishing
            } else {
                Self::Regular
            };
        let values: Vec<f64> =
            inner.models.parameters().iter().map(|it| it.parameter.value()).collect();
        Ok((nesting, Some(large.map_parameters(|slot, it| it.with_value(values[slot]))?)))
    }
}

/// The fit of `large` to what `small` expects, if it matches that as well as `small` does.
fn imitation(
    fit: Fit,
    datasets: &[Dataset],
    small: &Models,
    large: &Models,
) -> Result<Option<Lowest>> {
    let exact = Truth::new(fit, datasets, small)?.asimov();
    // A pool's shares need not be those of the expected counts, and a larger model would gain by that.
    let fit = fit.with_pooling(Pooling::Never);
    let perfect = fit.stat_sum(&exact.datasets, &exact.models(small)?)?;
    let found = fit.likelihood(&exact.datasets, &exact.models(large)?)?.lowest()?;
    Ok((found.stat < perfect + SAME_MATCH).then_some(found))
}

/// Each parameter moved by its error, within its bounds.
fn displaced(models: &Models) -> Result<Models> {
    models.map_parameters(|_, parameter| {
        let (value, step) = (parameter.value(), parameter.error().unwrap_or(0.0));
        let moved = (value + step).min(value.midpoint(bounds(&parameter).1));
        parameter.with_value(moved)
    })
}

fn bounds(parameter: &Parameter) -> (f64, f64) {
    let (min, max) = parameter.bounds();
    let (low, high) =
        parameter.prior().map_or((f64::NEG_INFINITY, f64::INFINITY), |it| it.support());
    let low = if parameter.is_size() { low.max(0.0) } else { low };
    (low.max(min.unwrap_or(low)), high.min(max.unwrap_or(high)))
}

fn is_near_bound(parameter: &Parameter) -> bool {
    let ((min, max), reach) = (bounds(parameter), NEAR_BOUND * parameter.error().unwrap_or(0.0));
    let is_shrunk = parameter.is_size() && parameter.error().is_none();
    is_shrunk || parameter.value() - reach <= min || parameter.value() + reach >= max
}

/// Whether it has no error or a vast one, or is a scale like a cut-off energy that may be infinite.
fn is_undetermined(parameter: &Parameter) -> bool {
    let (size, change) = (parameter.value().abs(), parameter.typical_change());
    let is_scale = parameter.is_positive() || change == 0.0;
    let most = if is_scale { size / NEAR_BOUND } else { MOST_CHANGES * size.max(change) };
    parameter.error().is_none_or(|error| !parameter.is_linear() && error > most)
}

/// Whether a component may have no flux, which leaves its free shape without effect.
fn may_vanish(component: Component) -> bool {
    let all = crate::model::Part::ALL.into_iter().flat_map(|part| component.parameters(part));
    let (amplitudes, shapes): (Vec<&Parameter>, Vec<&Parameter>) =
        all.filter(|it| !it.is_frozen()).partition(|it| it.is_linear());
    let may_be_zero = |it: &&Parameter| it.value().abs() <= NEAR_BOUND * it.error().unwrap_or(0.0);
    !shapes.is_empty() && !amplitudes.is_empty() && amplitudes.iter().all(may_be_zero)
}
