//! The firmware's decisions, on the host.

use firmware_control::plan::{TARGETS, TIME_LEFT, Target, Verdict, rank};
use firmware_control::stream::{Observation, decode_event, encode_event};
use firmware_control::watch::{QUEUE_LEN, Watch, monitor};
use gammakit_core::Error;
use gammakit_core::monitor::{Event, Timestamp};
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_core::response::ResponseTable;
use gammakit_core::sensitivity::Criterion;
use gammakit_core::sky::FovPosition;

const RUN: Observation = Observation {
    stop: Timestamp::from_micros(100_000_000),
    source: FovPosition::new(Angle::from_deg(0.0), Angle::from_deg(1.0)),
    dead_time_fraction: 0.25,
};

fn table() -> ResponseTable<'static> {
    ResponseTable::new(include_bytes!("../../demo.gkrt")).unwrap()
}

fn on_event(micros: u64) -> Event<f32> {
    Event::new(Timestamp::from_micros(micros), Energy::from_tev(1.0), RUN.source)
}

#[test]
fn brighter_and_nearer_targets_rank_first() {
    let targets = [
        Target::new("outside", 3.0, 1e-9, 2.5),
        Target::new("dim", 0.5, 2e-11, 2.5),
        Target::new("hopeless", 0.5, 1e-18, 2.5),
        Target::new("dim-and-far", 2.5, 2e-11, 2.5),
        Target::new("bright", 0.5, 8e-11, 2.5),
    ];
    let ranking = rank(&table(), &targets, TIME_LEFT);
    let names = ranking.map(|ranked| ranked.target.name());
    assert_eq!(names, ["bright", "dim", "dim-and-far", "outside", "hopeless"]);
    assert_eq!(ranking[3].verdict, Verdict::Unknown(Error::OffsetOutsideTable));
    assert_eq!(ranking[4].verdict, Verdict::Never(Criterion::Bkg));
}

#[test]
fn the_time_left_decides_the_verdict() {
    let needed = rank(&table(), &TARGETS, TIME_LEFT)[0].livetime.unwrap();
    let verdict = |left: Duration<f32>| rank(&table(), &TARGETS, left)[0].verdict;
    assert_eq!([verdict(needed), verdict(needed * 0.99)], [Verdict::InTime, Verdict::TooSlow]);
}

#[test]
fn records_are_little_endian() {
    let record = encode_event(&on_event(0x0102));
    assert_eq!(record, [2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 128, 63, 0, 0, 0, 0, 0, 0, 128, 63]);
    assert_eq!(decode_event(&record), on_event(0x0102));
    assert_eq!(Observation::decode(&RUN.encode()), RUN);
}

#[test]
fn a_full_queue_is_counted_and_the_watch_goes_on() {
    let mut monitor = monitor::<f32>(&table(), &RUN).unwrap();
    let (mut watch, mut alerts) = (Watch::new(&mut monitor), Vec::new());
    (0..QUEUE_LEN as u64 + 3).for_each(|micros| watch.receive(encode_event(&on_event(micros))));
    watch.process(|alert| alerts.push(alert.time()));
    watch.receive(encode_event(&on_event(1000)));
    watch.finish(RUN.stop, |alert| alerts.push(alert.time()));
    assert_eq!(monitor.health().events_lost(), 3);
    assert_eq!(monitor.report().counts().n_on(), QUEUE_LEN as u64 + 1);
    assert_eq!(monitor.report().livetime().seconds(), 75.0);
    assert_eq!(alerts, [Timestamp::from_micros(10_000_000)]);
}
