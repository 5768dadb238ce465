//! Likelihood profiles between the nodes of their scans.

use super::limits::Limits;
use crate::core::numeric::sign_change;
use crate::core::stats::{Curve, integral_limit};

/// The statistic as a function of the norm, from three or more nodes in rising order.
#[derive(Clone, Debug)]
pub(crate) struct Profile(Vec<(f64, f64)>);

impl Profile {
    /// From a scan of `(norm, stat)`, which the best fit and the statistic without a source extend
    /// where they lie beyond it.
    pub fn new(
        scan: impl Iterator<Item = (f64, f64)>,
        best: (f64, f64),
        null: f64,
    ) -> Option<Self> {
        let mut nodes: Vec<_> = scan.filter(|(norm, stat)| (norm + stat).is_finite()).collect();
        nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
        nodes.dedup_by_key(|node| node.0);
        if nodes.len() < 3 {
            return None;
        }
        // A node very near another would magnify their rounding.
        let gap = 0.01 * (nodes[1].0 - nodes[0].0);
        let (first, last) = (nodes[0], nodes[nodes.len() - 1]);
        let is_beyond = best.0 < first.0 - gap && first.1 <= nodes[1].1
            || best.0 > last.0 + gap && last.1 <= nodes[nodes.len() - 2].1;
        nodes.extend((is_beyond && best.1.is_finite()).then_some(best));
        let is_apart = first.0 > 0.0 && nodes.iter().all(|node| node.0.abs() > gap);
        nodes.extend((is_apart && null.is_finite()).then_some((0.0, null)));
        nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
        Some(Self(nodes))
    }

    /// The same profile in another unit of the norm, which is positive.
    pub fn scaled(self, factor: f64) -> Self {
        Self(self.0.into_iter().map(|(norm, stat)| (norm * factor, stat)).collect())
    }

    pub fn range(&self) -> (f64, f64) {
        (self.0[0].0, self.0[self.0.len() - 1].0)
    }

    /// Passes `a + b x + c x² + d ln x` through the four nearest nodes, which is exact both for a
    /// Gaussian and for Poisson counts without background. Near zero `x³` stands in for `ln x`.
    /// NaN beyond the nodes.
    pub fn at(&self, norm: f64) -> f64 {
        let (low, high) = self.range();
        if !(low..=high).contains(&norm) {
            return f64::NAN;
        }
        let above = self.0.partition_point(|node| node.0 <= norm);
        let start = above.saturating_sub(2).min(self.0.len().saturating_sub(4));
        let nodes = &self.0[start..self.0.len().min(start + 4)];
        let parabola = |value: &dyn Fn((f64, f64)) -> f64, x: f64| {
            let [(x0, y0), (x1, y1), (x2, y2)] =
                [0, 1, 2].map(|at| (nodes[at].0, value(nodes[at])));
            let (left, right) = ((y1 - y0) / (x1 - x0), (y2 - y1) / (x2 - x1));
            y0 + (x - x0) * (left + (x - x1) * (right - left) / (x2 - x0))
        };
        let of_stat = |x| parabola(&|node| node.1, x);
        let Some(&(last, last_stat)) = nodes.get(3) else { return of_stat(norm) };
        let ratio = last / nodes[0].0;
        let term = |x: f64| {
            if (1.01..100.0).contains(&ratio) { (x / last).ln() } else { (x - last).powi(3) }
        };
        let residual = |x| term(x) - parabola(&|node| term(node.0), x);
        of_stat(norm) + (last_stat - of_stat(last)) * residual(norm) / residual(last)
    }

    /// The statistic less `least`, with its derivatives. Beyond the scan the parabola at its end
    /// goes on.
    pub fn curve(&self, norm: f64, least: f64) -> Curve<f64> {
        let (low, high) = self.range();
        let step = 1e-5 * (high - low);
        let center = norm.max(low + 2.0 * step).min(high - 2.0 * step);
        let [before, here, after] = [-step, 0.0, step].map(|by| self.at(center + by) - least);
        let (slope, curvature) = ((after - before) / (2.0 * step), self.curvature(center));
        let beyond = norm - center;
        let value = here + beyond * (slope + 0.5 * curvature * beyond);
        Curve::new(value, slope + curvature * beyond, curvature)
    }

    /// Over a stretch so wide that the slight kinks at the scan's nodes do not show.
    fn curvature(&self, norm: f64) -> f64 {
        let (low, high) = self.range();
        let step = (0.05 * norm.abs()).clamp(0.005 * (high - low), 0.25 * (high - low));
        let center = norm.max(low + 1.001 * step).min(high - 1.001 * step);
        let [before, here, after] = [-step, 0.0, step].map(|by| self.at(center + by));
        ((after - here - (here - before)) / (step * step)).max(0.0)
    }

    /// Whether the nodes show the likelihood's peak among norms from 0: three lie within 5σ of it,
    /// and the scan goes on above it. One around a far too bright or faint reference does not.
    pub fn shows_peak(&self) -> bool {
        let stats = || self.0.iter().filter(|node| node.0 >= 0.0).map(|node| node.1);
        let least = stats().fold(f64::INFINITY, f64::min);
        stats().filter(|&stat| stat < least + 25.0).count() >= 3
            && stats().next_back() > Some(least)
    }
}

/// The sum of some profiles, where all are known.
pub(super) struct Joint<'a> {
    parts: &'a [Profile],
    /// Norms at which to look for the minimum and the crossings.
    grid: Vec<f64>,
    pub best_norm: f64,
    pub best_stat: f64,
}

impl<'a> Joint<'a> {
    /// `None` if the profiles have no norms in common.
    pub fn new(parts: &'a [Profile]) -> Option<Self> {
        let low = parts.iter().map(|part| part.range().0).reduce(f64::max)?;
        let high = parts.iter().map(|part| part.range().1).reduce(f64::min)?;
        if low >= high {
            return None;
        }
        let inner = parts[0].0.iter().map(|node| node.0).filter(|&norm| low < norm && norm < high);
        let grid: Vec<f64> = [low].into_iter().chain(inner).chain([high]).collect();
        let mut joint = Self { parts, grid, best_norm: low, best_stat: 0.0 };
        let stats = joint.grid.iter().map(|&norm| joint.at(norm)).enumerate();
        let least = stats.min_by(|a, b| a.1.total_cmp(&b.1))?.0;
        let mut from = joint.grid[least.saturating_sub(1)];
        let mut to = joint.grid[(least + 1).min(joint.grid.len() - 1)];
        for _ in 0..60 {
            let third = (to - from) / 3.0;
            if joint.at(from + third) < joint.at(to - third) { to -= third } else { from += third }
        }
        joint.best_norm = from.midpoint(to);
        joint.best_stat = joint.at(joint.best_norm);
        Some(joint)
    }

    pub fn at(&self, norm: f64) -> f64 {
        self.parts.iter().map(|part| part.at(norm)).sum()
    }

    /// Whether the minimum is at an end of the range, and so may lie beyond it.
    pub fn is_cut_off(&self) -> bool {
        let (low, high) = (self.grid[0], self.grid[self.grid.len() - 1]);
        (self.best_norm - low).min(high - self.best_norm) < 1e-8 * (high - low)
    }

    /// NaN if the scans do not show it.
    pub fn upper_limit(&self, method: Limits, n_sigma: f64) -> f64 {
        let step = n_sigma * n_sigma;
        match method {
            Limits::Integral => self.integral_limit(n_sigma).unwrap_or(f64::NAN),
            Limits::Bounded if self.best_norm < 0.0 => self.crossing(self.at(0.0) + step, true),
            _ => self.crossing(self.best_stat + step, true),
        }
    }

    /// Only the tails of the integral may lie beyond the scans.
    fn integral_limit(&self, n_sigma: f64) -> Option<f64> {
        let curve = |norm: f64| {
            let each = self.parts.iter().map(|part| part.curve(norm, 0.0));
            each.fold(Curve::default(), |sum: Curve<f64>, part| {
                let (value, slope) = (sum.value() + part.value(), sum.slope() + part.slope());
                Curve::new(value, slope, sum.curvature() + part.curvature())
            })
        };
        let limit = integral_limit(curve, 0.0, self.best_norm, n_sigma)?;
        let lowest = self.grid[0];
        let starts_low = lowest < 0.1 * limit || self.at(lowest) > self.best_stat + 4.0;
        let has_near_node = self.grid.iter().any(|node| (limit..3.0 * limit).contains(node));
        (starts_low && has_near_node).then_some(limit)
    }

    /// The first norm above or below the best at which the statistic reaches a level; NaN if it
    /// does not within the range.
    pub fn crossing(&self, level: f64, upwards: bool) -> f64 {
        // A scan may end at the very level, but for rounding.
        let reaches = |norm: &&f64| self.at(**norm) >= level - 1e-9 * level.abs().max(1.0);
        let beyond = if upwards {
            self.grid.iter().filter(|&&norm| norm > self.best_norm).find(reaches)
        } else {
            self.grid.iter().rev().filter(|&&norm| norm < self.best_norm).find(reaches)
        };
        let beyond = beyond.filter(|_| self.best_stat < level);
        beyond
            .map_or(f64::NAN, |&end| sign_change(|norm| self.at(norm) - level, self.best_norm, end))
    }
}
