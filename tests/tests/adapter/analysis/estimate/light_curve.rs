use crate::analysis::estimate::{assert_warns, column, estimator, models, on_off, statuses};
use gammakit::dataset::SpectrumDataset;
use gammakit::estimate::{LightCurveEstimator, TimeBins};
use gammakit::flux_points::FluxPoints;
use gammakit::region::Region;
use gammakit::time::{Gti, Time, TimeScale};
use gammakit::{Duration, Result};
use gammakit_tests::{assert_all_close, assert_refused};

fn day(days: f64) -> Time {
    Time::from_mjd(60_000.0, TimeScale::Tt).unwrap() + Duration::from_days(days)
}

/// A run of 0.02 days whose norm is `norm` in every bin.
fn run(name: &str, start: f64, norm: f64) -> SpectrumDataset {
    let counts = crate::analysis::estimate::SIGNAL.map(|signal| norm * signal + 2.0);
    let gti = Gti::from_times(&[(day(start), day(start + 0.02))]).unwrap();
    on_off(name, counts, [10.0; 4]).gti(gti).build().unwrap()
}

/// Out of order: one run on the third night, and two on the first, across midnight.
pub fn runs() -> [SpectrumDataset; 3] {
    [run("c", 2.95, 7.0), run("b", 1.05, 3.0), run("a", 0.9, 3.0)]
}

fn curve(bins: TimeBins) -> Result<FluxPoints> {
    LightCurveEstimator::new(estimator("1TeV,4TeV"), bins).run(&runs(), &models(&[""]))
}

#[test]
fn by_run_in_energy_bands() {
    let estimator = LightCurveEstimator::new(estimator("1TeV:16TeV:2"), TimeBins::Run);
    let points = estimator.run(&runs(), &models(&[""])).unwrap();
    assert_all_close(&column(&points, "norm"), &[3.0, 3.0, 3.0, 3.0, 7.0, 7.0], 1e-9, 0.0);
    let starts = [0.9, 0.9, 1.05, 1.05, 2.95, 2.95].map(|days| 60_000.0 + days);
    assert_all_close(&column(&points, "time_min"), &starts, 0.0, 1e-9);
    assert_all_close(&column(&points, "counts")[..3], &[f64::NAN, f64::NAN, 40.0], 0.0, 0.0);
    assert_eq!((points.time_scale(), points.gti().unwrap().seconds().len()), (TimeScale::Tt, 3));
    assert!(points.warnings().is_empty(), "{:?}", points.warnings());
}

#[test]
fn a_night_holds_the_runs_on_both_sides_of_midnight() {
    let joint = curve(TimeBins::Night).unwrap();
    assert_all_close(&column(&joint, "time_max"), &[60_001.07, 60_002.97], 0.0, 1e-9);
    let stacked = LightCurveEstimator::new(estimator("1TeV,4TeV"), TimeBins::Night)
        .with_stack_over_time_interval(true)
        .run(&runs(), &models(&[""]))
        .unwrap();
    assert_eq!(column(&stacked, "counts"), [80.0, 88.0]);
    for name in ["norm", "norm_err", "ts"] {
        assert_all_close(&column(&stacked, name), &column(&joint, name), 1e-9, 0.0);
    }
}

#[test]
fn a_night_without_runs_keeps_its_row() {
    let points = curve(TimeBins::Fixed(Duration::from_days(1.0))).unwrap();
    assert_eq!(statuses(&points), ["ok", "no_data", "ok"]);
    assert_all_close(&column(&points, "norm"), &[3.0, f64::NAN, 7.0], 1e-9, 0.0);
    let points = curve(TimeBins::FixedFrom(Duration::from_days(1.0), day(10.5))).unwrap();
    assert_all_close(&column(&points, "time_min"), &[60_000.5, 60_001.5, 60_002.5], 0.0, 1e-9);
}

#[test]
fn a_stacked_bin_without_a_safe_run_keeps_its_row() {
    let gti = Gti::from_times(&[(day(5.0), day(5.02))]).unwrap();
    let blind = on_off("d", [9.0; 4], [9.0; 4]).mask_safe(vec![false; 4]).gti(gti).build().unwrap();
    let points = LightCurveEstimator::new(estimator("1TeV,4TeV"), TimeBins::Run)
        .with_stack_over_time_interval(true)
        .run(&[run("a", 0.9, 3.0), blind], &models(&[""]))
        .unwrap();
    assert_eq!(statuses(&points), ["ok", "no_exposure"]);
}

#[test]
fn windows_may_overlap_and_runs_left_out_are_named() {
    let points =
        curve(TimeBins::Intervals(vec![(day(0.9), day(0.92)), (day(0.5), day(1.06))])).unwrap();
    assert_all_close(&column(&points, "norm"), &[3.0, 3.0], 1e-9, 0.0);
    assert_warns(points.warnings(), "dataset b: it straddles");
    assert_warns(points.warnings(), "dataset c: it is outside");
}

#[test]
fn the_bins_that_spectra_were_made_for_are_the_curves() {
    // Bins counted from the first good time, 0.91, would cut the second spectrum in two.
    let made_for = |name, start, bin: f64| {
        run(name, start, 3.0).with_time_bin((day(bin), day(bin + 0.05))).unwrap()
    };
    let datasets = [made_for("a", 0.91, 0.9), made_for("b", 0.95, 0.95)];
    for bins in [TimeBins::Fixed(Duration::from_days(0.05)), TimeBins::Run] {
        let points = LightCurveEstimator::new(estimator("1TeV,4TeV"), bins)
            .run(&datasets, &models(&[""]))
            .unwrap();
        assert_eq!(statuses(&points), ["ok", "ok"]);
        assert_all_close(&column(&points, "time_min"), &[60_000.9, 60_000.95], 0.0, 1e-9);
    }
}

#[test]
fn impossible_bins_are_refused() {
    let fixed = |seconds| curve(TimeBins::Fixed(Duration::from_seconds(seconds)));
    assert_refused(fixed(600.0), &["no dataset lies wholly", "extract"]);
    assert_refused(fixed(1e-6), &["time bins would give"]);
    assert_refused(fixed(0.0), &["above 0"]);
    assert_refused(curve(TimeBins::Intervals(vec![(day(2.0), day(1.0))])), &["time bin 1"]);
    let by_night = LightCurveEstimator::new(estimator("1TeV,4TeV"), TimeBins::Night);
    let timeless = on_off("9", [1.0; 4], [1.0; 4]);
    let refused = by_night.run(&[timeless.clone().build().unwrap()], &models(&[""]));
    assert_refused(refused, &["dataset 9", "good time"]);
    let survey = timeless.gti(Gti::from_times(&[(day(0.0), day(3.0))]).unwrap()).build().unwrap();
    assert_refused(by_night.run(&[survey], &models(&[""])), &["no nights"]);
}

#[test]
fn a_run_may_reach_out_of_its_bin_by_the_tolerance() {
    let bins = TimeBins::Intervals(vec![(day(2.951), day(3.0))]);
    let estimator = LightCurveEstimator::new(estimator("1TeV,4TeV"), bins);
    let norm = |days| {
        let points =
            estimator.clone().with_atol(Duration::from_days(days)).run(&runs(), &models(&[""]));
        points.map_or(f64::NAN, |points| column(&points, "norm")[0])
    };
    assert_all_close(&[norm(0.002), norm(0.0005)], &[7.0, f64::NAN], 1e-9, 0.0);
}

#[test]
fn spectra_of_one_region_at_one_time_are_reported() {
    let of = |name, start, region: &str| {
        let gti = Gti::from_times(&[(day(start), day(start + 0.02))]).unwrap();
        let dataset = on_off(name, crate::analysis::estimate::SIGNAL, [10.0; 4]).gti(gti);
        dataset.region(region.parse::<Region>().unwrap()).build().unwrap()
    };
    let with = |start, region| {
        let datasets = [of("a", 0.0, "icrs;circle(0,0,1)"), of("b", start, region)];
        estimator("1TeV,4TeV").run(&datasets, &models(&[""])).unwrap()
    };
    let warning = with(0.01, "icrs;circle(0,0,1)").warnings()[0].to_string();
    assert!(warning.contains("dataset b overlaps in time with dataset a"), "{warning}");
    assert!(with(0.02, "icrs;circle(0,0,1)").warnings().is_empty());
    assert!(with(0.01, "icrs;circle(0,0,2)").warnings().is_empty());
}

#[test]
fn a_band_that_reaches_below_the_threshold_is_named() {
    let mut runs = runs();
    runs[1] = runs[1].clone().with_mask_safe(vec![false, true, true, true]).unwrap();
    let curve = |edges, bins| {
        LightCurveEstimator::new(estimator(edges), bins).run(&runs, &models(&[""])).unwrap()
    };
    for words in ["row 2", "below the threshold", "at 2.0000 TeV"] {
        assert_warns(curve("1TeV,8TeV", TimeBins::Run).warnings(), words);
    }
    assert!(curve("2TeV,8TeV", TimeBins::Run).warnings().is_empty());
    // Another run of that night covers the band.
    assert!(curve("1TeV,8TeV", TimeBins::Night).warnings().is_empty());
}
