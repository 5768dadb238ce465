//! The monitor, against spherical trigonometry, plain counting and closed forms.

mod alerts;
mod clocks;
pub mod night;
mod stream;
mod weather;

use gammakit_core::buffer::Collect;
use gammakit_core::model::PowerLaw;
use gammakit_core::monitor::{
    Event, FluxEstimate, Monitor, MonitorBin, MonitorOptions, Sorted, Status, TimeSlot, Timestamp,
};
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_core::response::BinRates;
use gammakit_core::sky::FovPosition;
use gammakit_core::{Error, Real, heapless};
use gammakit_tests::{assert_close, seeded};
use proptest::prelude::*;

type OnHeap<T> = Monitor<T, Vec<MonitorBin<T>>, Vec<TimeSlot>>;

const SECOND: u64 = 1_000_000;
const ON: (f64, f64) = (0.0, 1.0);
const OFF: (f64, f64) = (0.0, -1.0);

fn at<T: Real>((lon, lat): (f64, f64)) -> FovPosition<T> {
    FovPosition::new(Angle::from_deg(lon), Angle::from_deg(lat)).cast()
}

/// Each bin expects 0.1 counts a second from the model, and 0.02 from the background.
fn rates<T: Real>(edges: &[f64], radius: f64) -> Vec<BinRates<T>> {
    let bin = |edges: &[f64]| {
        let [low, high] = [edges[0], edges[1]].map(|tev| Energy::from_tev(T::of(tev)));
        let bin = BinRates::new(low, high, T::of(0.1), Some(T::of(0.02))).unwrap();
        bin.with_on_radius(Some(Angle::from_deg(T::of(radius))))
    };
    edges.windows(2).map(bin).collect()
}

fn start<T: Real>(
    rates: &[BinRates<T>],
    source: (f64, f64),
    options: MonitorOptions<T>,
) -> OnHeap<T> {
    let (model, zero) = (PowerLaw::with_index(T::TWO).unwrap(), Timestamp::default());
    Monitor::new(rates, &model, at(source), zero, &options, Collect::new(), Collect::new()).unwrap()
}

/// One bin from 1 to 10 TeV, in which the model's flux is 9e-13, and 5 off regions.
fn simple(options: MonitorOptions<f32>) -> OnHeap<f32> {
    start(&rates(&[1.0, 10.0], 0.1), ON, options)
}

fn push<T: Real>(monitor: &mut OnHeap<T>, micros: u64, tev: f64, place: (f64, f64)) -> Sorted {
    monitor.push(Event::new(
        Timestamp::from_micros(micros),
        Energy::from_tev(T::of(tev)),
        at(place),
    ))
}

fn fill(monitor: &mut OnHeap<f32>, second: u64, n_on: usize, n_off: usize) {
    for (nth, place) in [vec![ON; n_on], vec![OFF; n_off]].concat().into_iter().enumerate() {
        push(monitor, second * SECOND, 2.0 + 1e-3 * nth as f64, place);
    }
}

fn advance(monitor: &mut OnHeap<f32>, second: u64) {
    monitor.advance_to(Timestamp::from_micros(second * SECOND));
}

fn alert_seconds(monitor: &mut OnHeap<f32>) -> Vec<u64> {
    std::iter::from_fn(|| monitor.take_alert())
        .map(|alert| alert.time().micros() / SECOND)
        .collect()
}

/// The haversine formula, in degrees.
fn separation(a: (f64, f64), b: (f64, f64)) -> f64 {
    let hav = |deg: f64| (deg.to_radians() / 2.0).sin().powi(2);
    let sum = hav(a.1 - b.1) + a.1.to_radians().cos() * b.1.to_radians().cos() * hav(a.0 - b.0);
    2.0 * sum.sqrt().asin().to_degrees()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn events_are_sorted_by_their_angle_from_each_centre(
        source in (-12.0..12.0, -12.0..12.0),
        shrink in 0.03..1.0,
        radius_share in 0.02..0.15,
        most in 1..=14_usize,
        excluded in 0..14_usize,
    ) {
        let source: (f64, f64) = (source.0 * shrink, source.1 * shrink);
        let radius = radius_share * separation(source, (0.0, 0.0));
        let options = MonitorOptions::default().with_max_off_regions(most).unwrap();
        let all: Vec<_> = start(&rates(&[1.0, 10.0], radius), source, options).off_regions().collect();
        prop_assert_eq!(all.len(), most);
        let (other, tiny) = (all[excluded % most], Angle::from_deg(radius / 100.0));
        let options = options.with_exclusion(other, tiny).unwrap();
        let mut double = start(&rates(&[1.0, 10.0], radius), source, options);
        let options = MonitorOptions::default().with_max_off_regions(most).unwrap();
        let options = options.with_exclusion(other.cast(), tiny.cast()).unwrap();
        let mut single = start::<f32>(&rates(&[1.0, 10.0], radius), source, options);
        let kind = |center| if center == other { Sorted::Outside } else { Sorted::Off };
        let regions = all.iter().map(|&center| ((center.lon().deg(), center.lat().deg()), kind(center)));
        for (center, kind) in regions.chain([(source, Sorted::On)]) {
            assert_close(separation(center, (0.0, 0.0)), separation(source, (0.0, 0.0)), 1e-12);
            for step in 0..60 {
                let (distance, (sin, cos)) = (radius * (0.9 + 0.003 * step as f64), (step as f64).sin_cos());
                let place = (center.0 + distance * cos, center.1 + distance * sin);
                let share = separation(place, center) / radius;
                let expected = if share < 1.0 { kind } else { Sorted::Outside };
                prop_assert_eq!(push(&mut double, 0, 2.0, place), expected);
                prop_assert!((share - 1.0).abs() < 1e-3 || push(&mut single, 0, 2.0, place) == expected);
            }
        }
    }

    #[test]
    fn energies_fall_in_half_open_bins_on_any_axis(ratios in prop::collection::vec(1.001..3.0_f64, 1..30)) {
        let edges: Vec<f64> = ratios.iter().scan(0.01, |edge, ratio| { *edge *= ratio; Some(*edge) }).collect();
        let edges = [vec![0.01], edges].concat();
        let mut monitor = start::<f64>(&rates(&edges, 0.1), ON, MonitorOptions::default());
        for &edge in &edges {
            push(&mut monitor, 0, edge, ON);
            push(&mut monitor, 0, edge.next_down(), OFF);
        }
        for bin in monitor.spectrum() {
            prop_assert_eq!((bin.counts().n_on(), bin.counts().n_off()), (1, 1));
        }
    }

    #[test]
    fn windows_hold_the_events_of_their_last_slots(gaps in prop::collection::vec(0..9 * SECOND, 1..80)) {
        let options = MonitorOptions::default().with_windows(Duration::from_seconds(2.0), &[3, 1, 2]);
        let (mut monitor, mut times) = (simple(options.unwrap()), Vec::new());
        for gap in gaps {
            let now = times.last().unwrap_or(&0) + gap;
            push(&mut monitor, now, 2.0, ON);
            times.push(now);
            let end = now - now % (2 * SECOND);
            for (window, slots) in monitor.windows().zip([3, 1, 2]) {
                let span = end.saturating_sub(slots * 2 * SECOND)..end;
                let inside = times.iter().filter(|time| span.contains(time)).count();
                prop_assert_eq!(window.counts().n_on(), inside as u64);
                prop_assert_eq!(window.livetime().seconds(), ((end - span.start) / SECOND) as f32);
            }
        }
    }

    /// Tests run with overflow checks, which firmware may turn on too.
    #[test]
    fn no_stream_stops_it(
        stream in prop::collection::vec((prop_oneof![any::<u64>(), Just(u64::MAX), 0..99 * SECOND], prop::num::f64::ANY, 0..4), 50),
    ) {
        let mut monitor = simple(MonitorOptions::default());
        for (nth, (micros, value, kind)) in (0..).zip(stream) {
            match kind {
                0 => monitor.advance_to(Timestamp::from_micros(micros)),
                1 => monitor.resume_at(Timestamp::from_micros(micros)),
                _ => drop(push(&mut monitor, micros, value.abs(), (value, 1.0))),
            }
            prop_assert_eq!(push(&mut monitor, micros, 2.0 + 0.1 * f64::from(nth), ON), Sorted::On);
        }
        prop_assert!(monitor.report().significance().unwrap().is_finite());
    }
}

#[test]
fn as_many_regions_fit_as_the_ring_has_room_for() {
    let options = MonitorOptions::<f64>::default().with_max_off_regions(14).unwrap();
    let count = |radius| start(&rates(&[1.0, 10.0], radius), ON, options).off_regions().count();
    // Six circles of half the offset touch each other.
    assert_eq!([0.499, 0.501, 0.999].map(count), [5, 4, 1]);
}

#[test]
fn without_off_regions_on_counts_are_kept_and_the_status_says_why() {
    let wide = MonitorOptions::default().with_exclusion(at(ON), Angle::from_deg(5.0)).unwrap();
    for (source, options, status) in [
        ((0.0, 0.0), MonitorOptions::default(), Status::OverPointing),
        ((0.05, 0.0), MonitorOptions::default(), Status::OverPointing),
        (ON, wide, Status::OffRegionsExcluded),
    ] {
        let mut monitor = start::<f32>(&rates(&[1.0, 10.0], 0.1), source, options);
        assert_eq!(push(&mut monitor, 30 * SECOND, 2.0, source), Sorted::On);
        let report = monitor.report();
        assert_eq!((report.status(), report.significance(), report.flux()), (status, None, None));
    }
}

#[test]
fn a_signal_gives_its_flux_and_the_time_still_needed() {
    let mut monitor = simple(MonitorOptions::default().with_dead_time_fraction(0.5).unwrap());
    // Li & Ma, eq. 17, for one second of the model over the background.
    let ts_per_second =
        2.0 * (0.12 * (6.0 * 0.12 / 0.22_f64).ln() + 0.1 * (1.2 * 0.1 / 0.22_f64).ln());
    let before = monitor.report().time_needed_for_model().unwrap();
    assert_close(before.seconds().into(), 25.0 / ts_per_second, 1e-5);
    fill(&mut monitor, 0, 130, 500);
    advance(&mut monitor, 600);
    let report = monitor.report();
    assert_close(report.significance().unwrap().into(), 2.59598, 1e-5);
    assert_eq!(report.status(), Status::NotDetected);
    assert_close(
        report.time_needed().unwrap().seconds().into(),
        300.0 * (25.0 / 2.59598_f64.powi(2) - 1.0),
        1e-4,
    );
    // The excess of 30 is what the model gives in 300 s.
    let Some(FluxEstimate::Measured { flux, error }) = report.flux() else { panic!("{report:?}") };
    assert_close(flux.per_cm2_s().into(), 9e-13, 1e-5);
    assert_close((error / flux).into(), 150_f64.sqrt() / 30.0, 1e-5);
    fill(&mut monitor, 600, 100, 0);
    assert_eq!(monitor.report().status(), Status::Detected);
    assert_eq!(monitor.report().time_needed(), Some(Duration::ZERO));
}

#[test]
fn no_signal_gives_an_upper_limit() {
    let mut monitor = simple(MonitorOptions::default());
    assert_eq!(monitor.report().flux(), None);
    advance(&mut monitor, 100);
    // With no counts L = exp(−μ), so the 2σ limit is −ln 0.02275 counts; the model gives 10.
    let Some(FluxEstimate::UpperLimit(limit)) = monitor.report().flux() else { panic!() };
    assert_close(limit.per_cm2_s().into(), 0.378_318 * 9e-13, 1e-5);
    assert_eq!(monitor.report().time_needed(), None);
}

#[test]
fn each_flare_raises_one_alert_and_a_full_queue_keeps_the_newest() {
    let mut monitor = simple(MonitorOptions::default());
    for (hour, n_on) in (0..).zip([20, 20, 100, 20, 20, 20, 6]) {
        advance(&mut monitor, hour * 3600);
        assert!(!monitor.is_flaring());
        fill(&mut monitor, hour * 3600, n_on, 0);
        advance(&mut monitor, hour * 3600 + 2);
        assert_eq!(monitor.is_flaring(), n_on >= 20);
    }
    assert_eq!(alert_seconds(&mut monitor), [2, 3, 4, 5].map(|hour| hour * 3600 + 1));
    assert_eq!(monitor.health().alerts_lost(), 2);
}

#[test]
fn a_steady_source_at_the_baseline_raises_no_alert() {
    let mut monitor = simple(MonitorOptions::default().with_baseline(10.0).unwrap());
    (0..600).for_each(|second| fill(&mut monitor, second, 1, 0));
    assert_eq!((monitor.report().status(), monitor.take_alert()), (Status::Detected, None));
    fill(&mut monitor, 600, 100, 0);
    advance(&mut monitor, 601);
    // 100 counts in the second, where 1 is expected: WStat without off counts.
    let alert = monitor.take_alert().unwrap();
    assert_eq!((alert.window(), alert.counts().n_on()), (0, 100));
    assert_close(alert.significance().into(), (2.0 * (100.0 * 6_f64.ln() - 5.0)).sqrt(), 1e-5);
}

#[test]
fn bad_events_are_counted_and_stop_nothing() {
    let mut monitor = simple(MonitorOptions::default());
    for (tev, place) in [
        (f64::NAN, ON),
        (0.0, ON),
        (f64::INFINITY, ON),
        (2.0, (f64::NAN, 1.0)),
        (2.0, (0.0, f64::INFINITY)),
    ] {
        assert_eq!(push(&mut monitor, 0, tev, place), Sorted::Invalid);
    }
    for micros in [20 * SECOND, 5 * SECOND, u64::MAX, 21 * SECOND, u64::MAX, 22 * SECOND] {
        assert_eq!(push(&mut monitor, micros, 2.0, ON), Sorted::On);
    }
    let health = monitor.health();
    assert_eq!(
        [health.events(), health.invalid(), health.out_of_order(), health.time_jumps()],
        [11, 5, 1, 2]
    );
    assert_eq!(
        (monitor.report().counts().n_on(), monitor.report().livetime().seconds()),
        (6, 22.0)
    );
}

#[test]
fn a_break_or_a_reset_clock_is_followed_and_is_not_live_time() {
    let mut monitor = simple(MonitorOptions::default());
    for second in [30, 9000, 9001, 9031, 2, 3, 43] {
        fill(&mut monitor, second, 1, 0);
    }
    assert_eq!(monitor.report().livetime().seconds(), 30.0 + 30.0 + 40.0);
    assert_eq!((monitor.now().micros(), monitor.health().time_jumps()), (43 * SECOND, 4));
    assert_eq!(monitor.report().counts().n_on(), 7);
}

#[test]
fn counters_and_clocks_are_exact_after_a_week() {
    const EPOCH: u64 = 1_800_000_000 * SECOND;
    const WEEK: u64 = 7 * 86_400;
    let mut monitor = simple(MonitorOptions::default());
    monitor.resume_at(Timestamp::from_micros(EPOCH));
    // Each event comes one microsecond before its slot ends.
    for step in 1..=WEEK / 2 {
        push(
            &mut monitor,
            EPOCH + 2 * step * SECOND - 1,
            2.0,
            if step % 6 == 0 { ON } else { OFF },
        );
    }
    monitor.advance_to(Timestamp::from_micros(EPOCH + WEEK * SECOND));
    let counts = |report: gammakit_core::monitor::Report<f32>| {
        (report.counts().n_on(), report.counts().n_off())
    };
    assert_eq!(counts(monitor.report()), (WEEK / 12, 5 * WEEK / 12));
    assert_eq!(monitor.windows().map(counts).collect::<Vec<_>>(), [(5, 25), (25, 125), (100, 500)]);
    assert_close(monitor.report().livetime().seconds().into(), WEEK as f64, 1.2e-7);
    assert_eq!((monitor.health().out_of_order(), monitor.take_alert()), (0, None));
}

#[test]
fn unusable_settings_are_refused() {
    let (rates, model) = (rates::<f64>(&[0.1, 1.0, 10.0], 0.1), PowerLaw::with_index(2.0).unwrap());
    let tev = Energy::from_tev;
    let new = |source, options: MonitorOptions| {
        let (bins, slots) = (heapless::Vec::<_, 1>::new(), heapless::Vec::<_, 120>::new());
        Monitor::new(&rates, &model, at(source), Timestamp::default(), &options, bins, slots).err()
    };
    let default = MonitorOptions::default();
    let upper = default.with_energy_range(tev(1.0), tev(10.0)).unwrap();
    let long = upper.with_windows(Duration::from_seconds(1.0), &[121]).unwrap();
    assert_eq!(new(ON, upper), None);
    assert_eq!(new(ON, default), Some(Error::BufferFull { needed: 2 }));
    assert_eq!(new(ON, long), Some(Error::BufferFull { needed: 121 }));
    assert!(new(ON, default.with_energy_range(tev(2.0), tev(3.0)).unwrap()).is_some());
    assert!(
        [(0.0, 25.0), (359.0, 0.0), (f64::NAN, 1.0)]
            .iter()
            .all(|&source| new(source, upper).is_some())
    );
    assert!(default.with_windows(Duration::from_seconds(f64::NAN), &[1]).is_err());
    assert!(default.with_windows(Duration::from_seconds(1.0), &[1; 5]).is_err());
    assert!(
        (0..5)
            .try_fold(default, |options, _| options.with_exclusion(at(OFF), Angle::ZERO))
            .is_err()
    );
}
