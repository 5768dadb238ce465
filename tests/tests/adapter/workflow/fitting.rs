//! The jobs of `workflow::fitting`.

use gammakit::axis::{EnergyAxis, parse_energy_axis};
use gammakit::dataset::SpectrumDataset;
use gammakit::estimate::{NormScan, Optional, TimeBins};
use gammakit::fit::{Dataset, FluxPointsDataset};
use gammakit::flux_points::ReadOptions;
use gammakit::model::{Models, ParametricModel, SkyModel};
use gammakit::stats::{ConfidenceLevel, Limits, OnOff, SigmaLevels, li_ma_excess};
use gammakit::table::Table;
use gammakit::time::{Gti, Time, TimeScale};
use gammakit::workflow::Silent;
use gammakit::workflow::fitting::{
    EnergyRanges, FitJob, FitOptions, FluxPointsOptions, LightCurveOptions, ScanOptions,
    ShowOptions, SignificanceOptions, adjoining_bins, flux_points, light_curve, show_points,
    significance,
};
use gammakit::{Conventions, Duration, Energy, ErrorKind, Overwrite, Result};
use gammakit_tests::{assert_all_close, assert_refused};

/// Two runs, two nights apart, with exactly the counts of 10 and 30 times [`models`].
fn runs() -> Vec<Dataset> {
    let run = |(name, mjd, norm): (&str, f64, f64)| {
        let start = Time::from_mjd(mjd, TimeScale::Utc).unwrap();
        let livetime = Duration::from_hours(0.5);
        let builder = SpectrumDataset::builder(name, axis("1TeV:16TeV:4"), livetime)
            .exposure_cm2_s(vec![1.6e13; 4])
            .counts([8.0, 4.0, 2.0, 1.0].map(|signal| norm * signal + 2.0).into())
            .on_off(vec![10.0; 4], vec![0.2; 4])
            .gti(Gti::from_times(&[(start, start + livetime)]).unwrap());
        builder.build().unwrap().into()
    };
    [("a", 60_000.9, 10.0), ("b", 60_002.9, 30.0)].map(run).into()
}

fn models() -> Models {
    Models::from_iter([SkyModel::new("src", ParametricModel::power_law(2.0).unwrap())])
}

fn axis(text: &str) -> EnergyAxis {
    parse_energy_axis(text).unwrap()
}

fn column(table: &Table, name: &str) -> Vec<f64> {
    table.require(name).unwrap().to_f64().unwrap()
}

fn conventions_of(table: &Table) -> &str {
    table.meta().get(Conventions::KEYWORD).unwrap().as_str().unwrap()
}

#[track_caller]
fn assert_bad_usage<T>(result: Result<T>, setting: &str) {
    let error = result.err().expect("a refusal");
    assert_eq!(error.kind(), ErrorKind::Usage, "{error}");
    assert_eq!(error.settings().next().unwrap().name(), setting, "{error}");
}

#[test]
fn a_fit_takes_ranges_by_name_and_records_its_conventions() {
    let range = |low, high| (Energy::from_tev(low), Energy::from_tev(high));
    let options = |name: &str| FitOptions {
        energy_range: EnergyRanges(vec![
            (None, range(1.0, 8.0)),
            (Some(name.to_owned()), range(2.0, 8.0)),
        ]),
        conventions: Conventions::Gammapy,
        ..FitOptions::default()
    };
    let found = FitJob::new(runs(), options("b*"), &Silent).unwrap().run(&models(), &Silent);
    let found = found.unwrap();
    let best = found.best.unwrap();
    assert_eq!(best.n_bins(), 5);
    assert!(best.goodness().is_some());
    assert_eq!(conventions_of(&found.table.unwrap()), "gammapy");
    assert_refused(FitJob::new(runs(), options("c"), &Silent), &["energy_range", "a, b"]);
}

#[test]
fn scans_have_their_defaults_and_exclude_each_other() {
    let table = |scans| {
        let options = FitOptions { stack: true, scans, ..FitOptions::default() };
        FitJob::new(runs(), options, &Silent)?.run(&models(), &Silent)?.table
    };
    let profile = ScanOptions { profile: "src.index".parse().ok(), ..ScanOptions::default() };
    let rises = column(&table(profile.clone()).unwrap(), "delta_stat");
    assert_all_close(&[rises[0], rises[30]], &[3.3 * 3.3; 2], 1e-4, 0.0);
    let limit = ScanOptions { upper_limit: vec!["index".into()], ..ScanOptions::default() };
    assert_eq!(column(&table(limit).unwrap(), "n_sigma"), [2.0]);

    assert_bad_usage(table(ScanOptions { errn_errp: true, ..profile.clone() }), "errn_errp");
    assert_bad_usage(table(ScanOptions { n_sigma: vec![2.0], ..profile.clone() }), "n_sigma");
    assert_bad_usage(table(ScanOptions { contour_points: Some(9), ..profile }), "contour_points");
}

#[test]
fn whole_fits_on_a_grid_follow_the_profile() {
    let (job, models) = (FitJob::new(runs(), FitOptions::default(), &Silent).unwrap(), models());
    let (mut likelihood, values) = (job.likelihood(&models).unwrap(), [1.8, 2.1, 2.4]);
    let fits = likelihood.fits_on_grid(&[("index", &values)]).unwrap();
    let stats: Vec<f64> = fits.iter().map(|fit| fit.total_stat()).collect();
    let profile = likelihood.stat_profile((None, "index"), &values).unwrap();
    assert_all_close(&stats, &profile, 1e-8, 0.0);
}

#[test]
fn flux_points_have_errors_limits_and_scans_by_default() {
    let points = |options| flux_points(&runs(), &models(), axis("1TeV:16TeV:2"), options);
    let stack = FluxPointsOptions { stack: true, ..FluxPointsOptions::default() };
    let stacked = points(stack.clone()).unwrap();
    let has = |name| stacked.table().column(name).is_some();
    assert_eq!(["norm_errp", "norm_ul", "stat_scan"].map(has), [true; 3]);
    assert!(!has("norm_sensitivity"));
    assert_all_close(&column(stacked.table(), "norm"), &[20.0, 20.0], 1e-9, 0.0);
    assert_eq!(column(stacked.table(), "counts"), [488.0, 128.0]);
    assert_eq!(conventions_of(stacked.table()), "recommended");

    let scan = Some(NormScan::Values(vec![1.0]));
    assert_bad_usage(points(FluxPointsOptions { scan, ..stack.clone() }), "scan");
    let levels = SigmaLevels { n_sigma_ul: Some(40.0), ..SigmaLevels::default() };
    assert_bad_usage(points(FluxPointsOptions { levels, ..stack }), "n_sigma_ul");
}

#[test]
fn a_light_curve_has_one_kind_of_time_bins() {
    let curve = |options| light_curve(&runs(), &models(), axis("1TeV,16TeV"), options);
    let by_run = curve(LightCurveOptions::default()).unwrap();
    assert_all_close(&column(by_run.table(), "norm"), &[10.0, 30.0], 1e-9, 0.0);

    let start = Time::from_mjd(60_000.5, TimeScale::Utc).unwrap();
    let nights = LightCurveOptions { time: Some(TimeBins::Night), ..LightCurveOptions::default() };
    let started = LightCurveOptions { time_start: Some(start), ..nights.clone() };
    assert_bad_usage(curve(started), "time_start");
    let time_interval = vec![(start, start + Duration::from_days(1.0))];
    assert_bad_usage(curve(LightCurveOptions { time_interval, ..nights }), "time_interval");
}

#[test]
fn an_axis_without_gaps_leaves_out_the_bins_without_data() {
    let energy = axis("1TeV,4TeV,4.1TeV,16TeV");
    let points = flux_points(&runs(), &models(), energy, FluxPointsOptions::default()).unwrap();
    let (kept, edges, warnings) = adjoining_bins(&points, 3).unwrap();
    assert_eq!(kept, [0, 2]);
    assert_all_close(&edges, &[1.0, 4.0, 16.0], 1e-12, 0.0);
    assert!(warnings[0].to_string().contains("1 of the energy bins"));
}

#[test]
fn a_table_of_points_is_selected_and_its_idle_options_are_named() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("points.csv");
    std::fs::write(&path, "e_ref [TeV],dnde [cm-2 s-1 TeV-1]\n1,1e-12\n10,1e-14\n").unwrap();
    let options = ShowOptions {
        reading: ReadOptions { crab: Some("meyer".into()), ..ReadOptions::default() },
        energy_range: Some((Energy::from_tev(5.0), Energy::from_tev(50.0))),
        ..ShowOptions::default()
    };
    let points = show_points(&path, None, &options).unwrap().points;
    assert_eq!(column(points.table(), "dnde"), [1e-14]);
    assert!(points.warnings()[0].to_string().contains("crab: it is not used"));

    let sourced = ShowOptions { source: Some("src".into()), ..options };
    assert_bad_usage(show_points(&path, None, &sourced), "source");
}

#[test]
fn each_experiment_has_a_row() {
    let counts = [130.0, 90.0].map(|n_on| OnOff::new(n_on, 500.0, 0.2).unwrap());
    let mut options = SignificanceOptions::default();
    assert_eq!(column(&significance(&counts, options).unwrap(), "excess"), [30.0, -10.0]);
    options.levels.n_sigma = 0.0;
    assert_bad_usage(significance(&counts, options), "n_sigma");
}

/// A faint source: an excess, a deficit, one count and none.
fn faint() -> Vec<Dataset> {
    let run = SpectrumDataset::builder("faint", axis("1TeV:16TeV:4"), Duration::from_hours(0.5))
        .exposure_cm2_s(vec![6.4e13; 4])
        .counts(vec![70.0, 12.0, 1.0, 0.0])
        .on_off(vec![200.0, 100.0, 20.0, 15.0], vec![0.2; 4]);
    vec![run.build().unwrap().into()]
}

fn of_fixed_index(amplitude: f64) -> Models {
    let spectrum = ParametricModel::power_law(2.0).unwrap();
    let spectrum = spectrum.with_parameter("index", |index| index.with_frozen(true)).unwrap();
    let spectrum = spectrum.with_parameter("amplitude", |it| it.with_value(amplitude)).unwrap();
    Models::from_iter([SkyModel::new("src", spectrum)])
}

fn at_95_percent() -> SigmaLevels {
    SigmaLevels { cl: "95%".parse().ok(), ..SigmaLevels::default() }
}

#[test]
fn limits_are_integrals_by_default_and_state_their_level() {
    let points = |levels, conventions| {
        let options = FluxPointsOptions { levels, conventions, ..FluxPointsOptions::default() };
        flux_points(&faint(), &models(), axis("1TeV:16TeV:4"), options)
    };
    let ours = points(at_95_percent(), Conventions::Recommended).unwrap();
    assert_all_close(&[4.0 * column(ours.table(), "norm_ul")[3]], &[20_f64.ln()], 1e-4, 0.0);
    assert_eq!((ours.ul_conf(), ours.ul_method()), (Some(0.95), Some(Limits::Integral)));
    assert_all_close(&[ours.n_sigma_ul().unwrap()], &[1.644_853_627], 1e-9, 0.0);
    assert!(ours.warnings().is_empty(), "{:?}", ours.warnings());

    let theirs = points(at_95_percent(), Conventions::Gammapy).unwrap();
    assert!(column(theirs.table(), "norm_ul")[3] < 0.0);
    assert_eq!(theirs.meta().require_number("UL_CL").unwrap(), 0.95);

    let both = SigmaLevels { n_sigma_ul: Some(2.0), ..at_95_percent() };
    assert_bad_usage(points(both, Conventions::Recommended), "cl");
    for text in ["95", "50%", "100%", "high", "nan"] {
        assert_refused(text.parse::<ConfidenceLevel>(), &["confidence level", "95%"]);
    }
}

#[test]
fn stored_scans_give_the_limits_of_the_counts() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("points.ecsv");
    let estimated = |edges, levels| {
        let options = FluxPointsOptions { levels, ..FluxPointsOptions::default() };
        flux_points(&faint(), &models(), axis(edges), options).unwrap()
    };
    let stored = estimated("1TeV:16TeV:4", SigmaLevels::default());
    stored.table().write(&path, Overwrite::No).unwrap();

    let options = ShowOptions { cl: at_95_percent().cl, ..ShowOptions::default() };
    let joined = ShowOptions { resample_energy: Some(axis("1TeV:4TeV:1")), ..options.clone() };
    for (options, edges) in [(options, "1TeV:16TeV:4"), (joined, "1TeV:4TeV:1")] {
        let shown = show_points(&path, None, &options).unwrap().points;
        let expected = column(estimated(edges, at_95_percent()).table(), "norm_ul");
        assert_all_close(&column(shown.table(), "norm_ul"), &expected, 0.01, 0.0);
        assert_eq!(shown.ul_conf(), Some(0.95));
    }
}

#[test]
fn an_amplitude_has_the_limit_of_its_flux_point() {
    let range = (Energy::from_tev(2.0), Energy::from_tev(16.0));
    for limits in [None, Some(Limits::Bounded), Some(Limits::Profile)] {
        let levels = SigmaLevels { limits, ..at_95_percent() };
        let options = FluxPointsOptions { levels, ..FluxPointsOptions::default() };
        let point = flux_points(&faint(), &models(), axis("2TeV,16TeV"), options).unwrap();

        let (upper_limit, cl) = (vec!["amplitude".into()], Vec::from_iter(levels.cl));
        let scans = ScanOptions { upper_limit, cl, limits, ..ScanOptions::default() };
        let energy_range = EnergyRanges(vec![(None, range)]);
        let options = FitOptions { energy_range, scans, ..FitOptions::default() };
        let job = FitJob::new(faint(), options, &Silent).unwrap();
        let table = job.run(&of_fixed_index(1e-12), &Silent).unwrap().table.unwrap();
        let expected = 1e-12 * column(point.table(), "norm_ul")[0];
        assert_all_close(&column(&table, "limit"), &[expected], 1e-3, 0.0);
        assert_eq!(column(&table, "cl"), [0.95]);
    }
}

#[test]
fn the_limit_of_an_amplitude_integrates_its_profile_over_a_free_index() {
    let (job, models) = (FitJob::new(runs(), FitOptions::default(), &Silent).unwrap(), models());
    let mut likelihood = job.likelihood(&models).unwrap();
    let limit = likelihood.upper_limit((None, "amplitude"), 2.0).unwrap();
    let below = |step| limit * (0.4 + (f64::from(step) + 0.5) / 200.0);
    let values: Vec<f64> = (0..200).map(below).collect();
    let stats = likelihood.stat_profile((None, "amplitude"), &values).unwrap();
    let heights: Vec<f64> = stats.iter().map(|stat| (0.5 * (stats[120] - stat)).exp()).collect();
    let tail = heights[120..].iter().sum::<f64>() / heights.iter().sum::<f64>();
    assert_all_close(&[tail], &[0.022_75], 5e-3, 0.0);
}

#[test]
fn the_sensitivity_does_not_depend_on_the_source() {
    let sensitivities = |conventions| {
        let of = |run: Dataset| {
            let selection_optional = vec![Optional::Sensitivity];
            let options =
                FluxPointsOptions { selection_optional, conventions, ..Default::default() };
            let points = flux_points(&[run], &models(), axis("1TeV,2TeV"), options).unwrap();
            8.0 * column(points.table(), "norm_sensitivity")[0]
        };
        runs().into_iter().map(of).collect::<Vec<_>>()
    };
    let needed = li_ma_excess(10.0, 0.2, 5.0).unwrap();
    assert_all_close(&sensitivities(Conventions::Recommended), &[needed; 2], 1e-6, 0.0);
    assert!(sensitivities(Conventions::Gammapy)[1] < 0.7 * needed);
}

#[test]
fn points_as_data_give_the_fit_of_their_counts_with_their_limits() {
    let fitted = |datasets, conventions| {
        let job = FitJob::new(datasets, FitOptions { conventions, ..Default::default() }, &Silent);
        let found = job.unwrap().run(&of_fixed_index(1e-12), &Silent).unwrap();
        assert!(found.warnings.is_empty(), "{:?}", found.warnings);
        let table = found.table.unwrap();
        (column(&table, "value")[0], column(&table, "error")[0])
    };
    let (value, error) = fitted(faint(), Conventions::Recommended);
    let miss = |reference, conventions| {
        let (models, bins) = (of_fixed_index(reference), axis("1TeV:16TeV:4"));
        let points = flux_points(&faint(), &models, bins, FluxPointsOptions::default()).unwrap();
        let (found, _) = fitted(vec![FluxPointsDataset::new("points", points).into()], conventions);
        (found - value).abs() / error
    };
    assert!(miss(3e-13, Conventions::Recommended) < 0.02);
    assert!(miss(3e-13, Conventions::Gammapy) > 2.0);
    // The scans around these references miss the peaks, so the errors stand in.
    for reference in [1e-15, 1e-9] {
        let miss = miss(reference, Conventions::Recommended);
        assert!(miss < 1.0, "{reference}: {miss}");
    }
}

#[test]
fn fluxes_in_wide_bands_give_back_their_power_law() {
    use gammakit::fit::{Fit, FluxPointsDataset};
    use gammakit::flux_points::FluxPoints;
    use gammakit::model::{ParametricModel, SkyModel};
    use gammakit::table::{Column, Table};

    // 1e-11 E⁻³, in decades.
    let lows = [0.1, 1.0, 10.0_f64];
    let flux = lows.map(|low| 1e-11 * 0.99 / (2.0 * low * low));
    let table = Table::from_columns([
        Column::new("e_min", lows.to_vec()).with_unit("TeV"),
        Column::new("e_max", lows.map(|low| 10.0 * low).to_vec()).with_unit("TeV"),
        Column::new("flux", flux.to_vec()).with_unit("cm-2 s-1"),
        Column::new("flux_err", flux.map(|flux| 0.1 * flux).to_vec()).with_unit("cm-2 s-1"),
    ]);
    let points = FluxPointsDataset::new("bands", FluxPoints::from_table(table.unwrap()).unwrap());
    let start = [SkyModel::new("source", ParametricModel::power_law(2.5).unwrap())];
    let best = Fit::new().run(&[points], &start.into_iter().collect()).unwrap();
    let found: Vec<f64> = best.parameters().map(|parameter| parameter.1.value()).collect();
    gammakit_tests::assert_all_close(&found[..2], &[3.0, 1e-11], 1e-4, 0.0);
}

#[test]
fn a_deficit_under_many_off_counts_keeps_an_honest_error() {
    use crate::data::dataset::samples::run;
    use gammakit::fit::Fit;
    use gammakit::model::{ParametricModel, SkyModel};

    // The first bin is empty, and its 10⁴ off counts let no signal fall below −1 count.
    let spectrum = run("1").counts(vec![0.0, 1.0]).on_off(vec![1e4; 2], vec![1e-4; 2]);
    let spectrum = [spectrum.build().unwrap()];
    let shape = ParametricModel::power_law(2.0).unwrap();
    let shape = shape.with_parameter("index", |index| index.with_frozen(true)).unwrap();
    let models = [SkyModel::new("source", shape)].into_iter().collect();

    let best = Fit::new().run(&spectrum, &models).unwrap();
    let amplitude = best.parameters().next().unwrap().1;
    let (value, error) = (amplitude.value(), amplitude.error().unwrap());
    let stats = Fit::new().stat_profile(
        &spectrum,
        &models,
        (None, "amplitude"),
        &[value, value + 2.0 * error],
    );
    let stats = stats.unwrap();
    assert!(value < 0.0 && stats[1] - stats[0] >= 0.99, "{value} ± {error}: {stats:?}");
}
