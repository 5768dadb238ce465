//! The jobs of `workflow::planning`.

use gammakit::axis::parse_energy_axis;
use gammakit::core::monitor::Timestamp;
use gammakit::core::sky::FieldOfView;
use gammakit::fits::{FitsReader, FitsWriter};
use gammakit::irf::{Instrument, Radius, Reading};
use gammakit::model::{Models, ParametricModel, SkyModel, TemporalModel, formula};
use gammakit::plan::{FieldOptions, Simulation, Target};
use gammakit::sensitivity::{Criterion, Sensitivity, SensitivityEstimator, Threshold};
use gammakit::sky::{Frame, SkyCoord};
use gammakit::table::Meta;
use gammakit::time::{Time, TimeScale};
use gammakit::workflow::planning::*;
use gammakit::{Angle, Conventions, Duration, ErrorKind, Overwrite, Result};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

fn deg(value: f64) -> Angle {
    Angle::from_deg(value)
}

fn demo(change: impl FnOnce(&mut PlannerOptions)) -> Result<Planner> {
    let mut options = PlannerOptions::default();
    change(&mut options);
    Planner::open(&[], options, Reading::Whole)
}

/// The demo instrument at 20° and at 50°.
fn two_angles(options: PlannerOptions) -> Planner {
    let folder = tempfile::tempdir().unwrap();
    let paths = [20.0, 50.0].map(|zenith| {
        let path = folder.path().join(format!("z{zenith}.fits"));
        Instrument::demo_at(deg(zenith)).unwrap().write(&path, Overwrite::No).unwrap();
        path
    });
    Planner::open(&paths, options, Reading::Whole).unwrap()
}

fn source() -> Models {
    Models::from_iter([SkyModel::new("source", ParametricModel::power_law(2.3).unwrap())])
}

fn crab() -> SkyCoord {
    SkyCoord::from_deg(83.633, 22.0145, Frame::Icrs).unwrap()
}

fn night() -> Span {
    Span::Night(Time::parse("2027-01-08", TimeScale::Utc).unwrap())
}

#[track_caller]
fn assert_misused<T>(result: Result<T>, name: &str) {
    let error = result.err().expect("an error");
    assert_eq!(error.kind(), ErrorKind::Usage, "{error}");
    assert_eq!(error.settings().next().unwrap().name(), name, "{error}");
}

#[test]
fn without_options_it_is_fifty_hours_of_the_demo_and_says_so() {
    let planner = demo(|options| options.conventions = Conventions::Gammapy).unwrap();
    assert!(planner.warnings.is_empty() && planner.notes[0].to_string().contains("demo"));

    let found = planner.sensitivity(None, &SensitivityOptions::default()).unwrap();
    let expected = SensitivityEstimator::new().run(&Instrument::demo(), Duration::from_hours(50.0));
    assert_eq!(found.results[0].points(), expected.unwrap().points());
    assert!(found.warnings.is_empty());

    let times = planner.detect_time(&source(), &DetectTimeOptions::default()).unwrap();
    for table in [found.table, times.table] {
        assert_eq!(table.meta().text(Conventions::KEYWORD), Some("gammapy"));
    }
}

#[test]
fn a_bad_option_of_the_planner_is_named() {
    assert_misused(demo(|options| options.zenith = vec![deg(95.0)]), "zenith");
    assert_misused(demo(|options| options.irf_zenith = vec![deg(-1.0)]), "irf_zenith");
    assert_misused(demo(|it| (it.zenith, it.compare) = (vec![deg(20.0)], true)), "zenith");
    assert_misused(demo(|options| options.offset = Some(deg(-1.0))), "offset");
    assert_misused(demo(|options| options.files.dec = Some(deg(20.0))), "dec");
    assert_misused(demo(|options| options.response.containment = Some(68.0)), "containment");
    assert_misused(demo(|options| options.response.dead_time = Some(1.0)), "dead_time");
    assert_misused(demo(|options| options.detection.alpha = 0.0), "alpha");
    assert_misused(demo(|options| options.detection.n_sigma = f64::NAN), "n_sigma");
    assert_refused(demo(|options| options.irf_zenith = vec![deg(1.0); 2]), &["one for each"]);
}

#[test]
fn a_bad_option_of_a_job_is_named() {
    let (planner, models, hour) = (demo(|_| ()).unwrap(), source(), Duration::from_hours(1.0));
    let index = SensitivityOptions { index: Some(2.5), ..Default::default() };
    assert_misused(planner.sensitivity(Some(&models), &index), "index");
    let delay = SensitivityOptions { delay: Some(hour), ..Default::default() };
    assert_misused(planner.sensitivity(None, &delay), "delay");
    let limited = DetectTimeOptions { max_livetime: Some(hour), ..Default::default() };
    assert_misused(planner.detect_time(&models, &limited), "max_livetime");
    assert_misused(planner.simulate(&models, None, &Simulation::new(-hour)), "livetime");
    let start = Time::from_mjd(61_000.0, TimeScale::Utc).ok();
    let twice = Simulation { start, delay: Some(hour), ..Default::default() };
    assert_misused(planner.simulate(&models, None, &twice), "delay");
    assert_misused(planner.bake(&BakeOptions { offsets: vec![deg(-1.0)] }), "offsets");

    let site = "hess".parse().unwrap();
    let far = LimitOptions { min_moon_separation: Some(deg(40.0)), ..Default::default() };
    assert_misused(far.at(site), "min_moon_separation");
    assert_misused(night().track(&site, crab(), &TrackOptions { step: Some(-hour) }), "step");
}

#[test]
fn likely_slips_are_warned_of() {
    let planner = demo(|options| options.detection.bkg_syst = 5.0).unwrap();
    assert!(planner.warnings[0].to_string().starts_with("bkg_syst: it means 5 times"));
    let rising = SensitivityOptions { index: Some(-2.0), ..Default::default() };
    assert!(planner.sensitivity(None, &rising).unwrap().warnings[0].to_string().contains("rising"));
}

#[test]
fn several_set_ups_are_labelled_and_refused_where_one_is_needed() {
    let labels = |planner: &Planner| -> Vec<String> {
        let found = planner.sensitivity(None, &SensitivityOptions::default()).unwrap();
        found.results.into_iter().filter_map(|curve| curve.label).collect()
    };
    let compared = two_angles(PlannerOptions { compare: true, ..Default::default() });
    assert_eq!(labels(&compared), ["z20.fits", "z50.fits"]);
    let zenith = vec![deg(25.0), deg(45.0)];
    let between = two_angles(PlannerOptions { zenith, ..Default::default() });
    assert_eq!(labels(&between), ["zenith 25 deg", "zenith 45 deg"]);

    assert_refused(between.simulate(&source(), None, &Simulation::default()), &["2 responses"]);
    assert_refused(compared.performance(&PerformanceOptions::default()), &["2 responses"]);
}

#[test]
fn the_best_radius_speeds_up_a_plan_and_is_refused_where_no_time_sets_it() {
    let mut options = PlannerOptions::default();
    (options.response.radius, options.zenith) = (Some(Radius::Optimal), vec![deg(30.0)]);
    let (planner, models) = (two_angles(options), source());
    let target = Target { name: "a".into(), position: crab(), source: models.sources()[0].clone() };
    let (field, start) = (FieldOfView::new(deg(83.6), deg(22.7)), Timestamp::from_micros(0));

    let [best, usual] = [&planner, &two_angles(PlannerOptions::default())].map(|planner| {
        let plan = planner.plan("magic".parse().unwrap(), std::slice::from_ref(&target), night());
        plan.unwrap().targets[0].prospect.livetime().unwrap()
    });
    assert!((0.5..0.99).contains(&(best / usual)), "{best:?} against {usual:?}");

    let words = ["best radius", "(containment)"];
    assert_refused(planner.bake(&BakeOptions::default()), &words);
    assert_refused(planner.monitor(&models, &field, crab(), start, &Default::default()), &words);
}

#[test]
fn spectra_with_the_best_radius_have_the_rates_of_that_sensitivity() {
    let planner = demo(|options| {
        options.response.radius = Some(Radius::Optimal);
        options.response.energy = parse_energy_axis("0.1TeV:10TeV:3").ok();
    });
    let (planner, models) = (planner.unwrap(), source());
    let curve = planner.sensitivity(Some(&models), &Default::default()).unwrap().results.remove(0);
    let drawn = planner.simulate(&models, None, &Simulation::default().with_seed(1)).unwrap();
    let signal = drawn.spectra[0].npred_signal(models.sources()[0].spectral());
    let background = drawn.spectra[0].background().counts();
    for (bin, point) in curve.points().iter().enumerate() {
        assert_close(signal[bin], point.excess().unwrap() / point.norm().unwrap(), 1e-3);
        let expected = point.background().unwrap();
        assert!((background[bin] - expected).abs() < 4.0 * (0.2 * expected).sqrt());
    }
}

#[test]
fn the_preset_has_five_bins_a_decade_and_the_best_radius_unless_told_otherwise() {
    let table = |change: fn(&mut PlannerOptions)| {
        let planner = demo(|options| {
            options.preset = Some(Preset::Ctao);
            change(options);
        });
        planner.unwrap().sensitivity(None, &Default::default()).unwrap().table
    };
    let official = table(|_| ());
    let decades = official.require("e_ref").unwrap().to_f64().unwrap().into_iter().map(f64::log10);
    let expected: Vec<f64> = (0..20).map(|bin| -1.6 + 0.2 * f64::from(bin)).collect();
    assert_all_close(&decades.collect::<Vec<_>>(), &expected, 0.0, 1e-9);
    let stated = ["N_SIGMA", "GAMMAMIN", "BKG_SYST", "ALPHA"]
        .map(|key| official.meta().require_number(key).unwrap());
    assert_eq!(
        (stated, official.meta().text("ONREGION")),
        ([5.0, 10.0, 0.05, 0.2], Some("optimal"))
    );

    let own = table(|options| {
        options.response.containment = Some(0.8);
        options.response.energy = parse_energy_axis("1TeV:10TeV:2").ok();
    });
    assert_eq!((own.n_rows(), own.meta().number("CONTAIN").unwrap()), (2, Some(0.8)));
}

#[test]
fn bins_outside_the_safe_range_have_no_sensitivity() {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["demo.fits", "safe.fits"].map(|name| folder.path().join(name));
    Instrument::demo().write(&paths[0], Overwrite::No).unwrap();
    let (demo, mut safe) = (FitsReader::open(&paths[0]).unwrap(), FitsWriter::new().unwrap());
    for hdu in &demo.hdus()[1..] {
        let mut table = demo.read_table(hdu).unwrap();
        table.meta_mut().merge(&Meta::new().with("LO_THRES", 0.5).with("HI_THRES", 20.0));
        safe.add_table(hdu.name(), &table).unwrap();
    }
    safe.write(&paths[1], Overwrite::No).unwrap();
    let open = |energy: &str, conventions| {
        let mut options = PlannerOptions { conventions, ..Default::default() };
        options.response.energy = parse_energy_axis(energy).ok();
        Planner::open(&paths[1..], options, Reading::Whole).unwrap()
    };

    let field = FieldOptions { binsz: Some(deg(0.25)), ..Default::default() };
    let in_field = SensitivityOptions { method: Method::Likelihood, field, ..Default::default() };
    for options in [SensitivityOptions::default(), in_field] {
        let found =
            open("0.1TeV:100TeV:3", Conventions::Recommended).sensitivity(None, &options).unwrap();
        let state =
            |point: &Sensitivity| (point.criterion() == Criterion::Unsafe, point.flux().is_some());
        let states: Vec<_> = found.results[0].points().iter().map(state).collect();
        assert_eq!(states, [(true, false), (false, true), (true, false)]);
        assert!(found.warnings.is_empty(), "{:?}", found.warnings);
    }
    let all = open("0.1TeV:100TeV:3", Conventions::Gammapy)
        .sensitivity(None, &Default::default())
        .unwrap();
    assert!(all.results[0].points()[0].flux().is_some() && all.warnings.len() == 1);

    let drawn = open("0.1TeV:100TeV:3", Conventions::Recommended)
        .simulate(&source(), None, &Simulation::default())
        .unwrap();
    assert!(drawn.spectra[0].mask_safe()[..2] == [true; 2]);
    assert!(drawn.warnings.iter().any(|warning| warning.to_string().contains("LO_THRES")));

    let time = |energy| {
        let found =
            open(energy, Conventions::Recommended).detect_time(&source(), &Default::default());
        found.unwrap().results[0].detection
    };
    assert_close(
        time("0.1TeV:100TeV:3").livetime().unwrap() / time("1TeV:10TeV:1").livetime().unwrap(),
        1.0,
        1e-6,
    );
    assert_eq!(time("0.1TeV:1TeV:1").criterion(), Criterion::Unsafe);
}

#[test]
fn a_decay_before_its_reference_time_is_warned_of() {
    let t_ref = Time::from_mjd(61_000.0, TimeScale::Utc).unwrap();
    let decay = TemporalModel::from_formula(formula::temporal::ExpDecay, t_ref).unwrap();
    let (planner, models) =
        (demo(|_| ()).unwrap(), Models::from_iter([source().sources()[0].with_temporal(decay)]));
    for (hours, n_warnings) in [(-1.0, 1), (0.0, 0)] {
        let delay = Some(Duration::from_hours(hours));
        let time = DetectTimeOptions {
            delay: Vec::from_iter(delay),
            threshold: Some(Threshold::Lowest),
            ..Default::default()
        };
        let all = [
            planner.detect_time(&models, &time).unwrap().warnings,
            planner
                .sensitivity(Some(&models), &SensitivityOptions { delay, ..Default::default() })
                .unwrap()
                .warnings,
            planner
                .simulate(&models, None, &Simulation { delay, ..Default::default() })
                .unwrap()
                .warnings,
        ];
        for warnings in all {
            assert_eq!(warnings.len(), n_warnings);
            assert!(warnings.iter().all(|warning| warning.to_string().contains("before t_ref")));
        }
    }
}

#[test]
fn a_monitors_windows_are_whole_steps() {
    let (planner, field) = (demo(|_| ()).unwrap(), FieldOfView::new(deg(83.6), deg(22.7)));
    let monitor = |step: Option<f64>, windows: &[f64]| {
        let windows = windows.iter().copied().map(Duration::from_seconds).collect();
        let options =
            WatchOptions { step: step.map(Duration::from_seconds), windows, ..Default::default() };
        planner.monitor(&source(), &field, crab(), Timestamp::from_micros(0), &options)
    };
    assert_eq!(monitor(Some(5.0), &[15.0, 60.0]).unwrap().0.windows().count(), 2);
    assert_misused(monitor(None, &[15.0]), "windows");
    assert_misused(monitor(Some(5.0), &[]), "step");
}
