//! Places and ellipses around a source's centre.

use super::Scalar;
use crate::Real;

/// A place on the sky, seen from a source's centre.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "defmt", derive(defmt::Format))]
pub struct Offset<S> {
    east: S,
    north: S,
    /// `1 − cos(separation)`.
    pub(super) versine: S,
}

impl<S> Offset<S> {
    /// From a unit vector's components along the centre, and along east and north there.
    #[inline]
    pub fn new<T: Real>(along: S, east: S, north: S) -> Self
    where
        S: Scalar<T>,
    {
        let versine = if along.value() > T::ZERO {
            (east * east + north * north) / (along + T::ONE)
        } else {
            -along + T::ONE
        };
        Self { east, north, versine }
    }

    /// The components towards east and north: near the centre, the offsets in radians.
    #[inline]
    pub fn east_north(self) -> (S, S) {
        (self.east, self.north)
    }

    /// The distance from the centre in radians.
    #[inline]
    pub fn separation<T: Real>(self) -> S
    where
        S: Scalar<T>,
    {
        let half_chord = (self.versine * T::HALF).sqrt();
        let x = half_chord.value().min(T::ONE);
        half_chord.chain(T::TWO * x.asin(), || T::TWO / Real::sqrt(T::ONE - x * x))
    }
}

/// Semi-axes in radians, and the direction of the major one.
#[derive(Clone, Copy)]
pub(super) struct Ellipse<S> {
    pub major: S,
    pub minor: S,
    sin_phi: S,
    cos_phi: S,
}

impl<S> Ellipse<S> {
    pub fn new<T: Real>(major_deg: S, e: S, phi_deg: S) -> Self
    where
        S: Scalar<T>,
    {
        let (major, phi) = (radians(major_deg), radians(phi_deg));
        let minor = major * (-e * e + T::ONE).sqrt();
        Self { major, minor, sin_phi: phi.sin(), cos_phi: phi.cos() }
    }

    /// The radius in the direction of a place; `None` for a circle, and at the centre.
    #[inline]
    pub fn radius_towards<T: Real>(self, place: Offset<S>) -> Option<S>
    where
        S: Scalar<T>,
    {
        if self.minor.value() == self.major.value() {
            return None;
        }
        let along = place.north * self.cos_phi + place.east * self.sin_phi;
        let across = place.east * self.cos_phi - place.north * self.sin_phi;
        let (u, v) = (along / self.major, across / self.minor);
        let scaled = u * u + v * v;
        (scaled.value() > T::ZERO).then(|| ((along * along + across * across) / scaled).sqrt())
    }
}

pub(super) fn radians<T: Real, S: Scalar<T>>(deg: S) -> S {
    deg * T::of(core::f64::consts::PI / 180.0)
}

/// `1 − cos(angle)`, without cancellation.
pub(super) fn versine<T: Real, S: Scalar<T>>(angle: S) -> S {
    let half_chord = (angle * T::HALF).sin();
    half_chord * half_chord * T::TWO
}
