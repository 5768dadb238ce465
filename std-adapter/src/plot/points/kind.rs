//! The choice among the figures of fits and of flux points.

use super::{PointsOptions, flux_profile, light_curve, sed, ts_profiles};
use crate::Result;
use crate::data::flux_points::{FluxPoints, PointsAxis};
use crate::plot::Figure;

/// What is drawn of a best fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FitFigure {
    /// A [`sed`], with [`PointsOptions::of_fit`].
    Sed,
    /// The [`counts`](crate::plot::counts()) against the folded model.
    Counts,
}

choices!(FitFigure, Sed = "sed", Counts = "counts");

/// What is drawn of one set of flux points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PointsFigure {
    /// A [`sed`].
    Sed,
    /// A [`light_curve`].
    LightCurve,
    /// A [`flux_profile`].
    Profile,
    /// The [`ts_profiles`].
    TsProfiles,
}

choices!(
    PointsFigure,
    Sed = "sed",
    LightCurve = "light-curve",
    Profile = "profile",
    TsProfiles = "ts-profiles"
);

impl PointsFigure {
    /// What the points are. Several energies at one time or distance are a spectrum.
    pub fn usual(points: &FluxPoints) -> Self {
        let is_spectrum_along =
            |axis| points.n_bins(axis) == 1 && points.n_bins(PointsAxis::Energy) > 1;
        if points.is_light_curve() && !is_spectrum_along(PointsAxis::Time) {
            Self::LightCurve
        } else if points.is_profile() && !is_spectrum_along(PointsAxis::Distance) {
            Self::Profile
        } else {
            Self::Sed
        }
    }

    /// Draws it, and warns of the options that it has no place for.
    pub fn draw(self, points: &FluxPoints, options: &PointsOptions) -> Result<Figure> {
        let figure = match self {
            Self::Sed => return sed(&[points], options),
            Self::LightCurve => light_curve(points, options)?,
            Self::Profile => flux_profile(points, options)?,
            Self::TsProfiles => ts_profiles(points, options)?,
        };

        let mut warnings: crate::Warnings = figure.warnings().iter().collect();
        let has_curves = !options.sensitivities.is_empty();
        for (name, is_given) in [("sensitivity", has_curves), ("residuals", options.residuals)] {
            let doubt =
                error!(Mismatch, "it is not used: only a SED shows it").with_remedy("draw a SED");
            warnings.extend(is_given.then_some(doubt.about(name)));
        }
        Ok(figure.with_warnings(warnings))
    }
}
