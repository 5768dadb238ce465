//! A spectrum whose responses and background have systematic errors.

use super::{Background, SpectrumDataset};
use crate::Result;
use crate::geometry::axis::EnergyAxis;
use crate::model::{Calibration, Models, Systematic, tilt_levers};

impl SpectrumDataset {
    /// The spectrum with the responses and the background that the models' instruments give it.
    /// Compared with the other components alone, it is as this one is with all of them.
    pub fn calibrated(&self, models: &Models) -> Result<Self> {
        models.require_for(&[self.name()])?;
        self.with_calibration(models.calibration(self.name()))
    }

    pub(crate) fn with_calibration(&self, calibration: Calibration) -> Result<Self> {
        let mut spectrum = self.clone();
        let scale = calibration.factor(Systematic::EnergyScale);
        let edges = self.energy_true.edges_tev().iter().map(|tev| tev / scale);
        spectrum.energy_true = EnergyAxis::from_edges_tev(edges.collect())?;

        let area = calibration.factor(Systematic::AreaScale);
        spectrum.exposure.iter_mut().for_each(|exposure| *exposure *= area);

        let (Background::Known { counts: scaled } | Background::OnOff { alpha: scaled, .. }) =
            &mut spectrum.background;
        for (value, lever) in scaled.iter_mut().zip(self.tilt_levers()) {
            *value *= calibration.background_factor(lever);
        }
        Ok(spectrum)
    }

    /// The background in each bin; 0 in those that are not safe.
    pub(crate) fn safe_background(&self) -> Vec<f64> {
        let bins = self.background.counts().into_iter().zip(&self.mask_safe);
        bins.map(|(counts, &is_safe)| if is_safe { counts } else { 0.0 }).collect()
    }

    pub(crate) fn tilt_levers(&self) -> Vec<f64> {
        tilt_levers(self.energy.edges_tev(), &self.safe_background())
    }

    /// The same, with none of the bins before this one safe.
    pub(crate) fn starting_at(&self, bin: usize) -> Self {
        let mut spectrum = self.clone();
        spectrum.mask_safe[..bin].fill(false);
        spectrum
    }
}
