//! A source on the sky.

use super::component::{DatasetNames, Optional, Parts};
use super::dimension::Dimension;
use super::{Operator, ParametricModel, SpatialModel, TemporalModel};
use crate::base::error::error;
use crate::files::table::Value;
use crate::files::text::cell::rounded;
use crate::{Result, Warning};

/// Which responses a source's flux goes through: by default, all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ApplyIrf {
    pub(super) exposure: bool,
    pub(super) psf: bool,
    pub(super) edisp: bool,
}

impl Default for ApplyIrf {
    fn default() -> Self {
        Self { exposure: true, psf: true, edisp: true }
    }
}

impl ApplyIrf {
    /// Whether it is multiplied by the exposure. If not, its spectrum is in counts per energy.
    pub fn exposure(self) -> bool {
        self.exposure
    }

    /// Whether it is blurred by the point spread function.
    pub fn psf(self) -> bool {
        self.psf
    }

    /// Whether its energies are dispersed.
    pub fn edisp(self) -> bool {
        self.edisp
    }

    /// Sets [`psf`](Self::psf).
    pub fn with_psf(self, psf: bool) -> Self {
        Self { psf, ..self }
    }

    /// Sets [`edisp`](Self::edisp).
    pub fn with_edisp(self, edisp: bool) -> Self {
        Self { edisp, ..self }
    }
}

/// A named source: its spectrum, times its shape and its light curve if it has them.
#[derive(Clone, Debug, PartialEq)]
pub struct SkyModel {
    pub(super) parts: Parts,
    pub(super) apply_irf: ApplyIrf,
}

impl SkyModel {
    /// A source that has only a spectrum.
    pub fn new(name: impl Into<String>, spectral: ParametricModel) -> Self {
        Self { parts: Parts::new(name.into(), spectral), apply_irf: ApplyIrf::default() }
    }

    /// The name.
    pub fn name(&self) -> &str {
        &self.parts.name
    }

    /// The spectral part. Beside a template of fluxes it is only a norm: see
    /// [`total_spectrum`](Self::total_spectrum).
    pub fn spectral(&self) -> &ParametricModel {
        &self.parts.spectral
    }

    /// The spatial part, or why the file's could not be read.
    pub fn spatial(&self) -> Result<Option<&SpatialModel>> {
        self.parts.spatial.get()
    }

    /// The temporal part, or why the file's could not be read.
    pub fn temporal(&self) -> Result<Option<&TemporalModel>> {
        self.parts.temporal.get()
    }

    /// Which responses it goes through.
    pub fn apply_irf(&self) -> ApplyIrf {
        self.apply_irf
    }

    /// What was doubtful in its entry, such as a parameter that was left to its default.
    pub fn warnings(&self) -> &[Warning] {
        &self.parts.warnings.0
    }

    /// The spectrum of the whole source, with the parameters of [`spectral`](Self::spectral): that
    /// part itself, or that norm times the sum of a template of fluxes over the sky.
    pub fn total_spectrum(&self) -> Result<ParametricModel> {
        let mut spectrum = self.spectral().clone();
        if spectrum.is_norm()
            && let Some(spatial) = self.spatial()?
            && let Some(sky) = spatial.sky_spectrum().map_err(|error| self.parts.located(error))?
        {
            spectrum = spectrum.compound(Operator::Mul, &sky)?;
        }
        if spectrum.dimension() != Dimension::DNDE {
            let error = error!(
                Unit,
                format!("its spectrum is {}, and no flux", spectrum.dimension()),
                "give it an amplitude in a unit like 'cm-2 s-1 TeV-1'"
            );
            return Err(self.parts.located(error));
        }
        Ok(spectrum)
    }

    /// Says if its shape scales its flux by more than 2%, which its spectrum does not show.
    pub(crate) fn scale_warning(&self) -> Option<Warning> {
        let scale =
            self.spatial().ok()??.flux_scale().filter(|scale| (scale - 1.0).abs() > 0.02)?;
        let doubt = error!(
            Mismatch,
            format!(
                "the image of source {} sums to {}, so its flux is that times its spectrum",
                self.name(),
                rounded(scale, 3)
            ),
            "if that is not meant, set normalize: true"
        );
        Some(doubt.into())
    }

    /// The same source with another spectrum.
    pub fn with_spectral(&self, spectral: ParametricModel) -> Self {
        self.changed(|parts| parts.spectral = spectral)
    }

    /// The same source with another shape.
    pub fn with_spatial(&self, spatial: SpatialModel) -> Self {
        self.changed(|parts| parts.spatial = Optional::Read(spatial))
    }

    /// The same source with another light curve.
    pub fn with_temporal(&self, temporal: TemporalModel) -> Self {
        self.changed(|parts| parts.temporal = Optional::Read(temporal))
    }

    /// The same source, in these datasets only.
    pub fn with_datasets_names(&self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let names = names.into_iter().map(Into::into).collect();
        self.changed(|parts| parts.datasets = DatasetNames(Some(names)))
    }

    /// The same source, through other responses.
    pub fn with_apply_irf(&self, apply_irf: ApplyIrf) -> Self {
        Self { apply_irf, ..self.clone() }
    }

    fn changed(&self, change: impl FnOnce(&mut Parts)) -> Self {
        let mut source = self.clone();
        change(&mut source.parts);
        source
    }

    /// The types of its spatial and temporal parts, unless they are a point and a constant: what is
    /// lost by using its spectrum alone.
    pub fn ignored_parts(&self) -> Vec<&str> {
        fn stated(entry: &Value) -> &str {
            entry.as_map().and_then(|entry| entry.text("type")).unwrap_or("part without a type")
        }
        let spatial = match &self.parts.spatial {
            Optional::Read(model) if !model.is_point() => Some(model.type_name()),
            Optional::Unread(entry, _) => Some(stated(entry)),
            _ => None,
        };
        let temporal = match &self.parts.temporal {
            Optional::Read(model) if !model.is_constant() => Some(model.type_name()),
            Optional::Unread(entry, _) => Some(stated(entry)),
            _ => None,
        };
        spatial.into_iter().chain(temporal).collect()
    }

    /// Whether it adds to the dataset of this name: to all, unless it has `datasets_names`.
    pub fn applies_to(&self, dataset: &str) -> bool {
        self.parts.datasets.includes(dataset)
    }

    /// Refuses parts whose units do not multiply to a flux, or to counts if no exposure is applied.
    pub(super) fn check_units(&self) -> Result<()> {
        let spatial = match &self.parts.spatial {
            Optional::Read(model) => model.dimension(),
            Optional::Unread(..) if self.spectral().is_norm() => return Ok(()),
            _ => Dimension::NUMBER,
        };
        let found = self.spectral().dimension() * spatial;
        let (needed, remedy) = if self.apply_irf.exposure {
            (
                Dimension::DNDE,
                "use one spectrum or one template of fluxes, and multiply it only by norms",
            )
        } else {
            (Dimension::COUNTS, "give its amplitude in TeV-1, or set exposure to true in apply_irf")
        };
        if found != needed {
            return Err(error!(Unit, "it is {found}, but must be {needed}", "{remedy}"));
        }
        Ok(())
    }
}
