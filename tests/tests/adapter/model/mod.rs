//! Spectral, spatial and temporal models, and their files.

mod documents;
mod files;
mod formulas;
mod mistakes;
mod names;
mod reference;
mod spectra;
mod tables;

use gammakit::Energy;
use gammakit::model::{Models, SkyModel, SpectralModel};

const POWER_LAW: &str = "{type: pl, parameters: [{name: index, value: 2}, {name: amplitude, value: 1.0e-12}, {name: reference, value: 1}]}";

/// A file of components, each given as the keys of a mapping on one line.
fn file(components: &[&str]) -> String {
    components.iter().fold("components:\n".into(), |text, keys| format!("{text}- {{{keys}}}\n"))
}

fn only_source(text: &str) -> SkyModel {
    Models::from_yaml(text).unwrap().source(None).unwrap().clone()
}

fn tev(value: f64) -> Energy {
    Energy::from_tev(value)
}

fn dnde(model: &impl SpectralModel, energy_tev: f64) -> f64 {
    model.dnde(tev(energy_tev)).per_cm2_s_tev()
}

fn flux(model: &impl SpectralModel, low_tev: f64, high_tev: f64) -> f64 {
    model.integral(tev(low_tev), tev(high_tev)).per_cm2_s()
}
