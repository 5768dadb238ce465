//! Names that look like numbers, and names that Gammapy has given up.

use gammakit::model::Models;
use gammakit_tests::assert_close;

#[test]
fn a_name_keeps_its_spelling() {
    for name in ["023559", "12e45678", "1553.10", "0x1F", "true"] {
        let text = format!(
            "components:\n- name: {name}\n  datasets_names:\n  - {name}\n  spectral: {}\n\
             - name: other\n  datasets_names: {name}\n  spectral: {}\n",
            super::POWER_LAW,
            super::POWER_LAW
        );
        let read = Models::from_yaml(&text).unwrap();
        for models in [Models::from_yaml(&read.to_yaml()).unwrap(), read] {
            assert_eq!(models.sources()[0].name(), name);
            assert!(models.sources().iter().all(|source| source.applies_to(name)), "{name}");
        }
    }
}

#[test]
fn a_discs_edge_as_an_angle_becomes_a_part_of_its_radius() {
    let source = super::only_source(&super::file(&[&format!(
        "name: old, spectral: {}, spatial: {{type: DiskSpatialModel, frame: icrs, parameters: [
         {{name: lon_0, value: 1}}, {{name: lat_0, value: 2}}, {{name: r_0, value: 0.4, unit: deg}},
         {{name: edge, value: 1.2, unit: arcmin, frozen: true}}]}}",
        super::POWER_LAW
    )]));
    let disc = source.spatial().unwrap().unwrap();
    assert_close(disc.parameter("edge_width").unwrap().value(), 0.05, 1e-12);
    assert!(disc.parameter("edge_width").unwrap().is_frozen());
}
