//! The firmware's decisions, on the host.

use firmware_control::link::{Delivery, QUEUE_LEN, Queue, Sender};
use firmware_control::plan::{BURSTS, END, NOW, SOURCES, Source, answer_burst, rank};
use firmware_control::stream::Message;
use firmware_control::watch::{Failure, News, Room, watch};
use gammakit_core::Error;
use gammakit_core::monitor::{Event, Timestamp};
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_core::response::ResponseTable;
use gammakit_core::schedule::Verdict;
use gammakit_core::sensitivity::Criterion;
use gammakit_core::sky::FovPosition;
use std::task::{Context, Poll, Waker};

const SOURCE: FovPosition<f32> = FovPosition::new(Angle::from_deg(0.0), Angle::from_deg(1.0));
const START: Message = Message::Start { source: SOURCE, zenith: Angle::from_deg(20.0) };
const STOP: Message = Message::Stop {
    time: Timestamp::from_micros(100_000_000),
    livetime: Duration::from_seconds(75.0),
};

fn table() -> ResponseTable<'static> {
    ResponseTable::new(include_bytes!("../../demo.gkrt")).unwrap()
}

fn on_event(micros: u64) -> Message {
    Message::Event(Event::new(Timestamp::from_micros(micros), Energy::from_tev(1.0), SOURCE))
}

fn run(deliveries: Vec<Delivery>, tell: impl FnMut(News<'_, f32>)) -> Result<(), Failure> {
    let (table, mut room, mut keep) = (table(), Room::default(), [0; 4096]);
    let mut deliveries = deliveries.into_iter();
    let night = watch(&table, &mut room, &mut keep, async || deliveries.next().unwrap(), tell);
    let polled = std::pin::pin!(night).poll(&mut Context::from_waker(Waker::noop()));
    let Poll::Ready(outcome) = polled else { panic!("nothing waits") };
    outcome
}

#[test]
fn brighter_and_nearer_targets_rank_first() {
    let overhead = [210.0, -25.0];
    let sources = [
        Source::new("outside", overhead, 3.0, 1e-9, 2.5),
        Source::new("dim", overhead, 0.5, 2e-11, 2.5),
        Source::new("hopeless", overhead, 0.5, 1e-18, 2.5),
        Source::new("absorbed", overhead, 0.5, 2e-11, 2.5).far(),
        Source::new("below-the-horizon", [30.0, 25.0], 0.5, 1e-9, 2.5),
        Source::new("bright", overhead, 0.5, 8e-11, 2.5),
    ];
    let ranking = rank::<f32, 6>(&table(), &sources, (NOW, END)).unwrap();
    let verdicts = ranking.map(|(name, prospect)| (name, prospect.map(|found| found.verdict())));
    assert_eq!(
        verdicts,
        [
            ("bright", Ok(Verdict::Detected)),
            ("dim", Ok(Verdict::Detected)),
            ("absorbed", Ok(Verdict::Detected)),
            ("hopeless", Ok(Verdict::Never(Criterion::Bkg))),
            ("below-the-horizon", Ok(Verdict::NotVisible)),
            ("outside", Err(Error::OffsetOutsideTable)),
        ]
    );
}

#[test]
fn the_time_left_decides_the_verdict() {
    let best = |stop| rank::<f32, 1>(&table(), &[SOURCES[5]], (NOW, stop)).unwrap()[0].1.unwrap();
    let done = best(END).detected_at().unwrap();
    let verdicts = [2000, -2000].map(|millis| best(done.plus_millis(millis)).verdict());
    assert_eq!(verdicts, [Verdict::Detected, Verdict::TooSlow]);
}

#[test]
fn a_burst_takes_the_telescope_only_if_it_can_be_detected() {
    let answers = BURSTS.map(|burst| answer_burst::<f32>(&table(), &burst, (NOW, END)).unwrap().1);
    assert_eq!(answers, [true, false, false]);
}

#[test]
fn records_are_little_endian() {
    let record = on_event(0x0102).encode();
    assert_eq!(
        record,
        [0, 0, 0, 0, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 128, 63, 0, 0, 0, 0, 0, 0, 128, 63]
    );
    let camera = Message::Camera { date: NOW, ra_dec: [1.0, 2.0].map(Angle::from_deg) };
    for message in [
        on_event(7),
        Message::Field { threshold: Energy::from_tev(0.5) },
        camera,
        START,
        STOP,
        Message::Reset,
        Message::End,
    ] {
        assert_eq!(Message::decode(&message.encode()), Some(message));
    }
    assert_eq!(Message::decode(&[9; 24]), None);
}

#[test]
fn a_full_queue_drops_events_alone_and_the_watch_counts_them() {
    let mut queue = Queue::new();
    let (producer, mut consumer) = queue.split();
    let mut sender = Sender::new(producer);
    let events = (0..QUEUE_LEN as u64).map(on_event);
    for message in [START].into_iter().chain(events).chain([Message::Reset, STOP, Message::End]) {
        sender.send(message.encode());
    }

    let mut told = Vec::new();
    let outcome = run(std::iter::from_fn(|| consumer.dequeue()).collect(), |news| match news {
        News::Alert(alert) => told.push(alert.time().micros()),
        News::Run(_, monitor) => told.push(monitor.health().events_lost()),
        News::Night(night) => {
            told.extend([
                night.report().counts().n_on(),
                night.report().livetime().seconds() as u64,
            ]);
        }
    });
    assert_eq!((outcome, told), (Ok(()), vec![100_000_000, 6, 10, 75]));
}

#[test]
fn an_event_outside_a_run_is_refused() {
    let delivery = Delivery { record: on_event(0).encode(), lost_before: 0 };
    assert_eq!(run(vec![delivery], |_| ()), Err(Failure::Stream));
}
