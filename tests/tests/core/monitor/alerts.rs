//! Each clear rise raises one alert, and nothing else does.

use crate::monitor::stream::{feed, merged, poisson, seconds, steady};
use crate::monitor::{SECOND, advance, alert_seconds, fill, simple};
use gammakit_core::monitor::{MonitorOptions, Timestamp};
use gammakit_core::quantity::Duration;
use gammakit_tests::assert_close;
use std::convert::identity;

#[test]
fn a_flare_after_a_break_is_new() {
    let options = steady(0.0);
    let mut monitor = simple(options);
    fill(&mut monitor, 0, 20, 0);
    advance(&mut monitor, 10);
    monitor.resume_at(Timestamp::from_micros(86_400 * SECOND));
    assert!(monitor.take_alert().is_some() && !monitor.is_flaring());
    fill(&mut monitor, 86_400, 600, 0);
    advance(&mut monitor, 86_410);
    let found = monitor.take_alert().unwrap().significance();
    assert_close(found.into(), (1200.0 * 6_f64.ln()).sqrt(), 1e-5);
}

#[test]
fn a_second_flare_is_announced_whatever_the_first_was() {
    for (first, second) in [(15, 3000), (15, 15), (3000, 15)] {
        let mut monitor = simple(MonitorOptions::default());
        fill(&mut monitor, 0, first, 0);
        advance(&mut monitor, 900);
        fill(&mut monitor, 900, second, 0);
        advance(&mut monitor, 3000);
        assert_eq!(alert_seconds(&mut monitor), [1, 901], "{first}, {second}");
    }
}

#[test]
fn a_flare_that_outshines_the_last_at_once_is_announced_too() {
    let mut monitor = simple(MonitorOptions::default());
    fill(&mut monitor, 0, 15, 0);
    fill(&mut monitor, 1, 3000, 0);
    advance(&mut monitor, 100);
    assert_eq!(alert_seconds(&mut monitor), [1, 2]);
}

#[test]
fn each_rise_on_a_background_is_announced_once_with_its_start() {
    // A flare, a step up in it, a fall, a weaker flare on its tail, and one after a lull.
    let starts = [303.3, 604.4, 1205.5, 1806.6];
    let options = steady(0.0);
    for seed in 0..8 {
        let stream = merged([
            poisson(seed, 0.0..2100.0, 0.0, 1.0),
            poisson(seed + 100, starts[0]..1400.0, 3.0, 0.0),
            poisson(seed + 200, starts[1]..900.0, 20.0, 0.0),
            poisson(seed + 300, starts[2]..1300.0, 6.0, 0.0),
            poisson(seed + 400, starts[3]..1830.0, 4.0, 0.0),
        ]);
        let alerts = feed(&mut simple(options), &stream, identity);
        let found: Vec<f64> = alerts.iter().map(|alert| seconds(alert.start())).collect();
        assert_eq!(found.len(), 4, "{seed}: {found:?}");
        assert!(
            found.iter().zip(starts).all(|(found, start)| (found - start).abs() < 15.0),
            "{found:?}"
        );
    }
}

#[test]
fn a_steady_source_is_announced_once_even_as_the_background_rises() {
    let options = steady(0.0);
    for seed in 0..2 {
        for source in [0.5, 5.0] {
            let stream = merged([
                poisson(seed, 0.0..7200.0, source, 0.5),
                poisson(seed + 100, 3600.0..7200.0, 0.0, 1.0),
            ]);
            let alerts = feed(&mut simple(options), &stream, identity);
            assert_eq!(alerts.len(), 1, "{source}: {alerts:?}");
        }
    }
}

/// The best of all intervals that end now, by Li & Ma's eq. 17 as printed.
#[test]
fn the_search_finds_the_best_of_all_durations() {
    let ts = |on: f64, off: f64| {
        let term =
            |n: f64, share: f64| if n > 0.0 { n * (n / (on + off) / share).ln() } else { 0.0 };
        if 5.0 * on > off { 2.0 * (term(on, 1.0 / 6.0) + term(off, 5.0 / 6.0)) } else { 0.0 }
    };
    for seed in 0..20 {
        let flare = 0.3 * 1.25_f64.powi(seed as i32);
        let stream =
            merged([poisson(seed, 0.0..1500.0, 0.0, 0.5), poisson(99, 200.0..1500.0, flare, 0.0)]);
        let alert = feed(&mut simple(steady(0.0)), &stream, identity)[0];
        let (mut on, mut off, mut best) = (0.0, 0.0, (0.0, 0));
        for second in (0..alert.time().micros() / SECOND).rev() {
            for (_, place) in stream.iter().filter(|(time, _)| time / SECOND == second) {
                *(if *place == crate::monitor::ON { &mut on } else { &mut off }) += 1.0;
            }
            if ts(on, off) > best.0 {
                best = (ts(on, off), second * SECOND);
            }
        }
        assert_close(alert.significance().into(), best.0.sqrt(), 1e-5);
        assert_eq!(alert.start().micros(), best.1);
    }
}

/// The rates are measured more finely by the `alert-rates` example.
#[test]
fn the_search_finds_short_and_long_flares() {
    let found = |counts: f64, length: f64| {
        let is_found = |&seed: &u64| {
            let start = 40.0 + 0.037 * seed as f64;
            let flare = poisson(seed + 1000, start..start + length, counts / length, 0.0);
            let stream = merged([poisson(seed, 0.0..start + length + 20.0, 0.0, 1.0), flare]);
            !feed(&mut simple(steady(0.0)), &stream, identity).is_empty()
        };
        (0..400).filter(is_found).count()
    };
    let (short, long) = (found(30.0, 2.0), found(60.0, 60.0));
    assert!(short >= 380 && long >= 300, "{short} and {long} of 400");
}

#[test]
fn background_alone_stays_under_the_rate_that_was_set() {
    let options = MonitorOptions::default().with_false_alerts_per_day(10.0).unwrap();
    let stream = poisson(1, 0.0..5.0 * 86_400.0, 0.0, 0.1);
    let alerts = feed(&mut simple(options), &stream, identity).len();
    assert!((10..=50).contains(&alerts), "{alerts} in 5 days");
    assert!(
        [0.0, 11.0, f32::NAN].iter().all(|&rate| options.with_false_alerts_per_day(rate).is_err())
    );
}

#[test]
fn a_leap_over_many_slots_leaves_the_windows_as_single_steps_do() {
    let options =
        MonitorOptions::default().with_windows(Duration::from_seconds(0.1), &[7, 600, 90]);
    for leap in [3, 7, 89, 599, 601, 100_000] {
        let stream = poisson(leap, 0.0..70.0, 20.0, 0.0);
        let [mut leaping, mut stepping] = [(); 2].map(|()| simple(options.unwrap()));
        feed(&mut leaping, &stream, identity);
        feed(&mut stepping, &stream, identity);
        leaping.advance_to(Timestamp::from_micros(70 * SECOND + leap * 100_000));
        for slot in 0..=leap.min(700) {
            stepping.advance_to(Timestamp::from_micros(70 * SECOND + slot * 100_000));
        }
        let sums = |monitor: &crate::monitor::OnHeap<f32>| {
            monitor.windows().map(|window| (window.counts(), window.livetime())).collect::<Vec<_>>()
        };
        assert_eq!(sums(&leaping), sums(&stepping));
    }
}
