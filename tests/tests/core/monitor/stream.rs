//! Seeded Poisson events for the monitor of [`simple`](crate::monitor::simple), whose model gives 0.1 on
//! counts a second, and which has five off regions.

use crate::monitor::{OFF, ON, OnHeap, SECOND, at};
use gammakit_core::monitor::{Alert, Event, FluxEstimate, MonitorOptions, Timestamp};
use gammakit_core::quantity::Energy;
use std::ops::Range;

/// A true time in microseconds, and a place.
pub type Arrival = (u64, (f64, f64));

/// `source` and `background` are counts a second in the on region.
pub fn poisson(seed: u64, seconds: Range<f64>, source: f64, background: f64) -> Vec<Arrival> {
    let (mut rng, mut time) = (fastrand::Rng::with_seed(seed), seconds.start);
    let (on, all) = (source + background, source + 6.0 * background);
    let next = || {
        time -= (1.0 - rng.f64()).ln() / all;
        let place = if rng.f64() * all < on { ON } else { OFF };
        (time < seconds.end).then_some(((time * 1e6) as u64, place))
    };
    std::iter::from_fn(next).collect()
}

pub fn merged<const N: usize>(streams: [Vec<Arrival>; N]) -> Vec<Arrival> {
    let mut all = streams.concat();
    all.sort_by_key(|&(time, _)| time);
    all
}

pub fn event(micros: u64, place: (f64, f64)) -> Event<f32> {
    Event::new(Timestamp::from_micros(micros), Energy::from_tev(2.0), at(place))
}

/// Pushes the events with the stamps that `clock` gives for their true times.
pub fn feed(
    monitor: &mut OnHeap<f32>,
    arrivals: &[Arrival],
    mut clock: impl FnMut(u64) -> u64,
) -> Vec<Alert<f32>> {
    let mut alerts = Vec::new();
    for &(time, place) in arrivals {
        // No two real events have one energy.
        let energy = Energy::from_tev(2.0 + (time % 9973) as f32 * 1e-4);
        monitor.push(Event::new(Timestamp::from_micros(clock(time)), energy, at(place)));
        alerts.extend(std::iter::from_fn(|| monitor.take_alert()));
    }
    alerts
}

/// The same while a timer gives the true time each second.
pub fn feed_with_timer(
    monitor: &mut OnHeap<f32>,
    arrivals: &[Arrival],
    seconds: Range<u64>,
    mut clock: impl FnMut(u64) -> u64,
) -> Vec<Alert<f32>> {
    let mut alerts = Vec::new();
    for second in seconds {
        let index = |second| arrivals.partition_point(|&(time, _)| time < second * SECOND);
        alerts.extend(feed(monitor, &arrivals[index(second)..index(second + 1)], &mut clock));
        crate::monitor::advance(monitor, second + 1);
        alerts.extend(std::iter::from_fn(|| monitor.take_alert()));
    }
    alerts
}

/// With a steady source of this rate as the baseline.
pub fn steady(rate: f32) -> MonitorOptions<f32> {
    MonitorOptions::default().with_baseline(10.0 * rate).unwrap()
}

/// The measured flux, as the source's counts a second.
pub fn source_rate(monitor: &OnHeap<f32>) -> f64 {
    let Some(FluxEstimate::Measured { flux, .. }) = monitor.report().flux() else { panic!() };
    f64::from(flux.per_cm2_s()) / 9e-13 * 0.1
}

pub fn seconds(time: Timestamp) -> f64 {
    time.micros() as f64 / 1e6
}
