//! From a HEALPix map to other grids, and back.

use super::HpxGeom;
use crate::geometry::healpix::{Healpix, Ordering};
use crate::geometry::wcs::Projection;
use crate::map::{Element, Float, Geom, Map, Resampling, WcsGeom};
use crate::{Angle, Result};
use rayon::prelude::*;

impl<T: Element> Map<HpxGeom, T> {
    /// The same values in an ordering.
    #[doc(alias("to_swapped"))]
    pub fn to_ordering(&self, ordering: Ordering) -> Result<Self> {
        self.onto_aligned(self.geom().to_ordering(ordering)?, T::MISSING)
    }

    /// The map at another nside.
    pub fn to_nside(&self, nside: u64, how: Resampling) -> Result<Map<HpxGeom, T::Float>> {
        let (old_nside, geom) = (self.geom().grid().nside(), self.geom().to_nside(nside)?);
        match (
            self.geom().is_regular() && old_nside.is_power_of_two() && nside.is_power_of_two(),
            nside >= old_nside,
        ) {
            (true, true) => self.upsample((nside / old_nside) as usize, how),
            (true, false) => self.downsample((old_nside / nside) as usize, how),
            (false, _) => self.reproject_to_geom(&geom, how),
        }
    }

    /// The map on [`HpxGeom::to_wcs_geom`].
    pub fn to_wcs(
        &self,
        projection: Projection,
        oversampling: f64,
        how: Resampling,
    ) -> Result<Map<WcsGeom, T::Float>> {
        self.reproject_to_geom(&self.geom().to_wcs_geom(projection, oversampling)?, how)
    }

    /// One TAN image around each NESTED pixel of `nside_tiles` that the map touches, with a margin.
    /// `nside_tiles` is a power of two from 2 up to the map's own.
    pub fn to_wcs_tiles(
        &self,
        nside_tiles: u64,
        margin: Angle,
        oversampling: f64,
        how: Resampling,
    ) -> Result<Vec<Map<WcsGeom, T::Float>>> {
        if !(2..=self.geom().grid().nside()).contains(&nside_tiles)
            || !(0.0..=30.0).contains(&margin.deg())
        {
            return Err(error!(
                Argument,
                "tiles of nside {nside_tiles} with a margin of {} deg do not suit the map",
                margin.deg()
            )
            .with_remedy("give an nside from 2 to the map's, and a margin up to 30 deg"));
        }
        let tiles = self.geom().to_image().to_nside(nside_tiles)?.to_ordering(Ordering::Nested)?;
        let (grid, frame, binsz) =
            (tiles.grid(), tiles.frame(), self.geom().pixel_size() * (1.0 / oversampling));
        let tile = |number: u64| {
            // No corner is farther from a pixel's centre than 1.05 times its size.
            let side = 2.0 * (grid.pixel_size() * 1.05 + margin + binsz).rad().tan() / binsz.rad();
            let geom = WcsGeom::builder(grid.center(number, frame)?)
                .projection(Projection::Tan)
                .binsz(binsz)
                .npix([side.ceil() as usize; 2]);
            self.reproject_to_geom(&geom.build()?, how)
        };
        tiles.pixel_numbers().collect::<Vec<_>>().into_par_iter().map(tile).collect()
    }
}

impl<F: Float> Map<HpxGeom, F> {
    /// Joins tiles as [`to_wcs_tiles`](Self::to_wcs_tiles) makes them: each fills the pixel of
    /// `nside_tiles` that holds its centre.
    pub fn from_wcs_tiles<T: Element<Float = F>>(
        tiles: &[Map<WcsGeom, T>],
        nside_tiles: u64,
        grid: Healpix,
        how: Resampling,
    ) -> Result<Self> {
        let first = tiles.first().ok_or_else(|| error!(Argument, "there are no tiles"))?;
        let (coarse, frame) = (Healpix::new(nside_tiles, Ordering::Nested)?, first.geom().frame());
        let parents: Vec<u64> = tiles
            .iter()
            .map(|tile| coarse.index(tile.geom().center_skydir().to_frame(frame)))
            .collect();
        let covered = HpxGeom::from_pixels(coarse, frame, parents.clone())?;
        if covered.pixel_numbers().len() != tiles.len() {
            return Err(error!(Mismatch, "two tiles lie on one pixel of nside {nside_tiles}")
                .with_remedy("give the nside that they were made with"));
        }
        let geom = covered
            .to_nside(grid.nside())?
            .to_ordering(grid.ordering())?
            .to_cube(first.geom().axes().iter().cloned())?;
        let mut whole = first.derive(geom, |_, out| out.fill(F::MISSING))?;
        for (tile, parent) in tiles.iter().zip(parents) {
            whole.stack(
                &tile
                    .reproject_to_geom(&HpxGeom::from_parent(grid, frame, coarse, parent)?, how)?,
            )?;
        }
        Ok(whole)
    }
}
