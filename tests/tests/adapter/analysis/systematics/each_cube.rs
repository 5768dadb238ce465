//! One background component for all cubes.

use super::*;
use gammakit::cube::CubeDataset;
use gammakit::estimate::FluxPointsEstimator;
use gammakit::model::BackgroundModel;
use gammakit_tests::{assert_all_close, assert_refused};

/// A cube whose background is so many times what it states.
fn run(name: &str, norm: f64) -> Dataset {
    let models = power_law().with_background(BackgroundModel::new("sample"));
    let models = models.with_parameter(("sample-bkg", "norm"), |it| it.with_value(norm)).unwrap();
    samples::asimov(&samples::cube(), &models).with_name(name).into()
}

fn norms(result: &FitResult) -> (Vec<&str>, Vec<f64>) {
    let norms = result.parameters().filter(|(_, parameter)| parameter.name() == "norm");
    norms.map(|(component, parameter)| (component, parameter.value())).unzip()
}

#[test]
fn each_cube_with_a_known_background_gets_its_own_norm() {
    let measured: CubeDataset = samples::asimov(&samples::on_off(), &power_law());
    let datasets =
        [run("a", 0.8), measured.into(), run("b", 1.3), known("c", 0.0).into(), run("d", 1.1)];
    let stated = power_law().to_yaml()
        + "- {type: FoVBackgroundModel}\n- {name: own, type: fov-bkg, datasets_names: [b]}\n";
    let models = Models::from_yaml(&stated).unwrap();

    let result = fit(&datasets, &models);
    assert_eq!(result.warnings(), []);
    assert_eq!(norms(&result).0, ["a-bkg", "d-bkg", "own"]);
    assert_all_close(&norms(&result).1, &[0.8, 1.1, 1.3], 1e-4, 0.0);

    let read = Models::from_yaml(&result.models().to_yaml()).unwrap();
    assert!(read.errors().is_empty() && !read.backgrounds().iter().any(|it| it.is_for_each_cube()));
    assert_eq!(norms(&fit(&datasets, &read)).0, norms(&result).0);

    let estimator = FluxPointsEstimator::new(samples::energy()).with_reoptimize(true);
    let points = estimator.run(&datasets, &models).unwrap();
    assert_all_close(
        &points.table().require("norm").unwrap().to_f64().unwrap(),
        &[1.0; 2],
        1e-3,
        0.0,
    );
}

#[test]
fn it_needs_cubes_that_can_be_told_apart() {
    let models = power_law().with_background(BackgroundModel::for_each_cube());
    assert_refused(
        Fit::new().run(&[run("a", 1.0), run("a", 1.2)], &models),
        &["two cubes are called a"],
    );

    let result = fit(&[known("run", 0.0).into()], &models);
    assert!(result.warnings()[0].to_string().contains("no cube"));
    assert!(result.models().backgrounds().is_empty());
}
