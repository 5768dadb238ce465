use gammakit::model::Models;
use gammakit::workflow::models::{SpectrumOptions, spectrum};
use gammakit_tests::{assert_close, assert_refused};

fn models() -> Models {
    let spectral = "spectral: {type: pl, parameters: [{name: index, value: 2}]}";
    let text = format!(
        "components:
- {{name: steady, {spectral}, temporal: {{type: const}}}}
- {{name: fading, {spectral}, temporal: {{type: exp-decay}}}}
- {{name: shapeless, {spectral}, spatial: {{type: blob}}}}"
    );
    Models::from_yaml(&text).unwrap()
}

fn of(source: &str) -> SpectrumOptions {
    SpectrumOptions { source: Some(source.into()), ..SpectrumOptions::default() }
}

#[test]
fn a_spectrum_spans_three_decades_and_says_what_it_assumes() {
    let models = models();
    let steady = spectrum(&models, &of("steady")).unwrap();
    let fluxes = steady.table.require("flux").unwrap().to_f64().unwrap();
    assert_eq!(fluxes.len(), 12);
    assert_close(fluxes.iter().sum::<f64>(), 9.99e-12, 1e-13);
    assert!(steady.light_curve.is_none());
    assert!(steady.warnings[0].to_string().contains("amplitude = 1e-12"));
    assert!(spectrum(&models, &of("1")).unwrap().light_curve.is_some());
}

#[test]
fn the_source_must_be_chosen_and_whole() {
    assert_refused(spectrum(&models(), &SpectrumOptions::default()), &["3 sources", "(source)"]);
    assert_refused(spectrum(&models(), &of("shapeless")), &["component shapeless", "blob"]);
}
