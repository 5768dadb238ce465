//! The pixels of a cube that one run covers.

use crate::files::text::cell::rounded;
use crate::geometry::axis::{EnergyAxis, MapAxis};
use crate::geometry::region::{Region, Shape};
use crate::geometry::sky::trig::atan2_deg;
use crate::geometry::sky::{BATCH, Directions, Frame, SkyCoord, Vector, cross, dot};
use crate::geometry::time::Gti;
use crate::instrument::observations::{EventBlock, Run, RunBackground};
use crate::map::{Geom, Map, WcsGeom};
use crate::{Angle, Energy, Result, Warnings};

/// The side of the pixels of the PSF and the dispersion, in degrees, as in Gammapy.
const COARSE_PIXEL_DEG: f64 = 0.2;

/// An image, and where its pixels are seen from a pointing.
pub(crate) struct Field {
    pub image: WcsGeom,
    pointing: SkyCoord,
    /// Each pixel's centre in the ICRS, and its angle from the pointing; NaN off the sky.
    pub directions: Vec<Vector>,
    pub offsets_deg: Vec<f64>,
    /// Each pixel's index in the image that it was cut from.
    pub indices: Vec<usize>,
}

impl Field {
    /// The least rectangle of a geometry's pixels that holds those within a radius of the pointing.
    pub fn around(geom: &WcsGeom, pointing: SkyCoord, radius: Angle) -> Result<Self> {
        let width = geom.npix()[0];
        let near = pixels_in(geom, &Shape::circle(pointing, radius)?.into());
        let Some((first, last)) = near.first().zip(near.last()) else {
            let distance = rounded(pointing.separation(geom.center_skydir()).deg(), 3);
            return Err(error!(
                Missing,
                "the run pointed {distance} deg from the map's centre, \
                 and no pixel is within {} deg of it",
                radius.deg()
            )
            .with_remedy("check the position and its frame")
            .or_remedy("reach farther")
            .with_setting("offset_max"));
        };
        let columns = near.iter().map(|pixel| pixel % width);
        let (left, right) =
            columns.fold((width, 0), |(left, right), x| (left.min(x), right.max(x)));
        let (bottom, top) = (first / width, last / width);

        let wcs = geom.wcs().regridded([left as f64 - 0.5, bottom as f64 - 0.5], [1.0; 2])?;
        let image = WcsGeom::new(wcs, [right - left + 1, top - bottom + 1])?;
        let indices = (bottom..=top).flat_map(|y| y * width + left..=y * width + right).collect();
        Ok(Self { indices, ..Self::new(image, pointing) })
    }

    pub fn new(image: WcsGeom, pointing: SkyCoord) -> Self {
        let directions = icrs_centers(&image);
        let axis = pointing.vector_in(Frame::Icrs);
        let mut offsets_deg = vec![0.0; directions.len()];
        vectorized!(for (offset, &direction) in offsets_deg.iter_mut().zip(&directions) {
            let normal = cross(direction, axis);
            *offset = atan2_deg(dot(normal, normal).sqrt(), dot(direction, axis));
        });
        Self { offsets_deg, directions, image, pointing, indices: Vec::new() }
    }

    /// The same part of the sky in the larger pixels of a response.
    pub fn coarse(&self) -> Result<Self> {
        let npix = self.image.npix().map(|side| side as f64);
        let scale =
            self.image.wcs().pixel_scales().map(|fine| (COARSE_PIXEL_DEG / fine.deg()).max(1.0));
        let n_coarse = [0, 1].map(|axis| (npix[axis] / scale[axis] - 1e-6).ceil().max(1.0));
        let corner = [0, 1].map(|axis| 0.5 * (npix[axis] - 1.0 - n_coarse[axis] * scale[axis]));
        let image =
            WcsGeom::new(self.image.wcs().regridded(corner, scale)?, n_coarse.map(|n| n as usize))?;
        Ok(Self::new(image, self.pointing))
    }

    pub fn n_pixels(&self) -> usize {
        self.directions.len()
    }

    pub fn cube(&self, energy: &EnergyAxis) -> Result<WcsGeom> {
        self.image.to_cube([MapAxis::from(energy.clone())])
    }

    /// Whether each pixel is within a radius of the pointing, and within the run's cut on position.
    pub fn near(&self, run: &Run, radius: Angle) -> Vec<bool> {
        let margin = self.image.pixel_size();
        let is_near = |(&deg, &direction): (&f64, _)| {
            deg < radius.deg() && run.cuts.keeps_around(direction, margin)
        };
        self.offsets_deg.iter().zip(&self.directions).map(is_near).collect()
    }

    /// The background response's counts in each bin; NaN where it has none.
    pub fn expected_counts(
        &self,
        on_sky: &RunBackground<'_>,
        energy: &EnergyAxis,
    ) -> Result<Map<WcsGeom, f32>> {
        let per_sr = on_sky.counts_per_sr_towards(&self.directions, energy);
        let solid_angles = self.image.solid_angle()?;
        Map::from_planes(self.cube(energy)?, |bin, plane| {
            let per_sr = per_sr[bin..].iter().step_by(energy.nbin());
            for ((counts, per_sr), &sr) in plane.iter_mut().zip(per_sr).zip(solid_angles.as_slice())
            {
                *counts = per_sr * sr as f32;
            }
        })
    }

    /// The run's events in a selection from its good times.
    pub fn counts(
        &self,
        run: &Run,
        selection: Option<&Gti>,
        energy: &EnergyAxis,
        warnings: &mut Warnings,
    ) -> Result<Map<WcsGeom, f32>> {
        // Whole numbers count on where f32 would stop.
        let mut counts = Map::<_, i32>::from_geom(self.cube(energy)?)?;
        run.for_each_block(warnings, |block| {
            count_on_pixels(&self.image, block, selection, energy, counts.as_slice_mut());
        })?;
        Ok(counts.cast())
    }
}

/// In rising order.
fn pixels_in(geom: &impl Geom, region: &Region) -> Vec<usize> {
    geom.layout().image(0).select(region)
}

pub(super) fn icrs_centers(geom: &impl Geom) -> Vec<Vector> {
    let to_icrs = geom.frame().rotation_to(Frame::Icrs);
    geom.layout()
        .image(0)
        .map_centers(|center| to_icrs.as_ref().map_or(center, |turn| turn.apply(center)))
}

/// Adds the selected events to a cube's counts.
pub(crate) fn count_on_pixels(
    geom: &impl Geom,
    block: &EventBlock,
    selection: Option<&Gti>,
    energy: &EnergyAxis,
    counts: &mut [i32],
) {
    let (image, mut pixels) = (geom.layout().image(0), [0; BATCH]);
    for (batch, (ra, dec)) in block.ra.chunks(BATCH).zip(block.dec.chunks(BATCH)).enumerate() {
        let pixels = &mut pixels[..ra.len()];
        image.locate(&Directions::from_lon_lat(ra, dec, Frame::Icrs), pixels);
        for (row, &pixel) in (batch * BATCH..).zip(&*pixels) {
            if pixel < image.len()
                && block.is_selected(row, selection)
                && let Some(bin) = energy.bin_index(Energy::from_tev(block.energy_tev[row]))
            {
                counts[bin * image.len() + pixel] += 1;
            }
        }
    }
}
