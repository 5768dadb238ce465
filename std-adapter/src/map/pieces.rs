//! Laying a map of brightness on other pixels, so that no flux is lost or gained.
//!
//! Each pixel is cut into pieces, which share its flux as the interpolated brightness does. Each
//! piece then goes to the pixels that it overlaps.

use super::overlap::Overlap;
use super::pixels::{Pixels, Stencil};
use super::{AnyGeom, Geom, HasLayout, Map, WcsGeom};
use crate::Angle;
use crate::base::workers::checkpoint;
use crate::geometry::sky::{BATCH, Directions, SkyCoord, Vector, cross, dot};
use rayon::prelude::*;

/// With more pieces along a side, the steps between them would be no smaller to speak of.
const MOST_PER_SIDE: f64 = 16.0;
/// Up to this size a patch of the sky is as good as flat.
const FLAT_DEG: f64 = 1.0;
/// The pieces that one thread takes at a time, and the number of such lots that are held.
const LOT: usize = 2048;
const LOTS_HELD: usize = 32;

/// A map per steradian whose pixels are cut into `per_side²` pieces.
pub(crate) struct Pieces<'a> {
    values: &'a [f32],
    image: &'a dyn Pixels,
    /// `None` for HEALPix, whose pixels all have one area.
    grid: Option<WcsGeom>,
    per_side: usize,
}

/// The pieces of some pixels.
struct Lot {
    /// For each image, the flux of each piece.
    fluxes: Vec<Vec<f64>>,
    /// A piece, a pixel of the target, and the share of the one that is in the other.
    shares: Vec<(usize, usize, f64)>,
}

impl<'a> Pieces<'a> {
    /// Of about this size, or the pixels themselves if they are smaller.
    pub fn new(map: &'a Map<AnyGeom, f32>, size: Angle) -> Self {
        let pixel = map.geom().pixel_size();
        let per_side = (pixel / size).min(MOST_PER_SIDE).max(pixel.deg() / FLAT_DEG);
        Self {
            values: map.as_slice(),
            image: &**map.geom().layout().image(0),
            grid: map.geom().to_kind().ok(),
            per_side: (per_side - 1e-3).ceil().max(1.0) as usize,
        }
    }

    /// Adds the flux of the pixels near a position to some images on a target, once they were moved.
    ///
    /// `brightness` gives a pixel's value in an image, and the plane of the map whose slopes hold there.
    pub fn add_to(
        &self,
        images: &mut [f64],
        target: &WcsGeom,
        (center, radius): (SkyCoord, Angle),
        moved: impl Fn(Vector) -> Vector + Sync,
        brightness: impl Fn(usize, usize) -> (f64, usize) + Sync,
    ) {
        let target = &**target.layout().image(0);
        let (n_pieces, n_images) = (self.per_side.pow(2), images.len() / target.len());
        let point_in = |piece: usize, place| moved(self.point_in(piece, place));
        let overlap = Overlap::of_patches(point_in, self.image.frame(), target);

        let lot_of = |pixels: &[usize]| {
            let pieces = pixels.iter().flat_map(|pixel| pixel * n_pieces..(pixel + 1) * n_pieces);
            let (pieces, mut shares): (Vec<usize>, _) = (pieces.collect(), Vec::new());
            for (index, &piece) in pieces.iter().enumerate() {
                overlap.share(piece, &mut |pixel, share| shares.push((index, pixel, share)));
            }
            let n_seen = if shares.is_empty() { 0 } else { n_images };
            Lot { fluxes: self.fluxes(pixels, &pieces, n_seen, &brightness), shares }
        };

        let n_pixels = self.image.len();
        let is_lit =
            |pixel: &usize| self.values[*pixel..].iter().step_by(n_pixels).any(|&v| v > 0.0);
        let near = self.image.near(center, radius + self.image.pixel_size() * 2.0);
        let mut lit = near.into_iter().flatten().filter(is_lit).peekable();
        let lot_len = (LOT / n_pieces).max(1);
        while lit.peek().is_some() {
            checkpoint();
            let pixels: Vec<usize> = lit.by_ref().take(LOTS_HELD * lot_len).collect();
            let lots: Vec<Lot> = pixels.par_chunks(lot_len).map(lot_of).collect();
            images.par_chunks_mut(target.len()).enumerate().for_each(|(image, sums)| {
                for Lot { fluxes, shares } in &lots {
                    for &(piece, pixel, share) in shares {
                        sums[pixel] += share * fluxes[image][piece];
                    }
                }
            });
        }
    }

    /// The direction at a place from 0 to 1 within a piece.
    fn point_in(&self, piece: usize, [u, v]: [f64; 2]) -> Vector {
        let side = self.per_side;
        let (column, row) = ((piece % side) as f64, (piece / side % side) as f64);
        self.image.point_in(piece / side.pow(2), [column + u, row + v].map(|at| at / side as f64))
    }

    /// For each image, the flux of each piece of these pixels.
    fn fluxes(
        &self,
        pixels: &[usize],
        pieces: &[usize],
        n_images: usize,
        brightness: impl Fn(usize, usize) -> (f64, usize),
    ) -> Vec<Vec<f64>> {
        let (n_pieces, n_pixels) = (self.per_side.pow(2), self.image.len());
        let solid_angles: Vec<f64> = pixels.iter().map(|&pixel| self.solid_angle(pixel)).collect();
        let places = self.places(pieces);

        let of_image = |image: usize| {
            let mut fluxes = vec![0.0; pieces.len()];
            let parts = fluxes.chunks_mut(n_pieces).zip(places.chunks(n_pieces));
            for ((fluxes, places), (&pixel, sr)) in parts.zip(pixels.iter().zip(&solid_angles)) {
                let (per_sr, plane) = brightness(image, pixel);
                let plane = &self.values[plane * n_pixels..][..n_pixels];
                for (flux, (stencil, area)) in fluxes.iter_mut().zip(places) {
                    // Where it has no neighbour, as off a partial map, the pixel stands in.
                    let around =
                        stencil.pixels.map(|other| plane.get(other).unwrap_or(&plane[pixel]));
                    let terms = around.iter().zip(stencil.weights).map(|(&&v, w)| f64::from(v) * w);
                    *flux = area * terms.sum::<f64>().max(0.0);
                }
                let total: f64 = fluxes.iter().sum();
                let factor = if total > 0.0 { per_sr * sr / total } else { 0.0 };
                fluxes.iter_mut().for_each(|flux| *flux *= factor);
            }
            fluxes
        };
        (0..n_images).map(of_image).collect()
    }

    /// The pixels that each piece is interpolated from, and its area beside the others of its pixel.
    fn places(&self, pieces: &[usize]) -> Vec<(Stencil, f64)> {
        if self.per_side == 1 {
            return pieces.iter().map(|&pixel| (Stencil::only(pixel), 1.0)).collect();
        }
        let is_flat = self.image.pixel_size().deg() <= FLAT_DEG;
        let area = |piece: usize| {
            let [middle, right, up] =
                [[0.5, 0.5], [0.6, 0.5], [0.5, 0.6]].map(|place| self.point_in(piece, place));
            dot(middle, cross(right, up)).abs().max(0.0)
        };

        let mut stencils = vec![Stencil::NONE; pieces.len()];
        for (pieces, stencils) in pieces.chunks(BATCH).zip(stencils.chunks_mut(BATCH)) {
            let middle = |index: usize| self.point_in(pieces[index], [0.5; 2]);
            let middles = Directions::from_fn(pieces.len(), self.image.frame(), middle);
            self.image.stencils(&middles, false, stencils);
        }
        let areas = pieces.iter().map(|&piece| if is_flat { 1.0 } else { area(piece) });
        stencils.into_iter().zip(areas).collect()
    }

    /// In steradians; 0 off the sky.
    fn solid_angle(&self, pixel: usize) -> f64 {
        let Some(grid) = &self.grid else { return self.image.pixel_size().rad().powi(2) };
        let width = grid.npix()[0];
        grid.wcs().solid_angle([(pixel % width) as f64, (pixel / width) as f64]).max(0.0)
    }
}
