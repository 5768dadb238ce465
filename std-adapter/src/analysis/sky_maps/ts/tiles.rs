//! A TS map in overlapping tiles, which other machines can fit.

use super::super::result::PixelFit;
use super::band::{Band, greatest_exposure};
use super::pixels::Wanted;
use super::planes::Planes;
use super::{Outline, TsMapEstimator};
use crate::Result;
use crate::base::message::{damaged, decode, encode};
use crate::data::cube::CubeDataset;
use crate::data::flux_points::FluxMaps;
use crate::map::WcsGeom;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// The work of a TS map, cut into square tiles that each hold all that their fits need.
///
/// Tiles overlap by the kernel's reach and share the whole map's kernels, so their joined results
/// equal those of [`TsMapEstimator::run`] to the last bit. Their bytes are for processes of the same
/// version, and not for keeping.
///
/// ```no_run
/// use gammakit::{cube::CubeDataset, sky_maps::{TsMapEstimator, TsTiles}};
///
/// let tiles = TsMapEstimator::new().tiles(&CubeDataset::read_all("survey.fits")?, 128)?;
/// let fit_anywhere = |index| TsTiles::fit(&tiles.tile(index)?);
/// let results = (0..tiles.n_tiles()).map(fit_anywhere).collect::<Result<Vec<_>, _>>()?;
/// let maps = tiles.join(&results)?;
/// # Ok::<(), gammakit::Error>(())
/// ```
pub struct TsTiles {
    outline: Outline,
    wanted: Wanted,
    /// For each band, its greatest exposure and the planes of each cube.
    bands: Vec<(f64, Vec<Planes<'static>>)>,
    side: usize,
}

impl std::fmt::Debug for TsTiles {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("TsTiles").field("n_tiles", &self.n_tiles()).finish_non_exhaustive()
    }
}

#[derive(Serialize, Deserialize)]
struct Tile {
    index: usize,
    wanted: Wanted,
    npix: [usize; 2],
    /// The columns and rows to fit; the others are the overlap.
    inner: [Range<usize>; 2],
    bands: Vec<(f64, Vec<Planes<'static>>)>,
}

impl TsMapEstimator {
    /// The work of [`run`](Self::run), in tiles of so many pixels a side without their overlap.
    pub fn tiles(&self, cubes: &[CubeDataset], side: usize) -> Result<TsTiles> {
        if side == 0 {
            return Err(
                error!(Argument, "the tiles are 0 pixels wide").with_remedy("give 1 or more")
            );
        }
        let mut bands = Vec::new();
        let outline = self.for_each_band(cubes, |npix, parts| {
            let whole = npix.map(|side| 0..side);
            let copies = parts.iter().map(|planes| planes.cut(&whole));
            bands.push((greatest_exposure(parts), copies.collect()));
        })?;
        Ok(TsTiles { outline, wanted: self.wanted(), bands, side })
    }
}

impl TsTiles {
    /// How many there are.
    pub fn n_tiles(&self) -> usize {
        self.outline.npix().map(|side| side.div_ceil(self.side)).iter().product()
    }

    /// The columns and rows that a tile fits.
    fn inner(&self, index: usize) -> [Range<usize>; 2] {
        let npix = self.outline.npix();
        let per_row = npix[0].div_ceil(self.side);
        let starts = [index % per_row, index / per_row].map(|place| place * self.side);
        [0, 1].map(|axis| starts[axis]..starts[axis].saturating_add(self.side).min(npix[axis]))
    }

    /// One tile, counted from 0, for [`fit`](Self::fit).
    pub fn tile(&self, index: usize) -> Result<Vec<u8>> {
        if index >= self.n_tiles() {
            return Err(error!(Argument, "there is no tile {index} among {}", self.n_tiles()));
        }
        let (inner, npix) = (self.inner(index), self.outline.npix());
        let parts = || self.bands.iter().flat_map(|(_, parts)| parts);
        let outer = [0, 1].map(|axis| {
            let reach = parts().map(|planes| planes.reach[axis]).max().unwrap_or(0);
            inner[axis].start.saturating_sub(reach)..(inner[axis].end + reach).min(npix[axis])
        });
        let cut = |(scale, parts): &(f64, Vec<Planes<'_>>)| {
            (*scale, parts.iter().map(|planes| planes.cut(&outer)).collect())
        };
        encode(&Tile {
            index,
            wanted: self.wanted,
            npix: outer.each_ref().map(Range::len),
            inner: [0, 1].map(|axis| {
                inner[axis].start - outer[axis].start..inner[axis].end - outer[axis].start
            }),
            bands: self.bands.iter().map(cut).collect(),
        })
    }

    /// Fits a tile, in any process, and gives its result for [`join`](Self::join).
    pub fn fit(tile: &[u8]) -> Result<Vec<u8>> {
        let Tile { index, wanted, npix, inner, bands } = decode(tile)?;
        let mut parts = bands.iter().flat_map(|(_, parts)| parts);
        let is_inside = |axis: usize| !inner[axis].is_empty() && inner[axis].end <= npix[axis];
        if !(is_inside(0) && is_inside(1) && parts.all(|part| part.npix == npix && part.is_whole()))
        {
            return Err(damaged());
        }
        let fit_band = |(scale, parts): &(f64, Vec<Planes<'_>>)| {
            if parts.is_empty() {
                return Vec::new();
            }
            let mut fits = vec![PixelFit::UNSEEN; inner[0].len() * inner[1].len()];
            wanted.fit(&Band::new(npix, parts, *scale), &inner, &mut fits);
            fits
        };
        encode(&(index, bands.iter().map(fit_band).collect::<Vec<_>>()))
    }

    /// The maps, from the result of each tile in their order.
    pub fn join(&self, results: &[impl AsRef<[u8]>]) -> Result<FluxMaps<WcsGeom>> {
        if results.len() != self.n_tiles() {
            return Err(damaged());
        }
        let [width, height] = self.outline.npix();
        let mut fits = vec![PixelFit::UNSEEN; self.bands.len() * width * height];
        for (index, result) in results.iter().enumerate() {
            let (stated, bands): (usize, Vec<Vec<PixelFit>>) = decode(result.as_ref())?;
            let [columns, rows] = self.inner(index);
            let is_whole = |(found, (_, parts)): (&Vec<_>, &(f64, Vec<_>))| {
                found.len() == if parts.is_empty() { 0 } else { columns.len() * rows.len() }
            };
            if stated != index
                || bands.len() != self.bands.len()
                || !bands.iter().zip(&self.bands).all(is_whole)
            {
                return Err(damaged());
            }
            for (image, found) in fits.chunks_mut(width * height).zip(&bands) {
                for (y, row) in rows.clone().zip(found.chunks(columns.len())) {
                    image[y * width..][columns.clone()].copy_from_slice(row);
                }
            }
        }
        self.outline.clone().into_maps(&fits)
    }
}
