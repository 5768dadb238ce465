//! Growing and shrinking masks.

use super::filter::{Edge, disc_rows};
use super::geom::up_to_odd;
use super::{WcsGeom, WcsPixels};
use crate::Result;
use crate::map::geom::sealed::HasLayout;
use crate::map::{Geom, Kernel, Map, Width};
use ndarray::Array2;

/// The half width of each row of a margin. As in Gammapy, the width is rounded up to odd pixels.
fn structure(image: &WcsPixels, width: [Width; 2], kernel: Kernel) -> Vec<usize> {
    let pixels =
        [0, 1].map(|axis| up_to_odd(width[axis].in_pixels(image.wcs.pixel_scales()[axis])));
    if kernel == Kernel::Disk {
        disc_rows(pixels)
    } else {
        vec![pixels[0] as usize / 2; pixels[1] as usize]
    }
}

impl WcsGeom {
    fn checked_margin(&self, width: [Width; 2], kernel: Kernel) -> Result<[Width; 2]> {
        if kernel == Kernel::Gauss {
            return Err(error!(Argument, "a mask's margin cannot be Gaussian")
                .with_remedy("use a disc or a box"));
        }
        Ok([width[0].checked(self.layout())?, width[1].checked(self.layout())?])
    }

    /// The pixels of a margin around the middle one: a disc of these radii, or a box of these sides.
    pub fn binary_structure(
        &self,
        width: [impl Into<Width>; 2],
        kernel: Kernel,
    ) -> Result<Array2<bool>> {
        let rows =
            structure(self.pixels(), self.checked_margin(width.map(Into::into), kernel)?, kernel);
        let middle = rows[rows.len() / 2];
        Ok(Array2::from_shape_fn((rows.len(), 2 * middle + 1), |(y, x)| {
            x.abs_diff(middle) <= rows[y]
        }))
    }

    /// A mask that is set except within these widths of the edges.
    pub fn boundary_mask(&self, width: [crate::Angle; 2]) -> Result<Map<Self, bool>> {
        let geom = if self.is_regular() { self.to_image() } else { self.clone() };
        Map::<_, bool>::from_planes(geom, |_, mask| mask.fill(true))?
            .binary_erode(width.map(|side| side * 2.0), Kernel::Box)
    }
}

impl Map<WcsGeom, bool> {
    /// Also sets the pixels within a margin, in x and y, of one that is set.
    pub fn binary_dilate(&self, width: [impl Into<Width>; 2], kernel: Kernel) -> Result<Self> {
        self.by_count(width.map(Into::into), kernel, |set, _| set > 0.0)
    }

    /// Keeps only the pixels whose whole margin is set. What is beyond the image counts as not set.
    pub fn binary_erode(&self, width: [impl Into<Width>; 2], kernel: Kernel) -> Result<Self> {
        self.by_count(width.map(Into::into), kernel, |set, all| set == all)
    }

    fn by_count(
        &self,
        width: [Width; 2],
        kernel: Kernel,
        decide: fn(f64, f64) -> bool,
    ) -> Result<Self> {
        let width = self.geom().checked_margin(width, kernel)?;
        self.derive(self.geom().clone(), |plane, out| {
            let (image, mask) = (
                self.layout().image(plane).as_kind().unwrap_or(self.geom().pixels()),
                self.plane(plane),
            );
            let rows = structure(image, width, kernel);
            let all = rows.iter().map(|half| 2 * half + 1).sum::<usize>() as f64;
            let source = |start: usize, row: &mut [f32]| {
                row.iter_mut().zip(&mask[start..]).for_each(|(out, &set)| *out = set.into())
            };
            image.sum_rows(&rows, Edge::Zero, &source, out, |set| decide(set, all));
        })
    }
}
