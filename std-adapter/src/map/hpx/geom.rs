//! The geometry of HEALPix maps.

use super::HpxPixels;
use super::region_text::{arguments, disc_arguments};
use crate::geometry::healpix::{Healpix, Ordering};
use crate::geometry::region::{Region, Shape};
use crate::geometry::sky::{Frame, SkyCoord};
use crate::geometry::wcs::Projection;
use crate::map::geom::geom_type;
use crate::map::layout::Layout;
use crate::map::pixels::Pixels;
use crate::map::{Geom, WcsGeom};
use crate::{Angle, Result};
use std::sync::Arc;

/// All or some pixels of a [`Healpix`] grid, with any other axes. Most of its methods are [`Geom`]'s.
///
/// A partial map stores only its own pixels, in the order of their numbers. Where planes differ,
/// the methods here describe the plane with the most pixels.
///
/// ```
/// use gammakit::healpix::{Healpix, Ordering};
/// use gammakit::map::{Geom, HpxGeom};
/// use gammakit::{Angle, sky::{Frame, SkyCoord}};
///
/// let crab = SkyCoord::from_deg(83.63, 22.01, Frame::Icrs)?;
/// let geom = HpxGeom::disc(Healpix::new(65_536, Ordering::Nested)?, crab, Angle::from_deg(0.01))?;
/// assert!(geom.data_nbytes::<f32>() < 2000);
/// # Ok::<(), gammakit::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct HpxGeom(Layout);

geom_type!(HpxGeom, "HEALPix", HpxPixels);

impl HpxGeom {
    /// The whole sky.
    pub fn all_sky(grid: Healpix, frame: Frame) -> Self {
        Self(Layout::single(HpxPixels::all_sky(grid, frame)))
    }

    /// The pixels whose centres are within a radius of a position, in that position's frame.
    pub fn disc(grid: Healpix, center: SkyCoord, radius: Angle) -> Result<Self> {
        HpxPixels::disc(grid, center, radius).map(|disc| Self(Layout::single(disc)))
    }

    /// The pixels with these numbers.
    pub fn from_pixels(grid: Healpix, frame: Frame, numbers: impl Into<Vec<u64>>) -> Result<Self> {
        HpxPixels::listed(grid, frame, numbers.into()).map(|listed| Self(Layout::single(listed)))
    }

    /// The pixels whose centres are in a region.
    pub fn from_region(grid: Healpix, frame: Frame, region: &Region) -> Result<Self> {
        let most: f64 = region.caps().iter().map(|&(_, radius)| grid.npix_within(radius)).sum();
        crate::base::limits::array_len(&[most as usize])?;
        let sky: &dyn Pixels = &HpxPixels::all_sky(grid, frame);
        let numbers: Vec<u64> = sky.select(region).into_iter().map(|pixel| pixel as u64).collect();
        Self::from_pixels(grid, frame, numbers)
    }

    /// The pixels within one pixel of a coarser grid. Both need a power of two as nside.
    pub fn from_parent(
        grid: Healpix,
        frame: Frame,
        parent_grid: Healpix,
        parent: u64,
    ) -> Result<Self> {
        let region = format!(
            "HPX_PIXEL({},{},{parent})",
            parent_grid.ordering().name(),
            parent_grid.nside()
        );
        Ok(Self(Layout::single(
            HpxPixels::listed(parent_grid, frame, vec![parent])?.regridded(grid)?.named(region),
        )))
    }

    /// From the text of `HPX_REG`: `DISK(lon,lat,radius)`, `DISK_INC(lon,lat,radius,fact)` for all
    /// pixels that touch the disc, or `HPX_PIXEL(ordering,nside,number)`.
    ///
    /// The specification has the parent's order there, but Gammapy writes its nside. A number that is
    /// no power of two is taken as an order.
    pub fn from_region_text(grid: Healpix, frame: Frame, text: &str) -> Result<Self> {
        let malformed = || {
            error!(Format, "'{text}' is not a HEALPix region")
                .with_remedy("write DISK(lon,lat,radius) or HPX_PIXEL(ordering,nside,number)")
        };
        if let Some(words) = arguments(text, "HPX_PIXEL") {
            let [ordering, size, parent] = words[..] else { return Err(malformed()) };
            let size: u32 = size.parse().map_err(|_| malformed())?;
            let nside =
                if size.is_power_of_two() { Some(size.into()) } else { 1_u64.checked_shl(size) };
            let nside = nside.ok_or_else(malformed)?;
            return Self::from_parent(
                grid,
                frame,
                Healpix::new(nside, ordering.parse()?)?,
                parent.parse().map_err(|_| malformed())?,
            );
        }
        let (center, radius) = disc_arguments(text, frame).ok_or_else(malformed)?;
        if arguments(text, "DISK").is_some() {
            return Self::disc(grid, center, radius);
        }
        let (wide, inside) = (
            HpxPixels::disc(grid, center, radius + grid.pixel_size() * 1.1)?,
            Region::from(Shape::circle(center, radius)?).tester(frame),
        );
        let outline = || {
            (0..=16)
                .map(|step| f64::from(step) / 16.0)
                .flat_map(|along| [[along, 0.0], [along, 1.0], [0.0, along], [1.0, along]])
        };
        let touches = |&number: &u64| {
            number == grid.index(center)
                || outline().any(|place| inside(grid.point_in(number, place)))
        };
        Self::from_pixels(grid, frame, wide.numbers().filter(touches).collect::<Vec<_>>())
    }

    pub(in crate::map) fn pixels(&self) -> &HpxPixels {
        self.0.finest().as_kind().expect("a HEALPix geometry has HEALPix pixels")
    }

    /// The grid: nside and ordering.
    pub fn grid(&self) -> Healpix {
        self.pixels().grid
    }

    /// The HEALPix number of each stored pixel.
    pub fn pixel_numbers(&self) -> impl ExactSizeIterator<Item = u64> {
        self.pixels().numbers()
    }

    /// The same part of the sky at another nside. A partial map needs powers of two.
    pub fn to_nside(&self, nside: u64) -> Result<Self> {
        self.with_pixels(|pixels| pixels.regridded(Healpix::new(nside, pixels.grid.ordering())?))
    }

    /// The same pixels, numbered in an ordering.
    pub fn to_ordering(&self, ordering: Ordering) -> Result<Self> {
        self.with_pixels(|pixels| {
            if pixels.grid.ordering() == ordering {
                Ok(pixels.clone())
            } else {
                pixels.regridded(Healpix::new(pixels.grid.nside(), ordering)?)
            }
        })
    }

    fn with_pixels(&self, change: impl Fn(&HpxPixels) -> Result<HpxPixels>) -> Result<Self> {
        self.0
            .map_images(|image| Ok(Arc::new(change(image.as_kind().unwrap_or(self.pixels()))?)))
            .map(Self)
    }

    /// The radius about the centre that holds every pixel.
    pub(crate) fn reach(&self) -> Angle {
        let (center, pixels) = (self.center_skydir().vector_in(self.frame()), self.pixels());
        let cosines = pixels.coverage.iter().flat_map(|numbers| numbers.iter()).map(|&number| {
            crate::geometry::sky::dot(center, pixels.grid.point_in(number, [0.5; 2]))
        });
        Angle::from_rad(cosines.reduce(f64::min).unwrap_or(-1.0).clamp(-1.0, 1.0).acos())
            + self.pixel_size() * 1.1
    }

    /// An image that holds the map, with the same axes and `oversampling` pixels across each of these.
    ///
    /// A map that reaches beyond 45° from its centre gets the whole sky.
    pub fn to_wcs_geom(&self, projection: Projection, oversampling: f64) -> Result<WcsGeom> {
        let (reach, binsz) = (self.reach(), self.pixel_size() * (1.0 / oversampling));
        let builder = if reach.deg() > 45.0 {
            let rows = (180.0 / binsz.deg()).ceil();
            let npix = if projection.is_zenithal() { [2.0 * rows; 2] } else { [2.0 * rows, rows] };
            WcsGeom::builder(SkyCoord::origin(self.frame()))
                .binsz(Angle::from_deg(180.0 / rows))
                .npix(npix.map(|side| side as usize))
        } else {
            WcsGeom::builder(self.center_skydir())
                .binsz(binsz)
                .npix([(2.0 * reach.rad().tan() / binsz.rad()).ceil() as usize; 2])
        };
        builder.projection(projection).build()?.to_cube(self.axes().iter().cloned())
    }
}
