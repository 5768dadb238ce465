//! What excess maps and TS maps are both told.

use crate::Result;
use crate::analysis::stats::SigmaLevels;
use crate::geometry::axis::EnergyAxis;
use crate::model::Models;

/// The bands, the known sources and the quantities of a set of maps.
///
/// By default there is one band, no source is known, and every quantity is estimated.
#[derive(Clone, Debug)]
#[must_use]
pub struct SkyMapOptions {
    pub(super) energy: Option<EnergyAxis>,
    pub(super) models: Option<Models>,
    pub(super) levels: SigmaLevels,
    pub(super) has_limits: bool,
    pub(super) has_sensitivity: bool,
}

impl Default for SkyMapOptions {
    fn default() -> Self {
        let levels = SigmaLevels::default();
        Self { energy: None, models: None, levels, has_limits: true, has_sensitivity: true }
    }
}

impl SkyMapOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// A map for each of these bands, whose edges snap to the cubes' nearest.
    pub fn with_energy(self, bands: EnergyAxis) -> Self {
        Self { energy: Some(bands), ..self }
    }

    /// The known sources and background models. The maps then show what these leave unexplained.
    pub fn with_models(self, models: Models) -> Self {
        Self { models: Some(models), ..self }
    }

    /// The levels of the errors, of the upper limits and of the sensitivity, and the kind of limit.
    pub fn with_levels(self, levels: SigmaLevels) -> Self {
        Self { levels, ..self }
    }

    /// Whether to profile the likelihood for `norm_errn`, `norm_errp` and `norm_ul`.
    pub fn with_limits(self, has_limits: bool) -> Self {
        Self { has_limits, ..self }
    }

    /// Whether to give `norm_sensitivity`, which takes most of a TS map's time.
    pub fn with_sensitivity(self, has_sensitivity: bool) -> Self {
        Self { has_sensitivity, ..self }
    }

    pub(super) fn check(&self) -> Result<()> {
        self.levels.check()
    }
}
