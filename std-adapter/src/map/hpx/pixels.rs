//! All of a HEALPix grid, or a list of its pixels.

use super::region_text::disc_arguments;
use crate::base::limits::array_len;
use crate::base::workers::checkpoint;
use crate::geometry::healpix::{Cell, Healpix, Ordering};
use crate::geometry::sky::{BATCH, Directions, Frame, SkyCoord, Vector};
use crate::map::CutoutMode;
use crate::map::pixels::{Image, NOWHERE, Pixels, Stencil, whole};
use crate::{Angle, Result};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) struct HpxPixels {
    pub grid: Healpix,
    frame: Frame,
    /// The HEALPix numbers of a partial map, rising.
    pub coverage: Option<Arc<Vec<u64>>>,
    /// `HPX_REG`, where that describes the coverage.
    pub region: Option<String>,
}

impl HpxPixels {
    pub fn all_sky(grid: Healpix, frame: Frame) -> Self {
        Self { grid, frame, coverage: None, region: None }
    }

    /// From numbers in any order; one that is given twice counts once.
    pub fn listed(grid: Healpix, frame: Frame, mut numbers: Vec<u64>) -> Result<Self> {
        numbers.par_sort_unstable();
        numbers.dedup();
        grid.check(*numbers.last().ok_or_else(|| {
            error!(Argument, "no pixel of nside {} is selected", grid.nside())
                .with_remedy("enlarge the region, or raise nside")
        })?)?;
        Ok(Self {
            coverage: (numbers.len() as u64 != grid.npix()).then(|| Arc::new(numbers)),
            ..Self::all_sky(grid, frame)
        })
    }

    /// The pixels whose centres are within a radius.
    pub fn disc(grid: Healpix, center: SkyCoord, radius: Angle) -> Result<Self> {
        if !(radius.deg() > 0.0 && radius.deg().is_finite()) {
            return Err(error!(Argument, "the radius is {} deg", radius.deg())
                .with_remedy("give a positive one"));
        }
        array_len(&[grid.npix_within(radius) as usize])?;
        let runs: Vec<Range<u64>> = grid.disc(center.vector_in(center.frame()), radius).collect();
        let numbers = runs
            .into_par_iter()
            .flat_map_iter(|run| run.map(|ring_index| grid.index_from_ring(ring_index)))
            .collect();
        let region =
            format!("DISK({},{},{})", center.lon().deg(), center.lat().deg(), radius.deg());
        Self::listed(grid, center.frame(), numbers).map(|disc| disc.named(region))
    }

    pub fn named(self, region: String) -> Self {
        Self { region: self.coverage.is_some().then_some(region), ..self }
    }

    pub fn count(&self) -> usize {
        self.coverage.as_ref().map_or(self.grid.npix() as usize, |numbers| numbers.len())
    }

    #[inline]
    pub fn number(&self, pixel: usize) -> u64 {
        self.coverage.as_ref().map_or(pixel as u64, |numbers| numbers[pixel])
    }

    pub fn numbers(&self) -> impl ExactSizeIterator<Item = u64> {
        (0..self.count()).map(|pixel| self.number(pixel))
    }

    #[inline]
    pub fn position(&self, number: u64) -> Option<usize> {
        match &self.coverage {
            Some(numbers) => numbers.binary_search(&number).ok(),
            None => (number < self.grid.npix()).then_some(number as usize),
        }
    }

    /// The same part of the sky at another power of two: all children, or all parents.
    pub fn regridded(&self, grid: Healpix) -> Result<Self> {
        if self.coverage.is_none() {
            return Ok(Self::all_sky(grid, self.frame));
        }
        let nested = Healpix::new(grid.nside(), Ordering::Nested)?;
        let (old, new) = (
            2 * u32::from(Healpix::new(self.grid.nside(), Ordering::Nested)?.order().unwrap_or(0)),
            2 * u32::from(grid.order().unwrap_or(0)),
        );
        array_len(&[self.count(), 1 << new.saturating_sub(old)])?;
        let relatives = |number: u64| {
            if new > old {
                number << (new - old)..(number + 1) << (new - old)
            } else {
                number >> (old - new)..(number >> (old - new)) + 1
            }
        };
        let old_numbers = self
            .numbers()
            .map(|number| self.grid.reorder(number, Ordering::Nested))
            .collect::<Result<Vec<_>>>()?;
        let numbers = old_numbers
            .into_iter()
            .flat_map(relatives)
            .map(|number| nested.reorder(number, grid.ordering()))
            .collect::<Result<_>>()?;
        Ok(Self {
            region: self.region.clone().filter(|_| old == new),
            ..Self::listed(grid, self.frame, numbers)?
        })
    }

    /// Gives each pixel without a place the place of a neighbour, working outwards.
    pub fn spread_to_neighbors(&self, places: &[usize]) -> Vec<usize> {
        let (mut places, around) =
            (places.to_vec(), |pixel| self.grid.neighbors(self.number(pixel)).unwrap_or_default());
        let mut open: Vec<usize> =
            (0..places.len()).filter(|&pixel| places[pixel] == NOWHERE).collect();
        loop {
            let donor = |pixel: usize| {
                around(pixel)
                    .into_iter()
                    .filter_map(|number| self.position(number))
                    .map(|neighbor| places[neighbor])
                    .find(|&place| place != NOWHERE)
            };
            let found: Vec<(usize, usize)> =
                open.iter().filter_map(|&pixel| Some((pixel, donor(pixel)?))).collect();
            if found.is_empty() {
                return places;
            }
            found.into_iter().for_each(|(pixel, place)| places[pixel] = place);
            open.retain(|&pixel| places[pixel] == NOWHERE);
        }
    }

    /// Drops the neighbours that a partial map lacks, and gives their weight to the others.
    fn within_coverage(&self, numbers: [u64; 4], weights: [f64; 4], home: usize) -> Stencil {
        let pixels = numbers.map(|number| self.position(number));
        let total: f64 =
            pixels.iter().zip(weights).filter_map(|(pixel, weight)| pixel.and(Some(weight))).sum();
        match home != NOWHERE && total > 0.0 {
            true => Stencil {
                pixels: pixels.map(|pixel| pixel.unwrap_or(home)),
                weights: [0, 1, 2, 3].map(|at| pixels[at].map_or(0.0, |_| weights[at] / total)),
            },
            false => Stencil::only(home),
        }
    }
}

impl Pixels for HpxPixels {
    fn frame(&self) -> Frame {
        self.frame
    }

    fn shape(&self) -> Vec<usize> {
        vec![self.count()]
    }

    fn center(&self) -> SkyCoord {
        let sample = self
            .coverage
            .iter()
            .flat_map(|numbers| numbers.iter().step_by(numbers.len() / 50_000 * 2 + 1));
        let sum = sample
            .map(|&number| self.grid.point_in(number, [0.5; 2]))
            .fold([1e-30, 0.0, 0.0], |sum, point| [0, 1, 2].map(|axis| sum[axis] + point[axis]));
        let stated = self
            .region
            .as_deref()
            .and_then(|region| disc_arguments(region, self.frame))
            .map(|(center, _)| center);
        stated.or(SkyCoord::from_vector(sum, self.frame)).unwrap_or(SkyCoord::origin(self.frame))
    }

    fn pixel_size(&self) -> Angle {
        self.grid.pixel_size()
    }

    fn is_allsky(&self) -> bool {
        self.coverage.is_none()
    }

    fn describe(&self) -> String {
        let extent = if self.is_allsky() {
            format!("the whole sky, {}", self.frame)
        } else {
            format!("about {}", self.center())
        };
        format!(
            "{} HEALPix pixels of nside {} {}, {extent}",
            self.count(),
            self.grid.nside(),
            self.grid.ordering().name()
        )
    }

    fn pixel(&self, idx: &[usize]) -> Option<usize> {
        self.position(*idx.first()? as u64)
    }

    fn idx(&self, pixel: usize) -> Vec<usize> {
        vec![self.number(pixel) as usize]
    }

    fn pix_at(&self, coord: SkyCoord) -> Option<Vec<f64>> {
        Some(vec![self.grid.index(coord.to_frame(self.frame)) as f64])
    }

    fn direction_at(&self, pix: &[f64]) -> Vector {
        whole(pix)
            .map(|idx| idx[0] as u64)
            .filter(|&number| number < self.grid.npix())
            .map_or([f64::NAN; 3], |number| self.grid.point_in(number, [0.5; 2]))
    }

    fn centers(&self, pixels: Range<usize>) -> Directions {
        checkpoint();
        Directions::from_fn(pixels.len(), self.frame, |index| {
            self.point_in(pixels.start + index, [0.5; 2])
        })
    }

    fn locate(&self, directions: &Directions, out: &mut [usize]) {
        let mut numbers = [u64::MAX; BATCH];
        self.grid.locate(&directions.in_frame(self.frame), &mut numbers);
        out.iter_mut()
            .zip(numbers)
            .for_each(|(out, number)| *out = self.position(number).unwrap_or(NOWHERE));
    }

    fn stencils(&self, directions: &Directions, _extrapolate: bool, out: &mut [Stencil]) {
        let (directions, out) = (directions.in_frame(self.frame), &mut out[..directions.len()]);
        vectorized!(self.grid.interpolations(
            &directions,
            #[inline(always)]
            |index, [p, q, r, s], weights| {
                let pixels = [p as usize, q as usize, r as usize, s as usize];
                out[index] =
                    if weights[0].is_nan() { Stencil::NONE } else { Stencil { pixels, weights } };
            }
        ));
        if self.coverage.is_none() && self.grid.ordering() == Ordering::Ring {
            return;
        }
        let mut homes = [0; BATCH];
        if self.coverage.is_some() {
            self.locate(&directions, &mut homes);
        }
        for (out, &home) in out.iter_mut().zip(&homes).filter(|(out, _)| out.pixels[0] != NOWHERE) {
            let numbers = out.pixels.map(|ring_index| self.grid.index_from_ring(ring_index as u64));
            match self.coverage {
                None => out.pixels = numbers.map(|number| number as usize),
                Some(_) => *out = self.within_coverage(numbers, out.weights, home),
            }
        }
    }

    fn stencil_at(&self, pix: &[f64], _extrapolate: bool) -> Stencil {
        whole(pix).and_then(|idx| self.pixel(&idx)).map_or(Stencil::NONE, Stencil::only)
    }

    fn solid_angles(&self) -> Vec<f64> {
        vec![self.grid.pixel_area(); self.count()]
    }

    fn near(&self, center: SkyCoord, radius: Angle) -> Vec<Range<usize>> {
        if 2.0 * self.grid.npix_within(radius) > self.count() as f64 {
            return std::iter::once(0..self.count()).collect();
        }
        let numbers = self
            .grid
            .disc(center.vector_in(self.frame), radius + self.pixel_size() * 1e-6)
            .flatten();
        let mut pixels: Vec<usize> = numbers
            .filter_map(|ring_index| self.position(self.grid.index_from_ring(ring_index)))
            .collect();
        pixels.sort_unstable();
        pixels.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len()).collect()
    }

    fn point_in(&self, pixel: usize, place: [f64; 2]) -> Vector {
        self.grid.point_in(self.number(pixel), place)
    }

    fn chart(&self, direction: Vector) -> Option<(u8, [f64; 2])> {
        self.grid.cell_at(direction).map(|(cell, place)| (cell.face, place))
    }

    fn cell(&self, face: u8, corner: [i64; 2]) -> Option<usize> {
        let [x, y] = corner.map(|step| step.clamp(0, self.grid.nside() as i64 - 1) as u64);
        self.position(self.grid.cell_index(Cell { face, x, y }))
    }

    fn aligned_in(&self, other: &dyn Pixels) -> Option<Vec<usize>> {
        let other = other
            .as_kind::<Self>()
            .filter(|other| (other.grid.nside(), other.frame) == (self.grid.nside(), self.frame))?;
        let renumber = |number| {
            if self.grid == other.grid {
                number
            } else {
                other.grid.index_from_ring(self.grid.ring_index(number))
            }
        };
        Some(
            (0..self.count())
                .into_par_iter()
                .map(|pixel| other.position(renumber(self.number(pixel))).unwrap_or(NOWHERE))
                .collect(),
        )
    }

    fn is_close(&self, other: &dyn Pixels, _rtol: f64) -> bool {
        other.as_kind::<Self>().is_some_and(|other| {
            (self.grid, self.frame, &self.coverage) == (other.grid, other.frame, &other.coverage)
        })
    }

    fn cutout(&self, center: SkyCoord, width: [Angle; 2], mode: CutoutMode) -> Result<Image> {
        let disc = Self::disc(
            self.grid,
            center.to_frame(self.frame),
            Angle::from_deg(0.5 * width[0].deg().max(width[1].deg())),
        )?;
        let kept: Vec<u64> =
            disc.numbers().filter(|&number| self.position(number).is_some()).collect();
        match mode {
            _ if kept.is_empty() => Err(error!(
                Argument,
                "the cutout at {center} is off the map, which is {}",
                self.describe()
            )
            .with_remedy("check the position and its frame")),
            _ if kept.len() == disc.count() || mode == CutoutMode::Partial => Ok(Arc::new(disc)),
            CutoutMode::Strict => Err(error!(Argument, "the cutout reaches beyond the map")
                .with_remedy("make it smaller, or let it be trimmed")),
            _ => Ok(Arc::new(Self::listed(self.grid, self.frame, kept)?)),
        }
    }

    fn padded(&self, margin: [isize; 2]) -> Result<Image> {
        let (grows, mut image) = (margin[0] + margin[1] > 0, self.clone());
        for _ in 0..margin[0].abs().max(margin[1].abs()) {
            if image.is_allsky() {
                break;
            }
            let mut numbers = Vec::new();
            for number in image.numbers() {
                let mut outside = self.grid.neighbors(number)?;
                outside.retain(|&neighbor| image.position(neighbor).is_none());
                if grows || outside.is_empty() {
                    numbers.push(number);
                    numbers.extend(outside);
                }
            }
            image = Self::listed(self.grid, self.frame, numbers)?;
        }
        Ok(Arc::new(image))
    }

    fn upsampled(&self, factor: usize) -> Result<Image> {
        let nside = self.grid.nside().saturating_mul(factor as u64);
        Ok(Arc::new(self.regridded(Healpix::new(nside, self.grid.ordering())?)?))
    }

    fn downsampled(&self, factor: usize) -> Result<Image> {
        if !self.grid.nside().is_multiple_of(factor as u64) {
            return Err(error!(
                Argument,
                "nside {} cannot be divided by {factor}",
                self.grid.nside()
            )
            .with_remedy("give a power of two up to nside"));
        }
        Ok(Arc::new(
            self.regridded(Healpix::new(self.grid.nside() / factor as u64, self.grid.ordering())?)?,
        ))
    }
}
