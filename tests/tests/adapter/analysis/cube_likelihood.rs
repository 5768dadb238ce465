//! Fits and flux points.

use crate::data::cube::samples::*;
use gammakit::cube::CubeDataset;
use gammakit::estimate::{FluxPointsEstimator, Optional};
use gammakit::fit::{Dataset, Fit, FitResult};
use gammakit::map::Geom;
use gammakit::model::Models;
use gammakit::stats::{CountsStatistic, OnOff};
use gammakit::{Conventions, Energy, Result};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

fn fit(cube: &CubeDataset, models: &Models) -> Result<FitResult> {
    Fit::new().run(&[Dataset::from(cube.clone())], models)
}

fn stat(cube: &CubeDataset, models: &Models) -> f64 {
    Fit::new().stat_sum(std::slice::from_ref(cube), models).unwrap()
}

fn values(result: &FitResult) -> Vec<f64> {
    result.parameters().map(|(_, parameter)| parameter.value()).collect()
}

/// A source's index, amplitude and spatial parameters, then perhaps a background's tilt and norm.
fn models_at(kind: &str, names: &[&str], values: &[f64]) -> Models {
    let shape: Vec<_> = names.iter().copied().zip(values[2..].iter().copied()).collect();
    let source = component("source", kind, &shape, "")
        .replace("index, value: 2", &format!("index, value: {}", values[0]))
        .replace("1.0e-11", &format!("{:.17e}", values[1]));
    let &[tilt, norm] = &values[2 + names.len()..] else { return models(&[&source]) };
    let background = BACKGROUND
        .replace("norm, value: 1", &format!("norm, value: {norm}"))
        .replace("tilt, value: 0", &format!("tilt, value: {tilt}"));
    models(&[&source, &background])
}

const PLACE: [&str; 2] = ["lon_0", "lat_0"];

#[test]
fn the_statistic_is_the_sum_over_all_masked_bins() {
    let inside = geom().region_mask(&"galactic;circle(10.2,0,0.4)".parse().unwrap()).unwrap();
    let faint = models_at("point", &PLACE, &[2.0, -2e-13, 10.0, 0.0]);
    for (cube, models) in
        [(cube(), point(10.0, 0.0)), (on_off(), point(10.0, 0.0)), (cube(), faint)]
    {
        let cube = faked(&cube, &point(10.1, 0.0), 1).with_mask_fit(inside.clone()).unwrap();
        let (prediction, mask) = (cube.predict(&models).unwrap(), cube.mask());
        let (total, background) = (prediction.total(), cube.background().counts());
        let of_bin = |bin: usize| {
            let (n_on, mu) = (f64::from(cube.counts().as_slice()[bin]), total.as_slice()[bin]);
            if !cube.background().is_on_off() {
                return 2.0 * (mu - if n_on > 0.0 { n_on * mu.ln() } else { 0.0 });
            }
            let n_off = f64::from(background.as_slice()[bin] * 5.0).round();
            OnOff::new(n_on, n_off, 0.2).unwrap().stat(prediction.signal().as_slice()[bin])
        };
        let expected: f64 =
            (0..2 * SIDE * SIDE).filter(|&bin| mask.as_slice()[bin]).map(of_bin).sum();
        let per_bin = Fit::new().with_conventions(Conventions::Gammapy);
        assert_close(
            per_bin.stat_sum(std::slice::from_ref(&cube), &models).unwrap(),
            expected,
            1e-7,
        );
    }
}

#[test]
fn a_negative_prediction_in_an_empty_bin_counts_as_none() {
    let hole = models_at("point", &PLACE, &[2.0, -1e-11, 10.0, 0.0]);
    let total: f64 = cube().npred(&hole).unwrap().as_slice().iter().sum();
    assert_close(stat(&cube(), &hole), 2.0 * total, 1e-10);
}

#[test]
fn a_position_converges_from_one_psf_width_away_without_bounds() {
    // The truth is on a pixel's centre, where sharing among four pixels has a kink.
    let truth = [2.0, 1e-11, 10.0, 0.0];
    let reconstructed = builder_on(&geom()).psf(psf("energy", PSF_DEG)).build().unwrap();
    for (cube, [lon, lat]) in
        [(cube(), [0.12, 0.0]), (on_off(), [-0.08, 0.09]), (reconstructed, [0.05, -0.1])]
    {
        let cube = asimov(&cube, &models_at("point", &PLACE, &truth));
        let found = values(
            &fit(&cube, &models_at("point", &PLACE, &[2.6, 3e-12, 10.0 + lon, lat])).unwrap(),
        );
        assert_all_close(&found[..2], &truth[..2], 1e-3, 0.0);
        assert_all_close(&found[2..], &truth[2..], 0.0, 2e-5);
    }
}

#[test]
fn a_disc_with_a_sharp_edge_is_found() {
    let (names, truth) = (["lon_0", "lat_0", "r_0"], [2.0, 3e-11, 10.02, 0.01, 0.15]);
    let cube = asimov(&cube(), &models_at("disk", &names, &truth));
    let found =
        values(&fit(&cube, &models_at("disk", &names, &[2.2, 2e-11, 10.06, -0.03, 0.11])).unwrap());
    assert_all_close(&found[..2], &truth[..2], 1e-3, 0.0);
    assert_all_close(&found[2..], &truth[2..], 0.0, 2e-4);
}

#[test]
fn an_unresolved_source_has_no_size_but_an_upper_limit() {
    // The source is narrower than the PSF that the fit is given, so no size above 0 is best.
    let sharp =
        builder_on(&geom()).psf(psf("energy_true", PSF_DEG.map(|deg| 0.9 * deg))).build().unwrap();
    let counts = asimov(&sharp, &point(10.0, 0.0)).counts().clone();
    let cube = builder_on(&geom()).counts(counts).build().unwrap();
    let as_point = fit(&cube, &point(10.0, 0.0)).unwrap();

    for (kind, size) in [("gauss", "sigma"), ("disk", "r_0")] {
        let start = models_at(kind, &["lon_0", "lat_0", size], &[2.0, 1e-11, 10.0, 0.0, 0.1]);
        let result = fit(&cube, &start).unwrap();
        assert!(values(&result)[4] < 1e-3);
        assert_all_close(&values(&result)[..2], &values(&as_point)[..2], 1e-3, 0.0);
        assert!(result.warnings().iter().any(|doubt| doubt.to_string().contains("shrinks")));

        let datasets = [Dataset::from(cube.clone())];
        let mut likelihood = Fit::new().likelihood(&datasets, &start).unwrap();
        let limit = likelihood.upper_limit((None, size), 2.0).unwrap();
        let held = start
            .with_parameter(("source", size), |at| at.with_value(limit).with_frozen(true))
            .unwrap();
        assert_close(fit(&cube, &held).unwrap().total_stat() - result.total_stat(), 4.0, 0.02);
    }
}

#[test]
fn a_resolved_source_is_not_called_a_point_from_a_start_next_to_zero() {
    let names = ["lon_0", "lat_0", "sigma"];
    let cube = asimov(&cube(), &models_at("gauss", &names, &[2.0, 3e-11, 10.0, 0.0, 0.1]));
    for start in [1e-8, 0.0] {
        let result = fit(&cube, &models_at("gauss", &names, &[2.0, 3e-11, 10.0, 0.0, start]));
        assert_close(values(&result.unwrap())[4], 0.1, 1e-2);
    }
}

/// Along a column of the covariance, scaled to `t` σ, the statistic rises by `t²` on both sides.
#[test]
fn the_covariance_is_the_curvature_of_the_statistic() {
    const T: f64 = 0.05;
    let cases: [(_, _, &[&str], &[f64]); 3] = [
        (cube(), "point", &PLACE, &[2.0, 5e-12, 10.01, 0.02, 0.0, 1.0]),
        (on_off(), "point", &PLACE, &[2.0, 2e-11, 10.01, 0.02]),
        (cube(), "gauss", &["lon_0", "lat_0", "sigma"], &[2.0, 1e-11, 10.01, 0.02, 0.05]),
    ];
    for (cube, kind, names, truth) in cases {
        let cube = faked(&cube, &models_at(kind, names, truth), 7);
        let result = fit(&cube, &models_at(kind, names, truth)).unwrap();
        let (best, covariance) = (values(&result), result.covariance());
        let least = stat(&cube, &models_at(kind, names, &best));
        for (index, column) in covariance.rows().into_iter().enumerate() {
            let [up, down] = [T, -T].map(|t| {
                let moved =
                    best.iter().zip(column).map(|(value, c)| value + t * c / column[index].sqrt());
                stat(&cube, &models_at(kind, names, &moved.collect::<Vec<_>>())) - least
            });
            assert_close(0.5 * (up + down), T * T, 0.01);
            // That is the slope of a point 0.005 σ from the minimum.
            assert!((up - down).abs() < 0.02 * T, "{kind} {index}: {up} and {down}");
        }
    }
}

#[test]
fn a_profile_and_its_errors_are_those_of_whole_fits() {
    // On the edge of the cube, which cuts the source's window on one side.
    let models = source("gauss", &[("lon_0", 10.6), ("lat_0", 0.1), ("sigma", 0.1)]);
    let datasets = [Dataset::from(faked(&cube(), &models, 2))];
    let best = Fit::new().run(&datasets, &models).unwrap();
    let mut likelihood = Fit::new().likelihood(&datasets, best.models()).unwrap();
    let sigma = (None, "sigma");
    let (value, error) = likelihood.best_value(sigma).unwrap();

    let [errn, errp] = likelihood.errn_errp(sigma, 1.0).unwrap();
    let values = [value - errn, value + errp, value + 2.0 * error];
    let whole = likelihood.fits_on_grid(&[("sigma", &values)]).unwrap();
    let whole: Vec<f64> = whole.iter().map(FitResult::total_stat).collect();
    assert_all_close(&whole[..2], &[best.total_stat() + 1.0; 2], 0.0, 5e-3);
    assert_all_close(&likelihood.stat_profile(sigma, &values).unwrap(), &whole, 0.0, 5e-3);
    assert_close(errn.midpoint(errp), error, 5e-3);
}

#[test]
fn overlapping_sources_are_told_apart() {
    let pair = |lon: f64| {
        let [a, b] = [("a", lon), ("b", 9.9)]
            .map(|(name, lon)| component(name, "point", &[("lon_0", lon), ("lat_0", 0.0)], ""));
        models(&[&a, &b, BACKGROUND])
    };
    let result = fit(&asimov(&cube(), &pair(10.1)), &pair(10.15)).unwrap();
    assert_all_close(&values(&result)[2..4], &[10.1, 0.0], 0.0, 1e-4);
    // Counts that one takes, the other loses.
    assert!(result.covariance()[[1, 5]] < 0.0);
}

#[test]
fn counts_that_nothing_predicts_and_sources_off_the_map_are_named() {
    let counted = CubeDataset::builder("bare", geom()).counts(flat(&geom(), [0.0, 1.0]));
    let bare = counted.exposure(exposure(&geom(), EXPOSURE)).build().unwrap();
    let words = ["cube bare", "counts where nothing is predicted", "4.0000 and 16.0000 TeV"];
    assert_refused(fit(&bare, &point(10.0, 0.0)), &words);
    assert_refused(FluxPointsEstimator::new(energy()).run(&[bare], &point(10.0, 0.0)), &words);

    let far = component("far", "point", &[("lon_0", 50.0), ("lat_0", 0.0)], "");
    let result =
        fit(&faked(&cube(), &models(&[BACKGROUND]), 1), &models(&[&far, BACKGROUND])).unwrap();
    assert!(
        result
            .warnings()
            .iter()
            .any(|warning| warning.to_string().contains("component far: the source"))
    );
}

#[test]
fn flux_points_recover_the_norm_with_every_option() {
    let (truth, reference) =
        (models_at("point", &PLACE, &[2.0, 1.5e-11, 10.0, 0.0]), point(10.0, 0.0));
    let estimator =
        FluxPointsEstimator::new(energy()).with_selection_optional(Optional::ALL.iter().copied());
    let summed = FluxPointsEstimator::new(
        gammakit::axis::energy_axis(Energy::from_tev(1.0), Energy::from_tev(16.0), 1).unwrap(),
    )
    .with_sum_over_energy_groups(true);
    for cube in [cube(), on_off()] {
        let datasets = [Dataset::from(asimov(&cube, &truth))];
        for estimator in [estimator.clone(), summed.clone(), summed.clone().with_reoptimize(true)] {
            let points = estimator.run(&datasets, &reference).unwrap();
            let norms = points.table().require("norm").unwrap().to_f64().unwrap();
            assert_all_close(&norms, &vec![1.5; norms.len()], 1e-4, 0.0);
        }
    }

    // The statistic is the fit's own.
    let cube = faked(&cube(), &truth, 3);
    let points = estimator.run(std::slice::from_ref(&cube), &reference).unwrap();
    let nulls = points.table().require("stat_null").unwrap().to_f64().unwrap();
    assert_close(nulls.iter().sum(), stat(&cube, &models(&[BACKGROUND])), 1e-10);
}

#[test]
fn sparse_off_counts_do_not_bias_a_cube() {
    let geom = geom();
    let [n_off, on, off] = [[0.3, 0.1], [1.0; 2], [2.0; 2]].map(|values| flat(&geom, values));
    let cube = builder_on(&geom).on_off(n_off, on, off).build().unwrap();
    let stated = component("a", "point", &[("lon_0", 10.0), ("lat_0", 0.0)], "");
    let signal: f64 = cube.predict(&models(&[&stated])).unwrap().signal().as_slice().iter().sum();
    let source = models(&[&stated.replace("1.0e-11", &format!("{:.3e}", 1e-11 * 30.0 / signal))]);

    let band = gammakit::axis::parse_energy_axis("1TeV,16TeV").unwrap();
    let estimator = FluxPointsEstimator::new(band).with_selection_optional([]);
    let bias = |conventions| {
        let (mut offsets, mut errors) = (0.0, 0.0);
        for seed in 0..60 {
            let estimator = estimator.clone().with_conventions(conventions);
            let points = estimator.run(&[faked(&cube, &source, seed)], &source).unwrap();
            let of = |name| points.table().require(name).unwrap().to_f64().unwrap()[0];
            (offsets, errors) = (offsets + of("norm") - 1.0, errors + of("norm_err"));
        }
        offsets / errors
    };
    let found = [Conventions::Recommended, Conventions::Gammapy].map(bias);
    assert!(found[0].abs() < 0.3 && found[1] < -0.5, "{found:?}");
}

/// A source as wide as the map cannot be told from the background by its shape, so the variance of
/// its counts is that of the summed counts, `n_on + alpha² n_off`.
#[test]
fn a_tile_s_off_counts_add_their_error_once() {
    let geom = geom();
    let [n_off, on, off] = [[0.2, 0.2], [1.0; 2], [1.0; 2]].map(|values| flat(&geom, values));
    let blank = builder_on(&geom).on_off(n_off, on, off).build().unwrap();
    let even = |amplitude: f64| {
        let text = format!(
            "components: [{{name: a, spatial: {{type: const, parameters: [{{name: value, value: 1}}]}},
             spectral: {{type: pl, parameters: [{{name: index, value: 2, frozen: true}},
             {{name: amplitude, value: {amplitude:e}}}, {{name: reference, value: 1}}]}}}}]"
        );
        Models::from_yaml(&text).unwrap()
    };
    let total = |values: &[f32]| values.iter().map(|&value| f64::from(value)).sum::<f64>();
    let per_amplitude: f64 = blank.predict(&even(1.0)).unwrap().signal().as_slice().iter().sum();
    let amplitude = 100.0 / per_amplitude;
    let source = even(amplitude);
    let cube = [faked(&blank, &source, 3)];

    // Each energy bin has its own backgrounds.
    let planes = |values: &[f32]| values.chunks(values.len() / 2).map(total).collect::<Vec<_>>();
    let (n_on, n_off) =
        (planes(cube[0].counts().as_slice()), planes(cube[0].background().counts().as_slice()));
    let signal = cube[0].predict(&source).unwrap().signal().mapv(|counts| counts as f32);
    let weight = |(bin, signal): (usize, f64)| signal * signal / (n_on[bin] + n_off[bin]);
    let expected =
        planes(signal.as_slice()).into_iter().enumerate().map(weight).sum::<f64>().sqrt().recip();

    let fit = Fit::new().run(&cube, &source).unwrap();
    let error = fit.to_table().require("error").unwrap().to_f64().unwrap()[0];
    assert_close(error / amplitude, expected, 0.05);

    let band = gammakit::axis::parse_energy_axis("1TeV,16TeV").unwrap();
    let points = FluxPointsEstimator::new(band).run(&cube, &source).unwrap();
    let of = |name| points.table().require(name).unwrap().to_f64().unwrap()[0];
    let value = fit.to_table().require("value").unwrap().to_f64().unwrap()[0];
    assert_close(of("norm"), value / amplitude, 1e-3);
    assert_close(of("norm_err"), error / amplitude, 1e-3);
    assert_close(of("stat"), fit.total_stat(), 1e-6);
}
