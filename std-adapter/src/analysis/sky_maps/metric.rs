//! How a projection stretches the pixels of an image.

use crate::map::WcsGeom;

/// The squared length on the sky of a step in pixels, `xx x² + 2 xy x y + yy y²`, in deg².
#[derive(Clone, Copy)]
pub(super) struct Metric {
    pub xx: f64,
    pub xy: f64,
    pub yy: f64,
}

/// The greatest share by which the projection changes a pixel's width, on a grid over the image.
pub(super) fn greatest_stretch(image: &WcsGeom) -> f64 {
    let [last_x, last_y] = image.npix().map(|side| side - 1);
    let pixels = (0..25).map(|index| [last_x * (index % 5) / 4, last_y * (index / 5) / 4]);
    let metrics = pixels.filter_map(|pixel| Metric::at(image, pixel));
    metrics.map(|metric| metric.stretch(image)).fold(0.0, f64::max)
}

impl Metric {
    pub fn unstretched(image: &WcsGeom) -> Self {
        let [xx, yy] = image.wcs().pixel_scales().map(|scale| scale.deg().powi(2));
        Self { xx, xy: 0.0, yy }
    }

    /// `None` off the sky.
    pub fn at(image: &WcsGeom, pixel: [usize; 2]) -> Option<Self> {
        const STEP: f64 = 0.01;
        let [x, y] = pixel.map(|index| index as f64);
        let here = image.wcs().pix_to_coord([x, y])?;
        let squared = |[right, up]: [f64; 2]| {
            let beside = image.wcs().pix_to_coord([x + STEP * right, y + STEP * up])?;
            Some((here.separation(beside).deg() / STEP).powi(2))
        };
        let (xx, yy) = (squared([1.0, 0.0])?, squared([0.0, 1.0])?);
        let xy = (squared([1.0, 1.0])? - xx - yy) / 2.0;
        (xx * yy > xy * xy).then_some(Self { xx, xy, yy })
    }

    /// By which share it differs from the unstretched one.
    pub fn stretch(self, image: &WcsGeom) -> f64 {
        let plain = Self::unstretched(image);
        let along =
            [self.xx / plain.xx, self.yy / plain.yy].map(|ratio| (ratio.sqrt() - 1.0).abs());
        let shear = self.xy.abs() / (2.0 * (plain.xx * plain.yy).sqrt());
        along[0].max(along[1]).max(shear)
    }
}
