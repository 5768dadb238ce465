//! One wrong clock neither raises an alert nor hides one, and the live time stays true.

use crate::monitor::stream::{
    Arrival, event, feed, feed_with_timer, merged, poisson, source_rate, steady,
};
use crate::monitor::{ON, OnHeap, SECOND, advance, simple};
use gammakit_core::monitor::{MonitorOptions, Timestamp};
use gammakit_core::quantity::Duration;
use gammakit_tests::assert_close;
use std::convert::identity;

/// A steady source and its background, from the one alone to mostly the other.
const SKIES: [(f64, f64); 4] = [(0.5, 0.0), (10.0, 0.1), (1.0, 0.2), (1.0, 2.0)];

type Clock = Box<dyn FnMut(u64) -> u64>;

/// Gives the first `count` events after 300 s the stamps that `wrong` makes of their times.
fn glitch(mut count: u32, wrong: fn(u64) -> u64) -> Clock {
    Box::new(move |time| {
        let is_hit = time > 300 * SECOND && count > 0;
        count -= u32::from(is_hit);
        if is_hit { wrong(time) } else { time }
    })
}

/// Stands still from 300 s on, and then either catches up or goes on from there.
fn frozen(seconds: u64, catches_up: bool) -> Clock {
    let lag = if catches_up { 0 } else { seconds * SECOND };
    Box::new(
        move |time| {
            if time < (300 + seconds) * SECOND { time.min(300 * SECOND) } else { time - lag }
        },
    )
}

fn stepped(seconds: i64) -> Clock {
    Box::new(move |time| {
        time.saturating_add_signed(seconds * 1_000_000 * i64::from(time >= 300 * SECOND))
    })
}

fn wrong_clocks() -> Vec<(&'static str, Clock)> {
    vec![
        ("one stamp 59 s ahead", glitch(1, |time| time + 59 * SECOND)),
        ("one stamp 9 s ahead", glitch(1, |time| time + 9 * SECOND)),
        ("two zeros", glitch(2, |_| 0)),
        ("three stamps a day ahead", glitch(3, |time| time + 86_400 * SECOND)),
        ("frozen for 20 s", frozen(20, true)),
        ("frozen for 600 s", frozen(600, true)),
        ("stopped for 600 s", frozen(600, false)),
        ("restarted", stepped(-300)),
        ("set a year ahead", stepped(31_536_000)),
    ]
}

fn faults(monitor: &OnHeap<f32>) -> u64 {
    let health = monitor.health();
    health.time_jumps() + health.out_of_order() + health.stalls() + health.silences()
}

fn livetime(monitor: &OnHeap<f32>) -> f64 {
    monitor.report().livetime().seconds().into()
}

#[test]
fn no_wrong_clock_raises_an_alert_or_spoils_the_flux() {
    for (seed, (source, background)) in (0..).zip(SKIES) {
        let stream = poisson(seed, 0.0..1200.0, source, background);
        // Once with the source at the baseline, and once as a flare that is announced once.
        for (baseline, expected) in [(source as f32, 0), (0.0, 1)] {
            let options = steady(baseline);
            for (name, clock) in wrong_clocks() {
                let mut monitor = simple(options);
                let alerts = feed(&mut monitor, &stream, clock);
                let case =
                    format!("{name}, {source}, {background}: {alerts:?}, {} s", livetime(&monitor));
                assert_eq!(alerts.len(), expected, "{case}");
                // The pace is known from the 150 or more events before the fault.
                assert!((livetime(&monitor) / 1200.0 - 1.0).abs() < 0.15, "{case}");
                assert!(
                    faults(&monitor) > 0 || name == "frozen for 20 s" || source < 1.0,
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn no_wrong_clock_hides_a_flare() {
    for (seed, baseline) in [(1, 0.0), (2, 1.0)] {
        let sky = poisson(seed, 0.0..1200.0, baseline, 1.0);
        for start in [295.0, 305.0, 500.0, 950.0] {
            let stream = merged([sky.clone(), poisson(7, start..start + 20.0, 10.0, 0.0)]);
            let options = steady(baseline as f32);
            for (name, clock) in wrong_clocks() {
                let by_then =
                    stream.partition_point(|&(time, _)| time < (start as u64 + 60) * SECOND);
                let alerts = feed(&mut simple(options), &stream[..by_then], clock);
                assert!(!alerts.is_empty(), "{name}, {baseline}, {start}");
            }
        }
    }
}

#[test]
fn a_few_wrong_stamps_change_neither_the_windows_nor_the_live_time() {
    let stream = poisson(3, 0.0..340.0, 1.0, 1.0);
    let state = |clock: Clock| {
        let mut monitor = simple(MonitorOptions::default());
        feed(&mut monitor, &stream, clock);
        (monitor.report(), monitor.windows().collect::<Vec<_>>(), monitor.health().time_jumps())
    };
    let (report, windows, _) = state(Box::new(identity));
    assert_eq!(state(glitch(1, |time| time + 59 * SECOND)), (report, windows.clone(), 1));
    assert_eq!(state(glitch(2, |_| 0)), (report, windows, 2));
}

#[test]
fn a_timer_keeps_the_time_whatever_the_stamps_do() {
    let stream = poisson(4, 0.0..1000.0, 1.0, 1.0);
    let options = steady(1.0);
    for (name, clock) in wrong_clocks() {
        let mut monitor = simple(options);
        assert_eq!(feed_with_timer(&mut monitor, &stream, 0..1000, clock), [], "{name}");
        assert!((livetime(&monitor) - 1000.0).abs() < 2.0, "{name}: {}", livetime(&monitor));
        assert!(faults(&monitor) > 0, "{name}");
    }
}

#[test]
fn a_timer_that_restarts_with_the_stamps_is_followed() {
    let mut monitor = simple(MonitorOptions::default());
    feed_with_timer(&mut monitor, &poisson(5, 0.0..300.0, 1.0, 1.0), 0..300, identity);
    feed_with_timer(&mut monitor, &poisson(6, 0.0..100.0, 1.0, 1.0), 0..110, identity);
    assert!((livetime(&monitor) - 410.0).abs() < 1.0, "{}", livetime(&monitor));
}

#[test]
fn one_wrong_call_of_the_timer_changes_little() {
    let stream = poisson(8, 0.0..900.0, 2.0, 1.0);
    let (before, after) = stream.split_at(stream.len() / 2);
    for (baseline, expected) in [(2.0, 0), (0.0, 1)] {
        let options = steady(baseline);
        for ahead in [50, 86_400] {
            let mut monitor = simple(options);
            let mut alerts = feed(&mut monitor, before, identity);
            monitor.advance_to(Timestamp::from_micros(after[0].0 + ahead * SECOND));
            alerts.extend(feed(&mut monitor, after, identity));
            assert_eq!(alerts.len(), expected, "{baseline}, {ahead}: {alerts:?}");
            assert_close(livetime(&monitor), 900.0, 0.01);
        }
    }
}

#[test]
fn a_silence_is_not_live_time() {
    let stream = poisson(9, 0.0..60.0, 10.0, 1.0);
    let mut monitor = simple(MonitorOptions::default());
    feed_with_timer(&mut monitor, &stream, 0..28 * 60, identity);
    assert_close(livetime(&monitor), 60.0, 0.01);
    assert!(monitor.health().silences() == 1 && monitor.report().is_livetime_doubtful());

    // After it, the same flare is a new one.
    let later = poisson(10, 1680.0..1740.0, 10.0, 1.0);
    assert_eq!(feed_with_timer(&mut monitor, &later, 1680..1740, identity).len(), 1);
    assert_close(source_rate(&monitor), 10.0, 0.1);
}

#[test]
fn a_silence_that_no_rate_can_judge_is_a_fault_until_the_live_time_is_stated() {
    let mut monitor = simple(MonitorOptions::default().with_dead_time_fraction(0.5).unwrap());
    feed_with_timer(&mut monitor, &poisson(11, 1620.0..1680.0, 10.0, 1.0), 0..1680, identity);
    assert!(monitor.health().silences() == 1 && monitor.report().is_livetime_doubtful());
    monitor.state_livetime(Duration::from_seconds(60.0)).unwrap();
    assert!(!monitor.report().is_livetime_doubtful());
    assert_close(source_rate(&monitor), 10.0, 0.1);
    advance(&mut monitor, 1690);
    assert_eq!(livetime(&monitor), 65.0);
    assert!(monitor.state_livetime(Duration::from_seconds(f32::NAN)).is_err());
}

#[test]
fn lost_events_take_their_live_time_with_them() {
    let options = steady(5.0);
    let (mut monitor, mut rng) = (simple(options), fastrand::Rng::with_seed(1));
    for (time, place) in poisson(12, 0.0..1200.0, 5.0, 1.0) {
        if time < 900 * SECOND && rng.bool() {
            monitor.note_lost(1);
        } else {
            monitor.push(event(time, place));
        }
    }
    assert_close(source_rate(&monitor), 5.0, 0.05);
    assert_close(monitor.windows().last().unwrap().livetime().seconds().into(), 750.0, 0.03);
    assert_eq!(monitor.take_alert(), None);
}

#[test]
fn a_slow_stream_keeps_its_live_time() {
    for (seed, rate) in [(13, 0.016), (14, 0.016), (15, 0.002)] {
        let stream: Vec<Arrival> = poisson(seed, 0.0..500.0 / rate, rate, 0.0);
        let mut monitor = simple(MonitorOptions::default());
        feed(&mut monitor, &stream, identity);
        assert!(stream.iter().all(|&(_, place)| place == ON));
        assert_close(livetime(&monitor), 500.0 / rate, 0.02);
    }
}

#[test]
fn stamps_that_are_coarse_or_shuffled_keep_the_live_time_and_the_flares() {
    let stream = merged([poisson(16, 0.0..700.0, 2.0, 2.0), poisson(17, 600.0..630.0, 10.0, 0.0)]);
    let options = steady(2.0);
    let mut rng = fastrand::Rng::with_seed(2);
    let clocks: [Clock; 2] = [
        Box::new(|time| time - time % SECOND),
        Box::new(move |time| time.saturating_sub(rng.u64(..SECOND / 2))),
    ];
    for clock in clocks {
        let mut monitor = simple(options);
        let alerts = feed(&mut monitor, &stream, clock);
        assert!(alerts.len() == 1 && alerts[0].time().micros() > 600 * SECOND, "{alerts:?}");
        assert_close(livetime(&monitor), 700.0, 0.003);
    }
}
