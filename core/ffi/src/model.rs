//! Source spectra.

use crate::opaque::{Opaque, array, get, init};
use crate::refusal::refused;
use crate::status::{GammakitNullPointer, GammakitStatus};
use core::ffi::c_void;
use core::mem::MaybeUninit;
use gammakit_core::model::formula::spectral::{
    BrokenPowerLaw, ExpCutoffPowerLaw, LogParabola, PowerLaw,
};
use gammakit_core::model::{Absorbed, AbsorptionTable, Parametrized, SpectralModel};
use gammakit_core::quantity::{Dnde, Energy, Flux};

/// A source's spectrum. Amplitudes are dN/dE in cm-2 s-1 TeV-1.
#[repr(C)]
pub struct GammakitModel {
    opaque: [u64; 8],
}

impl Opaque for GammakitModel {
    type Value = Model;
    const TAG: u32 = u32::from_le_bytes(*b"gkMo");
}

#[derive(Clone, Copy)]
pub(crate) enum Model {
    PowerLaw(Parametrized<PowerLaw, 3, f32>),
    Broken(Parametrized<BrokenPowerLaw, 4, f32>),
    Cutoff(Parametrized<ExpCutoffPowerLaw, 5, f32>),
    LogParabola(Parametrized<LogParabola, 4, f32>),
    Custom(Custom),
    Absorbed(Dimmed),
}

/// The caller's other model and optical depths, since a `GammakitModel` has no room for them.
#[derive(Clone, Copy)]
pub(crate) struct Dimmed {
    intrinsic: &'static Model,
    energies_tev: &'static [f32],
    depths: &'static [f32],
}

impl Dimmed {
    fn spectrum(&self) -> gammakit_core::Result<impl SpectralModel<f32>> {
        Absorbed::new(
            self.intrinsic,
            AbsorptionTable::new(&[0.0][..], self.energies_tev, self.depths)?,
            0.0,
        )
    }
}

// The table was checked at the start. Should it have changed since, NaN gets the rates refused.
impl SpectralModel<f32> for Dimmed {
    fn dnde(&self, energy: Energy<f32>) -> Dnde<f32> {
        self.spectrum().map_or(Dnde::from_per_cm2_s_tev(f32::NAN), |model| model.dnde(energy))
    }

    fn integral(&self, e_min: Energy<f32>, e_max: Energy<f32>) -> Flux<f32> {
        self.spectrum().map_or(Flux::from_per_cm2_s(f32::NAN), |model| model.integral(e_min, e_max))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Custom {
    dnde: unsafe extern "C" fn(f32, *mut c_void) -> f32,
    context: *mut c_void,
}

impl SpectralModel<f32> for Custom {
    fn dnde(&self, energy: Energy<f32>) -> Dnde<f32> {
        // SAFETY: the caller gave this function with this context, and keeps both valid.
        Dnde::from_per_cm2_s_tev(unsafe { (self.dnde)(energy.tev(), self.context) })
    }
}

impl Model {
    fn spectrum(&self) -> &dyn SpectralModel<f32> {
        match self {
            Self::PowerLaw(model) => model,
            Self::Broken(model) => model,
            Self::Cutoff(model) => model,
            Self::LogParabola(model) => model,
            Self::Custom(model) => model,
            Self::Absorbed(model) => model,
        }
    }
}

impl SpectralModel<f32> for Model {
    fn dnde(&self, energy: Energy<f32>) -> Dnde<f32> {
        self.spectrum().dnde(energy)
    }

    fn integral(&self, e_min: Energy<f32>, e_max: Energy<f32>) -> Flux<f32> {
        self.spectrum().integral(e_min, e_max)
    }
}

/// `amplitude (E / reference)^-index`.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_model_init_power_law(
    model: Option<&mut MaybeUninit<GammakitModel>>,
    amplitude: f32,
    reference_tev: f32,
    index: f32,
) -> GammakitStatus {
    let values = [index, amplitude, reference_tev];
    init(model, || Ok(Model::PowerLaw(Parametrized::from_values(PowerLaw, values)?)))
}

/// Power laws of `index1` below the break and `index2` above, with `amplitude` at the break.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_model_init_broken_power_law(
    model: Option<&mut MaybeUninit<GammakitModel>>,
    amplitude: f32,
    ebreak_tev: f32,
    index1: f32,
    index2: f32,
) -> GammakitStatus {
    let values = [index1, index2, amplitude, ebreak_tev];
    init(model, || Ok(Model::Broken(Parametrized::from_values(BrokenPowerLaw, values)?)))
}

/// `amplitude (E / reference)^-index exp(-(lambda E)^alpha)`.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_model_init_exp_cutoff_power_law(
    model: Option<&mut MaybeUninit<GammakitModel>>,
    amplitude: f32,
    reference_tev: f32,
    index: f32,
    lambda_per_tev: f32,
    alpha: f32,
) -> GammakitStatus {
    let values = [index, amplitude, reference_tev, lambda_per_tev, alpha];
    init(model, || Ok(Model::Cutoff(Parametrized::from_values(ExpCutoffPowerLaw, values)?)))
}

/// `amplitude x^(-alpha - beta ln x)`, with `x = E / reference`.
#[unsafe(no_mangle)]
pub extern "C" fn gammakit_model_init_log_parabola(
    model: Option<&mut MaybeUninit<GammakitModel>>,
    amplitude: f32,
    reference_tev: f32,
    alpha: f32,
    beta: f32,
) -> GammakitStatus {
    let values = [amplitude, reference_tev, alpha, beta];
    init(model, || Ok(Model::LogParabola(Parametrized::from_values(LogParabola, values)?)))
}

/// Any smooth spectrum, from a function that gives dN/dE. `context` is passed on, and may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_model_init_custom(
    model: Option<&mut MaybeUninit<GammakitModel>>,
    dnde: Option<unsafe extern "C" fn(energy_tev: f32, context: *mut c_void) -> f32>,
    context: *mut c_void,
) -> GammakitStatus {
    init(model, || Ok(Model::Custom(Custom { dnde: dnde.ok_or(GammakitNullPointer)?, context })))
}

/// Another model, not itself absorbed, times `exp(-optical depth)`. The depths are those at the
/// source's redshift, for `count` rising energies, at least 2. The other model and both arrays must
/// stay in place while this one, or rates made from it, are used.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn gammakit_model_init_absorbed(
    model: Option<&mut MaybeUninit<GammakitModel>>,
    intrinsic: *const GammakitModel,
    energies_tev: *const f32,
    optical_depths: *const f32,
    count: usize,
) -> GammakitStatus {
    init(model, || {
        // SAFETY: the header's contract.
        let (intrinsic, energies_tev, depths) = unsafe {
            (get(intrinsic)?, array(energies_tev, count)?, array(optical_depths, count)?)
        };
        if matches!(intrinsic, Model::Absorbed(_)) {
            return Err(refused("intrinsic", "a model that is not absorbed"));
        }
        let dimmed = Dimmed { intrinsic, energies_tev, depths };
        dimmed.spectrum()?;
        Ok(Model::Absorbed(dimmed))
    })
}
