//! The shape of a spectrum whose amplitude is 0 or negative.
//!
//! The fit of a source that is not detected ends at such an amplitude half of the time. Flux points,
//! maps and sensitivities take only the shape from a spectrum, so they go on from there.

use super::{Parameter, ParametricModel, SkyModel, SpectralModel};
use crate::Energy;

impl ParametricModel {
    /// With its amplitudes above 0, if it has no flux at any energy as it is.
    fn turned_positive(&self) -> Option<Self> {
        let lacks_flux = |parameter: &Parameter| parameter.is_linear && parameter.value <= 0.0;
        // From 1 MeV to 10 PeV. One term of a sum may be negative by design.
        let mut energies = (-60..=40).map(|step| 10_f64.powf(0.1 * f64::from(step)));
        let has_flux = |tev| self.dnde(Energy::from_tev(tev)).per_cm2_s_tev() > 0.0;
        if !self.parameters().iter().any(lacks_flux) || energies.any(has_flux) {
            return None;
        }
        let turned = |_, parameter: Parameter| {
            if !lacks_flux(&parameter) {
                return parameter;
            }
            let usual = parameter.declaration.value() / parameter.factor;
            let value = if parameter.value == 0.0 { usual } else { -parameter.value };
            parameter.with_value(value).with_error(None)
        };
        self.map_parameters(turned).ok()
    }
}

impl SkyModel {
    /// The source as the reference of a norm or a sensitivity, if that is not the source itself: a
    /// negative amplitude has its sign turned, and one of 0 has its type's default.
    pub fn turned_positive(&self) -> Option<Self> {
        Some(self.with_spectral(self.spectral().turned_positive()?))
    }
}
