//! How much of one pixel falls on each of another geometry's.

use super::pixels::Pixels;
use crate::base::workers::checkpoint;
use crate::geometry::region::Region;
use crate::geometry::sky::{Frame, Rotation, Vector};
use rayon::prelude::*;

/// How far a pixel's image may be from a parallelogram, as a part of its size, before it is cut in four.
const MAX_BEND: f64 = 2e-3;
/// What still straddles a seam or a horizon after so many cuts goes to the pixel at its centre.
const MAX_DEPTH: u32 = 6;

type Point = [f64; 2];

/// Shares out source pixels among target pixels. The shares of one that is wholly covered add up to 1.
pub(super) struct Overlap<'a> {
    point_in: Box<dyn Fn(usize, Point) -> Vector + Sync + 'a>,
    target: &'a dyn Pixels,
    turn: Option<Rotation>,
    /// The target chart's extent, beyond which there are no pixels.
    extent: [f64; 2],
}

impl<'a> Overlap<'a> {
    pub fn new(source: &'a dyn Pixels, target: &'a dyn Pixels) -> Self {
        Self::of_patches(|pixel, place| source.point_in(pixel, place), source.frame(), target)
    }

    /// For any patches of the sky, given by the direction at a place from 0 to 1 within each.
    pub fn of_patches(
        point_in: impl Fn(usize, Point) -> Vector + Sync + 'a,
        frame: Frame,
        target: &'a dyn Pixels,
    ) -> Self {
        let extent = if let [height, width] = target.shape()[..] {
            [width as f64, height as f64]
        } else {
            [f64::INFINITY; 2]
        };
        Self {
            point_in: Box::new(point_in),
            target,
            turn: frame.rotation_to(target.frame()),
            extent,
        }
    }

    /// Calls `add` with target pixels and their shares of a source pixel.
    pub fn share(&self, pixel: usize, add: &mut impl FnMut(usize, f64)) {
        // A pixel on the outline of a projection is shared out over its part that is on the sky.
        let corners = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]
            .map(|place| self.charted(pixel, place));
        let is_whole = corners.iter().all(Result::is_ok);
        let off_sky =
            if is_whole { 0.0 } else { self.cut(pixel, [0.0; 2], 0, corners, &mut |_, _| ()) };
        if off_sky < 1.0 {
            self.cut(pixel, [0.0; 2], 0, corners, &mut |target, share| {
                add(target, share / (1.0 - off_sky))
            });
        }
    }

    /// `Err` off the source's sky, and `None` where the target does not show the point.
    fn charted(&self, pixel: usize, place: Point) -> Result<Option<(u8, Point)>, ()> {
        let direction =
            Some((self.point_in)(pixel, place)).filter(|[x, _, z]| !(x + z).is_nan()).ok_or(())?;
        Ok(self.target.chart(self.turn.map_or(direction, |turn| turn.apply(direction))))
    }

    /// Shares out a square of the pixel, and gives the part of the pixel that it found off the sky.
    fn cut(
        &self,
        pixel: usize,
        [u, v]: Point,
        depth: u32,
        corners: [Result<Option<(u8, Point)>, ()>; 4],
        add: &mut impl FnMut(usize, f64),
    ) -> f64 {
        let side = 0.5f64.powi(depth as i32);
        let at = |du: f64, dv: f64| self.charted(pixel, [u + du * side, v + dv * side]);
        let middle = at(0.5, 0.5);
        if let Ok(Some((chart, center))) = middle
            && let [Some(a), Some(b), Some(c), Some(d)] = corners.map(|corner| {
                corner.ok().flatten().filter(|charted| charted.0 == chart).map(|charted| charted.1)
            })
        {
            let quad = [a, b, c, d];
            let [(left, right), (bottom, top)] = [0, 1].map(|axis| {
                quad.iter().fold((center[axis], center[axis]), |(low, high), p| {
                    (low.min(p[axis]), high.max(p[axis]))
                })
            });
            let size = (right - left).max(top - bottom);
            let bend = |p: Point, q: Point| {
                (0.5 * (p[0] + q[0]) - center[0]).abs().max((0.5 * (p[1] + q[1]) - center[1]).abs())
            };
            let bend = bend(a, c).max(bend(b, d));
            if right < -bend
                || top < -bend
                || left > self.extent[0] + bend
                || bottom > self.extent[1] + bend
            {
                return 0.0;
            }
            if bend <= MAX_BEND * size || depth == MAX_DEPTH && bend <= 0.2 * size {
                self.clip(chart, quad, center, side * side, add);
                return 0.0;
            }
        }
        let is_lost = corners.iter().all(|corner| *corner == middle)
            && !matches!(middle, Ok(Some(_)))
            && depth > 0;
        if depth == MAX_DEPTH || is_lost {
            middle
                .ok()
                .flatten()
                .and_then(|(chart, point)| self.target.cell(chart, point.map(|p| p.floor() as i64)))
                .into_iter()
                .for_each(|target| add(target, side * side));
            return if middle.is_err() { side * side } else { 0.0 };
        }
        let ([a, b, c, d], [south, east, north, west]) =
            (corners, [at(0.5, 0.0), at(1.0, 0.5), at(0.5, 1.0), at(0.0, 0.5)]);
        let quarters = [
            ([0.0, 0.0], [a, south, middle, west]),
            ([0.5, 0.0], [south, b, east, middle]),
            ([0.5, 0.5], [middle, east, c, north]),
            ([0.0, 0.5], [west, middle, north, d]),
        ];
        quarters
            .into_iter()
            .map(|([du, dv], corners)| {
                self.cut(pixel, [u + du * side, v + dv * side], depth + 1, corners, add)
            })
            .sum()
    }

    /// Cuts a quadrilateral along the chart's rows, and each strip along its columns.
    fn clip(
        &self,
        chart: u8,
        quad: [Point; 4],
        center: Point,
        share: f64,
        add: &mut impl FnMut(usize, f64),
    ) {
        // Near the origin, areas keep their digits.
        let origin = center.map(f64::floor);
        let whole = Polygon::new(quad.map(|p| [p[0] - origin[0], p[1] - origin[1]]));
        let (area, mut give) = (whole.area(), |x: f64, y: f64, part: f64| {
            self.target
                .cell(chart, [(origin[0] + x) as i64, (origin[1] + y) as i64])
                .into_iter()
                .filter(|_| part > 1e-12)
                .for_each(|target| add(target, share * part));
        });
        if area == 0.0 {
            return give(0.0, 0.0, 1.0);
        }
        let within = |axis: usize| (-origin[axis], self.extent[axis] - origin[axis]);
        whole.each_strip(1, within(1), |y, strip| {
            strip.each_strip(0, within(0), |x, cell| give(x, y, cell.area() / area))
        });
    }
}

/// A convex polygon: a quadrilateral after at most four cuts.
#[derive(Clone, Copy)]
struct Polygon {
    points: [Point; 10],
    len: usize,
}

impl Polygon {
    fn new(quad: [Point; 4]) -> Self {
        let mut points = [[0.0; 2]; 10];
        points[..4].copy_from_slice(&quad);
        Self { points, len: 4 }
    }

    fn edges(&self) -> impl Iterator<Item = (Point, Point)> {
        (0..self.len).map(|index| {
            (self.points[index], self.points[if index + 1 == self.len { 0 } else { index + 1 }])
        })
    }

    fn area(&self) -> f64 {
        0.5 * self.edges().map(|(p, q)| p[0] * q[1] - p[1] * q[0]).sum::<f64>().abs()
    }

    /// The parts below and above a line across an axis.
    fn split(&self, axis: usize, line: f64) -> [Self; 2] {
        let mut parts = [Self { len: 0, ..*self }; 2];
        let mut push = |side: usize, point: Point| {
            let part = &mut parts[side];
            part.points[part.len.min(9)] = point;
            part.len = (part.len + 1).min(10);
        };
        for (p, q) in self.edges() {
            push(usize::from(p[axis] >= line), p);
            if (p[axis] >= line) != (q[axis] >= line) {
                let t = (line - p[axis]) / (q[axis] - p[axis]);
                (0..2).for_each(|side| {
                    push(side, [p[0] + t * (q[0] - p[0]), p[1] + t * (q[1] - p[1])])
                });
            }
        }
        parts
    }

    /// Calls `visit` with each strip between whole coordinates on an axis, within bounds.
    fn each_strip(
        &self,
        axis: usize,
        (least, most): (f64, f64),
        mut visit: impl FnMut(f64, &Self),
    ) {
        let (low, high) = self.points[..self.len]
            .iter()
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), p| {
                (low.min(p[axis]), high.max(p[axis]))
            });
        let mut line = low.floor().max(least);
        let mut rest = if low < line { self.split(axis, line)[1] } else { *self };
        while line + 1.0 < high && line < most {
            let [strip, above] = rest.split(axis, line + 1.0);
            visit(line, &strip);
            (rest, line) = (above, line + 1.0);
        }
        if line < most {
            visit(line, &rest);
        }
    }
}

/// The part of each pixel that is in a region, from a grid of points in it.
pub(super) fn region_weights(image: &dyn Pixels, region: &Region, oversampling: usize) -> Vec<f64> {
    let (inside, mut weights) = (region.tester(image.frame()), vec![0.0; image.len()]);
    let runs = region
        .caps()
        .into_iter()
        .flat_map(|(center, radius)| image.near(center, radius + image.pixel_size() * 2.0));
    runs.for_each(|run| weights[run].fill(1.0));
    let place = |step: usize| (step as f64 + 0.5) / oversampling as f64;
    weights.par_iter_mut().enumerate().panic_fuse().filter(|(_, weight)| **weight > 0.0).for_each(
        |(pixel, weight)| {
            checkpoint();
            let points = (0..oversampling * oversampling).map(|step| {
                image.point_in(pixel, [place(step % oversampling), place(step / oversampling)])
            });
            *weight = points.filter(|&point| inside(point)).count() as f64
                / (oversampling * oversampling) as f64;
        },
    );
    weights
}
