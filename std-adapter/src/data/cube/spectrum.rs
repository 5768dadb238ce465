//! The spectrum of a region of a cube.

use super::dataset::off_bin;
use super::predict::{Component, LocalDispersion, Mixing, Source, Window, not_finite};
use super::shared_off::counted_once;
use super::sky_table::pix_of;
use super::summary::masked_sums;
use super::{CubeBackground, CubeDataset};
use crate::data::dataset::SpectrumDataset;
use crate::geometry::region::Region;
use crate::geometry::sky::SkyCoord;
use crate::map::{Geom, HasLayout};
use crate::model::{Models, SkyModel};
use crate::{Duration, Result, Warnings};
use gammakit_core::spectrum::DispersionMatrix;
use gammakit_core::stats::OffSum;

/// More than this of a region's flux is not inferred in silence.
const MOST_OFF_THE_MAP_PERCENT: f64 = 5.0;

/// The pixels whose centres are in a region, and the bins among them that are in both masks.
struct Aperture {
    pixels: Vec<usize>,
    is_used: Vec<bool>,
}

impl CubeDataset {
    /// The spectrum of the pixels whose centres are in a region, within both masks.
    ///
    /// Its response is that to a flux spread evenly over the region, without the PSF. What is masked
    /// or off the map has its share of that flux, and gives no counts.
    pub fn to_spectrum_dataset(&self, region: &Region) -> Result<SpectrumDataset> {
        let (aperture, geom) = (self.aperture(region)?, self.geom());
        let solid_angle = |&pixel: &usize| geom.wcs().solid_angle(pix_of(geom, pixel)).max(0.0);
        let solid_angles: Vec<f64> = aperture.pixels.iter().map(solid_angle).collect();
        let on_map: f64 = solid_angles.iter().sum();
        let whole = if self.cuts(region, &aperture) { region.solid_angle() } else { on_map };

        let planes = self.require_exposure()?.map.as_slice().chunks(self.n_pixels());
        let layers = planes.flat_map(|exposure| {
            let pixels = aperture.pixels.iter().zip(&solid_angles);
            pixels.map(move |(&pixel, sr)| f64::from(exposure[pixel]) * sr / whole)
        });
        let response = self.even_response(region, &aperture, &layers.collect::<Vec<_>>())?;

        let off_map = 100.0 * (1.0 - on_map / whole);
        let doubt = (off_map > MOST_OFF_THE_MAP_PERCENT).then(|| {
            let doubt = error!(
                Mismatch,
                "{off_map:.0}% of the region is off the map, and is taken to be as bright as the rest"
            );
            self.located(doubt.with_remedy("keep the region on the map, or make a wider one"))
        });
        Ok(self.spectrum(region, &aperture, response)?.with_warnings(Warnings::from_iter(doubt)))
    }

    /// Whether the map's edge cuts off a part of a region. One without a bound means the whole map.
    fn cuts(&self, region: &Region, aperture: &Aperture) -> bool {
        let image = self.geom().to_image();
        if image.is_allsky() || region.reach().deg() >= 180.0 || region.points().is_some() {
            return false;
        }
        let is_on_map = |at| image.pix_at(at).is_some_and(|pix| image.pix_to_idx(&pix).is_some());
        let n_with_rim =
            image.pad([1; 2]).map(|wider| wider.layout().image(0).select(region).len());
        n_with_rim.is_ok_and(|count| count > aperture.pixels.len())
            || !region.caps().into_iter().all(|(center, _)| is_on_map(center))
    }

    /// The response of an aperture whose pixels have these exposures in each true bin.
    fn even_response(
        &self,
        region: &Region,
        aperture: &Aperture,
        layers: &[f64],
    ) -> Result<Vec<f64>> {
        let (pixels, middle) = (&aperture.pixels, self.middle_of(aperture));
        if LocalDispersion::is_needed(self, region.reach().deg())
            && let Some(dispersion) = LocalDispersion::new(self, pixels.clone(), middle)
        {
            return Ok(dispersion.response(layers, |bin| aperture.is_used[bin]));
        }

        let mut response = Vec::new();
        for (layer, chances) in layers.chunks(pixels.len()).zip(self.edisp_at(middle)?.rows()) {
            for (is_used, chance) in aperture.is_used.chunks(self.n_pixels()).zip(chances) {
                let used = layer.iter().zip(pixels).filter(|(_, pixel)| is_used[**pixel]);
                response.push(chance * used.map(|(exposure, _)| exposure).sum::<f64>());
            }
        }
        Ok(response)
    }

    /// As [`to_spectrum_dataset`](Self::to_spectrum_dataset), with the response to a source of this
    /// shape and position. A fit then gives its whole flux, also what the PSF takes out of the region.
    pub fn to_source_spectrum(
        &self,
        region: &Region,
        source: &SkyModel,
    ) -> Result<SpectrumDataset> {
        let aperture = self.aperture(region)?;
        let response = self.response_to(source, &aperture);
        let response = response.map_err(|error| self.in_component(source.name(), error))?;
        let spectrum = self.spectrum(region, &aperture, response)?;
        Ok(spectrum.with_warnings(Warnings::from_iter(self.lacks_for(source))))
    }

    /// The same cube with all that the models predict as its known background, but for the source
    /// that is named.
    pub fn with_known_sources(&self, models: &Models, but_for: Option<&str>) -> Result<Self> {
        let left_out = but_for.map(|name| models.source_index(Some(name))).transpose()?;
        let prediction = self.predict_without(models, left_out)?;
        let builder = self.to_builder().warnings(prediction.warnings().iter().cloned());
        if !self.background.is_on_off() {
            return builder.known_background(prediction.total().cast()).build();
        }
        if prediction.signal().as_slice().iter().any(|&counts| counts != 0.0) {
            return Err(self.located(
                error!(
                    Unsupported,
                    "known sources cannot be added to a background that is measured off the source"
                )
                .with_remedy("mask them instead"),
            ));
        }
        builder.build()
    }

    fn aperture(&self, region: &Region) -> Result<Aperture> {
        let inside = self.geom().region_mask(region)?;
        let pixels: Vec<usize> =
            (0..self.n_pixels()).filter(|&pixel| inside.as_slice()[pixel]).collect();
        if pixels.is_empty() {
            return Err(self.located(
                error!(Argument, "no pixel has its centre in the region at {}", region.center())
                    .with_remedy(format!("check it against the cube's {}", self.geom().to_image())),
            ));
        }
        let mask = self.mask();
        let bins = mask.as_slice().iter().zip(inside.as_slice().iter().cycle());
        Ok(Aperture {
            pixels,
            is_used: bins.map(|(is_used, is_inside)| is_used & is_inside).collect(),
        })
    }

    /// The mean direction of an aperture's pixels.
    fn middle_of(&self, aperture: &Aperture) -> SkyCoord {
        let geom = self.geom();
        let directions =
            aperture.pixels.iter().map(|&pixel| geom.wcs().direction(pix_of(geom, pixel)));
        let sum = directions
            .fold([0.0; 3], |sum, direction| [0, 1, 2].map(|axis| sum[axis] + direction[axis]));
        SkyCoord::from_vector(crate::geometry::sky::normalized(sum), geom.frame())
            .unwrap_or(geom.center_skydir())
    }

    /// A source's counts in the aperture for a unit flux: a row for each true bin.
    fn response_to(&self, model: &SkyModel, aperture: &Aperture) -> Result<Vec<f64>> {
        let mut source = Source::with_one_dispersion(self, model, None)?;
        if model.spatial()?.is_some_and(|shape| shape.is_energy_dependent()) {
            return Err(error!(Unsupported, "its shape depends on the energy")
                .with_remedy("fit it to the cube itself"));
        }
        let values = source.values().to_vec();
        let window = source.place(&values).ok_or_else(not_finite)?;
        let layers = source.layers(&[(values, 1.0)]).ok_or_else(not_finite)?;

        let response = match source.local_dispersion() {
            Some(dispersion) => dispersion.response(&layers, |bin| aperture.is_used[bin]),
            None => self.mixed_response(source.mixing(), &window, &layers, aperture),
        };
        if response.iter().all(|&value| value <= 0.0) {
            return Err(error!(Mismatch, "none of its counts fall in the region")
                .with_remedy("check its position"));
        }
        Ok(response)
    }

    /// The same from a source's layers on a window, which one matrix mixes.
    fn mixed_response(
        &self,
        mixing: &Mixing,
        window: &Window,
        layers: &[f64],
        aperture: &Aperture,
    ) -> Vec<f64> {
        let n_reco = self.energy.nbin();
        let mut response = vec![0.0; mixing.n_bins() * n_reco];
        for (bin, is_used) in aperture.is_used.chunks(self.n_pixels()).enumerate() {
            let pixels = window.runs(self.geom()).flat_map(|run| run.in_window.zip(run.in_image));
            let places: Vec<usize> =
                pixels.filter(|&(_, pixel)| is_used[pixel]).map(|(place, _)| place).collect();
            let total = |layer: usize| {
                places.iter().map(|place| layers[layer * window.len() + place]).sum()
            };
            let totals: Vec<f64> = (0..mixing.n_layers()).map(total).collect();
            let mut column = vec![0.0; mixing.n_bins()];
            mixing.add_transposed(&totals, bin, &mut column);
            response[bin..]
                .iter_mut()
                .step_by(n_reco)
                .zip(column)
                .for_each(|(slot, value)| *slot = value);
        }
        response
    }

    /// The dataset with this product of exposure and dispersion.
    fn spectrum(
        &self,
        region: &Region,
        aperture: &Aperture,
        mut response: Vec<f64>,
    ) -> Result<SpectrumDataset> {
        // A row of the dispersion keeps the sum that it has in the cube.
        let (n_reco, matrix) = (self.energy.nbin(), self.edisp_at(self.middle_of(aperture))?);
        let mut exposure = Vec::new();
        for (row, chances) in response.chunks_mut(n_reco).zip(matrix.rows()) {
            let (total, kept) = (row.iter().sum::<f64>(), chances.iter().sum::<f64>());
            let mean = if kept > 0.0 { total / kept } else { total };
            row.iter_mut().filter(|_| mean > 0.0).for_each(|value| *value /= mean);
            exposure.push(mean);
        }
        let edisp = DispersionMatrix::new(exposure.len(), n_reco, response)?;

        // A fit sees only the exposure, so the live time matters to no result.
        let stated = self.livetime.into_iter().chain(self.gti().map(|gti| gti.time_sum()));
        let livetime = stated.into_iter().find(|time| time.seconds() > 0.0);
        let is_used = &aperture.is_used;
        let builder = SpectrumDataset::builder(
            self.name(),
            self.energy.clone(),
            livetime.unwrap_or(Duration::from_seconds(1.0)),
        )
        .counts(masked_sums(self.counts(), is_used))
        .exposure_cm2_s(exposure)
        .edisp(self.require_exposure()?.energy_true.clone(), edisp)
        .mask_safe(is_used.chunks(self.n_pixels()).map(|plane| plane.contains(&true)).collect())
        .gti(self.gti.clone())
        .region(region.clone());

        let CubeBackground::OnOff { n_off, alpha, acceptance } = self.background() else {
            return builder
                .known_background(masked_sums(&self.background.counts(), is_used))
                .build();
        };
        let are_shared = self.shares_off_counts();
        let off_sum = |plane: usize| -> OffSum {
            let bins = aperture.pixels.iter().map(|pixel| plane * self.n_pixels() + pixel);
            let used = bins.filter(|&bin| is_used[bin]);
            let sum = used.clone().map(|bin| off_bin([n_off, alpha, acceptance], bin)).sum();
            if are_shared { counted_once(sum, used.count()) } else { sum }
        };
        let sums = (0..n_reco).map(off_sum);
        let (n_off, alpha) = sums.map(|sum| (sum.n_off, sum.alpha().unwrap_or(0.0))).unzip();
        builder.on_off(n_off, alpha).build()
    }
}
