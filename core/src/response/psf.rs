//! The point spread function at one energy and offset.

use crate::axis::Scale;
use crate::error::{positive, require, same_length};
use crate::quantity::Angle;
use crate::{Real, Result};
use core::ops::Deref;

/// The step of the radius grid of a parametric PSF, in degrees.
const PARAMETRIC_STEP_DEG: f64 = 0.0005;
/// Grid radii per bin of a tabulated PSF.
const STEPS_PER_BIN: usize = 20;
const MAX_STEPS: usize = 64;

/// A radially symmetric point spread function.
pub trait PsfProfile<T: Real> {
    /// The fraction of events within a radius. It never falls as the radius grows.
    fn containment(&self, radius: Angle<T>) -> T;

    /// The radius that holds a fraction of events; `None` if no radius up to 180° does.
    fn containment_radius(&self, fraction: T) -> Option<Angle<T>>;

    /// The two neighbours of a radius on the grid that Gammapy searches.
    fn grid_neighbors(&self, radius: Angle<T>) -> [Angle<T>; 2] {
        let step = T::of(PARAMETRIC_STEP_DEG);
        let below = T::of_usize((radius.deg() / step - T::HALF).to_usize()) + T::HALF;
        [below, below + T::ONE].map(|steps| Angle::from_deg(steps * step))
    }

    /// The containment radius as Gammapy gives it: the grid radius whose containment is nearest.
    fn snapped_containment_radius(&self, fraction: T) -> Option<Angle<T>> {
        let [below, above] = self.grid_neighbors(self.containment_radius(fraction)?);
        let miss = |radius| (self.containment(radius) - fraction).abs();
        Some(if miss(below) <= miss(above) { below } else { above })
    }
}

fn radius_on_sphere<T: Real>(squared_deg: T) -> Option<Angle<T>> {
    let radius = squared_deg.sqrt();
    (radius > T::ZERO && radius <= T::of(180.0)).then(|| Angle::from_deg(radius))
}

/// A normalised sum of up to three Gaussians.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct MultiGaussPsf<T = f64> {
    /// Each component's share of the events, and `1 / 2σ²` in deg⁻².
    components: [(T, T); 3],
}

impl<T: Real> MultiGaussPsf<T> {
    /// From each Gaussian's σ and relative height at the centre. One whose σ or height is not
    /// positive is left out, but one must remain.
    pub fn new(sigmas: [Angle<T>; 3], amplitudes: [T; 3]) -> Result<Self> {
        let mut components = [(T::ZERO, T::ZERO); 3];
        for ((component, sigma), amplitude) in components.iter_mut().zip(sigmas).zip(amplitudes) {
            let variance = sigma.deg() * sigma.deg();
            if sigma > Angle::ZERO && amplitude > T::ZERO && variance > T::ZERO {
                *component = (amplitude * variance, T::HALF / variance);
            }
        }
        let total: T = components.iter().map(|component| component.0).sum();
        positive(total, "the integral of a PSF")?;
        Ok(Self { components: components.map(|(share, decay)| (share / total, decay)) })
    }

    fn used(&self) -> impl Iterator<Item = &(T, T)> {
        self.components.iter().filter(|component| component.0 > T::ZERO)
    }
}

impl<T: Real> PsfProfile<T> for MultiGaussPsf<T> {
    fn containment(&self, radius: Angle<T>) -> T {
        let squared = radius.deg().max(T::ZERO) * radius.deg();
        self.used().map(|&(share, decay)| -share * (-decay * squared).exp_m1()).sum()
    }

    fn containment_radius(&self, fraction: T) -> Option<Angle<T>> {
        // The logarithm of the fraction outside is convex in r², and linear for one Gaussian, so
        // Newton's steps from 0 rise to the root without passing it.
        let target = (-fraction).ln_1p();
        let mut squared = T::ZERO;
        for _ in 0..MAX_STEPS {
            let (outside, loss) = self.used().fold((T::ZERO, T::ZERO), |sums, &(share, decay)| {
                let part = share * (-decay * squared).exp();
                (sums.0 + part, sums.1 + part * decay)
            });
            let step = (outside.ln() - target) * outside / loss;
            squared += step;
            if step <= T::EPSILON.sqrt() * squared {
                return radius_on_sphere(squared);
            }
        }
        None
    }
}

/// A King profile, `dP/dΩ ∝ (1 + r² / 2γσ²)^−γ`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct KingPsf<T = f64> {
    gamma: T,
    /// `2γσ²` in deg².
    core: T,
}

impl<T: Real> KingPsf<T> {
    /// From the width and the tail index, which must exceed 1 for the profile to have an integral.
    pub fn new(sigma: Angle<T>, gamma: T) -> Result<Self> {
        positive(sigma.deg(), "sigma")?;
        require(gamma > T::ONE && gamma.is_finite(), "gamma", "finite and above 1")?;
        Ok(Self { gamma, core: T::TWO * gamma * sigma.deg() * sigma.deg() })
    }
}

impl<T: Real> PsfProfile<T> for KingPsf<T> {
    fn containment(&self, radius: Angle<T>) -> T {
        let squared = radius.deg().max(T::ZERO) * radius.deg();
        -((T::ONE - self.gamma) * (squared / self.core).ln_1p()).exp_m1()
    }

    fn containment_radius(&self, fraction: T) -> Option<Angle<T>> {
        radius_on_sphere(self.core * ((-fraction).ln_1p() / (T::ONE - self.gamma)).exp_m1())
    }
}

/// A tabulated profile. Its containment is linear between the radius edges and stays at its last
/// value beyond them: a truncated table is not forced to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct TablePsf<E, C> {
    edges_deg: E,
    /// The containment at each bin's upper edge.
    cumulative: C,
}

impl<T: Real, E: Deref<Target = [T]>, C: core::ops::DerefMut<Target = [T]>> TablePsf<E, C> {
    /// From rising radius edges, and the density per steradian in each bin. The density's storage
    /// is reused for the running sum of `2π r Δr dP/dΩ`; negative values count as 0.
    pub fn from_density(edges_deg: E, mut density_per_sr: C) -> Result<Self> {
        same_length(edges_deg.len(), density_per_sr.len() + 1)?;
        let rad_per_deg = Angle::from_deg(T::ONE).rad();
        let mut total = T::ZERO;
        let bins = edges_deg.iter().zip(edges_deg.iter().skip(1));
        for (value, (&low, &high)) in density_per_sr.iter_mut().zip(bins) {
            require(T::ZERO <= low && low < high, "the radii of a PSF", "rising from 0 or above")?;
            total += value.max(T::ZERO) * (high + low) * (high - low);
            *value = total * T::PI * rad_per_deg * rad_per_deg;
        }
        positive(total, "the integral of a PSF")?;
        Ok(Self { edges_deg, cumulative: density_per_sr })
    }
}

impl<T: Real, E: Deref<Target = [T]>, C: Deref<Target = [T]>> TablePsf<E, C> {
    /// The radius and the containment at an edge, or at the last one.
    fn at_edge(&self, index: usize) -> (T, T) {
        let index = index.min(self.cumulative.len());
        let radius = self.edges_deg.get(index).copied().unwrap_or_default();
        let inside = index.checked_sub(1).and_then(|bin| self.cumulative.get(bin));
        (radius, inside.copied().unwrap_or_default())
    }

    /// The bin that holds a radius, or the outer one nearest to it, and the place in that bin.
    fn locate(&self, radius: Angle<T>) -> (usize, T) {
        let above = self.edges_deg.partition_point(|&edge| edge <= radius.deg());
        let bin = above.saturating_sub(1).min(self.cumulative.len().saturating_sub(1));
        let place = Scale::Lin.fraction(self.at_edge(bin).0, self.at_edge(bin + 1).0, radius.deg());
        (bin, place.max(T::ZERO).min(T::ONE))
    }
}

impl<T: Real, E: Deref<Target = [T]>, C: Deref<Target = [T]>> PsfProfile<T> for TablePsf<E, C> {
    fn containment(&self, radius: Angle<T>) -> T {
        let (bin, place) = self.locate(radius);
        Scale::Lin.between(self.at_edge(bin).1, self.at_edge(bin + 1).1, place).min(T::ONE)
    }

    fn containment_radius(&self, fraction: T) -> Option<Angle<T>> {
        let bin = self.cumulative.partition_point(|&inside| inside < fraction);
        let reachable = fraction > T::ZERO && fraction <= T::ONE && bin < self.cumulative.len();
        let (low, high) = (self.at_edge(bin), self.at_edge(bin + 1));
        let place = Scale::Lin.fraction(low.1, high.1, fraction);
        reachable.then(|| Angle::from_deg(Scale::Lin.between(low.0, high.0, place)))
    }

    fn grid_neighbors(&self, radius: Angle<T>) -> [Angle<T>; 2] {
        let (bin, place) = self.locate(radius);
        let per_bin = T::of_usize(STEPS_PER_BIN);
        let above = bin * STEPS_PER_BIN + (place * per_bin + T::HALF).to_usize();
        let last = (self.cumulative.len() * STEPS_PER_BIN).saturating_sub(1);
        [above.saturating_sub(1), above.min(last)].map(|step| {
            let (bin, place) = (step / STEPS_PER_BIN, T::of_usize(step % STEPS_PER_BIN) + T::HALF);
            Angle::from_deg(Scale::Lin.between(
                self.at_edge(bin).0,
                self.at_edge(bin + 1).0,
                place / per_bin,
            ))
        })
    }
}
