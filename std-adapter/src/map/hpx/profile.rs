//! Kernels that depend on the distance alone.

use crate::Angle;
use crate::geometry::sky::trig::sin_cos_deg;

/// A Gaussian is cut at so many σ, where it has fallen to 3e-7.
pub(super) const GAUSS_REACH: f64 = 5.5;

/// A radial kernel, tabulated over the squared chord so that applying it needs no trigonometry.
pub(super) struct Profile {
    pub reach: Angle,
    weights: Vec<f64>,
    steps_per_chord_squared: f64,
}

impl Profile {
    pub fn new(reach: Angle, weight_at_rad: impl Fn(f64) -> f64) -> Self {
        const STEPS: usize = 1 << 13;
        let reach = Angle::from_deg(reach.deg().min(180.0));
        let half_chord = sin_cos_deg(0.5 * reach.deg()).0;
        let weights = (0..=STEPS)
            .map(|step| {
                weight_at_rad(2.0 * (half_chord * (step as f64 / STEPS as f64).sqrt()).asin())
            })
            .collect();
        Self {
            reach,
            weights,
            steps_per_chord_squared: (STEPS as f64 - 1e-6) / (4.0 * half_chord * half_chord),
        }
    }

    /// The kernel whose harmonic transform is `exp(−l(l + 1)σ²/2)`, which is healpy's Gaussian beam.
    pub fn gauss(sigma: Angle) -> Self {
        let variance = sigma.rad() * sigma.rad();
        Self::new(sigma * GAUSS_REACH, |angle| {
            if sigma.rad() < 0.2 {
                // The leading term for a narrow beam; the next is of order σ⁴.
                return (-0.5 * angle * angle / variance).exp()
                    * if angle > 0.0 { (angle / angle.sin()).sqrt() } else { 1.0 };
            }
            let (mut legendre, mut previous, mut sum) = (1.0, 0.0, 0.0);
            for l in (0..40).map(f64::from) {
                sum += (2.0 * l + 1.0) * (-0.5 * l * (l + 1.0) * variance).exp() * legendre;
                (legendre, previous) = (
                    ((2.0 * l + 1.0) * angle.cos() * legendre - l * previous) / (l + 1.0),
                    legendre,
                );
            }
            sum
        })
    }

    #[inline]
    pub fn weight(&self, chord_squared: f64) -> f64 {
        let place = chord_squared * self.steps_per_chord_squared;
        match self.weights.get(place as u32 as usize..) {
            Some(&[low, high, ..]) => low + (high - low) * (place - f64::from(place as u32)),
            _ => 0.0,
        }
    }
}
