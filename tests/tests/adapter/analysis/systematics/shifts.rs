//! Datasets with one systematic error.

use super::*;
use gammakit::Energy;
use gammakit::fit::{Shifted, SystematicsOptions, Unaffected};
use gammakit::model::Systematic::*;
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

fn shifted(dataset: &Dataset, systematic: Systematic, size: f64) -> Vec<Dataset> {
    let datasets = std::slice::from_ref(dataset);
    let shifted = Shifted::new(datasets, &power_law(), systematic, size, None).unwrap();
    assert_eq!(shifted.unaffected, []);
    shifted.datasets
}

#[test]
fn the_energy_scale_and_the_area_move_only_the_amplitude_of_a_power_law() {
    for dataset in each_kind() {
        for (systematic, size, power) in [(EnergyScale, 0.1, 1.0 - INDEX), (AreaScale, -0.2, -1.0)]
        {
            let result = fit(&shifted(&dataset, systematic, size), &power_law());
            assert_close(found(&result, "index").0, INDEX, 1e-4);
            assert_close(found(&result, "amplitude").0, AMPLITUDE * (1.0 + size).powf(power), 1e-4);
        }
    }
}

#[test]
fn a_tilt_turns_the_background_about_its_middle() {
    // A flat background from 1 to 64 TeV has its mean logarithm at 8 TeV.
    let factor = |bin: usize| (2_f64.powf(bin as f64 + 0.5) / 8.0).powf(-0.1);
    let tilted: Vec<f64> = (0..N_BINS).map(|bin| 20.0 * factor(bin)).collect();
    for spectrum in [known("known", 0.0), on_off("on-off", &[100.0; N_BINS])] {
        let background = |systematic| {
            let shifted = shifted(&spectrum.clone().into(), systematic, 0.1);
            shifted[0].as_spectrum().unwrap().background().counts()
        };
        assert_all_close(&background(BackgroundTilt), &tilted, 1e-12, 0.0);
        assert_all_close(&background(BackgroundScale), &[22.0; N_BINS], 1e-12, 0.0);
    }

    // Two thirds of a cube's background are at 2 TeV, and the rest at 8 TeV.
    for (cube, low) in [(samples::cube(), 0.25), (samples::on_off(), 2.0)] {
        let shifted = shifted(&cube.into(), BackgroundTilt, 0.1);
        let counts = shifted[0].as_cube().unwrap().background().counts();
        assert_close(counts.as_slice()[0].into(), low * 4_f64.powf(0.1 / 3.0), 1e-6);
    }
}

#[test]
fn a_wider_psf_takes_its_variance_from_a_gaussian_source() {
    let psf = samples::psf("energy_true", [0.08; 2]);
    let cube = samples::builder_on(&samples::geom()).psf(psf).build().unwrap();
    let truth = samples::source("gauss", &[("lon_0", 10.0), ("lat_0", 0.0), ("sigma", 0.1)]);
    let result = fit(&shifted(&samples::asimov(&cube, &truth).into(), PsfScale, 0.2), &truth);
    let variance: f64 = 0.1 * 0.1 + 0.08 * 0.08 * (1.0 - 1.2 * 1.2);
    assert_close(found(&result, "sigma").0, variance.sqrt(), 5e-3);
}

#[test]
fn a_threshold_rises_from_where_the_fit_starts() {
    let datasets = [Dataset::from(known("known", 0.0)), samples::cube().into()];
    let thresholds = |size, range| {
        let shifted = Shifted::new(&datasets, &power_law(), ThresholdScale, size, range).unwrap();
        let spectrum = shifted.datasets[0].as_spectrum().unwrap().energy_range_safe();
        let cube = shifted.datasets[1].as_cube().unwrap().energy_range_safe();
        [spectrum, cube].map(|range| range.map_or(f64::NAN, |range| range.0.tev()))
    };
    assert_all_close(&thresholds(0.1, None), &[2.0, 4.0], 1e-9, 0.0);
    let range = Some((Energy::from_tev(3.0), Energy::from_tev(100.0)));
    assert_all_close(&thresholds(0.5, range), &[8.0, f64::NAN], 1e-9, 0.0);
}

#[test]
fn what_an_error_does_not_bear_on_is_named() {
    let sharp = samples::builder_on(&samples::geom()).psf(None).build().unwrap();
    let datasets = [sharp.into(), on_off("dark", &[0.0; N_BINS]).into(), points(true)];
    let reasons = |models: &Models, systematic| {
        let shifted = Shifted::new(&datasets, models, systematic, 0.1, None).unwrap();
        (shifted.is_idle(), shifted.unaffected.into_iter().map(|it| it.1).collect::<Vec<_>>())
    };
    let [psf, background] = [PsfScale, BackgroundScale].map(|it| reasons(&power_law(), it));
    assert_eq!(psf, (true, vec![Unaffected::NoPsf, Unaffected::Spectrum, Unaffected::FluxPoints]));
    assert_eq!(background, (false, vec![Unaffected::NoBackground, Unaffected::FluxPoints]));

    let fitted = with_nuisance(power_law(), &[(AreaScale, 0.1)]);
    assert_eq!(reasons(&fitted, AreaScale), (true, vec![Unaffected::Fitted; 3]));
    assert_eq!(reasons(&fitted, EnergyScale), (false, vec![]));
}

#[test]
fn an_error_of_100_percent_is_refused() {
    let options = SystematicsOptions { psf_scale: 1.0, ..SystematicsOptions::default() };
    assert_refused(options.check(), &["psf_scale", "100%"]);
    let options = SystematicsOptions { area_scale: -0.1, ..SystematicsOptions::default() };
    assert_refused(options.check(), &["area_scale", "0 or more"]);
    assert_refused(Shifted::new(&[], &power_law(), EnergyScale, -1.0, None), &["100%"]);
}
