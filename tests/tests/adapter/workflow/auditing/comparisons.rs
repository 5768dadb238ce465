use super::*;
use gammakit::Result;
use gammakit::workflow::Silent;
use gammakit::workflow::auditing::{CompareOptions, Compared, Comparison, Nesting, compare};
use gammakit_tests::assert_refused;

fn compared(datasets: &[Dataset], rivals: [Models; 2], n_trials: usize) -> Result<Comparison> {
    let named = ["first", "second"].map(str::to_owned).into_iter().zip(rivals).collect();
    let options = CompareOptions { common: trials(n_trials), ..CompareOptions::default() };
    compare(datasets.into(), named, options, &Silent)
}

/// The second model, and its TS.
fn second(datasets: &[Dataset], rivals: [Models; 2], n_trials: usize) -> (Compared, f64) {
    let found = compared(datasets, rivals, n_trials).unwrap();
    (found.models()[1].clone(), column(&found.to_table(), "ts")[1])
}

fn nothing() -> Models {
    let source = source("src", "frozen: true", "frozen: true", "");
    models(&[&source.replace("1.0e-12", "0")])
}

/// An excess of 1.5σ.
fn hint() -> [Dataset; 1] {
    [known("a", 1.5 * norm_error(1e4), 1e4)]
}

#[test]
fn wilks_theorem_is_used_where_it_holds_in_either_order() {
    let (rival, ts) = second(&hint(), [nothing(), power_law("frozen: true")], 1);
    assert_eq!((rival.nesting, rival.n_free), (Some(Nesting::Regular), 1));
    assert_within(&[ts], 2.25, 0.02);
    assert_within(&[rival.p_value.unwrap().value], 0.1336, 0.002);
    assert_eq!(rival.aic(), rival.stat + 2.0);

    let (null, reversed) = second(&hint(), [power_law("frozen: true"), nothing()], 1);
    assert_eq!((null.is_null, reversed, null.p_value), (true, -ts, rival.p_value));
}

#[test]
fn a_bound_halves_the_p_value() {
    let bounded = models(&[&source("src", "frozen: true", "min: 0", "")]);
    let (rival, _) = second(&hint(), [nothing(), bounded], 1500);
    let p_value = rival.p_value.unwrap();
    assert_eq!(
        (rival.nesting, p_value.n_trials, p_value.n_failed),
        (Some(Nesting::AtBound), 1500, 0)
    );
    assert_within(&[p_value.value], 0.0668, 0.02);
}

#[test]
fn an_index_without_a_flux_calls_for_trials() {
    let (rival, _) = second(&hint(), [nothing(), power_law("")], 60);
    assert_eq!(rival.nesting, Some(Nesting::Vanishing));
    // A search over the index finds more than one at a given index.
    assert!(rival.p_value.unwrap().value > 0.1336, "{:?}", rival.p_value);
}

#[test]
fn a_curved_spectrum_holds_a_power_law_and_another_index_does_not() {
    let data = [known("a", 100.0, 10.0)];
    let curved = "{name: src, spectral: {type: lp, parameters: [{name: amplitude, value: 1.0e-11},
        {name: reference, value: 2}, {name: alpha, value: 2}, {name: beta, value: 0.1}]}}";
    let (rival, ts) = second(&data, [power_law(""), models(&[curved])], 1);
    assert_eq!(rival.nesting, Some(Nesting::Regular));
    assert_within(&[ts], 0.0, 1e-3);

    let softer = source("src", "frozen: true", "", "").replace("value: 2,", "value: 2.5,");
    let (rival, ts) = second(&data, [models(&[&softer]), power_law("frozen: true")], 19);
    assert_eq!((rival.nesting, rival.p_value.unwrap().value), (Some(Nesting::Apart), 0.05));
    assert!(ts > 50.0);
}

#[test]
fn a_source_in_some_runs_gains_nothing_by_pools_of_its_own() {
    let steady = source("src", "frozen: true", "", "");
    let flare = source("flare", "frozen: true", "frozen: true", "datasets_names: [run0, run2],");
    let rivals = [models(&[&steady]), models(&[&steady, &flare.replace("1.0e-12", "0")])];
    assert_within(&[second(&sparse_runs(12, 0.5), rivals, 1).1], 0.0, 1e-6);
}

#[test]
fn models_of_different_datasets_and_a_lone_model_are_refused() {
    let data = [known("a", 10.0, 5.0), known("b", 10.0, 5.0)];
    let of_one = models(&[&source("src", "", "", "datasets_names: [a],")]);
    assert_refused(
        compared(&data, [power_law(""), of_one], 1),
        &["different datasets", "dataset b"],
    );
    let lone = vec![("first".to_owned(), power_law(""))];
    assert_refused(compare(data.into(), lone, CompareOptions::default(), &Silent), &["two models"]);
}
