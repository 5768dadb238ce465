//! Sums over a ring about each pixel.

use crate::map::{Map, WcsGeom};
use crate::{Angle, Result};

/// The pixels whose centres lie between two radii, both included, in the plane of projection.
pub(crate) struct Ring {
    npix: [usize; 2],
    /// Each row's distance from the centre's, and its columns as half-open ranges about the centre's.
    stretches: Vec<(isize, isize, isize)>,
}

impl Ring {
    pub fn new(image: &WcsGeom, inner: Angle, outer: Angle) -> Self {
        // Lets a centre that is on a radius count, whichever way that was rounded.
        const SLACK: f64 = 1e-9;
        let [across, up] = image.wcs().pixel_scales().map(Angle::deg);
        let (inner, outer) = (inner.deg() * (1.0 - SLACK), outer.deg() * (1.0 + SLACK));
        let reach = ((outer / up) as usize).min(image.npix()[1]) as isize;
        let mut stretches = Vec::new();
        for row in -reach..=reach {
            let half_chord =
                |radius: f64| (radius.powi(2) - (row as f64 * up).powi(2)).max(0.0).sqrt() / across;
            let (first, last) = (half_chord(inner).ceil() as isize, half_chord(outer) as isize);
            if first == 0 {
                stretches.push((row, -last, last + 1));
            } else if first <= last {
                stretches.extend([(row, -last, 1 - first), (row, first, last + 1)]);
            }
        }
        Self { npix: image.npix(), stretches }
    }

    /// Each bin's sum over its ring, of the bins that hold only background. Running sums along the
    /// rows make the cost grow with the radius, not its square, and keep counts whole.
    pub fn sum(&self, map: &Map<WcsGeom, f32>, is_off: &[bool]) -> Result<Map<WcsGeom, f32>> {
        let [width, height] = self.npix;
        Map::from_planes(map.geom().clone(), |plane, out: &mut [f32]| {
            let bins = plane * width * height..(plane + 1) * width * height;
            let mut running = Vec::with_capacity((width + 1) * height);
            for (row, is_off) in
                map.as_slice()[bins.clone()].chunks(width).zip(is_off[bins].chunks(width))
            {
                running.push(0.0);
                running.extend(row.iter().zip(is_off).scan(0.0, |sum, (&value, &is_off)| {
                    *sum += if is_off { f64::from(value) } else { 0.0 };
                    Some(*sum)
                }));
            }

            let mut sums = vec![0.0; width];
            for (y, out) in out.chunks_mut(width).enumerate() {
                sums.fill(0.0);
                for &(rise, from, to) in &self.stretches {
                    let Some(row) = y.checked_add_signed(rise).filter(|&row| row < height) else {
                        continue;
                    };
                    let running = &running[row * (width + 1)..][..=width];
                    let before =
                        |x: usize, shift: isize| running[x.saturating_add_signed(shift).min(width)];
                    sums.iter_mut()
                        .enumerate()
                        .for_each(|(x, sum)| *sum += before(x, to) - before(x, from));
                }
                out.iter_mut().zip(&sums).for_each(|(out, &sum)| *out = sum as f32);
            }
        })
    }
}
