//! What a figure of flux points shows.

use crate::data::flux_points::{FluxPoints, SedType};
use crate::model::ParametricModel;
use crate::{Dnde, Energy};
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

/// The lowest and the highest dN/dE of a model.
#[derive(Clone)]
pub(super) enum Band {
    Samples(Vec<(Energy, Dnde, Dnde)>),
    Function(Arc<dyn Fn(Energy) -> (Dnde, Dnde) + Send + Sync>),
}

impl std::fmt::Debug for Band {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Samples(samples) => samples.fmt(f),
            Self::Function(_) => f.write_str("a function of energy"),
        }
    }
}

/// How flux points are drawn, and what is drawn over them.
#[derive(Clone, Debug, Default)]
pub struct PointsOptions {
    pub(super) sed_type: Option<SedType>,
    pub(super) energy_power: i32,
    pub(super) time_format: TimeFormat,
    pub(super) title: String,
    pub(super) labels: Vec<String>,
    pub(super) models: Vec<(String, ParametricModel)>,
    pub(super) band: Option<Band>,
    pub(super) has_residuals: bool,
    pub(super) sensitivities: Vec<(String, FluxPoints)>,
    pub(super) energy_range: Option<(Energy, Energy)>,
}

impl PointsOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The SED type. By default a spectrum shows E² dN/dE unless its fluxes are integral, and a
    /// light curve its own type, or the photon flux for norms.
    pub fn with_sed_type(self, sed_type: SedType) -> Self {
        Self { sed_type: Some(sed_type), ..self }
    }

    /// Multiplies the fluxes by this power of the energy in TeV.
    pub fn with_energy_power(self, energy_power: i32) -> Self {
        Self { energy_power, ..self }
    }

    /// How times are labelled.
    pub fn with_time_format(self, time_format: TimeFormat) -> Self {
        Self { time_format, ..self }
    }

    /// The title.
    pub fn with_title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// The legend's name for each set of points in a SED.
    pub fn with_labels(self, labels: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { labels: labels.into_iter().map(Into::into).collect(), ..self }
    }

    /// Adds a model to a SED. For integral fluxes it is drawn in the points' bins.
    pub fn with_model(mut self, label: impl Into<String>, model: ParametricModel) -> Self {
        self.models.push((label.into(), model));
        self
    }

    /// The first model's error band, as an energy with the lowest and the highest dN/dE there.
    pub fn with_band(self, band: impl IntoIterator<Item = (Energy, Dnde, Dnde)>) -> Self {
        let samples: Vec<_> = band.into_iter().collect();
        Self { band: (!samples.is_empty()).then_some(Band::Samples(samples)), ..self }
    }

    /// The same band as a function of energy, so that it spans the axes as its model does.
    pub fn with_band_function(
        self,
        band: impl Fn(Energy) -> (Dnde, Dnde) + Send + Sync + 'static,
    ) -> Self {
        Self { band: Some(Band::Function(Arc::new(band))), ..self }
    }

    /// Adds a panel under a SED with each point's deviation from the first model, relative to it.
    pub fn with_residuals(self, has_residuals: bool) -> Self {
        Self { has_residuals, ..self }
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
