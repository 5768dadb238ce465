//! Links, priors, temporal and background models, and datasets of several kinds in one fit.

use crate::analysis::estimate::{SIGNAL, assert_warns, column, estimator, on_off, power_law, run};
use gammakit::dataset::SpectrumDataset;
use gammakit::estimate::{LightCurveEstimator, NormScan, Optional, TimeBins};
use gammakit::fit::{Dataset, Fit, FitResult, FluxPointsDataset, PointsStatistic};
use gammakit::flux_points::FluxPoints;
use gammakit::model::Models;
use gammakit::table::{Column, Meta, Table};
use gammakit::time::{Gti, Time, TimeScale};
use gammakit::{Duration, Energy};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

const FIXED_INDEX: &str = "{name: index, value: 2, frozen: true}";

/// A power law with these parameters, and further keys.
fn source(name: &str, parameters: &str, keys: &str) -> String {
    format!("{{name: {name}, spectral: {}, {keys}}}", power_law(parameters))
}

fn file(components: &[String]) -> Models {
    Models::from_yaml(&format!("components: [{}]", components.join(", "))).unwrap()
}

fn values(result: &FitResult) -> Vec<f64> {
    result.parameters().map(|(_, parameter)| parameter.value()).collect()
}

fn errors(result: &FitResult) -> Vec<f64> {
    result.covariance().diag().mapv(f64::sqrt).to_vec()
}

fn exact(name: &str, norm: f64) -> SpectrumDataset {
    run(name).counts(SIGNAL.map(|signal| norm * signal).into()).build().unwrap()
}

/// Columns of dN/dE in units of 1e-12, at these energies.
fn points(energies: &[f64], columns: &[(&str, &[f64])]) -> FluxPointsDataset {
    let scaled = |&(name, values): &(&str, &[f64])| {
        Column::new(name, Vec::from_iter(values.iter().map(|value| value * 1e-12)))
            .with_unit("cm-2 s-1 TeV-1")
    };
    let e_ref = Column::new("e_ref", energies.to_vec()).with_unit("TeV");
    let table = Table::from_columns([e_ref].into_iter().chain(columns.iter().map(scaled))).unwrap();
    let table = table.with_meta(Meta::new().with("n_sigma_ul", 2.0));
    FluxPointsDataset::new("points", FluxPoints::from_table(table).unwrap())
}

fn mjd(days: f64) -> Time {
    Time::from_mjd(60_000.0, TimeScale::Utc).unwrap() + Duration::from_days(days)
}

#[test]
fn a_linked_index_is_fitted_once_to_both_datasets() {
    let two_bins =
        |name, first, second| run(name).counts(vec![first, second, 0.0, 0.0]).build().unwrap();
    let linked = "{name: index, value: 3, link: shared}";
    let models = file(&[
        source("a", linked, "datasets_names: [x]"),
        source("b", linked, "datasets_names: [y]"),
    ]);
    let fit = Fit::new().with_energy_range(Energy::from_tev(1.0), Energy::from_tev(4.0));
    let result =
        fit.run(&[two_bins("x", 90.0, 30.0), two_bins("y", 150.0, 90.0)], &models).unwrap();

    // The index is 1 + log₂ of the ratio of the summed counts, and each amplitude follows its total.
    assert_all_close(&values(&result), &[2.0, 1e-11, 2e-11], 1e-5, 0.0);
    assert_close(errors(&result)[0], (1.0_f64 / 240.0 + 1.0 / 120.0).sqrt() / 2_f64.ln(), 1e-4);
    let index_of_b = result.models().sources()[1].spectral().parameter("index").unwrap();
    assert_eq!(
        (index_of_b.value(), index_of_b.error()),
        (values(&result)[0], Some(errors(&result)[0]))
    );
    // The second source's 240 counts give its flux, whatever the index.
    let (_, error) =
        result.integral_error(Some("b"), Energy::from_tev(1.0), Energy::from_tev(4.0)).unwrap();
    assert_close(error.per_cm2_s(), 240_f64.sqrt() / 1.6e13, 1e-4);
    assert!(result.warnings().is_empty(), "{:?}", result.warnings());
}

#[test]
fn a_gaussian_prior_acts_as_one_more_measurement() {
    let prior = "prior: {type: GaussianPrior, parameters: [{name: mu, value: 5.0e-12}, {name: sigma, value: 1.0e-12}]}";
    let models = file(&[source(
        "a",
        &format!("{FIXED_INDEX}, {{name: amplitude, value: 1.0e-12, {prior}}}"),
        "",
    )]);
    let datasets: [Dataset; 1] =
        [points(&[1.0], &[("dnde", &[10.0]), ("dnde_err", &[2.0])]).into()];
    let result = Fit::new().run(&datasets, &models).unwrap();
    assert_close(values(&result)[0], 6e-12, 1e-7);
    assert_close(errors(&result)[0], 0.8_f64.sqrt() * 1e-12, 1e-7);
}

#[test]
fn what_no_dataset_depends_on_is_held_with_a_warning() {
    let position = "spatial: {type: PointSpatialModel, frame: icrs, parameters: [
        {name: lon_0, value: 83.6, unit: deg}, {name: lat_0, value: 22.0, unit: deg}]}";
    let models = file(&[source("a", "", position), source("b", "", "datasets_names: [other]")]);
    let datasets = [exact("1", 10.0)];
    let result = Fit::new().run(&datasets, &models).unwrap();
    assert_all_close(&values(&result), &[2.0, 1e-11], 1e-5, 0.0);
    assert_warns(result.warnings(), "component a: no dataset depends on lon_0, lat_0");
    assert_warns(result.warnings(), "component b: its datasets_names");
    assert_refused(
        Fit::new().stat_profile(&datasets, &models, (None, "lon_0"), &[1.0]),
        &["no dataset depends"],
    );
}

#[test]
fn a_decay_is_averaged_over_each_datasets_good_times() {
    // exp(−t / 0.5 d) over 0.4 d from each start.
    let mean = |start: f64| 0.5 * ((-2.0 * start).exp() - (-2.0 * (start + 0.4)).exp()) / 0.4;
    let observed = |start: f64| {
        let counts = SIGNAL.map(|signal| 100.0 * mean(start) * signal);
        let gti = Gti::from_times(&[(mjd(start), mjd(start + 0.4))]).unwrap();
        run(&start.to_string()).counts(counts.into()).gti(gti).build().unwrap()
    };
    let decay = "temporal: {type: ExpDecayTemporalModel, scale: utc, parameters: [
        {name: t0, value: 2, unit: d}, {name: t_ref, value: 60000, unit: d}]}";
    let (datasets, models) =
        ([0.0, 0.5, 1.0].map(observed), file(&[source("a", FIXED_INDEX, decay)]));
    let result = Fit::new().run(&datasets, &models).unwrap();
    assert_all_close(&values(&result), &[1e-10, 0.5], 1e-5, 0.0);
    assert_refused(Fit::new().run(&[exact("1", 1.0)], &models), &["dataset 1", "good time"]);

    // Flux points scale the whole model, and a light curve measures the flux itself.
    let whole = estimator("1TeV,16TeV");
    assert_close(column(&whole.run(&datasets, result.models()).unwrap(), "norm")[0], 1.0, 1e-5);
    let curve =
        LightCurveEstimator::new(whole, TimeBins::Run).run(&datasets, result.models()).unwrap();
    assert_all_close(&column(&curve, "norm"), &[0.0, 0.5, 1.0].map(mean), 1e-5, 0.0);

    let refitted = Fit::new().run(&[FluxPointsDataset::new("curve", curve)], &models).unwrap();
    assert_all_close(&values(&refitted), &[1e-10, 0.5], 1e-5, 0.0);
}

#[test]
fn a_background_model_scales_a_known_background() {
    let background = "{type: FoVBackgroundModel, datasets_names: [x], spectral: {type: PowerLawNormSpectralModel,
        parameters: [{name: norm, value: 1}, {name: tilt, value: 0}]}}";
    let models = file(&[source("a", FIXED_INDEX, ""), background.into()]);
    let counts = SIGNAL.map(|signal| 3.0 * signal + 1.5 * 20.0);
    let datasets =
        [run("x").counts(counts.into()).known_background(vec![20.0; 4]).build().unwrap()];
    let result = Fit::new().run(&datasets, &models).unwrap();
    assert_all_close(&values(&result), &[3e-12, 1.5], 1e-5, 0.0);

    let stated = estimator("1TeV,2TeV").run(&datasets, result.models()).unwrap();
    assert_close(column(&stated, "norm")[0], 1.0, 1e-5);
    let refitted = estimator("1TeV,4TeV").with_reoptimize(true).run(&datasets, &models).unwrap();
    assert_close(column(&refitted, "norm")[0], 3.0, 1e-5);
    assert_close(column(&refitted, "npred")[0], counts[0] + counts[1], 1e-5);

    let measured = on_off("x", counts, [150.0; 4]).build().unwrap();
    assert_warns(Fit::new().run(&[measured], &models).unwrap().warnings(), "comes from off counts");
}

#[test]
fn flux_points_add_a_chi2_without_their_limits() {
    let nan = f64::NAN;
    let dataset = points(
        &[1.0, 2.0, 4.0],
        &[
            ("dnde", &[4.0, 2.0, nan]),
            ("dnde_errn", &[0.5, 0.125, nan]),
            ("dnde_errp", &[1.5, 0.375, nan]),
            ("dnde_ul", &[nan, nan, 0.25]),
        ],
    );
    let models = file(&[source("a", FIXED_INDEX, "")]);
    let fit = |statistic| {
        let datasets = [dataset.clone().with_statistic(statistic)];
        Fit::new().with_goodness(true).run(&datasets, &models).unwrap()
    };

    // As amplitudes the points are 4 ± 1 and 8 ± 1, and χ² = 8 with one degree of freedom.
    let chi2 = fit(PointsStatistic::Chi2);
    assert_all_close(
        &[values(&chi2)[0], errors(&chi2)[0]],
        &[6e-12, 0.5_f64.sqrt() * 1e-12],
        1e-7,
        0.0,
    );
    assert_close(chi2.total_stat(), 8.0, 1e-9);
    assert_close(chi2.goodness().unwrap().p_value().unwrap(), 0.004_677_734_981, 1e-8); // erfc(2)
    assert!(chi2.warnings().is_empty(), "{:?}", chi2.warnings());

    // Now they are 4 + 1.5 and 8 − 0.5, and the limit of 4 at 2σ is 0 + 2.
    let expected = (4.0 / 2.25 + 8.0 / 0.25) / (1.0 / 2.25 + 1.0 / 0.25 + 1.0 / 4.0);
    assert_close(values(&fit(PointsStatistic::Asymmetric))[0], expected * 1e-12, 1e-7);
}

#[test]
fn stored_profiles_give_the_fit_of_the_counts() {
    let datasets = [on_off("1", [60.0, 21.0, 14.0, 2.0], [50.0, 20.0, 10.0, 5.0]).build().unwrap()];
    let models = file(&[source("a", FIXED_INDEX, "")]);
    let of_counts = Fit::new().run(&datasets, &models).unwrap();
    let of_profiles = |scan| {
        let estimator = estimator("1TeV:16TeV:4").with_selection_optional([Optional::Scan]);
        let points = estimator.with_norm_scan(scan).run(&datasets, &models).unwrap();
        let points =
            FluxPointsDataset::new("points", points).with_statistic(PointsStatistic::Profile);
        Fit::new().run(&[points], &models).unwrap()
    };

    let found = of_profiles(NormScan::AroundBest(41));
    assert_close(values(&found)[0], values(&of_counts)[0], 1e-3);
    assert_close(errors(&found)[0], errors(&of_counts)[0], 1e-2);
    assert_warns(of_profiles(NormScan::Log(0.5, 4.0, 9)).warnings(), "beyond its likelihood scan");
}

#[test]
fn each_dataset_keeps_its_own_energy_range() {
    let tev = Energy::from_tev;
    let spoilt = run("1").counts(vec![80.0, 40.0, 900.0, 900.0]).build().unwrap();
    let far = points(
        &[1.0, 10.0, 100.0],
        &[("dnde", &[99.0, 0.1, 1e-3]), ("dnde_err", &[1.0, 0.01, 1e-4])],
    );
    let datasets = [spoilt.into(), Dataset::from(far).with_energy_range(tev(10.0), tev(100.0))];
    let (fit, models) =
        (Fit::new().with_energy_range(tev(1.0), tev(4.0)), file(&[source("a", "", "")]));
    let result = fit.run(&datasets, &models).unwrap();
    assert_all_close(&values(&result), &[2.0, 1e-11], 1e-5, 0.0);
    assert_eq!((result.n_bins(), result.energy_range()), (4, (tev(1.0), tev(100.0))));

    let whole = estimator("1TeV,16TeV");
    assert_refused(whole.run(&datasets, &models), &["dataset points", "from counts"]);
    let point =
        whole.run(&[datasets[0].clone().with_energy_range(tev(1.0), tev(4.0))], &models).unwrap();
    assert_all_close(
        &["norm", "e_max"].map(|name| column(&point, name)[0]),
        &[10.0, 4.0],
        1e-9,
        0.0,
    );
}

#[test]
fn a_break_that_sits_on_a_flux_point_is_a_minimum() {
    // Both slopes would meet below the middle point, so that pulls the break onto itself.
    let energies = [0.25, 0.5, 1.0, 2.0, 4.0];
    let dataset = points(
        &energies,
        &[
            ("dnde", &[4.0, 2.0, 1.2, 0.125, 0.015_625]),
            ("dnde_err", &[0.4, 0.2, 0.1, 0.0125, 0.001_562_5]),
        ],
    );
    let models = Models::from_yaml(
        "components: [{name: a, spectral: {type: bpl, parameters: [{name: ebreak, value: 1.3}]}}]",
    );
    let result = Fit::new().run(&[dataset], &models.unwrap()).unwrap();
    assert_close(values(&result)[3], 1.0, 1e-4);
    assert!((0.03..0.5).contains(&errors(&result)[3]), "{:?}", errors(&result));
}
