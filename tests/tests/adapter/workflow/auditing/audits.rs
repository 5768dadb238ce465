use super::*;
use crate::data::cube::samples;
use gammakit::fit::{FluxPointsDataset, SystematicsOptions};
use gammakit::flux_points::FluxPoints;
use gammakit::stats::Limits;
use gammakit::table::Column;
use gammakit::workflow::Silent;
use gammakit::workflow::auditing::{
    Audit, AuditJob, AuditOptions, AuditTable, MAX_TRIALS, Trials, audit,
};
use gammakit::{Conventions, Workers};
use gammakit_tests::{assert_all_close, assert_refused};

fn options(common: TrialOptions) -> AuditOptions {
    AuditOptions { common, ..AuditOptions::default() }
}

fn audited(datasets: &[Dataset], models: &Models, options: AuditOptions) -> Audit {
    audit(datasets.into(), models, options, &Silent).unwrap()
}

fn results(found: &Audit, name: &str) -> Vec<f64> {
    column(&found.to_table(AuditTable::Parameters), name)
}

fn verdict(found: &Audit) -> String {
    found.verdict(ToString::to_string)
}

#[test]
fn a_bright_source_has_honest_errors_and_the_systematic_ones_of_a_power_law() {
    let energy = Some(parse_energy_axis("1TeV:4TeV:2").unwrap());
    let systematics = SystematicsOptions { energy_scale: 0.0, ..SystematicsOptions::default() };
    let options = AuditOptions { energy, systematics, ..options(trials(400)) };
    let found = audited(&[known("a", 100.0, 10.0)], &power_law(""), options);

    assert!(found.is_trusted(), "{}", verdict(&found));
    assert_all_close(&results(&found, "value"), &[2.0, 1e-10, 1e-10 / 2.0, 1e-10 / 8.0], 1e-4, 0.0);
    assert_within(&results(&found, "bias"), 0.0, 0.2);
    assert_within(&results(&found, "coverage"), 0.683, 0.075);
    assert_all_close(&results(&found, "scatter"), &results(&found, "error"), 0.16, 0.0);

    // An area that is a tenth larger or smaller divides each flux by 1.1 or 0.9.
    let share = (1.0 / 1.1 - 1.0_f64).hypot(1.0 / 0.9 - 1.0) / 2_f64.sqrt();
    let expected: Vec<f64> = results(&found, "value")[1..].iter().map(|it| it * share).collect();
    assert_all_close(&results(&found, "error_sys")[1..], &expected, 1e-3, 0.0);
    assert_within(&results(&found, "error_sys")[..1], 0.0, 2e-3);
}

#[test]
fn the_bias_of_a_background_for_each_bin_is_found_and_has_a_remedy() {
    let (runs, models) = (sparse_runs(120, 0.05), power_law("frozen: true"));
    let with = |conventions| {
        let common = TrialOptions { conventions, ..trials(100) };
        audited(&runs, &models, AuditOptions { null_trials: Some(0), ..options(common) })
    };
    let (pooled, apart) = (with(Conventions::Recommended), with(Conventions::Gammapy));
    // The median of 100 trials scatters by 0.125.
    assert_within(&results(&pooled, "bias"), 0.0, 0.38);
    assert!(results(&apart, "bias")[0] < -0.38 && !apart.is_trusted(), "{}", verdict(&apart));
    assert!(verdict(&apart).contains("too low") && verdict(&apart).contains("share a background"));
}

#[test]
fn a_faint_source_has_the_p_value_and_the_limits_of_a_gaussian() {
    let sigma = norm_error(1e4);
    let options = AuditOptions {
        null_trials: Some(1500),
        limits: Some(Limits::Profile),
        ..options(trials(1))
    };
    let found = audited(&[known("a", 1.5 * sigma, 1e4)], &power_law("frozen: true"), options);

    let detection = found.detection().unwrap();
    assert_within(&[detection.ts], 1.5 * 1.5, 0.02);
    assert_within(&[detection.p_value.value], 0.0668, 0.02);

    let limits = found.to_table(AuditTable::Limits);
    let in_errors = |name| column(&limits, name)[0] / (1e-12 * sigma);
    let bands = ["limit", "low_95", "low_68", "median", "high_68", "high_95"].map(in_errors);
    assert_all_close(&bands, &[3.5, 0.04, 1.0, 2.0, 3.0, 3.96], 0.0, 0.2);
}

#[test]
fn a_source_that_is_not_there_is_audited_too() {
    let options = AuditOptions {
        energy: Some(parse_energy_axis("1TeV:16TeV:2").unwrap()),
        ..options(trials(30))
    };
    let found = audited(&[known("a", -0.5, 100.0)], &power_law("frozen: true"), options);
    let detection = found.detection().unwrap();
    assert_eq!((detection.ts, detection.p_value.value), (0.0, 1.0));
    assert_eq!(column(&found.to_table(AuditTable::Limits), "failed"), [0.0; 3]);
    assert!(verdict(&found).contains("quote its upper limit"));
    assert_eq!(
        found.to_html(ToString::to_string).unwrap().matches("Upper limits of the").count(),
        1
    );
}

#[test]
fn a_trial_that_fails_counts_against_the_coverage() {
    // The data's fit starts at its minimum, and those of the trials do not.
    let common = TrialOptions { max_iterations: 1, ..trials(40) };
    let options = AuditOptions { null_trials: Some(0), ..options(common) };
    let found = audited(&[known("a", 1.0, 0.01)], &power_law(""), options);
    assert!(found.n_failed() > 4 && !found.is_trusted(), "{}", verdict(&found));
    assert_eq!(results(&found, "failed"), [found.n_failed() as f64; 2]);
    assert!(results(&found, "coverage")[0] <= (40 - found.n_failed()) as f64 / 40.0);
    assert!(verdict(&found).contains(&format!("{} of 40 trials failed", found.n_failed())));
}

#[test]
fn a_seed_gives_one_result_wherever_the_trials_run() {
    let job = |seed| {
        let options = options(TrialOptions { seed, ..trials(30) });
        AuditJob::new(sparse_runs(3, 0.5), &power_law("frozen: true"), options, &Silent).unwrap()
    };
    let tables = |found: Audit| AuditTable::SUMMARY.map(|it| found.to_table(it.0).to_string());
    let on = |n_threads, job: &AuditJob| {
        let found = Workers::new(Some(n_threads)).unwrap().run(|| job.run(&|| ()), || false);
        tables(found.unwrap().unwrap())
    };
    let (first, other) = (job(1), job(2));
    let expected = on(1, &first);
    assert_eq!(on(3, &first), expected);
    assert_ne!(on(1, &other), expected);

    let mut results: Vec<_> = (0..first.n_tasks()).map(|it| first.run_task(it).unwrap()).collect();
    assert_eq!(tables(first.join(results.clone()).unwrap()), expected);
    assert_refused(first.join(results[1..].to_vec()), &["out of place"]);
    results.swap(0, 1);
    assert_refused(first.join(results), &["out of place"]);
}

#[test]
fn a_fitted_systematic_error_is_drawn_from_its_prior() {
    let nuisance = vec!["area_scale=10%".parse().unwrap()];
    let options = options(TrialOptions { nuisance, ..trials(200) });
    let found = audited(&[known("a", 1000.0, 10.0)], &power_law("frozen: true"), options);
    assert_eq!(results(&found, "value").len(), 2);
    assert_within(&results(&found, "coverage"), 0.683, 0.1);
}

fn fixed_point(name: &str, lon: f64) -> String {
    let source = samples::component(name, "point", &[("lon_0", lon), ("lat_0", 0.0)], "");
    source
        .replace("name: lon_0,", "name: lon_0, frozen: true,")
        .replace("name: lat_0,", "name: lat_0, frozen: true,")
}

#[test]
fn cubes_spectra_and_flux_points_are_audited_together() {
    let models = models(&[&fixed_point("source", 10.0), samples::BACKGROUND]);
    let columns = [
        Column::new("e_ref", vec![1.0, 10.0]).with_unit("TeV"),
        Column::new("dnde", vec![1e-11, 1e-13]).with_unit("cm-2 s-1 TeV-1"),
        Column::new("dnde_err", vec![1e-12, 1e-14]).with_unit("cm-2 s-1 TeV-1"),
    ];
    let points = FluxPoints::from_table(Table::from_columns(columns).unwrap()).unwrap();
    let datasets = [
        samples::faked(&samples::cube(), &models, 1).into(),
        known("a", 10.0, 5.0),
        FluxPointsDataset::new("points", points).into(),
    ];
    let found = audited(&datasets, &models, options(trials(60)));
    assert!(found.problems().is_empty() && found.n_failed() == 0, "{}", verdict(&found));
    assert_within(&results(&found, "coverage"), 0.683, 0.19);
    let goodness = found.to_table(AuditTable::Goodness).to_string();
    assert!(goodness.contains("spectra") && goodness.contains("cube-tiles"), "{goodness}");
}

#[test]
fn an_on_off_cube_is_drawn_from_a_smooth_background() {
    let (geom, models) = (samples::geom(), models(&[&fixed_point("source", 10.0)]));
    let [n_off, on, off] =
        [[0.5; 2], [1.0; 2], [2.0; 2]].map(|values| samples::flat(&geom, values));
    let cube = samples::builder_on(&geom).on_off(n_off, on, off).build().unwrap();
    let found = audited(&[samples::faked(&cube, &models, 1).into()], &models, options(trials(40)));
    assert!(found.problems().is_empty() && found.n_failed() == 0, "{}", verdict(&found));
    assert_within(&results(&found, "bias"), 0.0, 0.6);
}

#[test]
fn a_cubes_goodness_shows_a_source_that_the_model_lacks() {
    let (first, second) = (fixed_point("source", 10.0), fixed_point("other", 10.5));
    let cube = samples::faked(&samples::cube(), &models(&[&first, &second]), 1);
    let found =
        audited(&[cube.into()], &models(&[&first, samples::BACKGROUND]), options(trials(1)));
    assert!(verdict(&found).contains("does not match the counts near"), "{}", verdict(&found));
    assert!(column(&found.to_table(AuditTable::Goodness), "p_value").last().unwrap() < &1e-6);
}

#[test]
fn the_page_has_the_inputs_and_keeps_names_as_text() {
    let models = models(&[&source("<b>src", "", "", "")]);
    let found = audited(&[known("<i>run", 10.0, 5.0)], &models, options(trials(10)));
    let page = found.to_html(ToString::to_string).unwrap();
    for part in
        ["&#60;b&#62;src", "&#60;i&#62;run", "error_sys", "seed", "Made by gammakit", "<img"]
    {
        assert!(page.contains(part), "{part}");
    }
    assert!(!page.contains("<b>") && !page.contains("<i>") && !page.contains("http"));
}

#[test]
fn bad_options_are_refused() {
    let run = |options| audit(vec![known("a", 10.0, 5.0)], &power_law(""), options, &Silent);
    assert_refused(run(options(trials(MAX_TRIALS + 1))), &["trials", "1000000"]);
    assert_refused(run(options(trials(0))), &["trials"]);
    let systematics = SystematicsOptions { energy_scale: 1.0, ..SystematicsOptions::default() };
    assert_refused(
        run(AuditOptions { systematics, ..AuditOptions::default() }),
        &["energy_scale", "100%"],
    );
    assert_refused(
        run(AuditOptions { source: Some("none".into()), ..AuditOptions::default() }),
        &["none", "src"],
    );
}
