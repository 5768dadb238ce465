use crate::folder::Folder;

const FIELD: &str = "components:
- name: steady
  spectral:
    type: PowerLawSpectralModel
    parameters:
    - {name: index, value: 2.0, min: 1}
    - {name: amplitude, value: 1.0e-8, unit: m-2 s-1 TeV-1}
- name: cloud
  spectral: {type: NaimaSpectralModel}
- name: blazar
  spectral:
    type: compound
    operator: mul
    model1: {type: pl, parameters: []}
    model2: {type: ebl-norm, filename: $NO_SUCH_FOLDER_VARIABLE/tau.fits, parameters: []}
";

fn folder_with(text: &str) -> Folder {
    let folder = Folder::new();
    std::fs::write(folder.path("field.yaml"), text).unwrap();
    folder
}

#[test]
fn show_tabulates_and_draws_one_source_whatever_the_others_are() {
    let folder = folder_with(FIELD);
    let line = "model show field.yaml --source steady --energy 1TeV,4TeV,16TeV";
    let erg = 1.602_176_634e-12 * 4_f64.ln();
    for (name, expected) in [
        ("e_ref", [2.0, 8.0]),
        ("dnde", [1e-12 / 4.0, 1e-12 / 64.0]),
        ("flux", [0.75e-12, 0.1875e-12]),
        ("eflux", [erg, erg]),
    ] {
        let found = folder.column(line, name);
        assert!(found.len() == 2, "{name}: {found:?}");
        assert!(
            (0..2).all(|row| (found[row] / expected[row] - 1.0).abs() < 1e-13),
            "{name}: {found:?}"
        );
    }

    let (_, warnings) = folder.run(&format!("{line} --plot sed.svg"));
    assert!(warnings.contains("component steady") && warnings.contains("reference = 1.0 TeV"));
    assert!(std::fs::read_to_string(folder.path("sed.svg")).unwrap().contains("steady"));
}

#[test]
fn a_component_that_is_asked_for_must_be_sound() {
    let folder = folder_with(FIELD);
    folder.refuses("model show field.yaml", 1, &["3 sources", "steady, cloud, blazar"]);
    folder.refuses(
        "model show field.yaml --source cloud",
        1,
        &["field.yaml", "component cloud", "Naima"],
    );
    folder.refuses(
        "model show field.yaml --source 2",
        1,
        &["blazar, model2", "NO_SUCH_FOLDER_VARIABLE"],
    );
    folder.refuses("model list field.yaml", 1, &["component cloud", "component blazar"]);
    folder.refuses(
        "model show field.yaml --source steady --plot a.svg --sed-type flux",
        2,
        &["e2dnde"],
    );
}

#[test]
fn list_gives_each_parameter_in_its_own_unit() {
    let folder = folder_with(&FIELD[..FIELD.find("- name: cloud").unwrap()]);
    assert_eq!(folder.column("model list field.yaml", "value"), [2.0, 1e-8, 1.0]);
    assert_eq!(folder.column("model list field.yaml", "min")[0], 1.0);
}
