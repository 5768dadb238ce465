//! A rectangle of pixels in a projection.

use crate::base::workers::checkpoint;
use crate::files::text::cell::rounded;
use crate::geometry::sky::trig::atan2_deg;
use crate::geometry::sky::{BATCH, Directions, Frame, SkyCoord, Vector, cross, dot};
use crate::geometry::wcs::Wcs;
use crate::map::CutoutMode;
use crate::map::pixels::{Image, NOWHERE, Pixels, Stencil, nearest};
use crate::{Angle, Result, Setting};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) struct WcsPixels {
    pub wcs: Wcs,
    pub npix: [usize; 2],
    /// Whether the last column joins the first.
    pub wraps: bool,
    /// The step after which a cylindrical projection repeats, and that over its squared length.
    period: [[f64; 2]; 2],
}

impl WcsPixels {
    pub fn new(wcs: Wcs, npix: [usize; 2]) -> Result<Self> {
        if !npix.iter().all(|side| (1..1 << 30).contains(side)) {
            return Err(error!(Argument, "an image cannot have {} by {} pixels", npix[0], npix[1])
                .with_remedy("choose another width or pixel size"));
        }
        let step = wcs.period().unwrap_or([0.0; 2]);
        let wraps = step[1] == 0.0 && (step[0].abs() - npix[0] as f64).abs() < 0.01;
        let inverse = step.map(|part| part / (step[0] * step[0] + step[1] * step[1]).max(1e-300));
        Ok(Self { wcs, npix, wraps, period: [step, inverse] })
    }

    #[inline(always)]
    pub fn middle(&self) -> [f64; 2] {
        [0.5 * (self.npix[0] - 1) as f64, 0.5 * (self.npix[1] - 1) as f64]
    }

    /// Of the places where a cylindrical projection shows a position, the one nearest the image.
    #[inline(always)]
    fn unwrapped(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let ([step, inverse], middle) = (self.period, self.middle());
        let turns =
            ((x + 1e-9 - middle[0]) * inverse[0] + (y + 1e-9 - middle[1]) * inverse[1] + 0.5)
                .floor();
        [x - turns * step[0], y - turns * step[1]]
    }

    /// The bin on an axis, or NaN. The sky ends at the poles, so the upper edge there belongs to the last row.
    #[inline(always)]
    fn bin(&self, axis: usize, pix: f64, is_pole: bool) -> f64 {
        let bin = nearest(if is_pole & (pix > 0.0) { pix - 1e-6 } else { pix });
        if (bin >= 0.0) & (bin < self.npix[axis] as f64) { bin } else { f64::NAN }
    }

    /// The lower left of the four pixels around a place, and the weights of the next column and row;
    /// NaN off the image. Across the seam the column is −1 or the last.
    #[inline(always)]
    fn corner(&self, [x, y]: [f64; 2], extrapolate: bool) -> [f64; 4] {
        let (width, height) = (self.npix[0] as f64, self.npix[1] as f64);
        let covers = |pix: f64, len: f64| (pix >= -0.500_001) & (pix <= len - 0.499_999);
        let is_on_map =
            covers(x, width) & covers(y, height) | extrapolate & ((x + y).abs() < f64::INFINITY);
        let lower = |pix: f64, least: f64, most: f64| {
            let lower = if pix.floor() < most { pix.floor() } else { most };
            if lower > least { lower } else { least }
        };
        let seam = f64::from(u8::from(self.wraps));
        let (left, low) = (lower(x, -seam, width - 2.0 + seam), lower(y, 0.0, height - 2.0));
        let weight = |part: f64, len: f64| if len > 1.0 { part } else { 0.0 };
        [
            left,
            low,
            if is_on_map { weight(x - left, width) } else { f64::NAN },
            weight(y - low, height),
        ]
    }

    #[inline(always)]
    fn stencil_from(&self, [left, low, u, v]: [f64; 4]) -> Stencil {
        let ([width, height], left, low) = (self.npix, left as i32, low as i32 as usize);
        let (left, right) = if left < 0 || left as usize + 1 >= width {
            (width - 1, 0)
        } else {
            (left as usize, left as usize + 1)
        };
        let (low, high) = (low * width, (low + 1).min(height - 1) * width);
        let weights = [(1.0 - u) * (1.0 - v), u * (1.0 - v), (1.0 - u) * v, u * v];
        if u.is_nan() {
            Stencil::NONE
        } else {
            Stencil { pixels: [low + left, low + right, high + left, high + right], weights }
        }
    }

    fn stencil(&self, pix: [f64; 2], extrapolate: bool) -> Stencil {
        self.stencil_from(self.corner(pix, extrapolate))
    }

    /// The same grid, from this pixel on.
    pub fn window(&self, first: [i64; 2], npix: [i64; 2]) -> Result<Self> {
        Self::new(
            self.wcs.regridded(first.map(|pixel| pixel as f64 - 0.5), [1.0; 2])?,
            npix.map(|side| side.max(0) as usize),
        )
    }

    /// As [`Wcs::shift_to`], by the way round the sky that ends nearest the other image.
    fn shift_to(&self, other: &Self, tolerance: f64) -> Option<[f64; 2]> {
        let ([dx, dy], [x, y]) = (self.wcs.shift_to(&other.wcs, tolerance)?, self.middle());
        let [near_x, near_y] = other.unwrapped([x + dx, y + dy]);
        Some(if self.wcs.reference() == other.wcs.reference() {
            [dx, dy]
        } else {
            [near_x - x, near_y - y]
        })
    }

    /// What to add to this image's pixel numbers to get the other's, if they are on one grid.
    pub fn offset_in(&self, other: &Self) -> Option<[i64; 2]> {
        let shift = self.shift_to(other, 1e-6)?;
        shift
            .iter()
            .all(|shift| (shift - shift.round()).abs() < 1e-3)
            .then(|| shift.map(|shift| shift.round() as i64))
    }

    /// The first pixel and the size of a cutout that may reach beyond the image.
    pub fn cutout_window(
        &self,
        center: SkyCoord,
        width: [Angle; 2],
    ) -> Result<([i64; 2], [i64; 2])> {
        let pix = self
            .wcs
            .coord_to_pix(center)
            .map(|pix| self.unwrapped(pix))
            .filter(|pix| pix[0].abs().max(pix[1].abs()) < 1e12);
        let pix = pix.ok_or_else(|| self.misses(center))?;
        let size = [0, 1].map(|axis| {
            (width[axis] / self.wcs.pixel_scales()[axis]).round_ties_even().clamp(1.0, 1e12)
        });
        Ok((
            [0, 1].map(|axis| (pix[axis] - 0.5 * size[axis] - 1e-9).ceil() as i64),
            size.map(|side| side as i64),
        ))
    }

    fn misses(&self, center: SkyCoord) -> crate::Error {
        error!(Argument, "the cutout at {center} is off the map, which is {}", self.describe())
            .with_remedy("check the position and its frame")
    }

    /// Halves a block of pixels until it is small, or clearly farther than `radius` from `center`.
    fn search(
        &self,
        [columns, rows]: [Range<usize>; 2],
        center: Vector,
        radius: f64,
        runs: &mut Vec<Range<usize>>,
    ) {
        let angle =
            |a: Vector, b: Vector| atan2_deg(dot(cross(a, b), cross(a, b)).sqrt(), dot(a, b));
        let at = |range: &Range<usize>, half_steps: usize| {
            range.start as f64 - 0.5 + 0.5 * (half_steps * range.len()) as f64
        };
        let point =
            |index: usize| self.wcs.direction([at(&columns, index % 3), at(&rows, index / 3)]);
        let [width, height] = self.wcs.pixel_scales().map(Angle::deg);
        if (width * columns.len() as f64).max(height * rows.len() as f64) < 30.0 {
            let (middle, distance) = (point(4), angle(center, point(4)));
            let reach = 1.5
                * (0..9).map(|index| angle(middle, point(index))).fold(0.0, |most, distance| {
                    if distance > most || distance.is_nan() { distance } else { most }
                });
            if distance > radius + reach {
                return;
            }
            if distance + reach < radius {
                return runs.extend(rows.map(|row| {
                    row * self.npix[0] + columns.start..row * self.npix[0] + columns.end
                }));
            }
        }
        let halves = |range: &Range<usize>| {
            [range.start..range.start + range.len() / 2, range.start + range.len() / 2..range.end]
        };
        match (columns.len(), rows.len()) {
            (..=32, ..=32) => {
                runs.extend(rows.map(|row| {
                    row * self.npix[0] + columns.start..row * self.npix[0] + columns.end
                }))
            }
            (wide, high) if wide > high => halves(&columns)
                .into_iter()
                .for_each(|half| self.search([half, rows.clone()], center, radius, runs)),
            _ => halves(&rows)
                .into_iter()
                .for_each(|half| self.search([columns.clone(), half], center, radius, runs)),
        }
    }
}

impl Pixels for WcsPixels {
    fn frame(&self) -> Frame {
        self.wcs.frame()
    }

    fn shape(&self) -> Vec<usize> {
        vec![self.npix[1], self.npix[0]]
    }

    fn center(&self) -> SkyCoord {
        self.wcs.pix_to_coord(self.middle()).unwrap_or(self.wcs.reference())
    }

    fn pixel_size(&self) -> Angle {
        let [width, height] = self.wcs.pixel_scales();
        Angle::from_deg((width.deg() * height.deg()).sqrt())
    }

    fn is_allsky(&self) -> bool {
        let probes = (0..72).flat_map(|lon| {
            (0..=18).map(move |lat| {
                crate::geometry::sky::trig::to_vector(
                    2.5 + 5.0 * f64::from(lon),
                    -89.999 + 9.9999 * f64::from(lat),
                )
            })
        });
        let covered =
            |probe| self.stencil(self.unwrapped(self.wcs.pix(probe)), false).pixels[0] != NOWHERE;
        (self.wraps || !self.wcs.projection().is_cylindrical()) && probes.into_iter().all(covered)
    }

    fn describe(&self) -> String {
        let ([width, height], [nx, ny]) =
            (self.wcs.pixel_scales().map(|side| rounded(side.deg(), 6)), self.npix);
        format!(
            "{nx} × {ny} {} pixels of {width} × {height} deg about {}",
            self.wcs.projection(),
            self.center()
        )
    }

    fn pixel(&self, idx: &[usize]) -> Option<usize> {
        if let [x, y] = *idx {
            (x < self.npix[0] && y < self.npix[1]).then(|| y * self.npix[0] + x)
        } else {
            None
        }
    }

    fn idx(&self, pixel: usize) -> Vec<usize> {
        vec![pixel % self.npix[0], pixel / self.npix[0]]
    }

    fn pix_at(&self, coord: SkyCoord) -> Option<Vec<f64>> {
        self.wcs.coord_to_pix(coord).map(|pix| self.unwrapped(pix).to_vec())
    }

    fn direction_at(&self, pix: &[f64]) -> Vector {
        self.wcs.direction([pix[0], pix[1]])
    }

    fn centers(&self, pixels: Range<usize>) -> Directions {
        checkpoint();
        let (mut pix, mut x, mut y) =
            ([[0.0; BATCH]; 2], pixels.start % self.npix[0], pixels.start / self.npix[0]);
        let [columns, rows] = &mut pix;
        for (column, row) in columns.iter_mut().zip(rows).take(pixels.len()) {
            (*column, *row) = (f64::from(x as u32), f64::from(y as u32));
            (x, y) = if x + 1 == self.npix[0] { (0, y + 1) } else { (x + 1, y) };
        }
        self.wcs.directions(&pix, pixels.len())
    }

    fn locate(&self, directions: &Directions, out: &mut [usize]) {
        let [mut x, mut y] = self.wcs.pixels(directions);
        vectorized!({
            for index in 0..directions.len() {
                let (pix, is_pole) =
                    (self.unwrapped([x[index], y[index]]), directions.z[index].abs() == 1.0);
                (x[index], y[index]) = (self.bin(0, pix[0], false), self.bin(1, pix[1], is_pole));
            }
            for (out, (x, y)) in out.iter_mut().zip(x.iter().zip(&y)) {
                *out = if (x + y).is_nan() {
                    NOWHERE
                } else {
                    (*y as u32 as usize) * self.npix[0] + *x as u32 as usize
                };
            }
        });
    }

    fn stencils(&self, directions: &Directions, extrapolate: bool, out: &mut [Stencil]) {
        let ([mut x, mut y], [mut u, mut v]) = (self.wcs.pixels(directions), [[0.0; BATCH]; 2]);
        vectorized!({
            for index in 0..directions.len() {
                [x[index], y[index], u[index], v[index]] =
                    self.corner(self.unwrapped([x[index], y[index]]), extrapolate);
            }
            for (index, out) in out.iter_mut().enumerate().take(directions.len()) {
                *out = self.stencil_from([x[index], y[index], u[index], v[index]]);
            }
        });
    }

    fn stencil_at(&self, pix: &[f64], extrapolate: bool) -> Stencil {
        self.stencil(
            if self.wraps { self.unwrapped([pix[0], pix[1]]) } else { [pix[0], pix[1]] },
            extrapolate,
        )
    }

    fn solid_angles(&self) -> Vec<f64> {
        let [width, height] = self.npix;
        let mut solid_angles = vec![0.0; width * height];
        solid_angles.par_chunks_mut(width).enumerate().for_each(|(y, row)| {
            checkpoint();
            let at = |x: usize| self.wcs.solid_angle([x as f64, y as f64]);
            // With both its ends on the sky, all of a row is.
            if self.wcs.has_even_rows() && at(0) == at(width - 1) {
                row.fill(at(0));
            } else {
                row.iter_mut().enumerate().for_each(|(x, value)| *value = at(x));
            }
        });
        solid_angles
    }

    fn near(&self, center: SkyCoord, radius: Angle) -> Vec<Range<usize>> {
        let mut runs = Vec::new();
        self.search(
            self.npix.map(|side| 0..side),
            center.vector_in(self.frame()),
            radius.deg(),
            &mut runs,
        );
        runs
    }

    fn point_in(&self, pixel: usize, [u, v]: [f64; 2]) -> Vector {
        self.wcs.direction([
            (pixel % self.npix[0]) as f64 + (u - 0.5),
            (pixel / self.npix[0]) as f64 + (v - 0.5),
        ])
    }

    fn chart(&self, direction: Vector) -> Option<(u8, [f64; 2])> {
        Some((0, self.unwrapped(self.wcs.pix(direction)).map(|pix| pix + 0.5)))
            .filter(|(_, [x, y])| x.abs() < 1e12 && y.abs() < 1e12)
    }

    fn cell(&self, _chart: u8, [x, y]: [i64; 2]) -> Option<usize> {
        self.pixel(&[x.try_into().ok()?, y.try_into().ok()?])
    }

    fn aligned_in(&self, other: &dyn Pixels) -> Option<Vec<usize>> {
        let other = other.as_kind::<Self>()?;
        let ([dx, dy], [width, height]) =
            (self.offset_in(other)?, self.npix.map(|side| side as i64));
        let column =
            |x: i64| if other.wraps { (x + dx).rem_euclid(other.npix[0] as i64) } else { x + dx };
        Some(
            (0..height)
                .flat_map(|y| {
                    (0..width).map(move |x| other.cell(0, [column(x), y + dy]).unwrap_or(NOWHERE))
                })
                .collect(),
        )
    }

    fn is_close(&self, other: &dyn Pixels, rtol: f64) -> bool {
        let shift = other
            .as_kind::<Self>()
            .filter(|other| other.npix == self.npix)
            .and_then(|other| self.shift_to(other, rtol));
        shift.is_some_and(|shift| {
            (0..2).all(|axis| shift[axis].abs() <= rtol * self.npix[axis] as f64)
        })
    }

    fn cutout(&self, center: SkyCoord, width: [Angle; 2], mode: CutoutMode) -> Result<Image> {
        let (first, size) = self.cutout_window(center, width)?;
        let trimmed = [0, 1].map(|axis| match self.npix[axis] as i64 {
            side if axis == 0 && self.wraps => {
                if size[0] < side {
                    first[0]..first[0] + size[0]
                } else {
                    0..side
                }
            }
            side => first[axis].max(0)..(first[axis] + size[axis]).min(side),
        });
        let (start, len) = (
            trimmed.clone().map(|range| range.start),
            trimmed.map(|range| range.end - range.start),
        );
        match mode {
            _ if len[0] <= 0 || len[1] <= 0 => Err(self.misses(center)),
            CutoutMode::Strict if len != size => {
                Err(error!(Argument, "the cutout reaches beyond the map")
                    .with_remedy("make it smaller, or let it be trimmed")
                    .with_setting(Setting::to("mode", "trim")))
            }
            CutoutMode::Partial => self.window(first, size),
            _ => self.window(start, len),
        }
        .map(|window| Arc::new(window) as Image)
    }

    fn padded(&self, margin: [isize; 2]) -> Result<Image> {
        Ok(Arc::new(self.window(
            margin.map(|side| -side as i64),
            [0, 1].map(|axis| self.npix[axis] as i64 + 2 * margin[axis] as i64),
        )?))
    }

    fn upsampled(&self, factor: usize) -> Result<Image> {
        Ok(Arc::new(Self::new(
            self.wcs.regridded([-0.5; 2], [1.0 / factor as f64; 2])?,
            self.npix.map(|side| side.saturating_mul(factor)),
        )?))
    }

    fn downsampled(&self, factor: usize) -> Result<Image> {
        if !self.npix.iter().all(|side| side.is_multiple_of(factor)) {
            return Err(error!(
                Argument,
                "{} by {} pixels cannot be joined by {factor}", self.npix[0], self.npix[1]
            )
            .with_remedy("pad or crop the map to a multiple first"));
        }
        Ok(Arc::new(Self::new(
            self.wcs.regridded([-0.5; 2], [factor as f64; 2])?,
            self.npix.map(|side| side / factor),
        )?))
    }

    fn parents(&self, _coarse: &dyn Pixels, factor: usize) -> Vec<usize> {
        let [width, height] = self.npix;
        (0..height)
            .flat_map(|y| (0..width).map(move |x| y / factor * (width / factor) + x / factor))
            .collect()
    }
}
