//! The upper limit from the integral of a likelihood.

use super::Curve;
use crate::Real;

/// Enough to follow a likelihood down to the smallest `f64`.
const MAX_PANELS: usize = 1024;

/// The signal below which lies the share `Φ(n_sigma)` of the likelihood's integral from `lowest`.
///
/// Helene (1983), NIM 212, 319. `profile` is the statistic `−2 ln L` of a signal in counts, and
/// `best` is where it is least. It is evaluated about 20 times, and the limit is good to 10⁻³ of
/// the likelihood's width. `None` unless `n_sigma` is positive, and if the likelihood does not
/// fall off.
///
/// ```
/// use gammakit_core::stats::{Curve, integral_limit};
///
/// // Without counts, L = exp(−signal).
/// let empty = |signal: f32| Curve::new(2.0 * signal, 2.0, 0.0);
/// assert!((integral_limit(empty, 0.0, 0.0, 2.0).unwrap() - 3.783).abs() < 1e-3); // −ln 0.02275
/// ```
pub fn integral_limit<T: Real>(
    profile: impl Fn(T) -> Curve<T>,
    lowest: T,
    best: T,
    n_sigma: T,
) -> Option<T> {
    let tail = T::HALF * (n_sigma * T::HALF.sqrt()).erfc();
    let start = best.max(lowest);
    let least = profile(start);
    if !(n_sigma > T::ZERO && tail > T::ZERO && least.value().is_finite()) {
        return None;
    }
    let likelihood = Likelihood { profile: &profile, lowest, least: least.value() };
    let peak = likelihood.node(start, least);

    let (below, ..) = likelihood.flank(peak, -T::ONE, T::ZERO, T::of(1e-3))?;
    let (total, far, beyond) = likelihood.flank(peak, T::ONE, below, T::of(3e-3) * tail)?;

    // Summed from the far end, a small tail keeps its digits.
    let (mut panel, mut missing) = (Panel::at(far), tail * total - beyond);
    for _ in 0..MAX_PANELS {
        panel = likelihood.after(&panel, -T::ONE);
        let area = panel.area();
        if area >= missing || panel.end.signal <= lowest {
            return Some(panel.signal_at(missing)).filter(|limit| limit.is_finite());
        }
        missing -= area;
    }
    None
}

/// The likelihood at one signal.
#[derive(Clone, Copy)]
struct Node<T> {
    signal: T,
    /// `L`, relative to its peak.
    height: T,
    /// The first derivative of `−ln L`.
    decay: T,
    /// The second.
    bend: T,
}

impl<T: Real> Node<T> {
    /// `L` and its first two derivatives, per `step` of the signal.
    fn derivatives(&self, step: T) -> [T; 3] {
        let decay = self.decay * step;
        [self.height, -self.height * decay, self.height * (decay * decay - self.bend * step * step)]
    }

    /// A step over which a quintic follows `L`: 0.7σ at a peak, 1.4 e-foldings on a flank.
    fn stride(&self) -> T {
        T::of(0.7) / (self.bend.abs() + T::of(0.25) * self.decay * self.decay).sqrt()
    }

    /// The integral from here on, if it is surely no more than `most`; exact for an exponential
    /// and for a power.
    fn remainder(&self, direction: T, most: T) -> Option<T> {
        if self.height == T::ZERO {
            return Some(T::ZERO);
        }
        // The tangent gives a bound. The estimate does not, and is 0 next to a peak.
        let decay = self.decay * direction;
        (self.height <= most * decay)
            .then(|| self.height / (decay + self.bend.max(T::ZERO) / decay))
    }
}

/// The quintic that has the likelihood's value and two derivatives at both ends of a step.
struct Panel<T> {
    step: T,
    end: Node<T>,
    /// Of the powers of the fraction of the step.
    coefficients: [T; 6],
}

impl<T: Real> Panel<T> {
    /// The panel of no width that a walk starts with.
    fn at(end: Node<T>) -> Self {
        Self { step: T::ZERO, end, coefficients: [T::ZERO; 6] }
    }

    fn between(start: Node<T>, end: Node<T>) -> Self {
        let step = end.signal - start.signal;
        let ([a0, a1, second], [f, slope, curvature]) =
            (start.derivatives(step), end.derivatives(step));
        let a2 = T::HALF * second;
        let (a, b, c) = (f - a0 - a1 - a2, slope - a1 - second, T::HALF * curvature - a2);
        let a5 = T::of(6.0) * a - T::of(3.0) * b + c;
        let a4 = b - T::of(3.0) * a - T::TWO * a5;
        Self { step, end, coefficients: [a0, a1, a2, a - a4 - a5, a4, a5] }
    }

    /// The highest coefficient relative to the height, which is large across a kink.
    fn roughness(&self) -> T {
        let [height, .., highest] = self.coefficients;
        highest.abs() / height.max(self.end.height)
    }

    /// The quintic and its integral at a fraction of the step.
    fn up_to(&self, fraction: T) -> (T, T) {
        let (mut height, mut mean, mut power) = (T::ZERO, T::ZERO, T::of(6.0));
        for &coefficient in self.coefficients.iter().rev() {
            height = height * fraction + coefficient;
            mean = mean * fraction + coefficient / power;
            power -= T::ONE;
        }
        (height, mean * fraction * self.step.abs())
    }

    fn area(&self) -> T {
        self.up_to(T::ONE).1
    }

    /// Where the integral from the panel's start reaches `area`, by Newton's method.
    fn signal_at(&self, area: T) -> T {
        let mut fraction = area / self.area();
        for _ in 0..4 {
            let (height, reached) = self.up_to(fraction);
            fraction -= (reached - area) / (height * self.step.abs());
            fraction = fraction.max(T::ZERO).min(T::ONE);
        }
        self.end.signal - (T::ONE - fraction) * self.step
    }
}

struct Likelihood<'a, T> {
    profile: &'a dyn Fn(T) -> Curve<T>,
    lowest: T,
    least: T,
}

impl<T: Real> Likelihood<'_, T> {
    fn node(&self, signal: T, stat: Curve<T>) -> Node<T> {
        if stat.value() == T::INFINITY {
            return Node { signal, height: T::ZERO, decay: T::ZERO, bend: T::ZERO };
        }
        let height = (T::HALF * (self.least - stat.value())).exp();
        Node { signal, height, decay: T::HALF * stat.slope(), bend: T::HALF * stat.curvature() }
    }

    /// The next panel in `direction` ±1, shortened until it is smooth.
    fn after(&self, last: &Panel<T>, direction: T) -> Panel<T> {
        let start = last.end;
        let longest = if last.step == T::ZERO { T::INFINITY } else { T::of(4.0) * last.step.abs() };
        let stride = start.stride().min(longest);
        let mut step = direction * if stride.is_finite() { stride } else { T::ONE };
        // The tolerance grows, so that noisy derivatives cannot stall the walk.
        let mut tolerance = T::of(0.03);
        loop {
            let signal = (start.signal + step).max(self.lowest);
            let panel = Panel::between(start, self.node(signal, (self.profile)(signal)));
            let roughness = panel.roughness();
            if roughness <= tolerance || !roughness.is_finite() || tolerance > T::of(10.0) {
                return panel;
            }
            step = panel.step * if roughness > T::ONE { T::of(0.125) } else { T::HALF };
            tolerance *= T::TWO;
        }
    }

    /// Adds the integral over one side of the peak to `sum`, walking until less than the share
    /// `negligible` of it is left. Also gives the last node, and the integral beyond that.
    fn flank(
        &self,
        peak: Node<T>,
        direction: T,
        mut sum: T,
        negligible: T,
    ) -> Option<(T, Node<T>, T)> {
        let mut panel = Panel::at(peak);
        for _ in 0..MAX_PANELS {
            let at_lowest = direction < T::ZERO && panel.end.signal <= self.lowest;
            let beyond = panel.end.remainder(direction, negligible * sum);
            if let Some(beyond) = at_lowest.then_some(T::ZERO).or(beyond) {
                return Some((sum + beyond, panel.end, beyond));
            }
            panel = self.after(&panel, direction);
            sum += panel.area();
            if !sum.is_finite() {
                break;
            }
        }
        None
    }
}
