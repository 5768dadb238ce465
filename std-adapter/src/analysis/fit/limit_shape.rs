//! The statistic that an upper limit stands for, where a point has no profile.
//!
//! With many counts it is a parabola in the flux, and without any a straight line. A Gaussian whose
//! variance grows linearly with the flux spans both, and follows a Poisson likelihood between them.

use crate::analysis::stats::Limits;
use crate::core::numeric::bisect;
use crate::core::stats::{Curve, integral_limit};

/// Short of 1, so that the statistic keeps a minimum without a kink.
const STRAIGHT: f64 = 0.999;
const HALVINGS: u32 = 16;

/// How the statistic rises above its least value.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rise {
    /// Where it has risen by 1.
    sigma: f64,
    /// From 0 for a parabola to 1 for a straight line.
    skew: f64,
}

/// What a row says of its limit.
#[derive(Clone, Copy, Debug)]
pub(super) struct StatedLimit {
    /// The best flux, which is below the limit.
    pub value: f64,
    pub limit: f64,
    pub n_sigma: f64,
    pub method: Option<Limits>,
    /// The error upwards at 1σ, if it is given apart from the symmetric one.
    pub errp: Option<f64>,
    /// Whether its bin is known to hold no counts.
    pub is_empty: bool,
}

impl Rise {
    pub fn parabola(sigma: f64) -> Self {
        Self { sigma, skew: 0.0 }
    }

    /// `d² / (σ² (1 − skew) + σ skew d)` at a distance `d` above the minimum.
    pub fn at(self, distance: f64) -> Curve<f64> {
        let (pull, floor) = (distance / self.sigma, 1.0 - self.skew);
        let variance = floor + self.skew * pull;
        Curve::new(
            pull * pull / variance,
            pull * (floor + variance) / (variance * variance * self.sigma),
            2.0 * floor * floor / (variance.powi(3) * self.sigma * self.sigma),
        )
    }

    /// The distance at which it has risen by `n_sigma²`.
    fn reach(self, n_sigma: f64) -> f64 {
        let half = 0.5 * self.skew * n_sigma;
        self.sigma * n_sigma * (half + (half * half + 1.0 - self.skew).sqrt())
    }
}

impl StatedLimit {
    /// The rise that has this limit, and as far as it can this error too.
    pub fn rise(&self) -> Rise {
        let skew = match self.errp {
            _ if self.is_empty => STRAIGHT,
            Some(sigma) if self.n_sigma > 1.0 && !self.is_reached(Rise::parabola(sigma)) => {
                bisect((0.0, STRAIGHT), HALVINGS, |skew| self.is_reached(Rise { sigma, skew }))
            }
            _ => 0.0,
        };
        let of_profile = (self.limit - self.value) / Rise { sigma: 1.0, skew }.reach(self.n_sigma);
        if !self.is_integral() {
            return Rise { sigma: of_profile, skew };
        }
        // An integral limit lies above that of the profile.
        let is_reached = |sigma| self.is_reached(Rise { sigma, skew });
        Rise { sigma: bisect((0.0, of_profile), HALVINGS, is_reached), skew }
    }

    fn is_integral(&self) -> bool {
        self.method == Some(Limits::Integral) && self.limit > 0.0
    }

    fn is_reached(&self, rise: Rise) -> bool {
        if !self.is_integral() {
            return self.value + rise.reach(self.n_sigma) >= self.limit;
        }
        let (best, above) = (self.value / rise.sigma, Rise { sigma: 1.0, ..rise });
        let stat = |at: f64| if at < best { Rise::parabola(1.0) } else { above }.at(at - best);
        integral_limit(stat, 0.0, best, self.n_sigma)
            .is_some_and(|at| at * rise.sigma >= self.limit)
    }
}
