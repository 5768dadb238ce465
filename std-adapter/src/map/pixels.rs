//! What each way of cutting up the sky must offer, so that maps are written once.

use crate::base::workers::checkpoint;
use crate::geometry::region::Region;
use crate::geometry::sky::{BATCH, Directions, Frame, SkyCoord, Vector};
use crate::{Angle, Result};
use rayon::prelude::*;
use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

/// In place of a pixel, plane or slot that does not exist.
pub(super) const NOWHERE: usize = usize::MAX;

/// What a cutout does where it reaches beyond the map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum CutoutMode {
    /// It is made smaller.
    #[default]
    Trim,
    /// It keeps its size, with zeros there.
    Partial,
    /// It is an error.
    Strict,
}

choices!(CutoutMode, Trim = "trim", Partial = "partial", Strict = "strict");

/// The pixels that a position is interpolated from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stencil {
    pub pixels: [usize; 4],
    pub weights: [f64; 4],
}

impl Stencil {
    pub const NONE: Self = Self::only(NOWHERE);

    pub const fn only(pixel: usize) -> Self {
        Self { pixels: [pixel; 4], weights: [1.0, 0.0, 0.0, 0.0] }
    }
}

pub(crate) type Image = Arc<dyn Pixels>;

/// The pixels of one image plane. A *pixel* is a position from 0 in the plane's values; an *idx* or
/// a *pix* is what users give, whole or fractional.
pub(crate) trait Pixels: Any + std::fmt::Debug + Send + Sync {
    fn frame(&self) -> Frame;

    /// The shape of the plane's array, last index fastest.
    fn shape(&self) -> Vec<usize>;

    fn center(&self) -> SkyCoord;

    /// A typical pixel's side.
    fn pixel_size(&self) -> Angle;

    fn is_allsky(&self) -> bool;

    /// One line for people.
    fn describe(&self) -> String;

    fn pixel(&self, idx: &[usize]) -> Option<usize>;

    fn idx(&self, pixel: usize) -> Vec<usize>;

    fn pix_at(&self, coord: SkyCoord) -> Option<Vec<f64>>;

    fn direction_at(&self, pix: &[f64]) -> Vector;

    /// The centres of at most a batch of pixels.
    fn centers(&self, pixels: Range<usize>) -> Directions;

    /// The pixel of each direction, in any frame, or [`NOWHERE`].
    fn locate(&self, directions: &Directions, out: &mut [usize]);

    fn stencils(&self, directions: &Directions, extrapolate: bool, out: &mut [Stencil]);

    fn stencil_at(&self, pix: &[f64], extrapolate: bool) -> Stencil;

    /// In steradians; NaN off the sky.
    fn solid_angles(&self) -> Vec<f64>;

    /// Runs of pixels that include all whose centres are within a radius.
    fn near(&self, center: SkyCoord, radius: Angle) -> Vec<Range<usize>>;

    /// The direction at a place from 0 to 1 within a pixel.
    fn point_in(&self, pixel: usize, place: [f64; 2]) -> Vector;

    /// A direction's place on a chart where pixels are unit squares with whole corners.
    fn chart(&self, direction: Vector) -> Option<(u8, [f64; 2])>;

    /// The pixel with this lower corner on a chart.
    fn cell(&self, chart: u8, corner: [i64; 2]) -> Option<usize>;

    /// Each pixel's place among the other's, or [`NOWHERE`]; `None` if they are not on one grid.
    fn aligned_in(&self, other: &dyn Pixels) -> Option<Vec<usize>>;

    fn is_close(&self, other: &dyn Pixels, rtol: f64) -> bool;

    fn cutout(&self, center: SkyCoord, width: [Angle; 2], mode: CutoutMode) -> Result<Image>;

    /// With so many more pixels on each side, or fewer.
    fn padded(&self, margin: [isize; 2]) -> Result<Image>;

    fn upsampled(&self, factor: usize) -> Result<Image>;

    fn downsampled(&self, factor: usize) -> Result<Image>;

    /// Each pixel's parent among pixels that are `factor` times as wide.
    fn parents(&self, coarse: &dyn Pixels, _factor: usize) -> Vec<usize> {
        let mut parents = vec![NOWHERE; self.shape().iter().product()];
        let batches = parents.par_chunks_mut(BATCH).enumerate();
        batches.for_each(|(batch, out)| {
            coarse.locate(&self.centers(batch * BATCH..batch * BATCH + out.len()), out)
        });
        parents
    }
}

impl dyn Pixels {
    pub fn len(&self) -> usize {
        self.shape().iter().product()
    }

    pub fn as_kind<P: Pixels>(&self) -> Option<&P> {
        (self as &dyn Any).downcast_ref()
    }

    pub fn locate_one(&self, coord: SkyCoord) -> Option<usize> {
        let mut found = [NOWHERE];
        self.locate(
            &Directions::from_fn(1, coord.frame(), |_| coord.vector_in(coord.frame())),
            &mut found,
        );
        Some(found[0]).filter(|&pixel| pixel != NOWHERE)
    }

    /// A function of each pixel's centre, which is NaN off the sky.
    pub fn map_centers<R: Send>(&self, value: impl Fn(Vector) -> R + Sync) -> Vec<R> {
        let batches = batches(0..self.len())
            .collect::<Vec<_>>()
            .into_par_iter()
            .map(|batch| self.centers(batch));
        let value = &value;
        batches
            .flat_map_iter(|centers| (0..centers.len()).map(move |index| value(centers.get(index))))
            .collect()
    }

    /// The pixels whose centres are in a region, or that hold one of its points; in rising order.
    pub fn select(&self, region: &Region) -> Vec<usize> {
        let mut pixels = Vec::new();
        self.for_each_selected(region, |some| pixels.extend(some));
        pixels.sort();
        pixels.dedup();
        pixels
    }

    /// As [`select`](Self::select) in bounded memory: some at a time, and a point's perhaps twice.
    pub fn for_each_selected(&self, region: &Region, mut visit: impl FnMut(Vec<usize>)) {
        const PIXELS_AT_ONCE: usize = 1 << 20;
        let inside = &region.tester(self.frame());
        let mut runs: Vec<Range<usize>> = region
            .caps()
            .into_iter()
            .inspect(|_| checkpoint())
            .flat_map(|(center, radius)| self.near(center, radius))
            .collect();
        runs.sort_unstable_by_key(|run| run.start);
        runs.dedup_by(|next, kept| {
            (next.start <= kept.end).then(|| kept.end = kept.end.max(next.end)).is_some()
        });
        let test = |batch: Range<usize>| {
            let centers = self.centers(batch.clone());
            batch
                .enumerate()
                .filter(move |&(index, _)| inside(centers.get(index)))
                .map(|(_, pixel)| pixel)
        };
        let mut waiting = runs.into_iter().flat_map(batches).peekable();
        while waiting.peek().is_some() {
            let some: Vec<_> = waiting.by_ref().take(PIXELS_AT_ONCE / BATCH).collect();
            visit(some.into_par_iter().flat_map_iter(test).collect());
        }
        let points = region.shapes().into_iter().filter(|(shape, include)| {
            *include && shape.kind() == crate::geometry::region::ShapeKind::Point
        });
        visit(points.filter_map(|(shape, _)| self.locate_one(shape.center())).collect());
    }
}

pub(super) fn batches(range: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    range.clone().step_by(BATCH).map(move |start| start..(start + BATCH).min(range.end))
}

/// The whole pixel numbers of fractional ones. A position on a border belongs to the pixel above,
/// also if rounding has left it a hair below.
#[inline(always)]
pub(super) fn nearest(pix: f64) -> f64 {
    (pix + (0.5 + 1e-9)).floor()
}

pub(super) fn whole(pix: &[f64]) -> Option<Vec<usize>> {
    pix.iter()
        .map(|&pix| Some(nearest(pix)).filter(|&idx| idx >= 0.0).map(|idx| idx as usize))
        .collect()
}
