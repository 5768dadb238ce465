use gammakit::Energy;
use gammakit::model::{Models, SpectralModel};
use gammakit_tests::{assert_close, assert_refused};

fn file(kind: &str, parameters: &str) -> String {
    format!(
        "components:\n- name: é\n  spatial: {{type: GaussianSpatialModel}}\n  spectral:\n    type: {kind}\n    parameters: [{parameters}]\n"
    )
}

fn dnde_at_2_tev(models: &Models) -> f64 {
    models.source(None).unwrap().spectral().dnde(Energy::from_tev(2.0)).per_cm2_s_tev()
}

#[test]
fn each_kind_follows_its_formula_and_survives_writing() {
    let table = "]\n    energy: {data: [1.0e+3, 4.0e+3], unit: GeV}\n    values: {data: [16, 1], unit: m-2 s-1 TeV-1}\n    x: [";
    for (kind, parameters, expected) in [
        (
            "pl",
            "{name: amplitude, value: 2e-12, unit: m-2 s-1 GeV-1}, {name: reference, value: 500, unit: GeV}",
            2e-13 / 16.0,
        ),
        ("PowerLaw2SpectralModel", "{name: emin, value: 1}, {name: emax, value: 2}", 0.5e-12),
        ("lp", "{name: reference, value: 1}", 0.25e-12 * (-2f64.ln().powi(2)).exp()),
        (
            "ecpl",
            "{name: index, value: 1}, {name: lambda_, value: 5.0e-4, unit: GeV-1}",
            0.5e-12 / 1f64.exp(),
        ),
        ("ecpl-3fgl", "{name: index, value: 1}", 0.5e-12 * (-0.1f64).exp()),
        ("bpl", "{name: index2, value: 3, min: 1, max: .nan, frozen: true, error: 0.1}", 0.125e-12),
        ("const", "", 1e-12),
        ("template", table, 4e-4),
    ] {
        let models = Models::from_yaml(&file(kind, parameters)).unwrap();
        assert_close(dnde_at_2_tev(&models), expected, 1e-14);
        assert_eq!(Models::from_yaml(&models.to_yaml()).unwrap().to_yaml(), models.to_yaml());
        assert_close(
            dnde_at_2_tev(&Models::from_yaml(&models.to_yaml()).unwrap()),
            expected,
            1e-14,
        );
        let shape = models.sources()[0].spatial().unwrap().unwrap();
        assert_eq!(shape.type_name(), "GaussianSpatialModel");
    }
}

#[test]
fn a_byte_order_mark_decides_and_malformed_bytes_are_named() {
    let text = file("PL", "{name: Index, value: 3}");
    let utf16: Vec<u8> = format!("\u{feff}{}", text.replace('\n', "\r\n"))
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin: Vec<u8> = text.chars().map(|c| c as u8).collect();
    let folder = tempfile::tempdir().unwrap();
    let read = |bytes: &[u8]| {
        std::fs::write(folder.path().join("m.yaml"), bytes).unwrap();
        Models::read(folder.path().join("m.yaml"))
    };

    let marked = format!("\u{feff}{text}").into_bytes();
    for (bytes, name, n_doubts) in [(&marked, "é", 0), (&utf16, "é", 0), (&latin, "\u{fffd}", 1)]
    {
        let models = read(bytes).unwrap();
        assert_eq!(models.sources()[0].name(), name);
        assert_close(dnde_at_2_tev(&models), 0.125e-12, 1e-14);
        for warnings in [&models.warnings(), models.sources()[0].warnings()] {
            let doubts = warnings.iter().filter(|it| it.to_string().contains("not valid UTF-8"));
            assert_eq!(doubts.count(), n_doubts);
        }
    }
    assert_refused(read(&utf16[2..]), &["m.yaml", "byte-order mark"]);
}

#[test]
fn mistakes_are_named() {
    let read = |kind, parameters| Models::from_yaml(&file(kind, parameters));
    assert_refused(
        read("NaimaSpectralModel", ""),
        &["component é", "NaimaSpectralModel", "PowerLawSpectralModel"],
    );
    assert_refused(read("pl", "{name: gamma, value: 2}"), &["no parameter gamma", "index"]);
    assert_refused(
        read("pl", "{name: amplitude, value: 1, unit: TeV}"),
        &["parameter amplitude", "wrong kind"],
    );
    assert_refused(read("pl", "{name: index, value: 2,6}"), &["parameter index", "decimal"]);
    assert_refused(read("pl", "{name: index, value: steep}"), &["steep", "a number"]);
    assert_refused(read("pl", "{name: reference, value: -1}"), &["reference", "positive"]);
    assert_refused(Models::from_yaml("components:\n- a: [1\n"), &["YAML", "line"]);
    let two = Models::from_yaml(
        &(file("pl", "") + &file("lp", "").replace("components:\n", "").replace('é', "b")),
    )
    .unwrap();
    assert_refused(two.source(None), &["2 sources", "é, b"]);
    assert_eq!(two.source(Some("B")).unwrap(), two.source(Some("1")).unwrap());
}

#[test]
fn a_function_is_asked_for_all_energies_of_an_integral_at_once() {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    let n_calls = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&n_calls);
    let parameters = [("escale".to_owned(), 2.0, "TeV".to_owned())];
    let function = gammakit::model::SpectralFunction {
        name: "Falling",
        parameters: &parameters,
        is_norm: false,
    };
    let model =
        gammakit::model::ParametricModel::from_function(&function, move |energies, values| {
            counter.fetch_add(1, Relaxed);
            Some(energies.iter().map(|tev| (-tev / values[0]).exp()).collect())
        });

    let model = model.unwrap().scaled(3.0).unwrap();
    n_calls.store(0, Relaxed);
    assert_close(
        super::flux(&model, 1.0, 10.0),
        6.0 * ((-0.5_f64).exp() - (-5.0_f64).exp()),
        1e-12,
    );
    assert_eq!(n_calls.load(Relaxed), 1);
}
