//! Between sizes and angles in pixels, and on the sky.

use crate::geometry::sky::SkyCoord;
use crate::geometry::wcs::Wcs;
use crate::{Angle, Result};

/// A step on the sky over which a projection is linear.
const STEP: Angle = Angle::from_deg(1e-4);

/// How a projection shows the sky near one position: the pixels of a degree west and of a degree north.
pub(super) struct LocalScale {
    pub pix: [f64; 2],
    west: [f64; 2],
    north: [f64; 2],
}

impl LocalScale {
    pub fn at(center: SkyCoord, wcs: &Wcs) -> Result<Self> {
        let pix = |coord| {
            wcs.coord_to_pix(coord)
                .ok_or_else(|| error!(Argument, "the projection does not show {coord}"))
        };
        let slope = |towards: f64| {
            let (ahead, behind) = (
                pix(center.offset_by(Angle::from_deg(towards), STEP))?,
                pix(center.offset_by(Angle::from_deg(towards), -STEP))?,
            );
            Ok::<_, crate::Error>(
                [0, 1].map(|axis| (ahead[axis] - behind[axis]) / (2.0 * STEP.deg())),
            )
        };
        Ok(Self { pix: pix(center)?, west: slope(270.0)?, north: slope(0.0)? })
    }

    pub fn pixels_per_deg(&self) -> f64 {
        self.north[0].hypot(self.north[1])
    }

    pub fn to_pixel_angle(&self, angle: Angle) -> f64 {
        let (sin, cos) = angle.rad().sin_cos();
        (cos * self.west[1] + sin * self.north[1])
            .atan2(cos * self.west[0] + sin * self.north[0])
            .to_degrees()
    }

    pub fn to_sky_angle(&self, degrees: f64) -> Angle {
        let ((sin, cos), Self { west, north, .. }) = (degrees.to_radians().sin_cos(), self);
        let parity = (west[0] * north[1] - west[1] * north[0]).signum();
        Angle::from_rad(
            (parity * (west[0] * sin - west[1] * cos))
                .atan2(parity * (north[1] * cos - north[0] * sin)),
        )
    }

    /// A step in pixels as degrees west and north.
    fn on_sky(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let Self { west, north, .. } = self;
        let determinant = west[0] * north[1] - west[1] * north[0];
        [(north[1] * x - north[0] * y) / determinant, (west[0] * y - west[1] * x) / determinant]
    }

    /// The semi-axes and the angle on the sky of an ellipse in pixels, whose angle is in degrees.
    pub fn ellipse_on_sky(&self, [along, across]: [f64; 2], degrees: f64) -> ([Angle; 2], Angle) {
        let (sin, cos) = degrees.to_radians().sin_cos();
        let [a, c] = self.on_sky([along * cos, along * sin]);
        let [b, d] = self.on_sky([-across * sin, across * cos]);
        // The singular values and the left rotation of the matrix [[a, b], [c, d]].
        let (even, odd) = ((a + d).hypot(c - b), (a - d).hypot(c + b));
        let angle = 0.5 * ((c - b).atan2(a + d) + (c + b).atan2(a - d));
        (
            [0.5 * (even + odd), 0.5 * (even - odd).abs()].map(Angle::from_deg),
            Angle::from_rad(angle),
        )
    }

    /// Whether a circle in pixels is one on the sky, within a thousandth.
    pub fn keeps_shapes(&self) -> bool {
        let ([long, short], _) = self.ellipse_on_sky([1.0; 2], 0.0);
        long / short < 1.001
    }
}
