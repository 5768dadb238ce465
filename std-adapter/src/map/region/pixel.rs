//! A region as a map's only pixel.

use crate::geometry::region::Region;
use crate::geometry::sky::trig::sin_cos_deg;
use crate::geometry::sky::{Directions, Frame, SkyCoord, Vector};
use crate::map::CutoutMode;
use crate::map::pixels::{Image, NOWHERE, Pixels, Stencil};
use crate::{Angle, Result};
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) struct RegionPixel {
    region: Region,
    center: SkyCoord,
    reach: Angle,
    /// A point stands for a source, whose map holds wherever it is asked.
    is_point: bool,
}

impl RegionPixel {
    pub fn new(region: Region) -> Self {
        Self {
            center: region.center(),
            reach: region.reach(),
            is_point: region.points().is_some(),
            region,
        }
    }

    pub fn region(&self) -> &Region {
        &self.region
    }

    fn has_no_pixels<T>() -> Result<T> {
        Err(error!(Unsupported, "a region map has no pixels to add, remove, cut or join")
            .with_remedy("name one of its other axes"))
    }
}

impl Pixels for RegionPixel {
    fn frame(&self) -> Frame {
        self.center.frame()
    }

    fn shape(&self) -> Vec<usize> {
        vec![1, 1]
    }

    fn center(&self) -> SkyCoord {
        self.center
    }

    fn pixel_size(&self) -> Angle {
        self.reach * 2.0
    }

    fn is_allsky(&self) -> bool {
        self.region == Region::all_sky()
    }

    fn describe(&self) -> String {
        match self.region.shapes()[..] {
            [] => "one value for the whole sky, or an unstated region".into(),
            [(shape, true)] => format!("the region {};{shape:.7}", self.frame()),
            ref shapes => format!("a region of {} shapes about {}", shapes.len(), self.center),
        }
    }

    fn pixel(&self, idx: &[usize]) -> Option<usize> {
        (idx == [0, 0]).then_some(0)
    }

    fn idx(&self, _pixel: usize) -> Vec<usize> {
        vec![0, 0]
    }

    fn pix_at(&self, coord: SkyCoord) -> Option<Vec<f64>> {
        (self as &dyn Pixels).locate_one(coord).map(|_| vec![0.0; 2])
    }

    fn direction_at(&self, pix: &[f64]) -> Vector {
        if pix.iter().all(|pix| pix.abs() <= 0.5) {
            self.center.vector_in(self.frame())
        } else {
            [f64::NAN; 3]
        }
    }

    fn centers(&self, pixels: Range<usize>) -> Directions {
        Directions::from_fn(pixels.len(), self.frame(), |_| self.center.vector_in(self.frame()))
    }

    fn locate(&self, directions: &Directions, out: &mut [usize]) {
        let (inside, center) =
            (self.region.tester(directions.frame()), self.center.vector_in(directions.frame()));
        // The centre of a ring is no part of it, but it is the map's own position.
        let holds = |direction: Vector| {
            inside(direction)
                || self.is_point && !direction[2].is_nan()
                || (0..3).all(|axis| (direction[axis] - center[axis]).abs() < 1e-12)
        };
        out.iter_mut()
            .enumerate()
            .for_each(|(index, out)| *out = if holds(directions.get(index)) { 0 } else { NOWHERE });
    }

    fn stencils(&self, directions: &Directions, extrapolate: bool, out: &mut [Stencil]) {
        let mut pixels = vec![0; out.len()];
        if !extrapolate {
            self.locate(directions, &mut pixels);
        }
        out.iter_mut().zip(pixels).for_each(|(out, pixel)| *out = Stencil::only(pixel));
    }

    fn stencil_at(&self, pix: &[f64], extrapolate: bool) -> Stencil {
        if extrapolate || pix.iter().all(|pix| pix.abs() <= 0.5) {
            Stencil::only(0)
        } else {
            Stencil::NONE
        }
    }

    fn solid_angles(&self) -> Vec<f64> {
        vec![self.region.solid_angle()]
    }

    fn near(&self, center: SkyCoord, radius: Angle) -> Vec<Range<usize>> {
        (self.center.separation(center) <= radius + self.reach)
            .then_some(0..1)
            .into_iter()
            .collect()
    }

    /// Evenly over the circle around the region; NaN outside the region.
    fn point_in(&self, _pixel: usize, [u, v]: [f64; 2]) -> Vector {
        let distance = 2.0 * (u.sqrt() * sin_cos_deg(0.5 * self.reach.deg()).0).asin();
        let point = self.center.offset_by(Angle::from_deg(360.0 * v), Angle::from_rad(distance));
        if self.is_point || self.region.contains(point) {
            point.vector_in(self.frame())
        } else {
            [f64::NAN; 3]
        }
    }

    fn chart(&self, _direction: Vector) -> Option<(u8, [f64; 2])> {
        None
    }

    fn cell(&self, _chart: u8, _corner: [i64; 2]) -> Option<usize> {
        None
    }

    fn aligned_in(&self, other: &dyn Pixels) -> Option<Vec<usize>> {
        self.is_close(other, 1e-6).then(|| vec![0])
    }

    fn is_close(&self, other: &dyn Pixels, rtol: f64) -> bool {
        let Some(other) = other.as_kind::<Self>() else { return false };
        let (shapes, other_shapes) = (self.region.shapes(), other.region.shapes());
        let tolerance = Angle::from_deg(rtol * self.reach.deg().max(1.0));
        let outline = |shape: &crate::geometry::region::Shape| {
            shape.to_frame(self.frame()).outlines().concat()
        };
        let same = |(a, b): (Vec<SkyCoord>, Vec<SkyCoord>)| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.separation(b) <= tolerance)
        };
        self.region == other.region
            || shapes.len() == other_shapes.len()
                && shapes
                    .iter()
                    .zip(other_shapes)
                    .all(|(a, b)| a.1 == b.1 && same((outline(a.0), outline(b.0))))
    }

    fn cutout(&self, _center: SkyCoord, _width: [Angle; 2], _mode: CutoutMode) -> Result<Image> {
        Ok(Arc::new(self.clone()))
    }

    fn padded(&self, _margin: [isize; 2]) -> Result<Image> {
        Self::has_no_pixels()
    }

    fn upsampled(&self, _factor: usize) -> Result<Image> {
        Self::has_no_pixels()
    }

    fn downsampled(&self, _factor: usize) -> Result<Image> {
        Self::has_no_pixels()
    }
}
