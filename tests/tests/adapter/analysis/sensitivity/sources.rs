//! Extended and fading sources, best cuts and several responses, on the instrument of closed forms.

use crate::instrument::irf::samples::*;
use gammakit::irf::{BakedResponse, Instrument, PointResponse};
use gammakit::model::Models;
use gammakit::sensitivity::{SensitivityEstimator, SensitivityKind, Threshold, TimeToDetection};
use gammakit::{Angle, Duration};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};
use gammakit_tests::{is_detected, textbook_ts};
use std::f64::consts::PI;

const SECONDS: f64 = HOURS * 3600.0;
const GAUSSIAN: &str =
    "spatial: {type: GaussianSpatialModel, parameters: [{name: lon_0, value: 10, unit: deg},
    {name: lat_0, value: 20, unit: deg}, {name: sigma, value: 0.12, unit: deg},
    {name: e, value: 0}, {name: phi, value: 0, unit: deg}]}";
const DECAY: &str =
    "temporal: {type: ExpDecayTemporalModel, parameters: [{name: t0, value: 1000, unit: s},
    {name: t_ref, value: 60000, unit: d}]}";

/// For a power law of index 2 with this amplitude, and other parts.
fn estimator(amplitude: f64, parts: &str, radius_deg: Option<f64>) -> SensitivityEstimator {
    let folder = tempfile::tempdir().unwrap();
    let spectral = format!(
        "spectral: {{type: pl, parameters: [{{name: index, value: 2}}, {{name: amplitude, value: {amplitude:e}}}, {{name: reference, value: 1}}]}}"
    );
    std::fs::write(
        folder.path().join("m.yaml"),
        format!("components: [{{name: a, {spectral}, {parts}}}]"),
    )
    .unwrap();
    let models = Models::read(folder.path().join("m.yaml")).unwrap();
    estimator_with(options(radius_deg)).with_source(models.source(None).unwrap()).unwrap()
}

fn instrument() -> Instrument {
    read(&intact()).unwrap()
}

/// The signal and the background per second from one energy to another.
fn rates(amplitude: f64, (low, high): (f64, f64), radius_deg: f64, sigma_deg: f64) -> (f64, f64) {
    let signal =
        amplitude * (1.0 / low - 1.0 / high) * AREA_CM2 * gauss_containment(radius_deg, sigma_deg);
    let solid_angle = 4.0 * PI * (0.5 * radius_deg.to_radians()).sin().powi(2);
    (signal, 150.0 * (low.powi(-2) - high.powi(-2)) * solid_angle)
}

fn edge(bin: usize) -> f64 {
    10f64.powf(-1.0 + 0.2 * bin as f64)
}

/// The least value from 1e-9 to 1e12 for which a condition holds.
fn least(holds: impl Fn(f64) -> bool) -> f64 {
    let halve = |(low, high): (f64, f64), _| {
        let middle = (low * high).sqrt();
        if holds(middle) { (low, middle) } else { (middle, high) }
    };
    (0..40).fold((1e-9, 1e12), halve).1
}

fn steady_time((signal, background): (f64, f64)) -> f64 {
    least(|time| is_detected(signal * time, background * time))
}

fn seconds(result: &TimeToDetection) -> f64 {
    result.detection.livetime().map_or(f64::INFINITY, Duration::seconds)
}

#[test]
fn a_gaussian_source_acts_like_a_wider_psf() {
    let wider = read(&with(gauss_psf(&|_, _, _| 0.13))).unwrap();
    for radius in [Some(0.05), Some(0.3), None] {
        let found = estimator(1e-12, GAUSSIAN, radius)
            .run(&instrument(), Duration::from_hours(HOURS))
            .unwrap();
        assert_all_close(&fluxes(&found), &fluxes(&curve(&wider, 0.5, radius)), 3e-3, 0.0);
        assert_eq!(found.warnings(), []);
    }
}

#[test]
fn a_wide_source_has_the_mean_area_and_its_region_the_mean_background() {
    let on_axis = |tables: &[Extension]| {
        let source = GAUSSIAN.replace("0.12", "0.5");
        let estimator =
            SensitivityEstimator { offset: Angle::ZERO, ..estimator(1e-12, &source, Some(2.0)) };
        estimator.run(&read(tables).unwrap(), Duration::from_hours(HOURS)).unwrap()
    };
    let flat = on_axis(&intact());

    // The mean distance in a Gaussian is σ √(π/2).
    let falling = on_axis(&with(area(&|area, _, deg| area * (1.0 - 0.3 * deg))));
    let mean_area = 1.0 - 0.3 * 0.5 * (PI / 2.0).sqrt();
    assert_close(fluxes(&flat)[3] / fluxes(&falling)[3], mean_area, 5e-3);
    assert_eq!(falling.warnings(), []);

    // The mean of exp(−r) in a disc of radius 2.
    let thinning = on_axis(&with(background(&|rate, _, deg| rate * (-deg).exp())));
    let [all, less] = [flat, thinning].map(|curve| curve.points()[3].background().unwrap());
    assert_close(less / all, (1.0 - 3.0 * (-2_f64).exp()) / 2.0, 0.02);
}

#[test]
fn what_has_no_psf_refuses_an_extended_source_and_the_best_radius() {
    let point_like = read(&with(area(INTACT).keyword("RAD_MAX", 0.1))).unwrap();
    let baked =
        BakedResponse::bake(&instrument(), &[Angle::from_deg(0.5)], &options(None)).unwrap();
    for response in [&point_like as &dyn PointResponse, &baked] {
        assert_refused(
            estimator(1e-12, GAUSSIAN, None).time_to_detection(&[response]),
            &["irf.fits", "extended source", "full-enclosure"],
        );
        assert_refused(
            estimator(1e-12, "", None).with_optimal_radius(true).time_to_detection(&[response]),
            &["best radius"],
        );
    }
}

#[test]
fn the_optimal_radius_gives_the_lowest_flux_of_any() {
    let found = estimator(1e-12, "", None)
        .with_optimal_radius(true)
        .run(&instrument(), Duration::from_hours(HOURS))
        .unwrap();
    for (bin, point) in found.points().iter().enumerate() {
        let norm = |radius: f64| {
            let (signal, background) = rates(1e-12, (edge(bin), edge(bin + 1)), radius, SIGMA_DEG);
            least(|norm| is_detected(norm * signal * SECONDS, background * SECONDS))
        };
        let lowest =
            (0..1500).map(|step| norm(0.01 + 1e-4 * f64::from(step))).fold(f64::INFINITY, f64::min);
        assert_close(point.norm().unwrap(), lowest, 1e-3);
        assert_close(point.norm().unwrap(), norm(point.on_radius().unwrap().deg()), 1e-3);
    }
}

#[test]
fn the_optimal_radii_of_a_sum_are_the_best_pair() {
    let two_bins =
        SensitivityEstimator { response: binned("0.1TeV:10TeV:2"), ..estimator(2e-13, "", None) };
    let estimator = two_bins.with_optimal_radius(true);
    let radii = || (0..60).map(|step| 0.003 * f64::from(step));
    let time = |low: f64, high: f64| {
        let (low, high) =
            (rates(2e-13, (0.1, 1.0), low, SIGMA_DEG), rates(2e-13, (1.0, 10.0), high, SIGMA_DEG));
        steady_time((low.0 + high.0, low.1 + high.1))
    };
    let shortest = radii()
        .flat_map(|low| radii().map(move |high| time(low, high)))
        .fold(f64::INFINITY, f64::min);
    assert_close(seconds(&estimator.time_to_detection(&[&instrument()]).unwrap()), shortest, 5e-3);
}

#[test]
fn the_optimal_threshold_is_found_or_pointed_to() {
    // This background falls faster than the source, so the low bins drown it.
    let steep = read(&with(background(&|rate, tev, _| rate / (tev * tev)))).unwrap();
    let time = |bin: usize| {
        let (signal, _) = rates(1e-12, (edge(bin), 10.0), 0.1, SIGMA_DEG);
        steady_time((signal, 75.0 * (edge(bin).powi(-4) - 1e-4) * PI * 0.1f64.to_radians().powi(2)))
    };
    let best = (0..10).min_by(|&a, &b| time(a).total_cmp(&time(b))).unwrap();
    let plain = estimator(1e-12, "", Some(0.1)).time_to_detection(&[&steep]).unwrap();
    let optimal =
        SensitivityEstimator { threshold: Threshold::Optimal, ..estimator(1e-12, "", Some(0.1)) }
            .time_to_detection(&[&steep])
            .unwrap();
    assert_close(seconds(&optimal), time(best), 1e-3);
    assert_close(
        TimeToDetection::stack_tables(std::slice::from_ref(&optimal))
            .require("e_min")
            .unwrap()
            .to_f64()
            .unwrap()[0],
        edge(best),
        1e-12,
    );

    assert_eq!(
        (seconds(&plain), plain.faster, optimal.faster),
        (f64::INFINITY, Some(optimal.detection), None)
    );
    let notes: Vec<_> = TimeToDetection::notes(&[plain]).iter().map(ToString::to_string).collect();
    assert!(
        notes[0].contains("systematic") && notes[1].contains("(threshold: optimal)"),
        "{notes:?}"
    );
}

#[test]
fn two_equal_responses_are_one_for_twice_the_time() {
    let (one, livetime) = (instrument(), Duration::from_hours(HOURS));
    for kind in [SensitivityKind::Differential, SensitivityKind::Integral] {
        for (is_optimal, rtol) in [(false, 1e-9), (true, 5e-3)] {
            let estimator = estimator(1e-12, "", None).with_optimal_radius(is_optimal);
            let together = estimator.curves(&[&one, &one], &[livetime], kind).unwrap();
            let longer = estimator.curves(&[&one], &[livetime * 2.0], kind).unwrap();
            assert_all_close(&fluxes(&together[0]), &fluxes(&longer[0]), rtol, 0.0);
        }
    }
}

#[test]
fn unequal_responses_add_their_test_statistics() {
    let noisy = read(&with(background(&|rate, _, _| 3.0 * rate))).unwrap();
    let found =
        estimator(1e-11, "", Some(0.1)).time_to_detection(&[&instrument(), &noisy]).unwrap();
    let (signal, background) = rates(1e-11, (0.1, 10.0), 0.1, SIGMA_DEG);
    assert_close(
        seconds(&found),
        25.0 / (textbook_ts(signal, background) + textbook_ts(signal, 3.0 * background)),
        1e-3,
    );
}

#[test]
fn responses_that_share_no_energies_are_refused() {
    let within = |range: std::ops::Range<f64>| {
        read(&with(background(&|rate, tev, _| if range.contains(&tev) { rate } else { 0.0 })))
            .unwrap()
    };
    let joint =
        estimator(1e-12, "", None).time_to_detection(&[&within(0.0..1.0), &within(1.0..1e3)]);
    assert_refused(joint, &["shares no energies", "(energy)", "(compare)"]);
}

#[test]
fn a_fading_source_has_a_time_for_each_delay_and_a_latest_start() {
    let (instrument, (signal, background)) =
        (instrument(), rates(3e-11, (0.1, 10.0), 0.1, SIGMA_DEG));
    let fluence =
        |delay: f64, time: f64| -1000.0 * (-delay / 1000.0).exp() * (-time / 1000.0).exp_m1();
    let first_time = |delay: f64, longest: f64| {
        let times = (0..12_000).map(|step| 1.001f64.powi(step)).take_while(|&time| time <= longest);
        times
            .into_iter()
            .find(|&time| is_detected(signal * fluence(delay, time), background * time))
    };
    let delays = [0.0, 1000.0, 5000.0].map(Duration::from_seconds);
    let fading = estimator(3e-11, DECAY, Some(0.1));
    let results = fading.follow_up(&[&instrument], &delays).unwrap();
    for (result, delay) in results.iter().zip(delays) {
        assert_close(
            seconds(result),
            first_time(delay.seconds(), 1e9).unwrap_or(f64::INFINITY),
            2e-3,
        );
    }
    assert_eq!((seconds(&results[2]), &results[0].warnings[..]), (f64::INFINITY, &[][..]));

    let brief = SensitivityEstimator {
        max_livetime: Some(Duration::from_seconds(200.0)),
        ..fading.clone()
    }
    .follow_up(&[&instrument], &delays)
    .unwrap();
    for (results, longest) in [(&results, 1e9), (&brief, 200.0)] {
        let latest = results[0].latest_start.unwrap().seconds();
        assert!(
            first_time(0.99 * latest, longest).is_some()
                && first_time(1.01 * latest, longest).is_none()
        );
    }

    let without_delay = fading.time_to_detection(&[&instrument]).unwrap();
    assert_close(seconds(&without_delay), steady_time((signal, background)), 1e-3);
    assert!(without_delay.warnings[0].to_string().contains("ExpDecayTemporalModel is ignored"));

    let delayed = SensitivityEstimator { delay: Some(delays[1]), ..fading }
        .run(&instrument, Duration::from_hours(HOURS))
        .unwrap();
    let steady = fluxes(&curve(&instrument, 0.5, Some(0.1)));
    assert_close(fluxes(&delayed)[3], steady[3] * SECONDS / fluence(1000.0, SECONDS), 1e-6);
}

#[test]
fn a_power_law_cannot_be_observed_from_its_reference_time() {
    let temporal =
        "temporal: {type: PowerLawTemporalModel, parameters: [{name: alpha, value: -1.5},
        {name: t_ref, value: 60000, unit: d}, {name: t0, value: 100, unit: s}]}";
    let burst = estimator(1e-9, temporal, None);
    assert_refused(
        burst.follow_up(&[&instrument()], &[Duration::ZERO]),
        &["start later", "(delay)"],
    );
    assert!(
        burst.follow_up(&[&instrument()], &[Duration::from_seconds(60.0)]).unwrap()[0]
            .latest_start
            .is_some()
    );
}

#[test]
fn a_linear_light_curve_ends_at_zero() {
    let temporal = "temporal: {type: LinearTemporalModel, parameters: [{name: alpha, value: 1},
        {name: beta, value: -0.001, unit: s-1}, {name: t_ref, value: 60000, unit: d}]}";
    let (falling, instrument) = (estimator(1e-9, temporal, Some(0.1)), instrument());
    let delayed =
        SensitivityEstimator { delay: Some(Duration::from_seconds(500.0)), ..falling.clone() };
    let found = delayed.run(&instrument, Duration::from_hours(HOURS)).unwrap();
    assert_close(
        fluxes(&found)[3],
        fluxes(&curve(&instrument, 0.5, Some(0.1)))[3] * SECONDS / 125.0,
        1e-6,
    );

    // A source that is never detected is an answer, and has its figure.
    let too_late = falling.follow_up(&[&instrument], &[Duration::from_seconds(2000.0)]).unwrap();
    assert!(
        seconds(&too_late[0]).is_infinite()
            && (500.0..1000.0).contains(&too_late[0].latest_start.unwrap().seconds())
    );
    assert!(gammakit::plot::follow_up(&too_late).unwrap().to_svg().contains("not detected"));
    let unseen = estimator(1e-20, temporal, None)
        .follow_up(&[&instrument], &[Duration::from_seconds(60.0)])
        .unwrap();
    assert!(!gammakit::plot::follow_up(&unseen).unwrap().to_svg().contains("NaN"));
}
