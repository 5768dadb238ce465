//! The core's planning maths, against closed forms and the textbook Li & Ma formula.

use gammakit_core::Real;
use gammakit_core::model::PowerLaw;
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_core::response::{
    BinRates, ExtendedPsf, MultiGaussPsf, PsfProfile, TablePsf, ZenithWeight,
};
use gammakit_core::sensitivity::{Criterion, Requirements};
use gammakit_tests::assert_close;
use gammakit_tests::{is_detected, textbook_ts};
use std::f64::consts::PI;

fn bin<T: Real>(e_min: f64, signal: f64, background: Option<f64>) -> BinRates<T> {
    let edges = [e_min, 2.0 * e_min].map(|tev| Energy::from_tev(T::of(tev)));
    BinRates::new(edges[0], edges[1], T::of(signal), background.map(T::of)).unwrap()
}

fn seconds<T: Real>(value: f64) -> Duration<T> {
    Duration::from_seconds(T::of(value))
}

fn joint_responses<T: Real>(rtol: f64) {
    let (rules, model) = (Requirements::<T>::default(), PowerLaw::with_index(T::TWO).unwrap());
    let rates = [(1e-3, 0.02), (4e-3, 0.01), (2e-4, 1e-4)];
    let mut parts =
        rates.map(|(signal, background)| bin::<T>(1.0, signal, Some(background))).to_vec();
    // Responses without a signal or a known background change nothing.
    parts.extend([bin(1.0, 0.0, Some(50.0)), bin(1.0, 1.0, None)]);
    let ts = |norm: f64, time: f64| {
        rates.iter().map(|rate| textbook_ts(norm * rate.0 * time, rate.1 * time)).sum::<f64>()
    };

    let point = rules.joint_sensitivity(&parts, &model, seconds(1e4)).unwrap();
    assert_eq!(point.criterion(), Criterion::Significance);
    assert_close(ts(point.norm().unwrap().to_f64(), 1e4), 25.0, rtol);
    let time = rules.joint_time_to_detection(&parts).unwrap().livetime().unwrap();
    assert_close(ts(1.0, time.seconds().to_f64()), 25.0, rtol);

    for (time, criterion, excess) in
        [(10.0, Criterion::Gamma, 10.0), (1e8, Criterion::Bkg, 0.05 * 0.0301e8)]
    {
        let point = rules.joint_sensitivity(&parts, &model, seconds(time)).unwrap();
        assert_eq!(point.criterion(), criterion);
        assert_close(point.excess().unwrap().to_f64(), excess, rtol);
    }
    assert!(rules.joint_time_to_detection(&[parts[0], bin(2.0, 1.0, Some(1.0))]).is_err());
    assert!(rules.joint_time_to_detection(&[]).is_err());
}

#[test]
fn over_responses_the_test_statistics_add_and_the_floors_hold_for_the_sums() {
    joint_responses::<f64>(1e-10);
    joint_responses::<f32>(1e-4);
}

#[test]
fn the_best_threshold_leaves_out_the_bins_that_drown_the_signal() {
    let rules = Requirements::<f32>::default();
    let bins = [
        bin(1.0, 1e-2, Some(10.0)),
        bin(2.0, 1.0, None),
        bin(4.0, 4e-3, Some(1e-2)),
        bin(8.0, 1e-3, Some(2e-3)),
    ];
    assert_eq!(rules.time_to_detection(&bins).unwrap().criterion(), Criterion::Bkg);
    let best = rules.best_threshold(&bins).unwrap();
    assert_eq!(best.rates().e_min().tev(), 4.0);
    assert_close(best.livetime().unwrap().seconds().into(), 25.0 / textbook_ts(5e-3, 1.2e-2), 1e-5);
    let never = rules.best_threshold(&bins[..2]).unwrap();
    assert_eq!((never.livetime(), never.criterion()), (None, Criterion::Bkg));
}

/// The first of 200,000 times from 1 ms to 1e7 s that is a detection.
fn scanned(signal: f64, background: f64, fluence: impl Fn(f64) -> f64) -> Option<f64> {
    let mut times = (0..200_000).map(|step| 1e-3 * 10f64.powf(f64::from(step) * 5e-5));
    times.find(|&time| is_detected(signal * fluence(time), background * time))
}

fn fading_source<T: Real>() {
    let decay = |start: f64, time: f64| -600.0 * (-start / 600.0).exp() * (-time / 600.0).exp_m1();
    let fluence = |start: Duration<T>, time: Duration<T>| {
        seconds(decay(start.seconds().to_f64(), time.seconds().to_f64()))
    };
    let (rules, bins) = (Requirements::<T>::default(), [bin::<T>(1.0, 5.0, Some(0.3))]);
    let after = |start: f64| {
        rules
            .joint_time_to_detection_varying(
                &[BinRates::sum(&bins).unwrap()],
                |time| fluence(seconds(start), time),
                seconds(1e7),
            )
            .unwrap()
    };
    for (start, criterion) in [(-600.0, Criterion::Gamma), (1500.0, Criterion::Significance)] {
        let (found, expected) =
            (after(start), scanned(5.0, 0.3, |time| decay(start, time)).unwrap());
        assert_close(found.livetime().unwrap().seconds().to_f64(), expected, 2e-4);
        assert_close(found.excess().unwrap().to_f64(), 5.0 * decay(start, expected), 2e-4);
        assert_eq!(found.criterion(), criterion);
    }
    assert_eq!((after(3000.0).livetime(), after(3000.0).criterion()), (None, Criterion::Faded));

    let latest =
        rules.latest_start(&bins, fluence, seconds(1e7)).unwrap().unwrap().seconds().to_f64();
    assert!(scanned(5.0, 0.3, |time| decay(0.999 * latest, time)).is_some());
    assert!(scanned(5.0, 0.3, |time| decay(1.001 * latest, time)).is_none());
    assert_eq!(rules.latest_start(&[bin(1.0, 1e-3, Some(0.3))], fluence, seconds(1e7)), Ok(None));
}

#[test]
fn a_fading_source_is_detected_at_the_first_time_that_will_do() {
    fading_source::<f64>();
    fading_source::<f32>();
}

#[test]
fn a_late_short_flare_is_not_stepped_over() {
    let flare = |time: f64| (time - 5000.0).clamp(0.0, 10.0);
    let fluence = |time: Duration| Duration::from_seconds(flare(time.seconds()));
    // The background overwhelms it again by 5400 s.
    let found = Requirements::default().joint_time_to_detection_varying(
        &[bin(1.0, 13.2, Some(0.1))],
        fluence,
        seconds(1e7),
    );
    assert_close(
        found.unwrap().livetime().unwrap().seconds(),
        scanned(13.2, 0.1, flare).unwrap(),
        2e-4,
    );
}

#[test]
fn a_light_curve_that_is_flat_gives_the_steady_answer() {
    let rules = Requirements::default();
    for (signal, start) in [(0.01, Some(f64::INFINITY)), (0.00499, None)] {
        let bins = [bin::<f64>(1.0, signal, Some(0.1))];
        let steady = rules.time_to_detection(&bins).unwrap();
        let varying = rules
            .joint_time_to_detection_varying(
                &[BinRates::sum(&bins).unwrap()],
                |time| time,
                seconds(1e9),
            )
            .unwrap();
        assert_eq!(varying.criterion(), steady.criterion());
        assert_close(varying.excess().unwrap_or(0.0), steady.excess().unwrap_or(0.0), 1e-10);
        assert_eq!(rules.latest_start(&bins, |_, time| time, seconds(1e9)), Ok(start.map(seconds)));
    }
    let infinite = |_, _| seconds(f64::INFINITY);
    assert_eq!(rules.latest_start(&[bin(1.0, 0.0, Some(0.1))], infinite, seconds(1.0)), Ok(None));
    let endless = rules.joint_time_to_detection_varying(
        &[bin(1.0, 1.0, Some(1.0))],
        |_| seconds(f64::INFINITY),
        seconds(1.0),
    );
    assert!(endless.is_err());
}

#[test]
fn between_zenith_angles_logarithms_are_linear_in_the_cosine() {
    let at = |deg: f64| {
        bin::<f32>(1.0, (3.0 * deg.to_radians().cos()).exp(), Some((-deg.to_radians().cos()).exp()))
    };
    let weight = |deg| {
        ZenithWeight::new(Angle::from_deg(20.0_f32), Angle::from_deg(60.0), Angle::from_deg(deg))
    };
    let found = weight(45.0).unwrap().rates(&at(20.0), &at(60.0));
    assert_close(found.signal().into(), at(45.0).signal().into(), 1e-6);
    assert_close(found.background().unwrap().into(), at(45.0).background().unwrap().into(), 1e-6);

    let below_threshold = bin(1.0, 0.0, None);
    assert_eq!(weight(21.0).unwrap().rates(&at(20.0), &below_threshold), below_threshold);
    assert_eq!(weight(20.0).unwrap().rates(&at(20.0), &below_threshold), at(20.0));
    assert!(weight(19.9).is_err() && weight(60.1).is_err() && weight(f32::NAN).is_err());
}

fn gauss<T: Real>(sigma: f64) -> MultiGaussPsf<T> {
    MultiGaussPsf::new([Angle::from_deg(T::of(sigma)); 3], [T::ONE, T::ZERO, T::ZERO]).unwrap()
}

fn gaussians_add_in_quadrature<T: Real>() {
    for sigma in [0.001, 0.03, 0.05, 0.1, 2.0] {
        let (psf, source, both) = (gauss::<T>(0.05), gauss::<T>(sigma), 0.05f64.hypot(sigma));
        let image = ExtendedPsf::new(&psf, &source);
        for widths in [0.1, 0.5, 1.0, 2.0, 4.0] {
            let inside = image.containment(Angle::from_deg(T::of(widths * both))).to_f64();
            assert_close(inside, -(-0.5 * widths * widths).exp_m1(), 1e-3);
        }
        let radius = image.containment_radius(T::HALF).unwrap().deg().to_f64();
        assert_close(radius, both * 4f64.ln().sqrt(), 1e-3);
    }
}

#[test]
fn a_gaussian_source_widens_a_gaussian_psf_in_quadrature() {
    gaussians_add_in_quadrature::<f64>();
    gaussians_add_in_quadrature::<f32>();
}

#[test]
fn a_disc_in_a_circle_of_its_own_size_has_the_closed_form() {
    // With x = R²/σ² the containment is 1 − e⁻ˣ (I₀(x) + I₁(x)), and e⁻ˣ Iₙ(x) is an integral over φ.
    for disc in [0.02, 0.07, 0.2, 1.0] {
        let x = (disc / 0.05f64).powi(2);
        let angles = (0..2000).map(|step| (f64::from(step) + 0.5) * PI / 2000.0);
        let lost =
            angles.map(|angle| (x * (angle.cos() - 1.0)).exp() * (1.0 + angle.cos())).sum::<f64>()
                / 2000.0;
        let edges: Vec<f64> = (0..=400).map(|edge| disc * f64::from(edge) / 400.0).collect();
        let source =
            TablePsf::from_density(edges, vec![1.0 / (PI * disc.to_radians().powi(2)); 400])
                .unwrap();
        assert_close(
            ExtendedPsf::new(&gauss(0.05), &source).containment(Angle::from_deg(disc)),
            1.0 - lost,
            2e-3,
        );
    }
}
