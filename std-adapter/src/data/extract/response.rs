//! A run's response in the on region.

use super::aperture::radius_of;
use super::samples::RegionSamples;
use super::{ResponseSampling, SpectrumExtractor};
use crate::files::text::cell::rounded;
use crate::geometry::sky::SkyCoord;
use crate::instrument::irf::{Folding, Instrument, OnRegion};
use crate::{Angle, Result, Setting, Warnings};
use gammakit_core::spectrum::DispersionMatrix;

impl SpectrumExtractor {
    /// The area for events in the on region, the dispersion, and the bins in which they are known.
    pub(super) fn response(&self, instrument: &Instrument, pointing: SkyCoord) -> Result<Folding> {
        let offset = pointing.separation(self.on_region.center());
        let folding = match self.response_sampling {
            ResponseSampling::Center => instrument.fold(
                offset,
                &self.energy_true,
                &self.energy,
                self.psf_radius(instrument)?,
            )?,
            ResponseSampling::Average => self.averaged(instrument, pointing)?,
        };
        if folding.area_cm2.iter().all(|&area| area == 0.0) {
            return Err(error!(
                Missing,
                "the response is 0 at every true energy, {} deg from the pointing",
                rounded(offset.deg(), 3)
            )
            .with_remedy("check the energy axes and their units"));
        }
        Ok(folding)
    }

    /// The radius of the containment correction, if there is one.
    fn psf_radius(&self, instrument: &Instrument) -> Result<Option<Angle>> {
        if !self.containment_correction || instrument.is_point_like() {
            return Ok(None);
        }
        radius_of(&self.on_region).map(Some).ok_or_else(|| {
            error!(Unsupported, "the containment correction needs a circle as the on region")
                .with_remedy("turn the correction off for an extended source")
                .with_setting(Setting::switch("containment", false))
        })
    }

    /// The mean area, and the dispersion weighted by area: exact for a source that fills the region.
    fn averaged(&self, instrument: &Instrument, pointing: SkyCoord) -> Result<Folding> {
        if instrument.is_point_like() {
            return Err(error!(
                Mismatch,
                "the response is point-like, so it cannot be averaged over a region"
            )
            .with_remedy("use full-enclosure responses for an extended source"));
        }
        let (n_true, n_reco) = (self.energy_true.nbin(), self.energy.nbin());
        let (mut area_cm2, mut matrix) = (vec![0.0; n_true], vec![0.0; n_true * n_reco]);
        let (mut known, mut warnings) = (vec![true; n_reco], Warnings::new());
        for (offset, share) in RegionSamples::new(&self.on_region)?.rings(pointing) {
            check_field_of_view(instrument, offset, "part of the on region")?;
            let ring = instrument.fold(offset, &self.energy_true, &self.energy, None)?;
            let rows = matrix.chunks_mut(n_reco).zip(ring.dispersion.rows());
            for ((sums, row), (total, area)) in rows.zip(area_cm2.iter_mut().zip(&ring.area_cm2)) {
                *total += share * area;
                sums.iter_mut().zip(row).for_each(|(sum, chance)| *sum += share * area * chance);
            }
            known.iter_mut().zip(&ring.known).for_each(|(all, here)| *all &= here);
            warnings.extend(&ring.warnings);
        }
        for (row, &area) in
            matrix.chunks_mut(n_reco).zip(&area_cm2).filter(|(_, area)| **area > 0.0)
        {
            row.iter_mut().for_each(|value| *value /= area);
        }
        let dispersion = DispersionMatrix::new(n_true, n_reco, matrix)?;
        Ok(Folding { area_cm2, dispersion, known, warnings: warnings.digest() })
    }
}

pub(super) fn check_field_of_view(
    instrument: &Instrument,
    offset: Angle,
    what: &str,
) -> Result<()> {
    // Only the tables that are used must reach this far.
    instrument.check_offset(offset, OnRegion::Radius(Angle::ZERO)).map_err(|_| {
        error!(
            Argument,
            "{what} is {} deg from the pointing, outside the field of view of the response",
            rounded(offset.deg(), 3)
        )
        .with_remedy("check the region's position and frame")
    })
}
