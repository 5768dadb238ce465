//! A source on the sky.

use super::dimension::Dimension;
use super::parts::{DatasetNames, Optional, Parts, part_accessors};
use super::{Operator, ParametricModel, SpatialModel, TemporalModel};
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

    fn parts(&self) -> &Parts {
        &self.parts
    }

    part_accessors!(&Self, '_);

    /// Which responses it goes through.
    pub fn apply_irf(&self) -> ApplyIrf {
        self.apply_irf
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
            let error = error!(Unit, "its spectrum is {}, and no flux", spectrum.dimension())
                .with_remedy("give it an amplitude in a unit like 'cm-2 s-1 TeV-1'");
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
            "the image of source {} sums to {}, so its flux is that times its spectrum",
            self.name(),
            rounded(scale, 3)
        )
        .with_remedy("if that is not meant, set normalize: true");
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

    /// With what was doubtful in the file that lists it.
    pub(crate) fn with_warnings(mut self, warnings: &[Warning]) -> Self {
        self.parts.warnings.0.extend(warnings);
        self
    }

    fn changed(&self, change: impl FnOnce(&mut Parts)) -> Self {
        let mut source = self.clone();
        change(&mut source.parts);
        source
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
            return Err(error!(Unit, "it is {found}, but must be {needed}").with_remedy(remedy));
        }
        Ok(())
    }
}
