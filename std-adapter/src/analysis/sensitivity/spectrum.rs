//! The sensitivity of a spectrum that has been observed or simulated.

use super::{BinRates, SensitivityCurve, SensitivityEstimator, SensitivityKind};
use crate::Result;
use crate::data::dataset::{Background, SpectrumDataset};
use crate::files::table::Meta;
use crate::model::SpectralModel;

impl SensitivityEstimator {
    /// The sensitivity in each bin of a dataset, safe or not, with its response and its background.
    ///
    /// On/off data have their own `alpha`. Only the spectrum and the requirements are taken from
    /// the estimator.
    pub fn run_on_spectrum(&self, dataset: &SpectrumDataset) -> Result<SensitivityCurve> {
        if let Some(source) = self.source.turned_positive() {
            return Self { source, ..self.clone() }.run_on_spectrum(dataset);
        }
        let (model, livetime): (&dyn SpectralModel, _) =
            (&*self.source.spectrum, dataset.livetime());
        let (signal, background) = (dataset.npred_signal(&model), dataset.background().counts());

        let point = |(bin, (e_min, e_max))| {
            let alpha: f64 = match dataset.background() {
                Background::OnOff { alpha, .. } => alpha[bin],
                Background::Known { .. } => self.requirements.alpha(),
            };
            let requirements = self.requirements.with_alpha(alpha).ok();
            let per_second = |counts: f64| counts / livetime.seconds();
            let known = requirements.map(|_| per_second(background[bin]));
            let rates = BinRates::new(e_min, e_max, per_second(signal[bin]).max(0.0), known)?;
            Ok(requirements.unwrap_or(self.requirements).sensitivity(&rates, &model, livetime)?)
        };
        let points = dataset.energy_axis().bins().enumerate().map(point).collect::<Result<_>>()?;

        let meta = Meta::new()
            .with("DATASET", dataset.name())
            .with("N_SIGMA", self.requirements.n_sigma())
            .with("GAMMAMIN", self.requirements.gamma_min())
            .with("BKG_SYST", self.requirements.bkg_syst());
        let (kind, warnings) = (SensitivityKind::Differential, self.source.warnings.clone());
        Ok(SensitivityCurve { kind, livetime, points, meta, warnings, label: None })
    }
}
