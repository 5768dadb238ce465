//! What happens at a telescope neither raises an alert nor hides one.

use crate::monitor::stream::{Arrival, event, feed, merged, poisson, seconds, steady};
use crate::monitor::{OFF, ON, OnHeap, SECOND, advance, at, push, rates, simple, start};
use gammakit_core::buffer::Collect;
use gammakit_core::model::PowerLaw;
use gammakit_core::monitor::{Monitor, MonitorOptions, Night, Sorted, Status, Timestamp};
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_core::response::BinRates;
use gammakit_tests::assert_close;
use std::convert::identity;
use std::ops::Range;

const ELSEWHERE: (f64, f64) = (0.3, 0.0);

/// So many evenly spaced events in each second: on, off and elsewhere.
fn even(span: Range<u64>, counts: [u64; 3]) -> Vec<Arrival> {
    let of_place = |index: usize| -> Vec<Arrival> {
        let (count, place) = (counts[index], [ON, OFF, ELSEWHERE][index]);
        let time = |nth: u64| (2 * nth + 1) * SECOND / (2 * count) + index as u64;
        (span.start * count..span.end * count).map(|nth| (time(nth), place)).collect()
    };
    merged([0, 1, 2].map(of_place))
}

fn alerts_of(options: MonitorOptions<f32>, stream: &[Arrival]) -> usize {
    feed(&mut simple(options), stream, identity).len()
}

fn livetime(monitor: &OnHeap<f32>) -> f64 {
    monitor.report().livetime().seconds().into()
}

#[test]
fn stamps_in_whole_seconds_hide_no_rise() {
    let stream = merged([even(0..200, [2, 5, 5]), even(200..800, [5, 5, 5])]);
    let exact = feed(&mut simple(steady(1.0)), &stream, identity);
    let coarse = feed(&mut simple(steady(1.0)), &stream, |time| time - time % SECOND);
    assert_eq!((exact.len(), coarse.len()), (1, 1), "{exact:?}, {coarse:?}");
    assert_eq!([exact[0], coarse[0]].map(|alert| seconds(alert.time())), [213.0; 2]);

    // From a test pulser, the events of one second are all alike, and are still no repeats.
    let mut pulsed = simple(steady(1.0));
    stream.iter().for_each(|&(time, place)| _ = pulsed.push(event(time - time % SECOND, place)));
    assert_eq!((pulsed.take_alert(), pulsed.health().duplicates()), (Some(coarse[0]), 0));
}

#[test]
fn stamps_that_are_seconds_late_hide_no_flare() {
    let found = |most_late: u64| {
        let is_found = |&seed: &u64| {
            let flare = poisson(seed + 1000, 100.0..160.0, 1.5, 0.0);
            let stream = merged([poisson(seed, 0.0..180.0, 1.0, 1.0), flare]);
            let mut rng = fastrand::Rng::with_seed(seed);
            let clock = |time: u64| time.saturating_sub(rng.u64(..=most_late));
            !feed(&mut simple(steady(1.0)), &stream, clock).is_empty()
        };
        (0..100).filter(is_found).count()
    };
    let (exact, late) = (found(0), found(2 * SECOND));
    assert!(exact >= 90 && late + 3 >= exact, "{exact} and {late} of 100");
}

#[test]
fn a_loss_costs_only_its_own_step() {
    let mut monitor = simple(steady(1.0));
    feed(&mut monitor, &even(0..300, [2, 5, 3]), identity);
    monitor.note_lost(6000);
    assert_eq!(feed(&mut monitor, &even(300..600, [2, 5, 3]), identity), []);
    advance(&mut monitor, 600);
    monitor.state_livetime(Duration::from_seconds(600.0)).unwrap();
    assert_close(livetime(&monitor), 599.0, 1e-3);
}

#[test]
fn a_cloud_that_clears_is_no_second_flare() {
    let clear = |span| even(span, [6, 10, 20]);
    let stream = merged([clear(0..600), even(600..900, [3, 5, 10]), clear(900..1500)]);
    assert_eq!(alerts_of(steady(0.0), &stream), 1);
    for (seed, cloud) in (0..).zip([0.1, 0.3, 0.5, 0.8]) {
        let mut stream = poisson(seed, 0.0..1500.0, 4.0, 2.0);
        let mut rng = fastrand::Rng::with_seed(seed);
        stream.retain(|&(time, _)| !(600..900).contains(&(time / SECOND)) || rng.f64() < cloud);
        assert_eq!([0.0, 4.0].map(|rate| alerts_of(steady(rate), &stream)), [1, 0], "{cloud}");
    }
}

#[test]
fn small_errors_of_the_acceptance_and_of_the_baseline_raise_no_alert() {
    assert_eq!(alerts_of(steady(0.0), &even(0..28 * 60, [102, 500, 0])), 0);
    // Without the tolerances, one in six of these nights and one in ten of these runs has an alert.
    let night = |seed| alerts_of(steady(0.0), &poisson(seed, 0.0..28_800.0, 0.05 * 0.27, 0.27));
    let run = |seed| alerts_of(steady(5.0), &poisson(seed, 0.0..1680.0, 5.5, 1.0));
    assert!((0..40).map(|seed| night(seed) + run(seed)).sum::<usize>() <= 1);
    assert_eq!(alerts_of(steady(5.0), &poisson(0, 0.0..1680.0, 7.0, 1.0)), 1);
}

#[test]
fn a_flash_over_the_field_is_no_flare_and_a_flare_in_it_is() {
    for (on, expected) in [(160, 0), (1000, 1)] {
        let dark = |span| even(span, [1, 5, 20]);
        let stream = merged([dark(0..60), even(60..62, [on, 500, 2000]), dark(62..120)]);
        let mut monitor = simple(steady(0.0));
        assert_eq!(feed(&mut monitor, &stream, identity).len(), expected);
        assert!(expected == 1 || monitor.health().flashes() == 2);
    }
}

#[test]
fn a_repeated_packet_counts_once() {
    for length in [1, 5, 16] {
        let mut monitor = simple(steady(0.0));
        feed(&mut monitor, &even(0..100, [1, 5, 5]), identity);
        let packet: Vec<_> = (0..length).map(|nth| event(100 * SECOND + nth, ON)).collect();
        let sorted: Vec<_> = packet.repeat(21).into_iter().map(|it| monitor.push(it)).collect();
        assert!(sorted[length as usize..].iter().all(|&place| place == Sorted::Duplicate));
        advance(&mut monitor, 102);
        let counts = (monitor.report().counts().n_on(), monitor.health().duplicates());
        assert_eq!(counts, (100 + length, 20 * length));
        assert!(length > 5 || monitor.take_alert().is_none());
    }
}

#[test]
fn a_source_near_the_pointing_raises_an_alert_or_is_refused() {
    let (source, options) = ((0.0, 0.2), MonitorOptions::<f32>::default());
    let wide_then_narrow = [rates(&[0.1, 1.0], 0.3), rates(&[1.0, 10.0], 0.05)].concat();
    for (bins, status) in
        [(wide_then_narrow, Status::Detected), (rates(&[1.0, 10.0], 0.3), Status::OverPointing)]
    {
        let mut monitor = start(&bins, source, options);
        (0..1000).for_each(|nth| _ = push(&mut monitor, nth * 10_000, 2.0, source));
        assert!(monitor.take_alert().is_some() && monitor.report().status() == status);
    }

    let [low, high] = [1.0, 10.0].map(Energy::from_tev);
    let unknown = BinRates::new(low, high, 0.1, None).unwrap();
    let bins = [unknown.with_on_radius(Some(Angle::from_deg(0.3)))];
    let (model, zero) = (PowerLaw::with_index(2.0).unwrap(), Timestamp::default());
    let refused: gammakit_core::Result<OnHeap<f32>> =
        Monitor::new(&bins, &model, at(source), zero, &options, Collect::new(), Collect::new());
    assert!(refused.is_err());
}

#[test]
fn the_search_needs_no_window() {
    let options = MonitorOptions::default().with_windows(Duration::from_seconds(10.0), &[]);
    assert_eq!(alerts_of(options.unwrap(), &even(0..20, [5, 0, 0])), 1);
}

#[test]
fn gaps_that_the_field_rules_out_are_not_live_time() {
    let mut monitor = simple(steady(1.0));
    for start in (0..10).map(|nth| nth * 110) {
        assert_eq!(feed(&mut monitor, &even(start..start + 60, [2, 5, 23]), identity), []);
    }
    assert_close(livetime(&monitor), 600.0, 2e-3);
    assert!(monitor.report().is_livetime_doubtful());
}

#[test]
fn a_flare_that_a_wobble_splits_is_found() {
    let (model, options) = (PowerLaw::with_index(2.0).unwrap(), MonitorOptions::default());
    let bins = rates(&[1.0, 10.0], 0.1);
    let found = |seed: u64| {
        let flare = poisson(seed + 1000, 40.0..100.0, 1.0, 0.0);
        let stream = merged([poisson(seed, 0.0..120.0, 0.0, 1.0), flare]);
        let (before, after) = stream.split_at(stream.partition_point(|it| it.0 < 70 * SECOND));
        let (mut first, mut second) = (simple(options), simple(options));
        let mut alerts = feed(&mut first, before, identity).len();
        advance(&mut first, 70);
        alerts += usize::from(first.take_alert().is_some());

        let mut night = Night::new(&bins, &model, &options, Collect::<Vec<_>>::new()).unwrap();
        night.add(&first).unwrap();
        let mut resumed = first.clone();
        for monitor in [&mut second, &mut resumed] {
            monitor.resume_at(Timestamp::from_micros(130 * SECOND));
        }
        night.hand_over(&mut second);
        let later = |monitor| alerts + feed(monitor, after, |time| time + 60 * SECOND).len();
        [alerts_of(options, &stream), later(&mut second), later(&mut resumed)]
    };
    let trials: Vec<_> = (0..200).map(found).collect();
    let [whole, handed, resumed] =
        [0, 1, 2].map(|way| trials.iter().map(|it| it[way]).sum::<usize>());
    assert!(whole >= 140, "{whole} of 200");
    assert!(
        whole.abs_diff(handed) <= 6 && whole.abs_diff(resumed) <= 2,
        "{whole}, {handed}, {resumed}"
    );
}

/// The lowest bin has 99% of the background, and the flare is in the highest.
#[test]
fn a_hard_flare_is_found_above_the_background_of_the_low_bins() {
    let bin = |low: f32, background| {
        let bin = BinRates::new(
            Energy::from_tev(low),
            Energy::from_tev(10.0 * low),
            0.1,
            Some(background),
        );
        bin.unwrap().with_on_radius(Some(Angle::from_deg(0.1)))
    };
    let mut monitor = start(&[bin(0.125, 10.0), bin(1.25, 0.1)], ON, MonitorOptions::default());
    let (background, flare) =
        (poisson(1, 0.0..200.0, 0.0, 10.1), poisson(2, 100.0..160.0, 0.8, 0.0));
    let mut rng = fastrand::Rng::with_seed(3);
    for arrival @ (time, place) in merged([background, flare.clone()]) {
        let is_high = flare.contains(&arrival) || rng.f64() < 0.01;
        push(&mut monitor, time, if is_high { 2.0 } else { 0.2 }, place);
    }
    assert!(monitor.report().significance().unwrap() < 3.0);
    assert_eq!(monitor.take_alert().unwrap().e_min().tev(), 1.25);
    assert_eq!(monitor.take_alert(), None);
}
