//! Sensitivity and time to detection by the likelihood of a field, against fits of simulated cubes.

use super::simulate::{at, deg, planner, point};
use gammakit::Duration;
use gammakit::cube::CubeDataset;
use gammakit::fit::Fit;
use gammakit::model::formula::temporal::ExpDecay;
use gammakit::model::{BackgroundModel, Models, SkyModel, TemporalModel};
use gammakit::plan::{FieldOptions, Simulation};
use gammakit::sensitivity::{Criterion, Sensitivity};
use gammakit::time::{Time, TimeScale};
use gammakit::workflow::planning::{DetectTimeOptions, Method, Planner, SensitivityOptions};
use gammakit_tests::{assert_close, assert_refused};

const AMPLITUDE: f64 = 1e-12;

fn field() -> FieldOptions {
    FieldOptions {
        pointing: Some(at(10.0, 0.0)),
        offset_max: Some(deg(0.35)),
        binsz: Some(deg(0.05)),
        ..Default::default()
    }
}

/// Only its amplitude is fitted, or nothing.
fn source(name: &str, dec: f64, amplitude: f64, is_free: bool) -> SkyModel {
    let source = point(name, at(10.0, dec), amplitude);
    let spectrum =
        source.spectral().with_parameter("index", |index| index.with_frozen(true)).unwrap();
    let spectrum = spectrum.with_parameter("amplitude", |it| it.with_frozen(!is_free)).unwrap();
    let shape = ["lon_0", "lat_0"]
        .into_iter()
        .fold(source.spatial().unwrap().unwrap().clone(), |shape, name| {
            shape.with_parameter(name, |it| it.with_frozen(true)).unwrap()
        });
    source.with_spectral(spectrum).with_spatial(shape)
}

fn with_target(amplitude: f64, others: &Models) -> Models {
    others.clone().with_source(source("target", 0.0, amplitude, true))
}

fn empty_field() -> Models {
    Models::default().with_background(BackgroundModel::new("stacked"))
}

fn crowded(is_free: bool) -> Models {
    empty_field().with_source(source("neighbour", 0.07, 3e-12, is_free))
}

fn without_floors(energy: &str) -> Planner {
    planner(energy, |options| {
        (options.detection.bkg_syst, options.detection.gamma_min) = (0.0, 0.0)
    })
}

fn options(hours: f64) -> SensitivityOptions {
    let (livetime, source) = (vec![Duration::from_hours(hours)], Some("target".into()));
    SensitivityOptions {
        livetime,
        source,
        integral: true,
        method: Method::Likelihood,
        field: field(),
        ..Default::default()
    }
}

fn limit(planner: &Planner, others: &Models, hours: f64) -> Sensitivity {
    let found =
        planner.sensitivity(Some(&with_target(AMPLITUDE, others)), &options(hours)).unwrap();
    assert!(found.warnings.is_empty(), "{:?}", found.warnings);
    found.results[0].points()[0]
}

/// From fits with and without the target.
fn significance(cube: &CubeDataset, truth: &Models, others: &Models) -> f64 {
    let [with, without] = [truth, others]
        .map(|models| Fit::new().run(std::slice::from_ref(cube), models).unwrap().total_stat());
    (without - with).max(0.0).sqrt()
}

/// That of the expected counts, and the median of simulated ones, of a source at the limit.
fn at_the_limit(energy: &str, others: &Models, hours: f64) -> (f64, f64) {
    const N_TRIALS: usize = 101;
    let planner = without_floors(energy);
    let truth = with_target(AMPLITUDE * limit(&planner, others, hours).norm().unwrap(), others);
    let livetime = Duration::from_hours(hours * N_TRIALS as f64);
    let trials =
        Simulation { n_runs: N_TRIALS, field: field(), ..Simulation::new(livetime).with_seed(1) };
    let cubes = planner.simulate_cubes(&truth, None, &trials).unwrap();
    let cubes: Vec<_> = cubes.cubes().map(|cube| cube.unwrap().with_name("stacked")).collect();

    let mut found: Vec<f64> = cubes.iter().map(|cube| significance(cube, &truth, others)).collect();
    found.sort_by(f64::total_cmp);
    let expected = cubes[0].to_asimov(&cubes[0].predict(&truth).unwrap()).unwrap();
    (significance(&expected, &truth, others), found[N_TRIALS / 2])
}

#[test]
fn sources_at_the_limit_beside_a_neighbour_have_a_median_of_five_sigma() {
    let (expected, median) = at_the_limit("0.3TeV:3TeV:2", &crowded(true), 20.0);
    assert!((expected - 5.0).abs() < 0.01 && (median - 5.0).abs() < 0.3, "{expected}, {median}");
}

#[test]
fn so_have_those_of_few_photons() {
    let (expected, median) = at_the_limit("3TeV:10TeV:1", &empty_field(), 20.0);
    assert!((expected - 5.0).abs() < 0.01 && (median - 5.0).abs() < 0.3, "{expected}, {median}");
}

#[test]
fn a_neighbour_costs_more_if_it_is_fitted_and_all_if_it_is_a_twin() {
    let planner = without_floors("1TeV:3TeV:1");
    let norms = [empty_field(), crowded(false), crowded(true)]
        .map(|others| limit(&planner, &others, 50.0).norm().unwrap());
    assert!(1.5 * norms[0] < norms[1] && 1.05 * norms[1] < norms[2], "{norms:?}");
    let twin = limit(&planner, &empty_field().with_source(source("twin", 0.0, 3e-12, true)), 50.0);
    assert_eq!((twin.criterion(), twin.flux()), (Criterion::Confused, None));
}

#[test]
fn sources_without_flux_count_by_their_shapes() {
    let planner = without_floors("1TeV:3TeV:1");
    let flux = |target, neighbor| {
        let others = empty_field().with_source(source("neighbour", 0.07, neighbor, true));
        let found = planner.sensitivity(Some(&with_target(target, &others)), &options(50.0));
        found.unwrap().results[0].points()[0].flux().unwrap()
    };
    let beside_a_faint_one = flux(AMPLITUDE, 1e-16);
    assert_close(flux(-AMPLITUDE, 0.0) / beside_a_faint_one, 1.0, 0.01);
    assert!(beside_a_faint_one / limit(&planner, &empty_field(), 50.0).flux().unwrap() > 1.05);
}

#[test]
fn the_floors_hold_for_the_likelihood_too() {
    let few = limit(&planner("10TeV:30TeV:1", |_| ()), &empty_field(), 1.0);
    assert_eq!((few.criterion(), few.excess()), (Criterion::Gamma, Some(10.0)));
    let many = limit(&planner("0.1TeV:0.2TeV:1", |_| ()), &empty_field(), 500.0);
    assert_eq!(many.criterion(), Criterion::Bkg);
    assert_close(many.excess().unwrap(), 0.05 * many.background().unwrap(), 1e-9);
}

#[test]
fn the_time_to_detection_is_that_at_which_the_source_is_the_limit() {
    let planner = without_floors("0.3TeV:3TeV:2");
    let t_ref = Time::from_mjd(61_000.0, TimeScale::Utc).unwrap();
    let decay =
        TemporalModel::from_formula(ExpDecay, t_ref).unwrap().with_value("t0", 0.2).unwrap();
    let steady = source("target", 0.0, AMPLITUDE, true);
    for (target, delay) in
        [(steady.clone(), None), (steady.with_temporal(decay), Some(Duration::ZERO))]
    {
        let models = empty_field().with_source(target);
        let timing = DetectTimeOptions {
            delay: Vec::from_iter(delay),
            method: Method::Likelihood,
            field: field(),
            ..Default::default()
        };
        let found = planner.detect_time(&models, &timing).unwrap().results.remove(0);
        let options =
            SensitivityOptions { delay, ..options(found.detection.livetime().unwrap().hours()) };
        let limit = planner.sensitivity(Some(&models), &options).unwrap().results[0].points()[0];
        assert_close(limit.norm().unwrap(), 1.0, 1e-6);
        assert_eq!(found.latest_start.is_some_and(|start| start.hours() > 0.0), delay.is_some());
    }
}

#[test]
fn options_of_the_other_method_are_refused() {
    let models = with_target(AMPLITUDE, &empty_field());
    let with_region = planner("1TeV:3TeV:1", |options| options.response.containment = Some(0.8));
    assert_refused(
        with_region.sensitivity(Some(&models), &options(1.0)),
        &["containment", "on region"],
    );
    let on_off = SensitivityOptions { method: Method::OnOff, ..options(1.0) };
    assert_refused(with_region.sensitivity(Some(&models), &on_off), &["binsz", "likelihood"]);
}
