//! The geometry of projected images.

use super::WcsPixels;
use crate::files::table::Meta;
use crate::geometry::region::Shape;
use crate::geometry::sky::SkyCoord;
use crate::geometry::wcs::{Projection, Wcs};
use crate::map::geom::geom_type;
use crate::map::layout::Layout;
use crate::map::{CutoutMode, Geom};
use crate::{Angle, Result};
use std::ops::Range;
use std::sync::Arc;

/// A rectangle of pixels in a [`Wcs`], with any other axes. Most of its methods are [`Geom`]'s.
///
/// Where planes differ, the methods here describe the plane with the most pixels.
#[derive(Clone, Debug, PartialEq)]
pub struct WcsGeom(Layout);

geom_type!(WcsGeom, "WCS", WcsPixels);

/// The choices for a new [`WcsGeom`]. By default it is the whole sky in CAR, with pixels of 0.5°.
#[derive(Clone, Debug)]
#[must_use]
pub struct WcsGeomBuilder {
    center: SkyCoord,
    projection: Projection,
    binsz: [Angle; 2],
    npix: Option<[usize; 2]>,
    width: Option<[Angle; 2]>,
    reference_pix: Option<[f64; 2]>,
}

impl WcsGeomBuilder {
    /// The projection.
    pub fn projection(self, projection: Projection) -> Self {
        Self { projection, ..self }
    }

    /// The side of a square pixel.
    pub fn binsz(self, side: Angle) -> Self {
        self.pixel_scales([side; 2])
    }

    /// A pixel's width and height.
    pub fn pixel_scales(self, binsz: [Angle; 2]) -> Self {
        Self { binsz, ..self }
    }

    /// The number of pixels in x and y. It goes before the width.
    pub fn npix(self, npix: [usize; 2]) -> Self {
        Self { npix: Some(npix), ..self }
    }

    /// The width and height, rounded to whole pixels.
    pub fn width(self, width: [Angle; 2]) -> Self {
        Self { width: Some(width), ..self }
    }

    /// Puts the given position at this pixel, counted from 0, instead of in the middle.
    pub fn reference_pix(self, pix: [f64; 2]) -> Self {
        Self { reference_pix: Some(pix), ..self }
    }

    /// The image geometry; add axes with [`Geom::to_cube`].
    pub fn build(self) -> Result<WcsGeom> {
        let width = self.width.unwrap_or([360.0, 180.0].map(Angle::from_deg));
        let npix = self.npix.unwrap_or(
            [0, 1].map(|axis| (width[axis] / self.binsz[axis]).round_ties_even() as usize),
        );
        let reference_pix =
            self.reference_pix.unwrap_or(npix.map(|side| 0.5 * (side as f64 - 1.0)));
        WcsGeom::new(Wcs::new(self.projection, self.center, reference_pix, self.binsz)?, npix)
    }
}

impl WcsGeom {
    /// An image of so many pixels in x and y.
    pub fn new(wcs: Wcs, npix: [usize; 2]) -> Result<Self> {
        WcsPixels::new(wcs, npix).map(|pixels| Self(Layout::single(pixels)))
    }

    /// Starts an image about a position, in that position's frame.
    pub fn builder(center: SkyCoord) -> WcsGeomBuilder {
        WcsGeomBuilder {
            center,
            projection: Projection::Car,
            binsz: [Angle::from_deg(0.5); 2],
            npix: None,
            width: None,
            reference_pix: None,
        }
    }

    /// An image from its WCS keywords, and `WCSSHAPE` or `NAXISn`.
    pub fn from_header(header: &Meta) -> Result<Self> {
        let sides: Option<Vec<usize>> = match header.text("WCSSHAPE") {
            Some(shape) => shape
                .trim_matches(['(', ')'])
                .split(',')
                .take(2)
                .map(|side| side.trim().parse().ok())
                .collect(),
            None => ["NAXIS1", "NAXIS2"]
                .into_iter()
                .map(|key| header.get(key)?.as_i64()?.try_into().ok())
                .collect(),
        };
        let npix = sides.and_then(|sides| sides.try_into().ok());
        Self::new(
            Wcs::from_header(header)?,
            npix.ok_or_else(|| {
                error!(Missing, "the header gives no image size")
                    .with_remedy("set WCSSHAPE like '(100,50)'")
            })?,
        )
    }

    /// The WCS keywords, `WCSSHAPE`, and the keywords of the axes.
    pub fn to_header(&self) -> Meta {
        let shape: Vec<String> = self.data_shape().iter().rev().map(usize::to_string).collect();
        let wcs = if self.0.is_regular() {
            &self.wcs().within_half_a_turn(self.npix())
        } else {
            self.wcs()
        };
        let mut header = wcs.to_header().with("WCSSHAPE", format!("({})", shape.join(",")));
        header.merge(&self.axes().to_header());
        header
    }

    pub(super) fn pixels(&self) -> &WcsPixels {
        self.0.finest().as_kind().expect("a WCS geometry has WCS pixels")
    }

    fn with_pixels(&self, change: impl Fn(&WcsPixels) -> Result<WcsPixels>) -> Result<Self> {
        self.0
            .map_images(|image| Ok(Arc::new(change(image.as_kind().unwrap_or(self.pixels()))?)))
            .map(Self)
    }

    /// The projection and its placement.
    pub fn wcs(&self) -> &Wcs {
        &self.pixels().wcs
    }

    /// A position's pixel numbers in x and y, also off the image. Where a cylindrical projection
    /// shows it more than once, this is the place nearest the image.
    pub fn pix_at(&self, position: SkyCoord) -> Option<[f64; 2]> {
        self.0.finest().pix_at(position)?.try_into().ok()
    }

    /// The number of pixels in x and y.
    pub fn npix(&self) -> [usize; 2] {
        self.pixels().npix
    }

    /// The width and the height, in the plane of projection.
    pub fn width(&self) -> [Angle; 2] {
        [0, 1].map(|axis| self.wcs().pixel_scales()[axis] * self.npix()[axis] as f64)
    }

    /// The outer corners, from the first pixel's and up its column first; `None` for one off the sky.
    pub fn footprint(&self) -> [Option<SkyCoord>; 4] {
        let [right, top] = self.npix().map(|side| side as f64 - 0.5);
        [[-0.5, -0.5], [-0.5, top], [right, top], [right, -0.5]]
            .map(|pix| self.wcs().pix_to_coord(pix))
    }

    /// A box of the image's centre, size and orientation.
    pub fn footprint_region(&self) -> Result<Shape> {
        let ([width, height], [x, y], center) =
            (self.width(), self.pixels().middle(), self.center_skydir());
        let up = self
            .wcs()
            .pix_to_coord([x, y + 0.01])
            .map_or(Angle::ZERO, |above| center.position_angle(above));
        Shape::rectangle(
            center,
            Angle::from_deg(width.deg().min(360.0)),
            Angle::from_deg(height.deg().min(180.0)),
            up,
        )
    }

    /// Pixels of the same grid around a position, also beyond this image.
    pub fn aligned_at(&self, position: SkyCoord, width: [Angle; 2]) -> Result<Self> {
        self.with_pixels(|pixels| {
            pixels
                .cutout_window(position, width)
                .and_then(|(first, size)| pixels.window(first, size))
        })
    }

    /// As [`Geom::cutout`], with the width rounded up to an odd number of pixels.
    pub fn cutout_odd(
        &self,
        position: SkyCoord,
        width: [Angle; 2],
        mode: CutoutMode,
    ) -> Result<Self> {
        let scales = self.wcs().pixel_scales();
        self.cutout(
            position,
            [0, 1].map(|axis| scales[axis] * up_to_odd(width[axis] / scales[axis])),
            mode,
        )
    }

    /// Where a cutout overlaps this image: the ranges of x and y here, and then in the cutout.
    pub fn cutout_slices(&self, cutout: &Self) -> Option<[[Range<usize>; 2]; 2]> {
        let offset = cutout.pixels().offset_in(self.pixels())?;
        let shared = [0, 1].map(|axis| {
            offset[axis].max(0)
                ..(offset[axis] + cutout.npix()[axis] as i64).min(self.npix()[axis] as i64)
        });
        let shifted = |shift: [i64; 2]| {
            [0, 1].map(|axis| {
                (shared[axis].start - shift[axis]) as usize
                    ..(shared[axis].end - shift[axis]) as usize
            })
        };
        shared.iter().all(|range| !range.is_empty()).then(|| [shifted([0; 2]), shifted(offset)])
    }

    /// The same centre and width, in square pixels of another size.
    pub fn to_binsz(&self, binsz: Angle) -> Result<Self> {
        self.resized(self.width().map(|side| (side / binsz).round_ties_even()), [binsz; 2])
    }

    /// A square about the same centre, with an even number of pixels that covers the larger side.
    pub fn to_even_npix(&self) -> Result<Self> {
        let side = self.npix()[0].max(self.npix()[1]).next_multiple_of(2);
        self.resized([side as f64; 2], self.wcs().pixel_scales())
    }

    /// A square about the same centre, with an odd number of pixels that covers a radius, or the larger side.
    pub fn to_odd_npix(&self, max_radius: Option<Angle>) -> Result<Self> {
        let side = max_radius.map_or(self.npix()[0].max(self.npix()[1]) as f64, |radius| {
            radius * 2.0 / self.pixel_size()
        });
        self.resized([up_to_odd(side); 2], self.wcs().pixel_scales())
    }

    fn resized(&self, npix: [f64; 2], binsz: [Angle; 2]) -> Result<Self> {
        let (middle, scales) = (self.pixels().middle(), self.wcs().pixel_scales());
        let scale = [0, 1].map(|axis| binsz[axis] / scales[axis]);
        let wcs = self
            .wcs()
            .regridded([0, 1].map(|axis| middle[axis] - 0.5 * npix[axis] * scale[axis]), scale)?;
        Self::new(wcs, npix.map(|side| side as usize))?.to_cube(self.axes().iter().cloned())
    }
}

pub(super) fn up_to_odd(pixels: f64) -> f64 {
    (0.5 * (pixels - 1e-9).ceil()).floor().max(0.0) * 2.0 + 1.0
}
