//! What the responses make of a source at each place in a cube, for maps that look for one.

use super::{Source, not_finite};
use crate::data::cube::sky_table::{nearest_pixel, pix_of};
use crate::data::cube::{CubeDataset, CubeDatasetBuilder, CubeMap};
use crate::geometry::sky::SkyCoord;
use crate::map::{CutoutMode, Geom, Map, WcsGeom};
use crate::model::SkyModel;
use crate::{Angle, Result};
use gammakit_core::model::SpectralModel;
use rayon::prelude::*;
use std::ops::Range;

/// An image in squares of pixels, within each of which the responses hardly change.
#[derive(Clone, Copy)]
pub(crate) struct Cells {
    npix: [usize; 2],
    side: usize,
}

impl Cells {
    /// As fine as the responses' usual pixels of 0.2°; on a large image up to 16 pixels, or 2°.
    pub fn of(geom: &WcsGeom) -> Self {
        let (npix, pixel_deg) = (geom.npix(), geom.pixel_size().deg());
        let wanted = (0.2 / pixel_deg).max(((npix[0] * npix[1]) as f64).sqrt() / 32.0);
        let side = wanted.min(2.0 / pixel_deg).clamp(1.0, 16.0).round() as usize;
        Self { npix, side: side.next_power_of_two() }
    }

    fn per_row(&self) -> usize {
        self.npix[0].div_ceil(self.side)
    }

    pub fn count(&self) -> usize {
        self.per_row() * self.npix[1].div_ceil(self.side)
    }

    /// The cell that holds a pixel.
    pub fn holding(&self, pixel: usize) -> usize {
        pixel / self.npix[0] / self.side * self.per_row() + pixel % self.npix[0] / self.side
    }

    /// A cell's pixels, row by row.
    pub fn rows(&self, cell: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let ([columns, rows], width) = (self.spans(cell), self.npix[0]);
        rows.map(move |y| y * width + columns.start..y * width + columns.end)
    }

    pub fn middle(&self, cell: usize) -> usize {
        let [x, y] = self.spans(cell).map(|span| span.start + span.len() / 2);
        y * self.npix[0] + x
    }

    fn spans(&self, cell: usize) -> [Range<usize>; 2] {
        let starts = [cell % self.per_row(), cell / self.per_row()].map(|place| place * self.side);
        [0, 1].map(|axis| starts[axis]..(starts[axis] + self.side).min(self.npix[axis]))
    }
}

impl CubeDataset {
    /// The counts of a source that is moved to the centre of the middle pixel, where the exposure is
    /// everywhere as it is there.
    ///
    /// The image has an odd number of pixels each way: as many as cover `width`, or by default the
    /// source and the PSF. It is not normalised.
    pub fn source_kernel(
        &self,
        model: &SkyModel,
        width: Option<Angle>,
    ) -> Result<Map<WcsGeom, f64>> {
        let middle = nearest_pixel(self.geom(), None);
        let width = width.map_or_else(|| self.kernel_width_at(model, middle), Ok)?;
        self.kernel_at(model, width, middle)
    }

    /// The width of a source and its PSF at a pixel.
    pub(crate) fn kernel_width_at(&self, model: &SkyModel, pixel: usize) -> Result<Angle> {
        let reach = || {
            let values = self.moved(model, pixel)?;
            Ok(Source::with_one_dispersion(self, model, values.as_deref())?.reach_deg())
        };
        let reach = reach().map_err(|error| self.in_component(model.name(), error))?;
        let widest = self.geom().width()[0].deg().max(self.geom().width()[1].deg());
        Ok(Angle::from_deg(reach.map_or(widest, |reach| (2.0 * reach).min(2.0 * widest))))
    }

    /// As [`source_kernel`](Self::source_kernel), at any pixel.
    pub(crate) fn kernel_at(
        &self,
        model: &SkyModel,
        width: Angle,
        pixel: usize,
    ) -> Result<Map<WcsGeom, f64>> {
        self.kernel_of(model, width, pixel).map_err(|error| self.in_component(model.name(), error))
    }

    fn kernel_of(&self, model: &SkyModel, width: Angle, pixel: usize) -> Result<Map<WcsGeom, f64>> {
        let width = [Angle::from_deg(width.deg().max(1e-9)); 2];
        let square = self.geom().cutout_odd(self.position_of(pixel), width, CutoutMode::Partial)?;

        let exposure = &self.require_exposure()?.map;
        let flat = square.to_image().to_cube(exposure.geom().axes().iter().cloned())?;
        let flat = CubeMap::from_planes(flat, |bin, plane| {
            plane.fill(exposure.as_slice()[bin * self.n_pixels() + pixel]);
        })?;
        let small = CubeDatasetBuilder::without_maps(self, square.clone())
            .exposure(flat.with_unit(exposure.unit().clone()))
            .build()?;
        let mut kernel = Map::from_geom(square)?;
        let values = self.moved(model, pixel)?;
        let source = Source::with_one_dispersion(&small, model, values.as_deref())?;
        small.footprint_of(source, model)?.add_to(&mut kernel);
        Ok(kernel)
    }

    /// The values of a source's spatial parameters once it is moved to a pixel.
    fn moved(&self, model: &SkyModel, pixel: usize) -> Result<Option<Vec<f64>>> {
        Ok(model.spatial()?.map(|shape| {
            let position = self.position_of(pixel).to_frame(shape.frame());
            let moved = shape.parameters().iter().map(|parameter| match parameter.name() {
                "lon_0" => position.lon().deg() / parameter.factor(),
                "lat_0" => position.lat().deg() / parameter.factor(),
                _ => parameter.value(),
            });
            moved.collect()
        }))
    }

    /// A pixel's centre; the cube's for one that is off the sky.
    fn position_of(&self, pixel: usize) -> SkyCoord {
        let geom = self.geom();
        geom.wcs().pix_to_coord(pix_of(geom, pixel)).unwrap_or(geom.center_skydir())
    }

    /// The radii in degrees that hold 40% and 80% of the PSF at a pixel, at each energy; none
    /// without a PSF.
    pub(crate) fn psf_radii_at(&self, pixel: usize, energies_tev: &[f64]) -> Result<Vec<f64>> {
        let Some(psf) = self.psf() else { return Ok(Vec::new()) };
        let profiles = psf
            .profiles(self.position_of(pixel), energies_tev)
            .map_err(|error| self.located(error))?;
        let radii = profiles.iter().flat_map(|profile| {
            [0.4, 0.8].map(|share| profile.radius_deg(share * profile.total()).unwrap_or(0.0))
        });
        Ok(radii.collect())
    }

    /// As [`exposure_reco`](Self::exposure_reco), with the dispersion of each of the [`Cells`].
    pub(crate) fn local_exposure_reco(
        &self,
        spectrum: &impl SpectralModel<f64>,
    ) -> Result<Map<WcsGeom, f64>> {
        let is_uniform = |table: &Map<_, f32>| {
            table.as_slice().len()
                == self.energy.nbin() * self.energy_true_axis().map_or(0, |axis| axis.nbin())
        };
        if self.edisp().is_none_or(|edisp| is_uniform(edisp.map())) {
            return self.exposure_reco(spectrum);
        }
        let (exposure, fluxes) = (self.require_exposure()?, self.true_fluxes(spectrum)?);
        let cells = Cells::of(self.geom());
        let matrix = |cell| self.edisp_at(self.position_of(cells.middle(cell)));
        let matrices: Vec<_> =
            (0..cells.count()).into_par_iter().map(matrix).collect::<Result<_>>()?;
        Map::from_planes(self.geom().clone(), |bin, counts: &mut [f64]| {
            let planes = exposure.map.as_slice().chunks(counts.len());
            for (true_bin, (plane, flux)) in planes.zip(&fluxes).enumerate() {
                for (cell, matrix) in matrices.iter().enumerate() {
                    let factor = flux * matrix.values()[true_bin * matrix.n_reco() + bin];
                    if factor == 0.0 {
                        continue;
                    }
                    for row in cells.rows(cell) {
                        let pairs = counts[row.clone()].iter_mut().zip(&plane[row]);
                        pairs.for_each(|(sum, &exposure)| *sum += factor * f64::from(exposure));
                    }
                }
            }
        })
    }

    /// A spectrum's flux in each true bin, per cm² and s.
    pub(super) fn true_fluxes(&self, spectrum: &impl SpectralModel<f64>) -> Result<Vec<f64>> {
        let bins = self.require_exposure()?.energy_true.bins();
        let fluxes: Vec<f64> =
            bins.map(|(low, high)| spectrum.integral(low, high).per_cm2_s()).collect();
        if !fluxes.iter().all(|flux| flux.is_finite()) {
            return Err(self.located(not_finite().at("the spectrum")));
        }
        Ok(fluxes)
    }
}
