//! Smoothing and convolution on the sphere, as weighted means over the valid pixels.

use super::neighborhood::Neighborhood;
use super::profile::Profile;
use super::{HpxGeom, HpxPixels, band_limit, harmonic_filter, ring_filter};
use crate::base::memory::zeroed;
use crate::geometry::healpix::Ordering;
use crate::geometry::sky::trig::sin_cos_deg;
use crate::map::arithmetic::broadcast;
use crate::map::element::convert;
use crate::map::geom::sealed::HasLayout;
use crate::map::{Element, Geom, Interpolation, Kernel, Map, Reduction, WcsGeom, Width};
use crate::{Angle, Result};
use rayon::prelude::*;
use std::f64::consts::PI;

impl HpxPixels {
    pub(in crate::map) fn smooth<T: Element>(
        &self,
        width: Width,
        kernel: Kernel,
        values: &[T],
        out: &mut [T::Float],
    ) {
        let (pixels, grid) = (width.in_pixels(self.grid.pixel_size()), self.grid);
        let width = grid.pixel_size() * pixels;
        match kernel {
            _ if pixels < 0.05 => {
                out.iter_mut().zip(values).for_each(|(out, &value)| *out = convert(value))
            }
            // Transforming the whole sky costs no more for a wide kernel; the direct sum grows with its square.
            Kernel::Gauss if pixels > 1.0 && grid.npix() / 16 <= self.count() as u64 => {
                self.smooth_as_whole_sky(width, values, out)
            }
            Kernel::Gauss => {
                Neighborhood::new(self, values).weighted_means(&Profile::gauss(width), 1.0, out)
            }
            Kernel::Disk => Neighborhood::new(self, values).disc_means(width, out),
            Kernel::Box => {
                Neighborhood::new(self, values).disc_means(width * (1.0 / PI.sqrt()), out)
            }
        }
    }

    fn smooth_as_whole_sky<T: Element>(&self, sigma: Angle, values: &[T], out: &mut [T::Float]) {
        let grid = self.grid;
        let in_harmonics = harmonic_filter::is_suited(grid, sigma);
        let refines = band_limit::is_worthwhile(grid, sigma / grid.pixel_size());
        if in_harmonics && !refines && self.coverage.is_none() && grid.ordering() == Ordering::Ring
        {
            return harmonic_filter::smooth(grid, sigma, values, out);
        }

        let mut sky: Vec<f64> = zeroed(grid.npix() as usize);
        sky.par_iter_mut().enumerate().for_each(|(ring_index, value)| {
            let pixel = self.position(grid.index_from_ring(ring_index as u64));
            *value = pixel.map_or(f64::NAN, |pixel| values[pixel].as_f64());
        });
        if refines {
            band_limit::refine(grid, &mut sky);
        }
        if in_harmonics {
            let mut smoothed = zeroed(sky.len());
            harmonic_filter::smooth(grid, sigma, &sky, &mut smoothed);
            sky = smoothed;
        } else {
            ring_filter::smooth(grid, sigma, &Profile::gauss(sigma), &mut sky);
        }
        out.par_iter_mut().enumerate().for_each(|(pixel, out)| {
            *out = Element::from_f64(sky[grid.ring_index(self.number(pixel)) as usize])
        });
    }
}

impl<T: Element> Map<HpxGeom, T> {
    /// Convolves each plane on the sphere with the radial profile of a kernel image, such as a PSF.
    ///
    /// A flat map is multiplied by the kernel's sum. The kernel's axes broadcast against the map's.
    /// Missing pixels stay missing, and neither spread nor dim their neighbours.
    pub fn convolve<U: Element>(&self, kernel: &Map<WcsGeom, U>) -> Result<Map<HpxGeom, T::Float>> {
        kernel.layout().shared_image()?;
        let is_weight = |value: &U| value.as_f64() >= 0.0 && value.as_f64().is_finite();
        if !kernel.as_slice().iter().all(is_weight) {
            return Err(error!(Argument, "the kernel has negative or missing values")
                .with_remedy("set them to 0"));
        }

        let (axes, [planes, kernel_planes]) = broadcast(self.geom().axes(), kernel.geom().axes())?;
        let kernels: Vec<(Profile, f64)> =
            kernel.iter_by_image().map(|image| radial_profile(&image)).collect();
        let geom = HpxGeom::from_layout(self.layout().with_planes(axes, |plane| planes[plane])?);
        self.derive(geom, |plane, out| {
            let image =
                self.layout().image(planes[plane]).as_kind().unwrap_or(self.geom().pixels());
            let (values, (profile, gain)) =
                (self.plane(planes[plane]), &kernels[kernel_planes[plane]]);
            Neighborhood::new(image, &values).weighted_means(profile, *gain, out);
        })
    }
}

/// The mean around each circle about the image's middle, and the image's sum.
fn radial_profile<U: Element>(image: &Map<WcsGeom, U>) -> (Profile, f64) {
    let ([width, height], middle) = (image.geom().width(), image.geom().center_pix());
    let scales = image.geom().wcs().pixel_scales().map(Angle::rad);
    let around = |radius: f64| {
        let at = |step: u32| {
            let (sin, cos) = sin_cos_deg(22.5 * (f64::from(step) + 0.5));
            image.interp_by_pix(
                &[middle[0] + radius * cos / scales[0], middle[1] + radius * sin / scales[1]],
                Interpolation::LINEAR,
            )
        };
        Reduction::Mean.of((0..16).filter_map(at)).max(0.0)
    };
    let profile = Profile::new(Angle::from_deg(0.5 * width.deg().min(height.deg())), around);
    (profile, Reduction::Sum.of(image.as_slice().iter().map(|value| value.as_f64())))
}
