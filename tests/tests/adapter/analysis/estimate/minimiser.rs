//! Every spectral type from 100 starts, against the record of Gammapy's Minuit on the same counts.
//!
//! `tests/bench/minimiser.py` makes the counts, the starts and that record.

use gammakit::Duration;
use gammakit::axis::EnergyAxis;
use gammakit::dataset::SpectrumDataset;
use gammakit::fit::Fit;
use gammakit::model::Models;
use gammakit_tests::{fixture, numbers, reference};
use serde_json::{Value, json};

const LEAST_FOUND: usize = 95;

fn dataset(setting: &Value, case: &Value) -> SpectrumDataset {
    let axis = EnergyAxis::from_edges_tev(numbers(&setting["edges_tev"])).unwrap();
    let each = |key: &str| vec![setting[key].as_f64().unwrap(); axis.nbin()];
    SpectrumDataset::builder("simulated", axis.clone(), Duration::from_hours(10.0))
        .exposure_cm2_s(each("exposure_cm2_s"))
        .counts(numbers(&case["n_on"]))
        .on_off(numbers(&case["n_off"]), each("alpha"))
        .build()
        .unwrap()
}

fn truth(case: &Value) -> Models {
    let mut spectral = case["spectral"].clone();
    if spectral["model2"]["filename"].is_string() {
        spectral["model2"]["filename"] = json!(fixture("fit/absorption.fits.gz"));
    }
    // Gammapy does not write the model that it scales.
    if spectral["type"] == "ScaleSpectralModel" {
        spectral["model"] = json!({"type": "pl", "parameters": [
            {"name": "index", "value": 2.4, "frozen": true},
            {"name": "amplitude", "value": 4e-11, "frozen": true}]});
    }
    let file = json!({"components": [{"name": "source", "spectral": spectral}]});
    Models::from_yaml(&file.to_string()).unwrap()
}

/// Of the first starts, those from which a fit ends at the best minimum that Minuit knows.
fn found(setting: &Value, case: &Value, n_starts: usize) -> usize {
    let (datasets, truth) = ([dataset(setting, case)], truth(case));
    let source = &truth.sources()[0];
    let paths = source.spectral().parameter_paths().into_iter();
    let mut free: Vec<_> = paths.zip(source.spectral().parameters()).collect();
    free.retain(|(_, parameter)| !parameter.is_frozen());
    assert_eq!(
        json!(Vec::from_iter(free.iter().map(|(_, parameter)| parameter.name()))),
        case["free"]
    );

    let [best, tolerance] =
        [&case["best_stat"], &setting["tolerance"]].map(|at| at.as_f64().unwrap());
    let finds = |factors: &&Value| {
        let mut start = source.spectral().clone();
        for ((path, parameter), factor) in free.iter().zip(numbers(factors)) {
            start = start.with_value(path, factor * parameter.value()).unwrap();
        }
        let result = Fit::new().run(&datasets, &Models::from_iter([source.with_spectral(start)]));
        result.is_ok_and(|result| (result.total_stat() - best).abs() <= tolerance)
    };
    setting["factors"].as_array().unwrap()[..n_starts].iter().filter(finds).count()
}

#[test]
fn the_best_fit_is_found_from_the_first_starts() {
    let setting = reference("fit/minimiser.json");
    let cases =
        Vec::from_iter(setting.as_object().unwrap().iter().filter(|case| case.1.is_object()));
    assert_eq!(cases.len(), 20);
    for (name, case) in cases {
        assert_eq!(found(&setting, case, 3), 3, "{name}");
    }
}

fn assert_beats_minuit(name: &str) {
    let setting = reference("fit/minimiser.json");
    let (ours, minuit) = (found(&setting, &setting[name], 100), &setting[name]["minuit_finds"]);
    println!("{name:30} gammakit {ours:3} Minuit {minuit:3}");
    assert!(ours >= LEAST_FOUND.max(minuit.as_u64().unwrap() as usize));
}

macro_rules! from_all_starts {
    ($($test:ident: $name:literal,)*) => {$(
        #[test]
        #[cfg_attr(debug_assertions, ignore = "slow without --release")]
        fn $test() {
            assert_beats_minuit($name);
        }
    )*};
}

from_all_starts! {
    constant: "Constant",
    power_law: "PowerLaw",
    power_law_2: "PowerLaw2",
    broken_power_law: "BrokenPowerLaw",
    smooth_broken_power_law: "SmoothBrokenPowerLaw",
    log_parabola: "LogParabola",
    exp_cutoff_power_law: "ExpCutoffPowerLaw",
    exp_cutoff_power_law_3fgl: "ExpCutoffPowerLaw3FGL",
    super_exp_cutoff_power_law_3fgl: "SuperExpCutoffPowerLaw3FGL",
    super_exp_cutoff_power_law_4fgl: "SuperExpCutoffPowerLaw4FGL",
    super_exp_cutoff_power_law_4fgldr3: "SuperExpCutoffPowerLaw4FGLDR3",
    gaussian: "Gaussian",
    template: "Template",
    scale: "Scale",
    compound: "Compound",
    power_law_norm: "PowerLawNorm",
    log_parabola_norm: "LogParabolaNorm",
    exp_cutoff_power_law_norm: "ExpCutoffPowerLawNorm",
    piecewise_norm: "PiecewiseNorm",
    ebl_absorption_norm: "EBLAbsorptionNorm",
}
