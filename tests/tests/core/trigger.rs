//! The blind trigger, on seeded fields whose truth is known.

use fastrand::Rng;
use gammakit_core::buffer::Collect;
use gammakit_core::model::{PowerLaw, SpectralModel};
use gammakit_core::monitor::{Event, FluxEstimate, Timestamp};
use gammakit_core::quantity::{Angle, Energy};
use gammakit_core::response::ResponseTable;
use gammakit_core::sky::{Direction, FieldOfView, FovPosition};
use gammakit_core::trigger::{
    Cell, Quality, Trace, Transient, Trigger, TriggerOptions, USUAL_CELLS,
};
use gammakit_core::visibility::{Horizontal, LocalSky, Site, UnixTime};
use gammakit_core::{Error, heapless};
use gammakit_tests::{assert_close, seeded};
use proptest::prelude::*;
use std::ops::Range;

type OnHeap = Trigger<Vec<Cell>, Vec<Trace>>;

const THRESHOLD: Energy<f32> = Energy::from_tev(0.3);
const PLACE: [f32; 2] = [0.8, -0.6];
const PSF_DEG: f32 = 0.073;

fn at([lon, lat]: [f32; 2]) -> FovPosition<f32> {
    FovPosition::new(Angle::from_deg(lon), Angle::from_deg(lat))
}

fn usual() -> TriggerOptions {
    TriggerOptions::new(THRESHOLD).unwrap()
}

/// Poisson events of index 2.5, with a Gaussian spread about a place.
fn glow(
    seed: u64,
    rate: f64,
    seconds: Range<f64>,
    [lon, lat]: [f32; 2],
    spread: f32,
) -> Vec<Event<f32>> {
    let (mut rng, mut time) = (Rng::with_seed(seed), seconds.start);
    let next = || {
        time -= (1.0 - rng.f64()).ln() / rate;
        let distance = spread * (-2.0 * (1.0 - rng.f32()).ln()).sqrt();
        let (sin, cos) = (std::f32::consts::TAU * rng.f32()).sin_cos();
        let energy = THRESHOLD * (1.0 - rng.f32()).powf(-1.0 / 1.5);
        let place = at([lon + distance * cos, lat + distance * sin]);
        (time < seconds.end)
            .then(|| Event::new(Timestamp::from_micros((time * 1e6) as u64), energy, place))
    };
    std::iter::from_fn(next).collect()
}

/// About H.E.S.S.'s rate and acceptance.
fn sky(seed: u64, seconds: Range<f64>) -> Vec<Event<f32>> {
    glow(seed, 3.0, seconds, [0.0; 2], 1.5)
}

fn merged<const N: usize>(parts: [Vec<Event<f32>>; N]) -> Vec<Event<f32>> {
    let mut events = parts.concat();
    events.sort_by_key(Event::time);
    events
}

fn search(options: TriggerOptions, events: &[Event<f32>]) -> (Vec<Transient>, OnHeap) {
    let mut trigger = Trigger::new(&options, Collect::new(), Collect::new()).unwrap();
    (events.iter().filter_map(|&event| trigger.push(event)).collect(), trigger)
}

fn miss(found: &Transient, [lon, lat]: [f32; 2]) -> f32 {
    (found.position().lon().deg() - lon).hypot(found.position().lat().deg() - lat)
}

fn seconds(time: Timestamp) -> f64 {
    time.micros() as f64 / 1e6
}

#[test]
fn a_burst_of_any_length_raises_one_alert_and_is_measured() {
    for (seed, (photons, length)) in
        (0..).zip([(25.0, 0.1), (25.0, 2.0), (40.0, 60.0), (90.0, 600.0), (5000.0, 5.0)])
    {
        let burst = glow(seed + 100, photons / length, 300.0..300.0 + length, PLACE, PSF_DEG);
        let (alerts, trigger) = search(usual(), &merged([sky(seed, 0.0..1500.0), burst.clone()]));
        let found: Vec<_> = trigger.transients().collect();
        assert_eq!((alerts.len(), found.len()), (1, 1), "{length}: {found:?}");
        let (alert, found) = (alerts[0], found[0]);
        assert!(alert.false_alerts_per_day() <= 0.005 && alert.quality() == Quality::Good);
        assert!(
            miss(&found, PLACE) < 3.0 * found.position_error().deg() && !found.is_going_on(),
            "{found:?}"
        );
        assert!((seconds(found.start()) - 300.0).abs() < 0.2 * length, "{found:?}");
        assert_close(found.duration().seconds().into(), length, 0.25);
        assert_close(found.excess().into(), burst.len() as f64, 0.25);
    }
}

#[test]
fn a_burst_that_repeats_is_announced_again() {
    let burst = |start: f64| glow(start as u64, 10.0, start..start + 3.0, PLACE, PSF_DEG);
    let bursts = (1..=8).flat_map(|nth| burst(100.0 * f64::from(nth))).collect();
    let (alerts, trigger) = search(usual(), &merged([sky(1, 0.0..900.0), bursts]));
    assert_eq!(
        alerts.iter().map(|it| seconds(it.time()) as u32 / 100).collect::<Vec<_>>(),
        [1, 2, 3, 4, 5, 6, 7, 8]
    );
    assert_eq!(trigger.transients().map(|it| it.number()).collect::<Vec<_>>(), [3, 4, 5, 6, 7, 8]);
}

/// The rates are measured more finely by the `trigger-rates` example.
#[test]
fn background_alone_stays_under_the_rate_that_was_set() {
    let options = usual().with_false_alerts_per_day(10.0).unwrap();
    let alerts = search(options, &sky(2, 0.0..2.0 * 86_400.0)).0.len();
    assert!((4..=30).contains(&alerts), "{alerts} in 2 days");
}

#[test]
fn clouds_and_wrong_stamps_neither_raise_an_alert_nor_hide_one() {
    let mut clouded = sky(3, 0.0..1500.0);
    let mut rng = Rng::with_seed(4);
    clouded.retain(|event| !(300.0..700.0).contains(&seconds(event.time())) || rng.f32() < 0.1);
    let with_burst = merged([clouded.clone(), glow(5, 10.0, 1000.0..1003.0, PLACE, PSF_DEG)]);
    let clocks: [fn(u64) -> u64; 5] = [
        |time| time,
        |time| time - time % 1_000_000,
        |time| time.saturating_sub(time % 997 * 2000),
        |time| time.min(900_000_000),
        |time| time % 400_000_000,
    ];
    for (nth, clock) in clocks.into_iter().enumerate() {
        let stamped = |it: &Event<f32>| {
            Event::new(
                Timestamp::from_micros(clock(it.time().micros())),
                it.energy(),
                it.position(),
            )
        };
        let alerts =
            |events: &[_]| search(usual(), &events.iter().map(stamped).collect::<Vec<_>>()).0.len();
        assert_eq!([alerts(&clouded), alerts(&with_burst)], [0, 1], "{nth}");
    }
}

#[test]
fn a_flash_is_vetoed_however_it_is_spread() {
    for (seed, (rate, spread)) in
        (0..).zip([(2000.0, 1.5), (1000.0, 0.6), (300.0, 0.4), (50.0, 0.4)])
    {
        let flash = glow(seed + 100, rate, 600.0..602.0, PLACE, spread);
        let (alerts, _) = search(usual(), &merged([sky(seed, 0.0..900.0), flash]));
        assert_eq!(alerts, [], "{rate}, {spread}");
    }
}

#[test]
fn a_hot_pixel_and_a_repeated_packet_are_vetoed() {
    for (seed, (rate, spread)) in (0..).zip([(0.05, 0.0), (1.0, 0.005), (100.0, 0.0)]) {
        let pixel = glow(seed + 100, rate, 200.0..900.0, PLACE, spread);
        let (alerts, trigger) = search(usual(), &merged([sky(seed, 0.0..900.0), pixel]));
        assert!(alerts.is_empty() && trigger.health().hot_pixels > 0, "{rate}: {alerts:?}");
    }
    let packet = glow(1, 3.0, 300.0..301.0, PLACE, PSF_DEG);
    let (alerts, trigger) = search(usual(), &[sky(1, 0.0..300.0), packet.repeat(21)].concat());
    assert!(!packet.is_empty() && alerts.is_empty());
    assert_eq!(trigger.health().duplicates, 20 * packet.len() as u64);
}

#[test]
fn a_known_source_raises_nothing_and_hides_no_neighbour() {
    for center in [[0.0, 0.0], [0.0, 1.0]] {
        let (core, tail) =
            (glow(1, 1.0, 0.0..1500.0, center, PSF_DEG), glow(2, 0.2, 0.0..1500.0, center, 0.2));
        let burst = glow(3, 0.7, 900.0..960.0, PLACE, PSF_DEG);
        let options = usual().with_known_source(at(center), Angle::from_deg(0.3)).unwrap();
        let (alerts, _) = search(options, &merged([sky(4, 0.0..1500.0), core, tail, burst]));
        assert!(alerts.len() == 1 && miss(&alerts[0], PLACE) < 0.1, "{alerts:?}");
    }
}

/// The camera's view is worked out from azimuth and altitude. The field turns by over 30°.
#[test]
fn a_source_stays_in_its_place_under_an_alt_azimuth_camera() {
    let (deg, date) = (Angle::from_deg, UnixTime::from_seconds(2_400_000_000));
    let site = Site::new(deg(16.5), deg(-23.3), 0.0).unwrap();
    let ra = LocalSky::new(&site, date).icrs(Horizontal::new(deg(90.0), deg(0.0))).lon() + deg(3.0);
    let field = FieldOfView::new(ra, deg(-30.0));
    let in_camera = |event: Event<f32>| {
        let local = LocalSky::new(&site, date.plus_millis(event.time().micros() as i64 / 1000));
        let seen = |place| local.horizontal(field.direction(place));
        let (pointing, photon) = (seen(FovPosition::default()), seen(event.position().cast()));
        let position = FieldOfView::new(pointing.azimuth(), pointing.altitude())
            .position(Direction::from_lon_lat(photon.azimuth(), photon.altitude()));
        Event::new(event.time(), event.energy(), position.cast())
    };
    let events = merged([sky(1, 0.0..1500.0), glow(2, 0.15, 0.0..1500.0, PLACE, PSF_DEG)]);
    let turned = events.iter().copied().map(in_camera).collect();
    let turned = merged([turned, glow(3, 0.1, 0.0..1500.0, [-1.0, 0.5], 0.0)]);

    let coarse_site = Site::new(site.lon().cast(), site.lat().cast(), 0.0).unwrap();
    let pointing = Direction::from_lon_lat(ra.cast(), deg(-30.0).cast());
    let options = usual().with_alt_az_camera(&coarse_site, pointing, (Timestamp::default(), date));
    let (alerts, trigger) = search(options.unwrap(), &turned);
    let [found, fixed] =
        [&trigger, &search(usual(), &events).1].map(|it| it.transients().next().unwrap());
    let fixed = [fixed.position().lon().deg(), fixed.position().lat().deg()];
    assert!(alerts.len() == 1 && miss(&found, fixed) < 0.003, "{alerts:?}");
    assert_eq!(trigger.health().hot_pixels, 1);
}

#[test]
fn the_flux_is_that_which_gives_the_counts() {
    let table = ResponseTable::new(include_bytes!("../../../firmware-example/demo.gkrt")).unwrap();
    let model = PowerLaw::with_index(2.5_f32).unwrap();
    let rates = table.rates(Angle::from_deg(1.0), &model, Collect::<Vec<_>>::new()).unwrap();
    let above = &rates[rates.partition_point(|bin| bin.e_min() < THRESHOLD)..];
    // The demo's on regions hold 68% of a source.
    let per_model = above.iter().map(|bin| bin.signal()).sum::<f32>() / 0.68;
    let threshold = above[0].e_min();

    let mut burst = glow(1, 5.0, 300.0..500.0, PLACE, PSF_DEG);
    burst.retain(|event| event.energy() >= threshold);
    let expected = model.integral(threshold, Energy::from_tev(30.0))
        * (burst.len() as f32 / 200.0 / per_model);
    let (_, trigger) =
        search(TriggerOptions::new(threshold).unwrap(), &merged([sky(2, 0.0..900.0), burst]));
    let found = trigger.transients().next().unwrap().flux(&table, &model, Collect::<Vec<_>>::new());
    let Ok(FluxEstimate::Measured { flux, .. }) = found else { panic!("{found:?}") };
    assert_close(flux.per_cm2_s().into(), expected.per_cm2_s().into(), 0.03);
}

#[test]
fn unusable_settings_are_refused() {
    let start = |options: TriggerOptions| {
        Trigger::new(&options, heapless::Vec::<_, USUAL_CELLS>::new(), Collect::<Vec<_>>::new())
            .err()
    };
    assert_eq!((start(usual()), usual().cells_needed()), (None, USUAL_CELLS));
    let wide = usual().with_radius(Angle::from_deg(3.0)).unwrap();
    assert_eq!(start(wide), Some(Error::BufferFull { needed: wide.cells_needed() }));
    assert!(start(usual().with_psf_radius(Angle::from_deg(0.5)).unwrap()).is_some());
    assert!(TriggerOptions::new(Energy::ZERO).is_err() && usual().with_history(10).is_err());
    let tiny = Angle::from_deg(0.1);
    assert!(
        (0..9).try_fold(usual(), |options, _| options.with_known_source(at(PLACE), tiny)).is_err()
    );
}

proptest! {
    #![proptest_config(seeded(40))]

    /// Tests run with overflow checks, which firmware may turn on too.
    #[test]
    fn no_stream_stops_it(
        stream in prop::collection::vec((prop_oneof![any::<u64>(), Just(u64::MAX), 0..99_u64], prop::num::f32::ANY, -0.1..0.1_f32), 200),
    ) {
        let events = stream.into_iter().flat_map(|(micros, value, lat)| {
            let time = Timestamp::from_micros(micros);
            [(value.abs(), value), (1.0, 1.9 + lat * lat)].map(|(tev, lon)| Event::new(time, Energy::from_tev(tev), at([lon, lat])))
        });
        let (_, trigger) = search(usual(), &sky(1, 0.0..99.0).into_iter().chain(events).collect::<Vec<_>>());
        for found in trigger.transients() {
            prop_assert!((found.significance() + found.duration().seconds() + miss(&found, PLACE)).is_finite());
        }
    }
}
