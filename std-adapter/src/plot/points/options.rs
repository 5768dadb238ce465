//! What a figure of flux points shows.

use crate::analysis::fit::FitResult;
use crate::data::flux_points::{FluxPoints, SedType};
use crate::model::ParametricModel;
use crate::{Energy, Result};
use std::sync::Arc;

/// How a time axis is labelled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeFormat {
    /// Modified Julian Dates.
    #[default]
    Mjd,
    /// Calendar dates.
    Iso,
}

choices!(TimeFormat, Mjd = "mjd", Iso = "iso");

/// The errors of one source's spectrum in a fit.
#[derive(Clone, Debug)]
pub(super) struct Band {
    pub fit: Arc<FitResult>,
    pub source: String,
}

/// How flux points are drawn, and what is drawn over them.
#[derive(Clone, Debug, Default)]
pub struct PointsOptions {
    /// See [`with_sed_type`](Self::with_sed_type).
    pub sed_type: Option<SedType>,
    /// Multiplies the fluxes by this power of the energy in TeV.
    pub energy_power: i32,
    /// How times are labelled.
    pub time_format: TimeFormat,
    /// The legend's name for each set of points in a SED.
    pub labels: Vec<String>,
    /// Adds a panel under a SED with each point's deviation from the first model, relative to it.
    pub residuals: bool,
    pub(super) models: Vec<(String, ParametricModel)>,
    pub(super) band: Option<Band>,
    pub(super) sensitivities: Vec<(String, FluxPoints)>,
    pub(super) energy_range: Option<(Energy, Energy)>,
}

impl PointsOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// For a SED with a source's best fit and its error band. `None` stands for the only source.
    pub fn of_fit(fit: &FitResult, source: Option<&str>) -> Result<Self> {
        let source = fit.models().source(source)?;
        let options = Self {
            sed_type: Some(SedType::E2dnde),
            band: Some(Band { fit: Arc::new(fit.clone()), source: source.name().to_owned() }),
            energy_range: Some(fit.energy_range()),
            ..Self::default()
        };
        Ok(options.with_model(source.name(), source.total_spectrum()?))
    }

    /// Adds the points' reference model to their SED, unless none of them is a detection. It then
    /// gives no more than the shape that the limits assume, and its level would mislead.
    pub fn with_reference_of(self, points: &FluxPoints) -> Result<Self> {
        let mut rows = points.is_ul().into_iter().zip(points.numbers("success"));
        let has_detection = rows.any(|(is_ul, success)| !is_ul && success != 0.0);
        match points.reference_model().filter(|_| has_detection || self.residuals) {
            Some(model) => Ok(self.with_model(model.name(), model.total_spectrum()?)),
            None => Ok(self),
        }
    }

    /// The SED type. By default a spectrum shows E² dN/dE unless its fluxes are integral, and a
    /// light curve its own type, or the photon flux for norms.
    pub fn with_sed_type(self, sed_type: SedType) -> Self {
        Self { sed_type: Some(sed_type), ..self }
    }

    /// Adds a model to a SED. For integral fluxes it is drawn in the points' bins.
    pub fn with_model(mut self, label: impl Into<String>, model: ParametricModel) -> Self {
        self.models.push((label.into(), model));
        self
    }

    /// Adds a sensitivity curve to a SED, such as
    /// `FluxPoints::from_table(curve.to_table())` or a file of one.
    pub fn with_sensitivity(mut self, label: impl Into<String>, curve: FluxPoints) -> Self {
        self.sensitivities.push((label.into(), curve));
        self
    }

    /// Energies that a SED shows, beside those of its points, band and sensitivity curves.
    pub fn with_energy_range(self, e_min: Energy, e_max: Energy) -> Self {
        Self { energy_range: Some((e_min, e_max)), ..self }
    }
}
