//! What a fit says of each source and dataset.

use super::*;
use gammakit::Energy;
use gammakit::fit::FitResult;
use gammakit::workflow::Silent;
use gammakit::workflow::fitting::{FitJob, FitOptions, SourceOptions};
use gammakit_tests::assert_all_close;

fn fitted(datasets: Vec<Dataset>, models: &Models) -> (FitJob, FitResult) {
    let job = FitJob::new(datasets, FitOptions::default(), &Silent).unwrap();
    let best = job.run(models, &Silent).unwrap().best.unwrap();
    (job, best)
}

/// Twice the log of the likelihood ratio of counts that are `norm` times [`SIGNAL`] over 5.
fn ts_of(norm: f64) -> f64 {
    let of_bin = |signal: f64| 2.0 * ((signal + 5.0) * (signal / 5.0).ln_1p() - signal);
    SIGNAL.iter().map(|signal| of_bin(norm * signal)).sum()
}

#[test]
fn each_source_has_its_ts_and_its_flux() {
    let own =
        |name| source(name, "frozen: true", "min: 1.0e-14", &format!("datasets_names: [{name}],"));
    let datasets = vec![known("a", 10.0, 5.0), known("b", 2.0, 5.0)];
    let (job, best) = fitted(datasets, &models(&[&own("a"), &own("b")]));

    let table = job.source_table(&best, SourceOptions::default(), &Silent).unwrap();
    assert_all_close(&column(&table, "ts"), &[ts_of(10.0), ts_of(2.0)], 1e-6, 0.0);
    assert_all_close(
        &column(&table, "flux"),
        &[10e-12 * 15.0 / 16.0, 2e-12 * 15.0 / 16.0],
        1e-5,
        0.0,
    );

    let flux_range = Some((Energy::from_tev(2.0), Energy::from_tev(4.0)));
    let table = job.source_table(&best, SourceOptions { flux_range, ts: false }, &Silent).unwrap();
    let information: f64 = SIGNAL.iter().map(|it| it * it / (10.0 * it + 5.0)).sum();
    assert_all_close(&column(&table, "flux_err")[..1], &[0.25e-12 / information.sqrt()], 1e-4, 0.0);
}

#[test]
fn the_datasets_share_the_statistic_in_their_order() {
    let mut datasets = sparse_runs(6, 2.0);
    datasets.insert(2, known("known", 2.0, 5.0));
    let (job, best) = fitted(datasets, &power_law(""));
    let stats = column(&job.dataset_table(&best).unwrap(), "stat");
    assert_within(&[stats.iter().sum()], best.total_stat(), 1e-9);

    let cash = SIGNAL.map(|signal| 2.0 * signal + 5.0).map(|n| 2.0 * (n - n * n.ln()));
    assert_within(&stats[2..3], cash.iter().sum(), 1e-3);
}
