use crate::analysis::estimate::{
    SIGNAL, assert_warns, column, crab, estimator, models, on_off, power_law, run, statuses,
};
use gammakit::axis::parse_energy_axis;
use gammakit::dataset::SpectrumDataset;
use gammakit::estimate::{NormScan, Optional};
use gammakit::model::Models;
use gammakit::stats::Limits;
use gammakit::{Conventions, Duration};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

fn source() -> [SpectrumDataset; 1] {
    [on_off("1", [130.0, 11.0, 5.0, 0.0], [500.0, 20.0, 100.0, 0.0]).build().unwrap()]
}

#[test]
fn one_bin_gives_its_excess_and_its_gaussian_error() {
    let mut all = estimator("1TeV:16TeV:4").with_selection_optional(Optional::ALL.iter().copied());
    all.options.conventions = Conventions::Gammapy;
    let points = all.clone().run(&source(), &models(&[""])).unwrap();
    assert_all_close(&column(&points, "norm"), &[3.75, 1.75, -7.5, 0.0], 1e-9, 0.0);
    assert_all_close(&column(&points, "npred_excess"), &[30.0, 7.0, -15.0, 0.0], 1e-9, 0.0);
    assert_all_close(&column(&points, "npred"), &column(&points, "counts"), 1e-9, 0.0);
    assert_close(column(&points, "norm_err")[0], 150_f64.sqrt() / SIGNAL[0], 1e-9);
    assert_close(column(&points, "ts")[0].sqrt(), 2.59598, 1e-5);
    assert_close(column(&points, "ref_flux")[1], 0.25e-12, 1e-12);
    assert_eq!(points.is_ul(), [false, false, true, true]);
    assert_eq!(points.n_sigma_ul(), Some(2.0));

    assert_close(column(&points, "norm_ul")[2] * SIGNAL[2], -8.13, 1e-3);
    assert_warns(points.warnings(), "row 3: a deficit makes the upper limit negative");
    let mut bounded = all;
    bounded.options.levels.limits = Some(Limits::Bounded);
    let bounded = bounded.run(&source(), &models(&[""])).unwrap();
    assert_close(column(&bounded, "norm_ul")[2] * SIGNAL[2], 2.73, 2e-3);
    assert_eq!(column(&bounded, "norm_ul")[..2], column(&points, "norm_ul")[..2]);
    assert!(bounded.warnings().is_empty());
}

#[test]
fn no_result_depends_on_the_others_or_on_threads() {
    let two = models(&["", "{name: index, value: 3, frozen: true}"]);
    let datasets = [on_off("1", [90.0, 40.0, 22.0, 9.0], [50.0, 20.0, 10.0, 5.0]).build().unwrap()];
    for reoptimize in [false, true] {
        let base = estimator("1TeV:16TeV:2").with_source("a").with_reoptimize(reoptimize);
        let all = base.clone().with_selection_optional(Optional::ALL.iter().copied());
        let all = all.with_n_jobs(2).run(&datasets, &two).unwrap();
        let names = ["norm_errn", "norm_ul", "stat_scan", "norm_sensitivity"];
        for (&optional, name) in Optional::ALL.iter().zip(names) {
            let one = base.clone().with_selection_optional([optional]).with_n_jobs(1);
            let one = one.run(&datasets, &two).unwrap();
            for name in [name, "norm", "norm_err", "ts", "npred"] {
                assert_eq!(column(&one, name), column(&all, name), "{name}");
            }
        }
    }
}

#[test]
fn each_requested_bin_has_a_row_a_status_and_the_edges_used() {
    let masked = on_off("1", [9.0; 4], [5.0; 4]).mask_safe(vec![false, true, true, true]);
    let points = estimator("0.1TeV,0.5TeV,2.1TeV,2.2TeV,9TeV,90TeV")
        .with_selection_optional(Optional::ALL.iter().copied())
        .run(&[masked.build().unwrap()], &models(&[""]))
        .unwrap();
    assert_eq!(statuses(&points), ["no_bins", "no_exposure", "no_bins", "ok", "ok"]);
    assert_all_close(&column(&points, "e_min"), &[0.1, 1.0, 2.1, 2.0, 8.0], 1e-12, 0.0);
    assert_all_close(&column(&points, "e_max"), &[0.5, 2.0, 2.2, 8.0, 16.0], 1e-12, 0.0);
    assert_eq!(column(&points, "counts"), [0.0, 0.0, 0.0, 18.0, 9.0]);
    assert!(column(&points, "norm")[..3].iter().all(|norm| norm.is_nan()));
    assert_warns(points.warnings(), "row 1 and 1 more");
}

#[test]
fn an_edge_at_the_threshold_keeps_the_first_point() {
    let masked = on_off("1", [9.0; 4], [5.0; 4]).mask_safe(vec![false, true, true, true]);
    for edges in ["1.9999999TeV,4TeV", "2.0000001TeV,4TeV"] {
        let points = estimator(edges).run(&[masked.clone().build().unwrap()], &models(&[""]));
        assert_close(column(&points.unwrap(), "norm")[0], 8.0 / SIGNAL[1], 1e-9);
    }
}

#[test]
fn a_run_without_off_regions_adds_nothing_and_is_named() {
    let blind = run("7").counts(vec![50.0; 4]).on_off(vec![0.0; 4], vec![0.0; 4]).build().unwrap();
    let points = estimator("1TeV,2TeV").run(&[source()[0].clone(), blind], &models(&[""])).unwrap();
    assert_close(column(&points, "norm")[0], 3.75, 1e-9);
    assert_warns(points.warnings(), "dataset 7: it has no safe bin");
}

#[test]
fn summed_groups_weight_alpha_by_the_off_counts() {
    let dataset = |n_off: [f64; 4]| {
        let counts = run("1").counts(vec![30.0, 16.0, 0.0, 0.0]);
        [counts.on_off(n_off.into(), vec![0.1, 0.5, 1.0, 1.0]).build().unwrap()]
    };
    let summed = estimator("1TeV,4TeV").with_sum_over_energy_groups(true);
    let points = summed.run(&dataset([10.0, 30.0, 0.0, 0.0]), &models(&[""])).unwrap();
    assert_close(column(&points, "norm")[0], (46.0 - 16.0) / 12.0, 1e-9);
    assert_close(column(&points, "norm_err")[0], (46.0_f64 + 0.16 * 40.0).sqrt() / 12.0, 1e-9);
    // Without off counts alpha is the ratio of the acceptances, 2 / (10 + 2), and TS = 2 n ln(1 + 1/α).
    let points = summed.run(&dataset([0.0; 4]), &models(&[""])).unwrap();
    assert_close(column(&points, "ts")[0], 92.0 * 7_f64.ln(), 1e-9);
}

#[test]
fn other_sources_are_subtracted_or_fitted_again() {
    // b has index 1, and so 16 ln 2 counts in each bin for an amplitude of 1e-12.
    let flat = 16.0 * 2_f64.ln();
    let counts = SIGNAL.map(|signal| 3.0 * signal + 2.0 * flat + 5.0);
    let datasets = [run("1").counts(counts.into()).known_background(vec![5.0; 4]).build().unwrap()];
    let two = models(&["", "{name: index, value: 1, frozen: true}"]);
    let fixed = estimator("1TeV,2TeV").with_source("a").run(&datasets, &two).unwrap();
    assert_close(column(&fixed, "norm")[0], 3.0 + flat / 8.0, 1e-9);

    // Two bins and two unknowns: the norm is (n₁ − n₂) / 4.
    let free = estimator("1TeV,4TeV").with_source("0").with_reoptimize(true);
    let points = free.run(&datasets, &two).unwrap();
    assert_close(column(&points, "norm")[0], 3.0, 1e-6);
    assert_close(column(&points, "norm_err")[0], (counts[0] + counts[1]).sqrt() / 4.0, 1e-5);
    let mean = counts[0].midpoint(counts[1]);
    let ts: f64 = counts[..2].iter().map(|n| 2.0 * n * (n / mean).ln()).sum();
    assert_close(column(&points, "ts")[0], ts, 1e-6);
    assert_close(column(&points, "npred")[0], 2.0 * mean, 1e-6);

    let twins =
        free.run(&datasets, &models(&["", "{name: index, value: 2, frozen: true}"])).unwrap();
    assert_eq!(statuses(&twins), ["failed"]);
    assert_warns(twins.warnings(), "does not converge");
}

#[test]
fn a_source_adds_only_to_the_datasets_that_it_names() {
    let text = |names| {
        format!(
            "components: [{{name: a, datasets_names: {names}, spectral: {{type: pl, parameters: []}}}}]"
        )
    };
    let datasets = [source()[0].clone(), on_off("2", [0.0; 4], [9.0; 4]).build().unwrap()];
    let points = estimator("1TeV,2TeV").run(&datasets, &Models::from_yaml(&text("[1]")).unwrap());
    assert_close(column(&points.unwrap(), "norm")[0], 3.75, 1e-9);
    let points = estimator("1TeV,2TeV").run(&datasets, &Models::from_yaml(&text("[x]")).unwrap());
    assert_refused(points, &["component a", "datasets_names"]);
}

#[test]
fn instruments_with_other_bins_and_statistics_are_joined() {
    let axis = parse_energy_axis("0.9TeV,2.1TeV").unwrap();
    let other = SpectrumDataset::builder("2", axis, Duration::from_hours(1.0))
        .exposure_cm2_s(vec![1e13])
        .known_background(vec![2.0])
        .counts(vec![2.0 + 3.75 * 10.0 * (1.0 / 0.9 - 1.0 / 2.1)]);
    let datasets = [source()[0].clone(), other.build().unwrap()];
    let points = estimator("1TeV,2TeV").run(&datasets, &models(&[""])).unwrap();
    assert_close(column(&points, "norm")[0], 3.75, 1e-9);
    assert_eq!([column(&points, "e_min"), column(&points, "e_max")], [[0.9], [2.1]]);
}

#[test]
fn a_scan_around_the_best_fit_follows_a_reference_that_is_far_off() {
    let scan = estimator("1TeV,2TeV").with_selection_optional([Optional::Scan]);
    let faint = models(&["{name: amplitude, value: 1.0e-20}"]);
    let points = scan.with_norm_scan(NormScan::AroundBest(9)).run(&source(), &faint).unwrap();
    assert_close(column(&points, "norm")[0], 3.75e8, 1e-9);
    let (stats, best) = (column(&points, "stat_scan"), column(&points, "stat")[0]);
    assert_all_close(&[stats[0] - best, stats[8] - best], &[9.0, 25.0], 1e-7, 0.0);
}

#[test]
fn bad_options_and_models_are_refused() {
    let (base, one) = (|| estimator("1TeV,2TeV"), models(&[""]));
    for (estimator, word) in [
        (base().with_n_sigma(0.0), "n_sigma"),
        (base().with_n_sigma_ul(f64::NAN), "n_sigma_ul"),
        (base().with_norm_bounds(Some(2.0), Some(1.0)), "min"),
        (base().with_norm_scan(NormScan::Log(0.0, 1.0, 5)), "scan"),
        (base().with_norm_scan(NormScan::AroundBest(usize::MAX)), "scan"),
        (base().with_n_jobs(0), "n_jobs"),
        (base().with_source("vela"), "no source vela"),
    ] {
        assert_refused(estimator.run(&source(), &one), &[word]);
    }
    assert_refused(base().run(&source()[..0], &one), &["no dataset"]);
    assert_refused(base().run(&source(), &models(&["", ""])), &["a, b"]);
    let (hard, soft) =
        (power_law("{name: index, value: 1}"), power_law("{name: amplitude, value: 2.0e-12}"));
    let spectral =
        format!("{{type: CompoundSpectralModel, operator: sub, model1: {hard}, model2: {soft}}}");
    let negative = Models::from_yaml(&format!("components: [{{name: a, spectral: {spectral}}}]"));
    assert_refused(base().run(&source(), &negative.unwrap()), &["component a", "negative"]);
}

#[test]
fn edges_that_move_are_listed() {
    let warnings =
        |edges| estimator(edges).run(&source(), &models(&[""])).unwrap().warnings().to_vec();
    assert_warns(&warnings("1TeV,3TeV,16TeV"), "have moved to the data's nearest: 1, 4, 16 TeV");
    assert!(warnings("1TeV,4.01TeV,16TeV").is_empty());
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn all_ten_crab_limits_above_10_tev_are_sound() {
    let crab_model = models(&["{name: index, value: 2.6}, {name: amplitude, value: 4.0e-11}"]);
    let mut estimator =
        estimator("10TeV:100TeV:10").with_selection_optional([Optional::ErrnErrp, Optional::Ul]);
    estimator.options.conventions = Conventions::Gammapy;
    let points = estimator.run(&crab(), &crab_model).unwrap();
    let counts = column(&points, "counts");
    for (row, limit) in column(&points, "norm_ul").into_iter().enumerate() {
        let signal = |dataset: &SpectrumDataset| {
            let npred = dataset.npred_signal(crab_model.sources()[0].spectral());
            npred[60 + 2 * row..][..2].iter().sum::<f64>()
        };
        // With no on counts the statistic rises by 2 for each predicted count.
        let limit = limit * crab().iter().map(signal).sum::<f64>();
        match counts[4 * row..][..4] == [0.0; 4] {
            true => assert_close(limit, 2.0, 1e-6),
            false => assert!(limit > 2.0),
        }
    }
}

#[test]
fn a_spectrums_sensitivity_has_its_own_alpha() {
    let alphas = [0.2, 0.1, 0.5, 1.0];
    let spectrum = crate::analysis::estimate::run("a")
        .counts(vec![0.0; 4])
        .on_off(vec![300.0; 4], alphas.into());
    let estimator = gammakit::sensitivity::SensitivityEstimator::new();
    let curve = estimator.run_on_spectrum(&spectrum.build().unwrap()).unwrap();
    for ((point, alpha), signal) in
        curve.points().iter().zip(alphas).zip(crate::analysis::estimate::SIGNAL)
    {
        // Li & Ma (1983), eq. 17.
        let (n_on, n_off) = (point.excess().unwrap() + 300.0 * alpha, 300.0);
        let mean_off = (n_on + n_off) / (1.0 + alpha);
        let ts = 2.0 * (n_on * (n_on / (alpha * mean_off)).ln() + n_off * (n_off / mean_off).ln());
        let e2dnde = point.e2dnde().unwrap().erg_per_cm2_s() / 1.602_176_634;
        let expected = [25.0, 1e-12 * point.excess().unwrap() / signal];
        assert_all_close(&[ts, e2dnde], &expected, 1e-8, 0.0);
    }
}
