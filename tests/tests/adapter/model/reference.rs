//! Files that Gammapy wrote, against its values. `peers/make_model_reference.py` makes them.

use crate::model::{dnde, flux, only_source, tev};
use gammakit::model::{Models, SkyModel, SpectralModel};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::time::{Gti, Time, TimeScale};
use gammakit_tests::{assert_all_close, assert_close, numbers, reference};
use serde_json::Value;

/// Each case's source, which must also come back from our own file as it was.
fn cases(section: &str) -> Vec<(SkyModel, Value)> {
    let read = |case: &Value| {
        let source = only_source(case["yaml"].as_str().unwrap());
        assert!(source.warnings().is_empty(), "{:?}", source.warnings());
        assert_eq!(only_source(&Models::from_iter([source.clone()]).to_yaml()), source);
        (source, case.clone())
    };
    let cases: Vec<_> =
        reference("models.json")[section].as_array().unwrap().iter().map(read).collect();
    assert!(!cases.is_empty());
    cases
}

#[test]
fn spectra_agree_with_gammapy() {
    let edges = numbers(&reference("models.json")["edges_tev"]);
    for (source, case) in cases("spectral") {
        let model = source.total_spectrum().unwrap();
        println!("{model:?}");
        let values: Vec<f64> = edges.iter().map(|&energy| dnde(&model, energy)).collect();
        assert_all_close(&values, &numbers(&case["dnde"]), 1e-11, 0.0);

        // The reference's quadrature does not resolve a line's far tails.
        let fluxes: Vec<f64> = edges.windows(2).map(|bin| flux(&model, bin[0], bin[1])).collect();
        assert_all_close(&fluxes, &numbers(&case["flux"]), 1e-8, 1e-100);
        let eflux = |bin: &[f64]| model.energy_flux(tev(bin[0]), tev(bin[1])).tev_per_cm2_s();
        let efluxes: Vec<f64> = edges.windows(2).map(eflux).collect();
        assert_all_close(&efluxes, &numbers(&case["eflux_tev"]), 1e-8, 1e-100);
    }
}

#[test]
fn shapes_agree_with_gammapy() {
    for (source, case) in cases("spatial") {
        let model = source.spatial().unwrap().unwrap();
        println!("{model:?}");
        let at = |place: &[f64]| {
            model
                .evaluate(SkyCoord::from_deg(place[0], place[1], Frame::Icrs).unwrap(), None)
                .unwrap()
        };
        let values: Vec<f64> = numbers(&case["icrs"]).chunks(2).map(at).collect();
        // Gammapy normalises an elongated Gaussian on a flat sky, which is off by σ² / 12.
        assert_all_close(&values, &numbers(&case["per_sr"]), 3e-6, 1e-30);
    }
}

#[test]
fn means_over_good_times_agree_with_gammapys_light_curves() {
    for (source, case) in cases("temporal") {
        let model = source.temporal().unwrap().unwrap();
        println!("{model:?}");
        let epoch = Time::parse(case["epoch_tt"].as_str().unwrap(), TimeScale::Tt).unwrap();
        let days = numbers(&case["days"]);
        let seconds = days.chunks(2).map(|ends| (86400.0 * ends[0], 86400.0 * ends[1]));
        let mean = model.mean_over(&Gti::from_seconds(epoch, seconds).unwrap()).unwrap();
        assert_close(mean, case["mean"].as_f64().unwrap(), 1e-9);
    }
}

#[test]
fn priors_agree_with_gammapy() {
    for (source, case) in cases("priors") {
        let index = source.spectral().parameter("index").unwrap();
        assert_close(
            index.prior().unwrap().stat(index.value()),
            case["stat"].as_f64().unwrap(),
            1e-12,
        );
    }
}
