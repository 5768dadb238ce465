//! The radial profile of an image whose pixels are so fine that samples could miss a bright one.

use crate::core::model::RadialProfile;
use crate::geometry::sky::SkyCoord;
use crate::map::{AnyGeom, Geom, Map};
use crate::{Angle, Result};
use std::f64::consts::{PI, TAU};

/// The brightness at even steps from the centre, joined by straight lines.
pub(super) struct SummedRings {
    nodes: Vec<f64>,
    step: Angle,
}

impl SummedRings {
    pub const STEPS: usize = 128;

    /// Shares each pixel's flux between the two nodes around its distance.
    pub fn new(image: &Map<AnyGeom, f32>, center: SkyCoord, extent: Angle) -> Result<Self> {
        let (distances, solid_angles) =
            (image.geom().separation(center)?, image.geom().solid_angle()?);
        let step = extent * (1.0 / Self::STEPS as f64);
        let mut nodes = vec![0.0; Self::STEPS + 1];
        let pixels = image.as_slice().iter().zip(solid_angles.as_slice()).zip(distances.as_slice());
        for ((&brightness, sr), deg) in
            pixels.filter(|((_, sr), deg)| **sr > 0.0 && deg.is_finite())
        {
            let (flux, place) = (f64::from(brightness) * sr, deg / step.deg());
            let inner = (place as usize).min(Self::STEPS - 1);
            nodes[inner] += flux * (inner as f64 + 1.0 - place);
            nodes[inner + 1] += flux * (place - inner as f64);
        }

        // A node's share of the sky is a cone at the centre, or else a ring with sloping sides.
        let width = step.rad();
        for (index, node) in nodes.iter_mut().enumerate() {
            *node /= (TAU * width * (index as f64 * width).sin()).max(PI * width * width / 3.0);
        }
        Ok(Self { nodes, step })
    }
}

impl RadialProfile for SummedRings {
    fn brightness(&self, offset: Angle) -> f64 {
        let place = offset / self.step;
        let node = |index: usize| self.nodes.get(index).copied().unwrap_or(0.0);
        let inner = (place as usize).min(self.nodes.len());
        node(inner) + place.fract() * (node(inner + 1) - node(inner))
    }

    fn extent(&self) -> Angle {
        Angle::from_deg((self.step.deg() * self.nodes.len() as f64).min(180.0))
    }
}
