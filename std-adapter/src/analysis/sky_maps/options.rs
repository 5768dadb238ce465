//! What excess maps and TS maps are both told.

use crate::analysis::stats::{Limits, SigmaLevels};
use crate::base::check;
use crate::geometry::axis::EnergyAxis;
use crate::model::{Models, ParametricModel, SkyModel};
use crate::{Conventions, Result, Setting};

/// Maps beyond the best fit and its error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OptionalMaps {
    /// `norm_errn` and `norm_errp`, which come with the upper limits.
    ErrnErrp,
    /// `norm_ul`, which comes with the errors down and up.
    Ul,
    /// `norm_sensitivity`.
    Sensitivity,
    /// All of them.
    All,
}

choices!(OptionalMaps, ErrnErrp = "errn-errp", Ul = "ul", Sensitivity = "sensitivity", All = "all");

/// The bands, the sources and the quantities of a set of maps.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SkyMapOptions {
    /// A map for each of these bands, whose edges snap to the cubes' nearest; by default one band.
    pub energy: Option<EnergyAxis>,
    /// The known sources and background models. The maps then show what these leave unexplained.
    pub models: Option<Models>,
    /// The source to look for; by default a point of index 2. Its position is not used, and an
    /// excess map takes only its spectrum.
    pub kernel_model: Option<SkyModel>,
    /// The levels of the errors, of the upper limits and of the sensitivity, and the kind of limit.
    pub levels: SigmaLevels,
    /// The optional maps to make; by default all.
    pub selection_optional: Option<Vec<OptionalMaps>>,
    /// Whether to leave out all optional maps.
    pub quick: bool,
    /// Whose defaults to follow.
    pub conventions: Conventions,
}

impl SkyMapOptions {
    /// All defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets [`energy`](Self::energy).
    pub fn with_energy(self, bands: EnergyAxis) -> Self {
        Self { energy: Some(bands), ..self }
    }

    /// Sets [`models`](Self::models).
    pub fn with_models(self, models: Models) -> Self {
        Self { models: Some(models), ..self }
    }

    /// Sets [`levels`](Self::levels).
    pub fn with_levels(self, levels: SigmaLevels) -> Self {
        Self { levels, ..self }
    }

    /// Whether to profile the likelihood for `norm_errn`, `norm_errp` and `norm_ul`.
    pub fn with_limits(self, has_limits: bool) -> Self {
        let has_sensitivity = self.has_sensitivity();
        self.selecting(has_limits, has_sensitivity)
    }

    /// Whether to give `norm_sensitivity`.
    pub fn with_sensitivity(self, has_sensitivity: bool) -> Self {
        let has_limits = self.has_limits();
        self.selecting(has_limits, has_sensitivity)
    }

    fn selecting(self, has_limits: bool, has_sensitivity: bool) -> Self {
        let mut selection = Vec::from_iter(has_limits.then_some(OptionalMaps::Ul));
        selection.extend(has_sensitivity.then_some(OptionalMaps::Sensitivity));
        Self { selection_optional: Some(selection), quick: false, ..self }
    }

    fn selects(&self, maps: OptionalMaps) -> bool {
        let selection = self.selection_optional.as_deref().unwrap_or(&[OptionalMaps::All]);
        !self.quick && (selection.contains(&maps) || selection.contains(&OptionalMaps::All))
    }

    pub(super) fn has_limits(&self) -> bool {
        self.selects(OptionalMaps::ErrnErrp) || self.selects(OptionalMaps::Ul)
    }

    pub(super) fn has_sensitivity(&self) -> bool {
        self.selects(OptionalMaps::Sensitivity)
    }

    pub(super) fn follows_gammapy(&self) -> bool {
        self.conventions == Conventions::Gammapy
    }

    pub(super) fn ul_method(&self) -> Limits {
        self.levels.ul_method(self.conventions)
    }

    pub(super) fn source(&self) -> Result<SkyModel> {
        let usual = || Ok(SkyModel::new("reference", ParametricModel::power_law(2.0)?));
        let given = self.kernel_model.as_ref();
        given.map_or_else(usual, |model| {
            Ok(model.turned_positive().unwrap_or_else(|| model.clone()))
        })
    }

    pub(super) fn check(&self) -> Result<()> {
        if self.quick && self.selection_optional.is_some() {
            return Err(check::not_with("selection_optional", Setting::switch("quick", true)));
        }
        self.levels.check()
    }

    /// These options in place of earlier ones, whose kernel model stays unless there is a new one.
    pub(super) fn replacing(self, earlier: Self) -> Self {
        Self { kernel_model: self.kernel_model.or(earlier.kernel_model), ..self }
    }
}
