//! Model files with something wrong in them.

use crate::model::{POWER_LAW, file, flux, only_source};
use gammakit::model::{MAX_COMPOUND_DEPTH, Models, Operator};
use gammakit_tests::{assert_close, assert_refused};

fn power_law_with(parameter: &str) -> String {
    format!("spectral: {{type: pl, parameters: [{{name: index, {parameter}}}]}}")
}

#[test]
fn a_mistake_is_named_and_stops_only_its_own_component() {
    let norm = "{type: pl-norm, parameters: []}";
    let compound = |operator: &str, second: &str| {
        format!(
            "spectral: {{type: compound, operator: {operator}, model1: {POWER_LAW}, model2: {second}}}"
        )
    };
    let prior = |prior: &str| power_law_with(&format!("value: 2, prior: {prior}"));
    let piecewise = "{type: piecewise-norm, energy: {data: [1, 2], unit: TeV}, parameters: [{name: a, value: 1}";
    let cases: Vec<(String, &[&str])> = vec![
        ("spectral: {type: naima}".into(), &["naima", "Naima's"]),
        ("spectral: {type: TemplateNDSpectralModel}".into(), &["TemplateNDSpectralModel", "axes"]),
        (format!("type: Source, spectral: {POWER_LAW}"), &["type Source", "SkyModel"]),
        (format!("spectral: {POWER_LAW}, spacial: {{type: point}}"), &["'spacial'", "spatial"]),
        ("spectral: {type: pl, parameters: [], index: 2}".into(), &["'index' is not a key"]),
        (format!("spectral: {POWER_LAW}, apply_irf: {{edsip: false}}"), &["apply_irf", "'edsip'"]),
        (format!("spectral: {POWER_LAW}, apply_irf: {{exposure: false}}"), &["must be in TeV-1"]),
        (format!("spectral: {norm}"), &["a pure number"]),
        (power_law_with("value: 2, frozn: true"), &["parameter index", "'frozn'"]),
        (power_law_with("value: 2, unit: TeV"), &["parameter index", "wrong kind"]),
        (power_law_with("value: .nan"), &["parameter index", "finite"]),
        (prior("{type: CauchyPrior}"), &["parameter index, prior", "CauchyPrior"]),
        (
            prior("{type: GaussianPrior, parameters: [{name: sigma, value: 0}]}"),
            &["index", "positive sigma"],
        ),
        (prior("{type: UniformPrior, parameters: [{name: mu, value: 0}]}"), &["index", "mu"]),
        (compound("pow", norm), &["'pow'", "truediv"]),
        (compound("add", norm), &["model2 is a pure number"]),
        (compound("mul", POWER_LAW), &["cm-4"]),
        (
            compound("mul", "{type: lp-norm, parameters: [{name: reference, value: 0}]}"),
            &["model2, parameter reference"],
        ),
        (compound("mul", &format!("{piecewise}]}}")), &["1 parameters for 2 energies"]),
        (
            compound("mul", &format!("{piecewise}, {{name: b, value: -1}}]}}")),
            &["parameter norm_1"],
        ),
        ("spectral: {type: scale, parameters: [{name: norm, value: 2}]}".into(), &["no model"]),
    ];
    for (keys, words) in cases {
        let (good, bad) =
            (format!("name: good, spectral: {POWER_LAW}"), format!("name: bad, {keys}"));
        assert_refused(Models::from_yaml(&file(&[&bad])), words);

        let models = Models::from_yaml(&file(&[&bad, &good])).unwrap();
        for models in [Models::from_yaml(&models.to_yaml()).unwrap(), models] {
            assert_refused(models.source(Some("bad")), words);
            assert_refused(models.source(Some("0")), &["component bad"]);
            assert_refused(models.source(None), &["bad, good"]);
            assert_eq!(models.source(Some("good")).unwrap().name(), "good");
        }
    }
}

#[test]
fn a_part_that_cannot_be_read_stops_only_what_needs_it() {
    for (part, word) in [
        ("spatial: {type: PiecewiseNormSpatialModel}", "PiecewiseNormSpatialModel"),
        ("spatial: {type: point, frame: fk4}", "fk4"),
        ("spatial: {type: point, parameters: [{name: lat_0, value: 91}]}", "parameter lat_0"),
        ("spatial: {type: gauss, parameters: [{name: e, value: 1}]}", "parameter e"),
        ("spatial: {type: disk, parameters: [{name: r_0, value: 1, unit: s}]}", "parameter r_0"),
        ("spatial: {type: template, filename: nowhere.fits}", "nowhere.fits"),
        ("temporal: {type: TemplatePhaseCurveTemporalModel}", "TemplatePhaseCurveTemporalModel"),
        ("temporal: {type: gauss, scale: ut1}", "ut1"),
        (
            "temporal: {type: gauss, parameters: [{name: t_ref, value: 1.0e+300}]}",
            "parameter t_ref",
        ),
        ("temporal: {type: template, format: map, filename: a.fits}", "'map'"),
    ] {
        let source = only_source(&file(&[&format!("name: a, spectral: {POWER_LAW}, {part}")]));
        assert_close(flux(&source.total_spectrum().unwrap(), 1.0, 2.0), 0.5e-12, 1e-14);
        assert_refused(source.spatial().and(source.temporal()), &["component a", word]);
        assert!(source.spatial().is_err() != source.temporal().is_err());
    }
}

#[test]
fn a_link_that_disagrees_with_itself_stops_both_ends() {
    for (second, what) in [
        ("value: 2.1, max: 4", "value"),
        ("value: 2, max: 4, frozen: true", "frozen"),
        ("value: 2, max: 5", "max"),
    ] {
        let linked =
            |name, keys| format!("name: {name}, {}", power_law_with(&format!("link: x, {keys}")));
        let free = format!("name: c, spectral: {POWER_LAW}");
        let models = Models::from_yaml(&file(&[
            &linked("a", "value: 2, max: 4"),
            &free,
            &linked("b", second),
        ]))
        .unwrap();
        for name in ["a", "b"] {
            assert_refused(
                models.source(Some(name)),
                &["component b, parameter index", what, "component a"],
            );
        }
        assert_eq!(models.source(Some("1")).unwrap().name(), "c");
    }
}

#[test]
fn a_dataset_has_one_background_model_and_it_is_a_norm() {
    let errors = |components: &[&str]| {
        let source = format!("spectral: {POWER_LAW}");
        let models = Models::from_yaml(&file(&[&[source.as_str()], components].concat())).unwrap();
        models.errors().iter().map(ToString::to_string).collect::<String>()
    };
    let plain = "type: FoVBackgroundModel, datasets_names: [x]";
    assert_eq!(errors(&[plain]), "");
    assert!(
        errors(&[plain, plain])
            .contains("component x-bkg: its dataset has a background model already")
    );
    assert!(errors(&[&format!("{plain}, spectral: {POWER_LAW}")]).contains("use a norm"));
    assert!(errors(&["type: FoVBackgroundModel, datasets_names: [x, y]"]).contains("one dataset"));
}

#[test]
fn compounds_nest_to_the_stated_depth() {
    let nested = |depth| {
        let add = |sum, _| {
            format!("{{type: compound, operator: add, model1: {sum}, model2: {POWER_LAW}}}")
        };
        file(&[&format!("name: deep, spectral: {}", (0..depth).fold(POWER_LAW.to_owned(), add))])
    };
    let deepest = only_source(&nested(MAX_COMPOUND_DEPTH));
    assert_close(flux(deepest.spectral(), 1.0, 2.0), 33.0 * 0.5e-12, 1e-14);
    assert_eq!(only_source(&Models::from_iter([deepest.clone()]).to_yaml()), deepest);
    assert_refused(deepest.spectral().compound(Operator::Add, deepest.spectral()), &["32 deep"]);
    assert_refused(
        Models::from_yaml(&nested(MAX_COMPOUND_DEPTH + 1)),
        &["component deep", "32 deep"],
    );
}
