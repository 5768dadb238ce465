//! Running the core's sensitivity on an instrument.

use super::{BinRates, Requirements, SensitivityCurve, SensitivityKind, TimeToDetection};
use crate::files::table::Meta;
use crate::instrument::irf::{PointResponse, ResponseOptions};
use crate::model::{PowerLaw, SpectralModel};
use crate::{Angle, Duration, Result, Warning};
use std::sync::Arc;

/// The settings of a sensitivity calculation.
///
/// By default the source has index 2 and lies 0.5° from the pointing, with the default
/// [`ResponseOptions`] and [`Requirements`].
#[derive(Clone)]
pub struct SensitivityEstimator {
    offset: Angle,
    options: ResponseOptions,
    requirements: Requirements,
    model: Arc<dyn SpectralModel + Send + Sync>,
}

impl std::fmt::Debug for SensitivityEstimator {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("SensitivityEstimator");
        fields
            .field("offset", &self.offset)
            .field("options", &self.options)
            .field("requirements", &self.requirements);
        fields.finish_non_exhaustive()
    }
}

impl Default for SensitivityEstimator {
    fn default() -> Self {
        Self {
            offset: Angle::from_deg(0.5),
            options: ResponseOptions::new(),
            requirements: Requirements::default(),
            model: Arc::new(PowerLaw::with_index(2.0).expect("a finite index")),
        }
    }
}

impl SensitivityEstimator {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The source's angle from the pointing.
    pub fn with_offset(self, offset: Angle) -> Self {
        Self { offset, ..self }
    }

    /// The binning and the on region.
    pub fn with_options(self, options: ResponseOptions) -> Self {
        Self { options, ..self }
    }

    /// What counts as a detection.
    pub fn with_requirements(self, requirements: Requirements) -> Self {
        Self { requirements, ..self }
    }

    /// The source's spectrum. Its amplitude matters only for the time to detection.
    pub fn with_model(self, model: impl SpectralModel + Send + Sync + 'static) -> Self {
        Self { model: Arc::new(model), ..self }
    }

    /// The sensitivity in each bin.
    pub fn run(
        &self,
        response: &(impl PointResponse + ?Sized),
        livetime: Duration,
    ) -> Result<SensitivityCurve> {
        self.curve(response, livetime, SensitivityKind::Differential)
    }

    /// The sensitivity above each bin's lower edge.
    pub fn run_integral(
        &self,
        response: &(impl PointResponse + ?Sized),
        livetime: Duration,
    ) -> Result<SensitivityCurve> {
        self.curve(response, livetime, SensitivityKind::Integral)
    }

    /// The live time in which the model's source is detected over the whole energy range.
    pub fn time_to_detection(
        &self,
        response: &(impl PointResponse + ?Sized),
    ) -> Result<TimeToDetection> {
        let (rates, meta, warnings) = self.prepare(response)?;
        Ok(TimeToDetection {
            detection: self.requirements.time_to_detection(&rates)?,
            meta,
            warnings,
        })
    }

    fn curve(
        &self,
        response: &(impl PointResponse + ?Sized),
        livetime: Duration,
        kind: SensitivityKind,
    ) -> Result<SensitivityCurve> {
        let (rates, meta, warnings) = self.prepare(response)?;
        let model: &dyn SpectralModel = &*self.model;
        let point = |index: usize| match kind {
            SensitivityKind::Differential => {
                self.requirements.sensitivity(&rates[index], &model, livetime)
            }
            SensitivityKind::Integral => {
                self.requirements.integral_sensitivity(&rates, index, &model, livetime)
            }
        };
        let points = (0..rates.len()).map(point).collect::<std::result::Result<_, _>>()?;
        Ok(SensitivityCurve { kind, livetime, points, meta, warnings })
    }

    fn prepare(
        &self,
        response: &(impl PointResponse + ?Sized),
    ) -> Result<(Vec<BinRates>, Meta, Vec<Warning>)> {
        let rates = response.described_rates(self.offset, &self.options, &*self.model)?;
        let mut meta = Meta::new()
            .with("IRF", response.name())
            .with("OFFSET", self.offset.deg())
            .with("ALPHA", self.requirements.alpha())
            .with("N_SIGMA", self.requirements.n_sigma())
            .with("GAMMAMIN", self.requirements.gamma_min())
            .with("BKG_SYST", self.requirements.bkg_syst());
        meta.merge(&rates.meta);
        Ok((rates.bins, meta, rates.warnings))
    }
}
