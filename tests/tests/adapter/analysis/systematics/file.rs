//! Instruments in model files.

use super::*;
use gammakit::Overwrite;
use gammakit::model::BackgroundModel;
use gammakit_tests::{assert_all_close, assert_refused, fixture};

#[test]
fn a_fitted_instrument_is_read_back_with_its_errors_and_covariance() {
    let models = with_nuisance(power_law(), &[(Systematic::AreaScale, 0.1)]);
    let (result, folder) =
        (fit(&[known("run", 0.0).into()], &models), tempfile::tempdir().unwrap());
    result.models().write(folder.path().join("best.yaml"), Overwrite::No).unwrap();

    let read = Models::read(folder.path().join("best.yaml")).unwrap();
    assert!(read.warnings().is_empty());
    assert_eq!(read.instruments(), result.models().instruments());
    assert_eq!(read.covariance(), result.models().covariance());
}

#[test]
fn the_stored_sample_opens() {
    let models = Models::read(fixture("models/instrument.yaml")).unwrap();
    assert!(models.warnings().is_empty() && models.errors().is_empty());
    let [instrument] = models.instruments() else { panic!("one instrument") };
    assert!(instrument.applies_to("b") && !instrument.applies_to("a"));
    assert!(instrument.parameter(Systematic::AreaScale).is_none());

    let scale = instrument.parameter(Systematic::EnergyScale).unwrap();
    assert_eq!(scale.prior().unwrap().as_gaussian(), Some((0.0, 0.15)));
    assert_all_close(
        &[models.covariance().unwrap()[[3, 3]].sqrt()],
        &[scale.error().unwrap()],
        1e-9,
        0.0,
    );
}

#[test]
fn what_gammapy_would_refuse_is_written_beside_the_components() {
    let models = with_nuisance(Models::default(), &[(Systematic::AreaScale, 0.1)]);
    let each_cube = Models::default().with_background(BackgroundModel::for_each_cube());
    let written = Models::joined([&models, &each_cube, &power_law()]).unwrap().to_yaml();
    assert!(written.starts_with(&(power_law().to_yaml() + "each_cube:")), "{written}");
    assert_eq!(Models::from_yaml(&written).unwrap().to_yaml(), written);

    let stored = Models::read(fixture("models/each_cube.yaml")).unwrap();
    assert!(stored.warnings().is_empty() && stored.backgrounds()[0].is_for_each_cube());
    for listed in ["{name: a}", "[3]", "[{type: SkyModel}]"] {
        let text = format!("{{components: [], instruments: {listed}}}");
        assert_refused(Models::from_yaml(&text), &["instruments", "InstrumentModel"]);
    }
}

#[test]
fn sizes_are_fractions() {
    let read = |parameter: &str| {
        Models::from_yaml(&format!(
            "components: [{{type: InstrumentModel, parameters: [{parameter}]}}]"
        ))
    };
    let models = read("{name: area_scale, value: 5, unit: '%'}").unwrap();
    assert!(models.fits(Systematic::AreaScale, "any") && !models.fits(Systematic::PsfScale, "any"));
    assert_eq!(models.instruments()[0].parameter(Systematic::AreaScale).unwrap().value(), 0.05);

    assert_refused(read("{name: area_scale, value: 1}"), &["area_scale", "0 is no change"]);
    let prior =
        "{type: GaussianPrior, parameters: [{name: mu, value: 0}, {name: sigma, value: 15}]}";
    assert_refused(
        read(&format!("{{name: psf_scale, value: 0, prior: {prior}}}")),
        &["sigma is 15"],
    );
    assert_refused(read("{name: threshold_scale, value: 0}"), &["no parameter threshold_scale"]);
}
