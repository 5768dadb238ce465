//! On simulated background, the significances of independent pixels are standard normal.

use crate::analysis::sky_maps::samples::*;
use gammakit::core::Real;
use gammakit::flux_points::{FluxMaps, Quantity};
use gammakit::map::WcsGeom;
use gammakit::plot;
use gammakit::sky_maps::{
    ExcessMapEstimator, SignificanceHistogram, SkyMapOptions, TsMapEstimator,
};

const SIDE: usize = 120;
const MEAN: f64 = 20.0;

/// Kernels of 3 × 3 pixels share no bin if they are 3 apart.
#[track_caller]
fn assert_standard_normal(maps: &FluxMaps<WcsGeom>) {
    let is_independent = |pixel: &(usize, f64)| pixel.0 % 3 == 1 && pixel.0 / SIDE % 3 == 1;
    let pixels = plane(maps, "sqrt_ts").into_iter().enumerate().filter(is_independent);
    let mut sample: Vec<f64> = pixels.map(|pixel| pixel.1).collect();
    sample.sort_by(f64::total_cmp);
    let n = sample.len() as f64;
    let mean = sample.iter().sum::<f64>() / n;
    let std = (sample.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / n).sqrt();
    let below = |value: f64| 0.5 * Real::erfc(-value / 2_f64.sqrt());
    let gaps = sample
        .iter()
        .enumerate()
        .map(|(rank, &value)| (below(value) - (rank as f64 + 0.5) / n).abs());
    let widest_gap = gaps.fold(0.0, f64::max);
    // Each bound is passed by chance once in a thousand samples; the last is Kolmogorov's.
    assert!(mean.abs() < 3.3 / n.sqrt(), "the mean is {mean}");
    assert!((std - 1.0).abs() < 3.3 / (2.0 * n).sqrt(), "the standard deviation is {std}");
    assert!(widest_gap < 1.95 / n.sqrt(), "the distributions differ by {widest_gap}");
}

#[test]
fn significances_are_standard_normal() {
    let mut draw = poisson(7);
    let counts = filled(SIDE, |_, _, _| draw(MEAN));
    let known = [blurred(SIDE, MEAN).counts(counts.clone()).build().unwrap()];
    let [n_off, ones, twos] = [
        filled(SIDE, |_, _, _| draw(2.0 * MEAN)),
        filled(SIDE, |_, _, _| 1.0),
        filled(SIDE, |_, _, _| 2.0),
    ];
    let on_off = [exposed(SIDE).counts(counts).on_off(n_off, ones, twos).build().unwrap()];

    let quick = SkyMapOptions::new().with_limits(false).with_sensitivity(false);
    let excess = ExcessMapEstimator::new(deg(0.15)).with_options(quick.clone());
    assert_standard_normal(&excess.run(&known).unwrap());
    assert_standard_normal(&excess.run(&on_off).unwrap());
    assert_standard_normal(
        &TsMapEstimator::new().with_kernel_width(deg(0.3)).with_options(quick).run(&known).unwrap(),
    );
}

fn mean_and_width(values: &[f64]) -> [f64; 2] {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let squares = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>();
    [mean, (squares / values.len() as f64).sqrt()]
}

/// A quick TS map of a background with so many counts under the kernel, nearly all in the first bin.
fn ts_of_background(side: usize, counts: f64, modelled: f64) -> FluxMaps<WcsGeom> {
    let (mut draw, mean) = (poisson(3), |bin: usize| counts / 25.0 * [0.995, 0.005][bin]);
    let cube = blurred(side, 0.0)
        .known_background(filled(side, |_, _, bin| modelled * mean(bin)))
        .counts(filled(side, |_, _, bin| draw(mean(bin))));
    let quick = SkyMapOptions { quick: true, ..SkyMapOptions::new() };
    let estimator = TsMapEstimator::new().with_kernel_width(deg(0.5)).with_options(quick);
    estimator.run(&[cube.build().unwrap()]).unwrap()
}

#[test]
fn a_ts_map_of_few_counts_is_centred_on_zero() {
    for counts in [0.1, 1.0, 10.0, 100.0] {
        let maps = ts_of_background(if counts < 10.0 { 100 } else { 140 }, counts, 1.0);
        let [[mean, width], [norm, _], [error, _]] =
            ["sqrt_ts", "norm", "norm_err"].map(|name| mean_and_width(&plane(&maps, name)));
        assert!(norm.abs() < 0.1 * error, "{counts}: {norm} ± {error}");
        assert!(plane(&maps, "norm_err").iter().all(|&error| error > 0.0 && error.is_finite()));
        let is_normal = mean.abs() < 0.1 && (width - 1.0).abs() < 0.1;
        assert!(is_normal || counts < 10.0, "{counts}: {mean} ± {width}");
    }
}

#[test]
fn a_kernel_far_wider_than_the_psf_is_centred_on_zero_too() {
    let (mut draw, mean) = (poisson(4), |bin: usize| 10.0 / 169.0 * [0.995, 0.005][bin]);
    let cube = blurred(200, 0.0)
        .known_background(filled(200, |_, _, bin| mean(bin)))
        .counts(filled(200, |_, _, bin| draw(mean(bin))));
    let quick = SkyMapOptions { quick: true, ..SkyMapOptions::new() };
    let estimator = TsMapEstimator::new().with_kernel_width(deg(1.3)).with_options(quick);
    let maps = estimator.run(&[cube.build().unwrap()]).unwrap();
    let [mean, width] = mean_and_width(&plane(&maps, "sqrt_ts"));
    assert!(mean.abs() < 0.1 && (width - 1.0).abs() < 0.1, "{mean} ± {width}");
}

#[test]
fn a_ts_map_shows_a_background_that_is_too_high() {
    let [mean, _] = mean_and_width(&plane(&ts_of_background(20, 100.0, 2.0), "sqrt_ts"));
    assert!(mean < -4.0, "{mean}");
}

#[test]
fn the_off_counts_of_a_ring_count_once() {
    let mut draw = poisson(5);
    let counts = filled(SIDE, |_, _, _| draw(1.0));
    // A square ring of 56 pixels, which wraps around the map's edges.
    let n_off = filled(SIDE, |x, y, bin| {
        let steps = (0..81).map(|at| [at % 9, at / 9]);
        let ring = steps.filter(|step| step.iter().any(|step| !(2..7).contains(step)));
        let wrapped = |place: usize| (place + SIDE - 4) % SIDE;
        let index = |[dx, dy]: [usize; 2]| (bin * SIDE + wrapped(y + dy)) * SIDE + wrapped(x + dx);
        ring.map(|step| f64::from(counts.as_slice()[index(step)])).sum()
    });
    let [on, off] = [1.0, 56.0].map(|acceptance| filled(SIDE, |_, _, _| acceptance));
    let cubes = [exposed(SIDE).counts(counts).on_off(n_off, on, off).build().unwrap()];
    let sqrt_ts = |estimator: ExcessMapEstimator, options: SkyMapOptions| {
        let estimator = estimator.with_options(SkyMapOptions { quick: true, ..options });
        plane(&estimator.run(&cubes).unwrap(), "sqrt_ts")
    };
    let usual = || ExcessMapEstimator::new(deg(0.23));
    let found = sqrt_ts(usual(), SkyMapOptions::new());
    let [mean, width] = mean_and_width(&found);
    assert!(mean.abs() < 0.1 && (width - 1.0).abs() < 0.1, "{mean} ± {width}");
    assert!(found == sqrt_ts(usual().with_correlate_off(false), as_gammapy()));
    assert!(found != sqrt_ts(usual(), as_gammapy()));
}

#[test]
fn the_histogram_shows_a_source_and_a_wrong_background() {
    let histogram = |background: f64| {
        let mut draw = poisson(8);
        let counts =
            filled(41, |x, y, _| draw(if (x, y) == (20, 20) { 10.0 * MEAN } else { MEAN }));
        let maps = ExcessMapEstimator::new(deg(0.1))
            .run(&[blurred(41, background).counts(counts).build().unwrap()]);
        let exclusion = "icrs;circle(10,0,0.15)".parse().unwrap();
        SignificanceHistogram::new(&maps.unwrap().get(Quantity::SqrtTs).unwrap(), Some(&exclusion))
            .unwrap()
    };
    let right = histogram(MEAN);
    let (all, outside) = (right.all(), right.outside().unwrap());
    assert_eq!(
        [all.n_pixels(), outside.n_pixels(), outside.counts().iter().sum()],
        [1681, 1672, 1672]
    );
    assert!(all.std() > 1.3 && (outside.std() - 1.0).abs() < 0.1 && outside.mean().abs() < 0.2);
    assert!((right.expected().iter().sum::<f64>() - 1672.0).abs() < 0.01);
    // 10% of 200 counts are 1.4σ.
    assert!((histogram(0.9 * MEAN).background().mean() - 1.4).abs() < 0.25);
    assert!(plot::significance_histogram(&right).unwrap().to_svg().contains("standard normal"));
}
