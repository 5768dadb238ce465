//! A smooth spectrum through off counts.

use crate::analysis::fit::matrix::Cholesky;
use ndarray::Array2;

/// The usual distance between knots in `ln E`: a third of a decade.
const KNOT_SPACING: f64 = 0.77;
const MOST_KNOTS: usize = 16;
/// The mean and the width of the prior on the slope of the counts per `ln E`; that of cosmic rays.
const SLOPE: (f64, f64) = (-1.5, 1.5);
/// The width of the prior on the change of that slope at a knot.
const BEND: f64 = 0.7;
/// Stands in for no counts at all, so that there still is a shape.
const FEW: f64 = 1e-2;

/// The counts in one energy bin, and the exposure to background that gave them, which may be 0.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sample {
    pub ln_energy: f64,
    pub exposure: f64,
    pub counts: f64,
}

/// The counts per exposure in each of some bins of rising energy, above 0 wherever there is
/// exposure. It is the broken power law of the highest Poisson likelihood, under weak priors.
pub(super) fn rates(samples: &[Sample]) -> Vec<f64> {
    let mut exposed = samples.iter().filter(|sample| sample.exposure > 0.0);
    let Some(first) = exposed.next() else { return vec![0.0; samples.len()] };
    let Some(last) = exposed.next_back() else {
        return vec![(first.counts + FEW) / first.exposure; samples.len()];
    };
    let span = last.ln_energy - first.ln_energy;
    let n_knots = ((span / KNOT_SPACING).round() as usize + 1).clamp(2, MOST_KNOTS);
    let spacing = span / (n_knots - 1) as f64;

    let place = |sample: &Sample| {
        let along = (sample.ln_energy - first.ln_energy).clamp(0.0, span) / spacing;
        let knot = (along as usize).min(n_knots - 2);
        (knot, along - knot as f64)
    };
    let mut spline = Spline {
        places: samples.iter().map(place).collect(),
        knots: (0..n_knots).map(|knot| SLOPE.0 * spacing * knot as f64).collect(),
        spacing,
    };
    spline.fit(samples);
    spline.rates().collect()
}

/// The logarithm of a rate, linear between evenly spaced knots.
struct Spline {
    /// For each sample the knot below it, and how far it is towards the next.
    places: Vec<(usize, f64)>,
    knots: Vec<f64>,
    spacing: f64,
}

impl Spline {
    fn rates(&self) -> impl Iterator<Item = f64> {
        let at = |&(knot, far): &(usize, f64)| {
            (self.knots[knot] * (1.0 - far) + self.knots[knot + 1] * far).exp()
        };
        self.places.iter().map(at)
    }

    /// Newton's method. The problem is convex, and short steps keep the exponentials in range.
    fn fit(&mut self, samples: &[Sample]) {
        const MOST_STEPS: usize = 40;
        let start: Vec<f64> = self.rates().zip(samples).map(|(r, at)| r * at.exposure).collect();
        let total: f64 = start.iter().sum();
        let counts: Vec<f64> =
            samples.iter().zip(start).map(|(at, start)| at.counts + FEW * start / total).collect();
        let level = (counts.iter().sum::<f64>() / total).ln();
        self.knots.iter_mut().for_each(|knot| *knot += level);

        let rows: Vec<usize> = (0..self.knots.len()).collect();
        for _ in 0..MOST_STEPS {
            let (pulls, stiffness) = self.derivatives(samples, &counts);
            let Some(factor) = Cholesky::new(&stiffness, &rows, |_| 0.0) else { return };
            let steps = factor.solve(&pulls);
            let longest = steps.iter().fold(0.0, |longest, step| step.abs().max(longest));
            let length = (1.5 / longest).min(1.0);
            self.knots.iter_mut().zip(steps).for_each(|(knot, step)| *knot += length * step);
            if longest < 1e-2 {
                return;
            }
        }
    }

    /// The gradient of the log posterior by the knots, and its Hessian with the sign turned.
    fn derivatives(&self, samples: &[Sample], counts: &[f64]) -> (Vec<f64>, Array2<f64>) {
        let size = self.knots.len();
        let (mut pulls, mut stiffness) = (vec![0.0; size], Array2::zeros((size, size)));
        let mut add = |weights: &[(usize, f64)], pull: f64, curvature: f64| {
            for &(row, weight) in weights {
                pulls[row] += pull * weight;
                for &(column, other) in weights {
                    stiffness[[row, column]] += curvature * weight * other;
                }
            }
        };
        for (at, rate) in self.rates().enumerate() {
            let ((knot, far), mean) = (self.places[at], rate * samples[at].exposure);
            add(&[(knot, 1.0 - far), (knot + 1, far)], counts[at] - mean, mean);
        }

        let mut add_prior = |weights: &[(usize, f64)], (mean, width): (f64, f64)| {
            let value: f64 = weights.iter().map(|&(knot, weight)| weight * self.knots[knot]).sum();
            add(weights, (mean - value) / (width * width), (width * width).recip());
        };
        let (near, far) = (self.spacing.recip(), (self.spacing * (size - 1) as f64).recip());
        add_prior(&[(0, -far), (size - 1, far)], SLOPE);
        for knot in 1..size - 1 {
            add_prior(&[(knot - 1, near), (knot, -2.0 * near), (knot + 1, near)], (0.0, BEND));
        }
        (pulls, stiffness)
    }
}
