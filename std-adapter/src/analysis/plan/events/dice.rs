//! Random numbers, and the simple distributions that events are drawn from.

use rand_core::SeedableRng;
use rand_distr::{Distribution, Exp1, StandardUniform};
use rand_xoshiro::Xoshiro256PlusPlus;

pub(super) struct Dice(Xoshiro256PlusPlus);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn sample<T>(&mut self, distribution: &impl Distribution<T>) -> T {
        distribution.sample(&mut self.0)
    }

    /// From 0 up to 1.
    pub fn uniform(&mut self) -> f64 {
        self.sample(&StandardUniform)
    }

    /// From 0 to 1, with the density `1 + slope (x − ½)`, for a slope within ±2.
    pub fn tilted(&mut self, slope: f64) -> f64 {
        let x = self.uniform();
        if self.uniform() < slope * (0.5 - x) { 1.0 - x } else { x }
    }

    /// From 0 to 1, with a density in proportion to `exp(slope x)`.
    pub fn exponential(&mut self, slope: f64) -> f64 {
        let (x, slope) = (self.uniform(), slope.clamp(-30.0, 30.0));
        if slope.abs() < 1e-6 { x } else { (1.0 + x * (slope.exp() - 1.0)).ln() / slope }
    }

    /// Visits the rising arrivals of a Poisson process, from 0 up to `length`.
    pub fn arrivals(&mut self, rate: f64, length: f64, mut visit: impl FnMut(&mut Self, f64)) {
        let mut now = self.sample::<f64>(&Exp1) / rate;
        while now < length {
            visit(self, now);
            now += self.sample::<f64>(&Exp1) / rate;
        }
    }
}

/// A histogram, as the running sum of its bins.
pub(super) struct Histogram(Vec<f64>);

/// A weight that is negative or NaN counts as 0.
impl FromIterator<f64> for Histogram {
    fn from_iter<I: IntoIterator<Item = f64>>(weights: I) -> Self {
        let add = |sum: &mut f64, weight: f64| {
            *sum += weight.max(0.0);
            Some(*sum)
        };
        Self(weights.into_iter().scan(0.0, add).collect())
    }
}

impl Histogram {
    pub fn total(&self) -> f64 {
        self.0.last().copied().unwrap_or(0.0)
    }

    /// A bin, by its weight; `None` if all are empty.
    pub fn bin(&self, dice: &mut Dice) -> Option<usize> {
        let level = dice.uniform() * self.total();
        Some(self.0.partition_point(|&sum| sum <= level)).filter(|&bin| bin < self.0.len())
    }

    /// A value that is spread evenly within its bin.
    pub fn value(&self, edges: &[f64], dice: &mut Dice) -> Option<f64> {
        let bin = self.bin(dice)?;
        Some(edges[bin] + dice.uniform() * (edges[bin + 1] - edges[bin]))
    }
}
