use crate::analysis::sky_maps::samples::*;
use gammakit::axis::parse_energy_axis;
use gammakit::core::flux::{AsimovBackground, NormBin, NormFit, NormLikelihood, NormProfile};
use gammakit::core::stats::KnownBackground;
use gammakit::cube::CubeDataset;
use gammakit::model::{Models, ParametricModel, SkyModel, SpatialModel, formula};
use gammakit::sky_maps::{ExcessMapEstimator, SkyMapOptions, TsMapEstimator, peak_models};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

const QUANTITIES: [&str; 7] =
    ["sqrt_ts", "norm", "norm_err", "norm_errn", "norm_errp", "norm_ul", "norm_sensitivity"];

fn source(shape: SpatialModel, amplitude: f64) -> SkyModel {
    let spectrum =
        ParametricModel::power_law(2.0).unwrap().with_value("amplitude", amplitude).unwrap();
    SkyModel::new("source", spectrum).with_spatial(shape)
}

fn point() -> SpatialModel {
    SpatialModel::from_formula(formula::spatial::Point, origin()).unwrap()
}

/// A cube whose counts are exactly what a source leads one to expect.
fn expected_of(source: &SkyModel) -> CubeDataset {
    let empty = blurred(15, 0.5).build().unwrap();
    let counts = empty.npred(&Models::from_iter([source.clone()])).unwrap();
    empty.to_builder().counts(counts.cast()).build().unwrap()
}

#[test]
fn each_pixel_is_the_fit_of_all_its_bins() {
    let (side, mut draw) = (11, poisson(1));
    let background = filled(side, |x, y, bin| 0.02 * (1 + x + 2 * y) as f64 / (1 + 4 * bin) as f64);
    let counts = filled(side, |x, y, bin| {
        draw(f64::from(background.as_slice()[(bin * side + y) * side + x]))
    });
    let mask =
        filled(side, |x, y, bin| f64::from((x, y, bin) != (5, 6, 0))).mapv(|flag| flag > 0.0);
    let cube = blurred(side, 0.0)
        .known_background(background.clone())
        .counts(counts.clone())
        .mask_safe(mask.clone());
    let (cube, model) = (cube.build().unwrap(), source(point(), 1e-12));
    let estimator = TsMapEstimator::new().with_kernel_width(deg(0.5));
    let [maps, signed] = [as_gammapy(), SkyMapOptions::new()].map(|options| {
        estimator.clone().with_options(options).run(std::slice::from_ref(&cube)).unwrap()
    });

    // A norm of 1 gives 0.9 and 0.09 counts in the two bins.
    let kernel = cube.source_kernel(&model, Some(deg(0.5))).unwrap();
    let planes: Vec<&[f64]> = kernel.as_slice().chunks(25).collect();
    let [found, signed] =
        [&maps, &signed].map(|maps| QUANTITIES.map(|quantity| plane(maps, quantity)));
    let bins_around = |pixel: usize, is_normalised: bool| {
        let bin_at = |place: usize| {
            let (x, y) = (
                (pixel % side + place % 5).checked_sub(2)?,
                (pixel / side + place / 5 % 5).checked_sub(2)?,
            );
            let (bin, index) = (place / 25, (place / 25 * side + y) * side + x);
            (x < side && y < side && mask.as_slice()[index]).then(|| {
                let data = KnownBackground::new(
                    counts.as_slice()[index].into(),
                    background.as_slice()[index].into(),
                );
                let raised = [0.9, 0.09][bin] / planes[bin].iter().sum::<f64>();
                let signal = planes[bin][place % 25] * if is_normalised { raised } else { 1.0 };
                NormBin::new(data.unwrap(), signal).unwrap()
            })
        };
        (0..50).filter_map(bin_at).collect::<Vec<NormBin>>()
    };
    for pixel in 0..side * side {
        let bins = bins_around(pixel, true);
        let profile = NormProfile::new(&bins[..]);
        let fit = NormFit::new(&profile).unwrap();
        let expected = [
            Some(fit.sqrt_ts()),
            Some(fit.norm()),
            fit.error(),
            fit.errn(1.0),
            fit.errp(1.0),
            fit.upper_limit(2.0),
            profile.sensitivity(5.0, AsimovBackground::default()),
        ];
        // Gammapy's errors differ where they meet the lowest norm.
        let is_clear = fit.norm() - fit.errn(1.0).unwrap() > 0.999 * profile.lowest_norm().unwrap();
        for quantity in (0..7).filter(|quantity| is_clear || ![2, 3].contains(quantity)) {
            assert_all_close(&[found[quantity][pixel]], &[expected[quantity].unwrap()], 1e-4, 1e-4);
        }

        let bins = bins_around(pixel, false);
        let profile = NormProfile::new(&bins[..]);
        let fit = NormFit::new(&profile).unwrap();
        let [sqrt_ts, norm, err, _, errp, ul, sensitivity] =
            signed.each_ref().map(|map| map[pixel]);
        assert!(sqrt_ts * fit.norm() > 0.0 && norm * fit.norm() > 0.0);
        if norm > 0.0 {
            let expected = [fit.norm(), fit.error().unwrap(), fit.errp(1.0).unwrap()];
            assert_all_close(&[norm, err, errp], &expected, 1e-4, 1e-4);
        }
        assert_close(ul, fit.integral_upper_limit(2.0).unwrap(), 2e-3);
        assert_close(
            sensitivity,
            profile.sensitivity(5.0, AsimovBackground::default()).unwrap(),
            0.01,
        );
    }
}

#[test]
fn gammapys_errors_pass_the_lowest_norm() {
    // One count beside the middle pixel, whose best norm is then the lowest.
    let (side, background) = (5, 0.5);
    let counts = filled(side, |x, y, bin| f64::from((x, y, bin) == (3, 2, 0)));
    let cube = blurred(side, background).counts(counts).build().unwrap();
    let kernel = cube.source_kernel(&source(point(), 1e-12), Some(deg(0.5))).unwrap();
    // A norm of 1 gives 0.9 and 0.09 counts in the two bins.
    let in_bin = |(plane, counts): (&[f64], f64)| {
        plane.iter().map(|share| counts * share / plane.iter().sum::<f64>()).collect::<Vec<_>>()
    };
    let signals: Vec<f64> =
        kernel.as_slice().chunks(25).zip([0.9, 0.09]).flat_map(in_bin).collect();
    let expected = |norm: f64, signal: f64| (background + norm * signal).max(0.0);
    let cash = |norm: f64| {
        let total: f64 = signals.iter().map(|&signal| expected(norm, signal)).sum();
        2.0 * (total - expected(norm, signals[13]).ln())
    };

    let estimator = TsMapEstimator::new().with_kernel_width(deg(0.5)).with_options(as_gammapy());
    let maps = estimator.run(&[cube]).unwrap();
    let [norm, err, errn, errp] =
        ["norm", "norm_err", "norm_errn", "norm_errp"].map(|name| at(&maps, name, [2, 2]));
    assert_close(cash(norm + errp) - cash(norm), 1.0, 1e-3);
    assert_close(norm, -background / signals[12], 1e-5);
    assert_close(err, expected(norm, signals[13]) / signals[13], 1e-4);
    assert_close(cash(norm - errn) - cash(norm), 1.0, 1e-3);
}

#[test]
fn known_sources_that_name_no_cube_are_doubted() {
    let cubes = [expected_of(&source(point(), 1e-10))];
    let named = |name: &&str| {
        let spectrum = ParametricModel::power_law(2.0).unwrap();
        SkyModel::new(*name, spectrum).with_spatial(point()).with_datasets_names([*name])
    };
    let is_doubted = |names: &[&str]| {
        let options = SkyMapOptions::new().with_models(names.iter().map(named).collect());
        let maps = ExcessMapEstimator::new(deg(0.2)).with_options(options).run(&cubes).unwrap();
        maps.warnings().iter().any(|warning| warning.to_string().contains("none of the datasets"))
    };
    assert!(is_doubted(&["another"]));
    assert!(!is_doubted(&["another", cubes[0].name()]));
}

#[test]
fn a_source_is_found_with_its_flux_and_leaves_no_residual() {
    let gauss = SpatialModel::from_formula(formula::spatial::Gaussian, origin()).unwrap();
    for shape in [point(), gauss.with_value("sigma", 0.1).unwrap()] {
        let truth = source(shape.clone(), 1e-10);
        let cubes = [expected_of(&truth)];
        let quick = SkyMapOptions::new().with_limits(false).with_sensitivity(false);
        let estimator = TsMapEstimator::new()
            .with_kernel_model(source(shape, 1e-12))
            .with_options(quick.clone());
        let maps = estimator.run(&cubes).unwrap();
        assert_close(at(&maps, "flux", [7, 7]), 0.99e-10, 2e-3);

        let peaks =
            maps.get("sqrt_ts".parse().unwrap()).unwrap().find_peaks(5.0, deg(0.2)).unwrap();
        assert!(peaks.len() == 1 && peaks[0].position().separation(origin()).deg() < 1e-9);
        let known = quick.with_models(peak_models(&peaks, Some(&maps)).unwrap());
        let by_ts = estimator.with_options(known.clone()).run(&cubes).unwrap();
        let by_excess = ExcessMapEstimator::new(deg(0.2)).with_options(known).run(&cubes).unwrap();
        assert!(
            [by_ts, by_excess]
                .iter()
                .flat_map(|maps| plane(maps, "sqrt_ts"))
                .all(|sigma| sigma.abs() < 0.05)
        );
    }
}

#[test]
fn cubes_and_bands_add_their_test_statistics() {
    let cube = expected_of(&source(point(), 1e-10));
    let quick = SkyMapOptions::new().with_limits(false).with_sensitivity(false);
    let ts = |cubes: &[CubeDataset], options: SkyMapOptions| {
        let maps = TsMapEstimator::new()
            .with_kernel_width(deg(0.7))
            .with_options(options)
            .run(cubes)
            .unwrap();
        plane(&maps, "ts").into_iter().skip(112).step_by(225).collect::<Vec<_>>()
    };
    let whole = ts(std::slice::from_ref(&cube), quick.clone())[0];
    assert_close(ts(&[cube.clone(), cube.clone()], quick.clone())[0], 2.0 * whole, 1e-6);
    let halves = [0..1, 1..2].map(|bins| cube.slice_by_idx(bins).unwrap());
    assert_close(ts(&halves, quick.clone())[0], whole, 1e-6);
    // The source has the kernel's spectrum, so both bands find the same norm.
    let bands = ts(&[cube], quick.with_energy(parse_energy_axis("1TeV:100TeV:2").unwrap()));
    assert_close(bands[0] + bands[1], whole, 1e-5);
}

#[test]
fn nothing_is_nan_where_there_is_exposure() {
    // No counts but one, and that in the half which has no background.
    let counts = filled(12, |x, y, _| f64::from((x, y) == (1, 1)));
    let cubes = [blurred(12, 0.0)
        .known_background(filled(12, |x, _, _| f64::from(x >= 6)))
        .counts(counts)
        .build()
        .unwrap()];
    let by_ts = TsMapEstimator::new().with_kernel_width(deg(0.5)).run(&cubes).unwrap();
    for maps in [by_ts, ExcessMapEstimator::new(deg(0.2)).run(&cubes).unwrap()] {
        assert!(
            QUANTITIES
                .iter()
                .flat_map(|quantity| plane(&maps, quantity))
                .all(|value| !value.is_nan())
        );
        assert_eq!(
            [at(&maps, "sqrt_ts", [1, 1]), at(&maps, "norm_errp", [1, 1])],
            [0.0, f64::INFINITY]
        );
        assert!(at(&maps, "sqrt_ts", [9, 5]) < -1.0 && at(&maps, "norm_errp", [9, 5]).is_finite());
        assert!(maps.warnings().iter().any(|warning| {
            warning.to_string().contains("2 counts lie in bins without a background")
        }));
    }
}

#[test]
fn bad_input_is_named() {
    let cubes = [blurred(9, 1.0).build().unwrap()];
    let run = |width, cubes: &[_]| TsMapEstimator::new().with_kernel_width(deg(width)).run(cubes);
    assert_refused(run(0.05, &cubes), &["narrower than a pixel"]);
    assert!(run(1e6, &cubes).unwrap().warnings().is_empty());
    assert!(run(0.1, &cubes).unwrap().warnings().is_empty());
    let narrow = TsMapEstimator::new().with_kernel_width(deg(0.1)).with_options(as_gammapy());
    assert!(narrow.run(&cubes).unwrap().warnings()[0].to_string().contains("holds only"));
    let ones = || filled(9, |_, _, _| 1.0);
    assert_refused(
        run(0.3, &[exposed(9).on_off(ones(), ones(), ones()).build().unwrap()]),
        &["on/off"],
    );
}

#[test]
fn summed_bins_of_one_pixel_have_the_closed_form() {
    let counts = filled(5, |_, _, bin| [7.0, 2.0][bin]);
    let cube = exposed(5).known_background(filled(5, |_, _, _| 1.5)).counts(counts);
    let maps = TsMapEstimator::new()
        .with_kernel_width(deg(0.1))
        .with_sum_over_energy_groups(true)
        .with_options(as_gammapy())
        .run(&[cube.build().unwrap()])
        .unwrap();
    // 9 counts over a background of 3, where a norm of 1 gives 0.99.
    assert_close(at(&maps, "ts", [2, 2]), 2.0 * (9.0 * 3_f64.ln() - 6.0), 1e-5);
    assert_close(at(&maps, "norm", [2, 2]), 6.0 / 0.99, 1e-5);
}

#[test]
fn a_scan_is_cashs_statistic_at_each_pixels_own_norms() {
    let cubes = [expected_of(&source(point(), 2e-11))];
    let estimator = TsMapEstimator::new().with_options(as_gammapy());
    let maps = estimator.run(&cubes).unwrap();
    let [best, error, ts] = ["norm", "norm_errp", "ts"].map(|name| plane(&maps, name));
    let norms = (0..best.len()).flat_map(|at| [0.0, best[at], best[at] + error[at], -1e9]);
    let norms: Vec<f64> = norms.collect();
    let stats = estimator.stat_scan(&cubes, &norms, 4).unwrap();
    for (stats, ts) in stats.chunks(4).zip(ts) {
        assert_all_close(&stats[..3], &[0.0, -ts, 1.0 - ts], 1e-3, 1e-3);
        assert_eq!(stats[3], f64::INFINITY);
    }
    assert_refused(estimator.stat_scan(&cubes, &norms, 3), &["as many for each pixel"]);
}

#[test]
fn a_kernel_gives_only_its_shape_and_each_fit_counts_its_steps() {
    let cubes = [expected_of(&source(point(), 1e-10))];
    for amplitude in [-3e-13, 0.0] {
        let mut estimator = TsMapEstimator::new().with_kernel_model(source(point(), amplitude));
        estimator.statistics = true;
        let maps = estimator.run(&cubes).unwrap();
        // The flux from 1 to 100 TeV.
        assert_close(at(&maps, "flux", [7, 7]), 0.99e-10, 1e-2);
        assert!((1.0..30.0).contains(&at(&maps, "niter", [7, 7])));
    }
}
