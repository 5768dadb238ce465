//! What a light curve is, and one from a table.

use crate::axis::{Axis, Scale};
use crate::error::{finite, require, same_length};
use crate::quantity::Duration;
use crate::{Real, Result};
use core::iter::once;
use core::ops::Deref;

/// A factor on a spectrum that changes with time. Times count from the curve's reference time.
pub trait LightCurve<T: Real = f64> {
    /// The factor at a time.
    fn norm(&self, time: Duration<T>) -> T;

    /// The factor's integral between two rising times: the time in which the spectrum alone would
    /// give as many photons. `stop` may be infinite, and an integral that diverges is infinite.
    fn integral(&self, start: Duration<T>, stop: Duration<T>) -> Duration<T>;
}

impl<T: Real, C: LightCurve<T> + ?Sized> LightCurve<T> for &C {
    fn norm(&self, time: Duration<T>) -> T {
        (**self).norm(time)
    }

    fn integral(&self, start: Duration<T>, stop: Duration<T>) -> Duration<T> {
        (**self).integral(start, stop)
    }
}

/// Factors at given times, joined by straight lines. The factor is never negative, and is 0 before
/// the first time and after the last.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct LightCurveTable<S> {
    times: Axis<S>,
    norms: S,
}

impl<T: Real, S: Deref<Target = [T]>> LightCurveTable<S> {
    /// From two or more rising times in seconds, and the finite factor at each.
    pub fn new(times_s: S, norms: S) -> Result<Self> {
        require(times_s.len() >= 2, "a light curve", "two or more points")?;
        same_length(times_s.len(), norms.len())?;
        norms.iter().try_for_each(|&norm| finite(norm, "a light curve's norm"))?;
        Ok(Self { times: Axis::from_centers(times_s, Scale::Lin)?, norms })
    }

    /// The first and the last time in seconds, each with the factor there.
    pub fn ends(&self) -> [(T, T); 2] {
        let nodes = self.times.nodes();
        [nodes.first().zip(self.norms.first()), nodes.last().zip(self.norms.last())]
            .map(|end| end.map_or((T::ZERO, T::ZERO), |(&time, &norm)| (time, norm)))
    }

    /// The line through the table, which may be negative.
    fn line(&self, seconds: T) -> T {
        let at = |index: usize| self.norms.get(index).copied().unwrap_or_default();
        self.times.extrapolating_bracket(seconds).linear(at)
    }

    /// The area above zero between two times that no node lies between.
    fn area(&self, from: T, to: T) -> T {
        let first = self.line(from);
        let last = self.line(to);
        let (low, high) = (first.min(last), first.max(last));
        if low >= T::ZERO {
            T::HALF * (to - from) * (low + high)
        } else if high > T::ZERO {
            T::HALF * (to - from) * high * high / (high - low)
        } else {
            T::ZERO
        }
    }
}

impl<T: Real, S: Deref<Target = [T]>> LightCurve<T> for LightCurveTable<S> {
    fn norm(&self, time: Duration<T>) -> T {
        let [(first, _), (last, _)] = self.ends();
        let is_covered = (first..=last).contains(&time.seconds());
        if is_covered { self.line(time.seconds()).max(T::ZERO) } else { T::ZERO }
    }

    fn integral(&self, start: Duration<T>, stop: Duration<T>) -> Duration<T> {
        let (nodes, [(first, _), (last, _)]) = (self.times.nodes(), self.ends());
        let [start, stop] = [start, stop].map(|time| time.seconds().max(first).min(last));
        let later = nodes.iter().skip(nodes.partition_point(|&node| node <= start));
        let (mut from, mut sum) = (start, T::ZERO);
        for to in later.copied().take_while(|&node| node < stop).chain(once(stop)) {
            sum += self.area(from, to);
            from = to;
        }
        Duration::from_seconds(sum)
    }
}
