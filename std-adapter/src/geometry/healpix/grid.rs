//! A resolution and an ordering.

use crate::geometry::sky::{BATCH, Directions, Frame, SkyCoord};
use crate::{Angle, Result};
use gammakit_core::sky::cone_solid_angle;
use rayon::prelude::*;
use std::f64::consts::PI;

const MAX_NSIDE: u64 = 1 << 29;

/// How pixels are numbered.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ordering {
    /// Along rings of equal latitude, from the north; for any nside.
    Ring,
    /// By quadtree within each base pixel; nside must be a power of two.
    #[default]
    Nested,
}

impl Ordering {
    /// The value of `ORDERING`.
    pub fn name(self) -> &'static str {
        if self == Self::Ring { "RING" } else { "NESTED" }
    }
}

impl std::str::FromStr for Ordering {
    type Err = crate::Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.trim().to_ascii_uppercase().as_str() {
            "RING" => Ok(Self::Ring),
            "NESTED" | "NEST" => Ok(Self::Nested),
            _ => Err(error!(Unsupported, "the ordering '{name}' is not supported")
                .with_remedy("use RING or NESTED")),
        }
    }
}

/// The pixels of the whole sphere. It has no frame: positions are longitude and latitude in any one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Healpix {
    nside: u64,
    ordering: Ordering,
}

impl Healpix {
    /// For nside from 1 to 2²⁹.
    pub fn new(nside: u64, ordering: Ordering) -> Result<Self> {
        if !(1..=MAX_NSIDE).contains(&nside)
            || ordering == Ordering::Nested && !nside.is_power_of_two()
        {
            return Err(error!(
                Argument,
                "nside {nside} is not valid in {} ordering",
                ordering.name()
            )
            .with_remedy(format!("give 1 to {MAX_NSIDE}, and a power of two for NESTED")));
        }
        Ok(Self { nside, ordering })
    }

    /// The grid with so many pixels.
    pub fn from_npix(npix: u64, ordering: Ordering) -> Result<Self> {
        match (npix / 12).isqrt() {
            nside if nside > 0 && 12 * nside * nside == npix => Self::new(nside, ordering),
            _ => Err(error!(Format, "{npix} values are not a whole HEALPix sky")
                .with_remedy("give 12 × nside² of them, or a column PIX")),
        }
    }

    /// The pixels along a base pixel's side.
    pub fn nside(self) -> u64 {
        self.nside
    }

    /// The ordering.
    pub fn ordering(self) -> Ordering {
        self.ordering
    }

    /// `log₂ nside`, if nside is a power of two.
    pub fn order(self) -> Option<u8> {
        self.nside.is_power_of_two().then_some(self.nside.trailing_zeros() as u8)
    }

    /// The number of pixels.
    pub fn npix(self) -> u64 {
        12 * self.nside * self.nside
    }

    /// A pixel's solid angle in steradians.
    pub fn pixel_area(self) -> f64 {
        4.0 * PI / self.npix() as f64
    }

    /// About how many pixels a disc holds.
    pub(crate) fn npix_within(self, radius: Angle) -> f64 {
        cone_solid_angle(Angle::from_deg(radius.deg().min(180.0))) / self.pixel_area()
    }

    /// The square root of a pixel's area.
    pub fn pixel_size(self) -> Angle {
        Angle::from_rad(self.pixel_area().sqrt())
    }

    /// The pixels at positions in degrees.
    pub fn indices(self, lon: &[f64], lat: &[f64]) -> Result<Vec<u64>> {
        if lon.len() != lat.len() {
            return Err(error!(
                Mismatch,
                "there are {} longitudes and {} latitudes",
                lon.len(),
                lat.len()
            ));
        }
        let mut indices = crate::base::memory::zeroed(lon.len());
        let batches =
            indices.par_chunks_mut(BATCH).zip(lon.par_chunks(BATCH).zip(lat.par_chunks(BATCH)));
        let invalid = batches.enumerate().filter_map(|(batch, (out, (lon, lat)))| {
            self.locate(&Directions::from_lon_lat(lon, lat, Frame::Icrs), out);
            // Checked here, while the batch is in the cache.
            let first = || out.iter().position(|&index| index == u64::MAX);
            Some(batch * BATCH + out.contains(&u64::MAX).then(first)??)
        });
        match invalid.min() {
            Some(at) => {
                Err(error!(Argument, "({}, {}) is not a position on the sky", lon[at], lat[at])
                    .at(format_args!("position {at}")))
            }
            None => Ok(indices),
        }
    }

    /// The pixel at a position, taken in its own frame.
    pub fn index(self, coord: SkyCoord) -> u64 {
        self.cell_at(coord.vector_in(coord.frame())).map_or(0, |(cell, _)| self.cell_index(cell))
    }

    /// The centre of a pixel.
    pub fn center(self, index: u64, frame: Frame) -> Result<SkyCoord> {
        self.check(index)?;
        Ok(SkyCoord::from_vector(self.point_in(index, [0.5; 2]), frame)
            .unwrap_or(SkyCoord::origin(frame)))
    }

    /// A pixel's number in another ordering.
    pub fn reorder(self, index: u64, ordering: Ordering) -> Result<u64> {
        self.check(index)?;
        Ok(Self::new(self.nside, ordering)?.index_from_ring(self.ring_index(index)))
    }

    /// The seven or eight pixels around one. nside must be a power of two.
    pub fn neighbors(self, index: u64) -> Result<Vec<u64>> {
        let nested = Self::new(self.nside, Ordering::Nested)?;
        let cell = nested.nested_cell(self.reorder(index, Ordering::Nested)?);
        let steps = [[-1, -1], [0, -1], [1, -1], [-1, 0], [1, 0], [-1, 1], [0, 1], [1, 1]];
        let around = steps.into_iter().filter_map(|step| self.beside(cell, step));
        Ok(around.map(|cell| self.cell_index(cell)).collect())
    }

    pub(crate) fn check(self, index: u64) -> Result<()> {
        match index < self.npix() {
            true => Ok(()),
            false => Err(error!(
                Argument,
                "pixel {index} is out of range: nside {} has {}",
                self.nside,
                self.npix()
            )
            .with_remedy("check the nside")),
        }
    }

    /// The RING number of a valid pixel.
    #[inline]
    pub(crate) fn ring_index(self, index: u64) -> u64 {
        match self.ordering {
            Ordering::Ring => index,
            Ordering::Nested => {
                Self { ordering: Ordering::Ring, ..self }.cell_index(self.nested_cell(index))
            }
        }
    }

    /// The pixel with a valid RING number.
    #[inline]
    pub(crate) fn index_from_ring(self, ring_index: u64) -> u64 {
        match self.ordering {
            Ordering::Ring => ring_index,
            Ordering::Nested => self.cell_index(self.ring_cell(ring_index)),
        }
    }
}
