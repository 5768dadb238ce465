//! Models that are built and changed in memory.

use crate::model::{POWER_LAW, dnde, file};
use gammakit::model::{ModelTables, Models};
use gammakit_tests::{assert_close, assert_refused};

fn linked_pair() -> Models {
    let spectrum = POWER_LAW.replace("value: 2", "value: 2, link: shared");
    let entries = ["a", "b"].map(|name| format!("name: {name}, spectral: {spectrum}"));
    Models::from_yaml(&file(&[&entries[0], &entries[1]])).unwrap()
}

#[test]
fn a_document_gives_the_same_models_again() {
    let models = linked_pair();
    let again = Models::from_document(&models.to_document(), &ModelTables::new()).unwrap();
    assert_eq!(again.to_yaml(), models.to_yaml());
    assert_close(dnde(again.sources()[1].spectral(), 10.0), 1e-14, 1e-13);
}

#[test]
fn a_change_reaches_linked_parameters_only() {
    let models = linked_pair().with_parameter(("a", "index"), |it| it.with_value(3.0)).unwrap();
    let models = models.with_parameter(("b", "amplitude"), |it| it.with_value(5e-12)).unwrap();
    assert_close(dnde(models.sources()[0].spectral(), 10.0), 1e-15, 1e-13);
    assert_close(dnde(models.sources()[1].spectral(), 10.0), 5e-15, 1e-13);
    assert_refused(models.with_parameter(("a", "indx"), |it| it), &["indx"]);
}
