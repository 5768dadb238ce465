//! Convolution by FFT.

use super::WcsGeom;
use crate::Result;
use crate::map::arithmetic::broadcast;
use crate::map::element::convert;
use crate::map::fourier::{Fourier, fast_length};
use crate::map::{Element, Float, Geom, Map};
use ndarray::ArrayView2;

/// The extent of a convolution's result. Beyond its edges a map counts as 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConvolveMode {
    /// The map's own pixels.
    #[default]
    Same,
    /// Every pixel that the kernel reaches.
    Full,
    /// The pixels whose whole kernel lies on the map.
    Valid,
}

impl<T: Element> Map<WcsGeom, T> {
    /// Convolves each plane with a kernel image of the same pixel size, which is not normalised.
    ///
    /// The kernel's axes broadcast against the map's, so a kernel per energy applies to each plane
    /// of a cube, or makes a cube of an image. Missing pixels count as 0 and stay missing.
    pub fn convolve<U: Element>(
        &self,
        kernel: &Map<WcsGeom, U>,
        mode: ConvolveMode,
    ) -> Result<Map<WcsGeom, T::Float>> {
        let (image, kernel_image) = (self.geom().pixels(), kernel.geom().pixels());
        self.layout().shared_image().and(kernel.layout().shared_image())?;
        let [map_scales, kernel_scales] =
            [image, kernel_image].map(|image| image.wcs.pixel_scales());
        if (0..2).any(|axis| (map_scales[axis] / kernel_scales[axis] - 1.0).abs() > 1e-5) {
            return Err(error!(
                Mismatch,
                "the kernel's pixels are {} deg and the map's {} deg",
                kernel_scales[0].deg(),
                map_scales[0].deg()
            )
            .with_remedy("reproject the kernel"));
        }

        let (size, reach) = (image.npix, kernel_image.npix);
        // Where the result starts in the full convolution, and its size.
        let (start, npix) = match mode {
            ConvolveMode::Same => (reach.map(|side| (side - 1) / 2), size),
            ConvolveMode::Full => ([0; 2], [0, 1].map(|axis| size[axis] + reach[axis] - 1)),
            ConvolveMode::Valid => (
                reach.map(|side| side - 1),
                [0, 1].map(|axis| (size[axis] + 1).saturating_sub(reach[axis])),
            ),
        };
        let first = [0, 1].map(|axis| start[axis] as i64 - (reach[axis] as i64 - 1) / 2);
        let window = image.window(first, npix.map(|side| side as i64))?;
        let (axes, [planes, kernel_planes]) = broadcast(self.geom().axes(), kernel.geom().axes())?;
        let geom = WcsGeom::new(window.wcs, npix)?.to_cube(axes.iter().cloned())?;

        // What wraps around in a shorter transform lands outside the result.
        let padded = [0, 1].map(|axis| {
            let full = size[axis] + reach[axis] - 1;
            fast_length((full - start[axis]).max(start[axis] + npix[axis]).max(reach[axis]), 8)
        });
        let area = crate::base::limits::array_len(&padded)? as f64;
        let fourier = Fourier::<T::Float>::new(padded);
        let spectrum_of = |plane: usize| {
            let values = kernel.plane(plane);
            let weights: Vec<f64> = values.iter().map(|value| value.as_f64() / area).collect();
            fourier.forward(reach[1], finite_rows(&weights, reach[0]))
        };
        let shared = kernel.geom().is_flat().then(|| spectrum_of(0));

        self.derive(geom, |plane, out: &mut [T::Float]| {
            let spectrum = match &shared {
                Some(spectrum) => spectrum,
                None => &spectrum_of(kernel_planes[plane]),
            };
            let values = self.plane(planes[plane]);
            fourier.convolve(size[1], finite_rows(&values, size[0]), spectrum, start, out, npix[0]);

            let missing = values.iter().enumerate().filter(|(_, it)| !it.as_f64().is_finite());
            for (pixel, _) in missing {
                let [x, y] =
                    [(pixel % size[0]) as i64 - first[0], (pixel / size[0]) as i64 - first[1]];
                if (0..npix[0] as i64).contains(&x) && (0..npix[1] as i64).contains(&y) {
                    out[y as usize * npix[0] + x as usize] = Element::MISSING;
                }
            }
        })
    }

    /// As [`convolve`](Self::convolve), with an array in the map's own pixels.
    pub fn convolve_array<U: Element>(
        &self,
        kernel: ArrayView2<'_, U>,
        mode: ConvolveMode,
    ) -> Result<Map<WcsGeom, T::Float>> {
        let geom = WcsGeom::new(self.geom().wcs().clone(), [kernel.ncols(), kernel.nrows()])?;
        self.convolve(&Map::from_vec(geom, kernel.iter().copied().collect())?, mode)
    }
}

/// Copies a row of an image, with zeros for the values that are not finite.
fn finite_rows<T: Element, F: Float>(values: &[T], width: usize) -> impl Fn(usize, &mut [F]) {
    move |index, row| {
        for (out, &value) in row.iter_mut().zip(&values[index * width..][..width]) {
            *out = if value.as_f64().is_finite() { convert(value) } else { F::zero() };
        }
    }
}
