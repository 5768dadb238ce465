//! Several runs, a turning camera, and resets.

use crate::monitor::stream::{event, merged, poisson, steady};
use crate::monitor::{ON, OnHeap, SECOND, advance, at, fill, push, rates, simple, start};
use gammakit_core::buffer::Collect;
use gammakit_core::model::PowerLaw;
use gammakit_core::monitor::{
    Event, FluxEstimate, Monitor, MonitorOptions, Night, NightBin, SnapshotError, Sorted,
    Timestamp, snapshot_number,
};
use gammakit_core::quantity::{Angle, Duration, Energy};
use gammakit_core::sky::{Direction, FieldOfView};
use gammakit_core::visibility::{Horizontal, LocalSky, Site, UnixTime};
use gammakit_core::{Error, heapless};
use gammakit_tests::{assert_close, fixture};

const EDGES: [f64; 3] = [0.1, 1.0, 10.0];

fn empty_night(index: f32) -> Night<f32, Vec<NightBin<f32>>> {
    let model = PowerLaw::with_index(index).unwrap();
    Night::new(&rates(&EDGES, 0.1), &model, &MonitorOptions::default(), Collect::new()).unwrap()
}

/// 100 s with five off regions above 1 TeV, and 300 s with one off region in both bins.
fn two_runs() -> [OnHeap<f32>; 2] {
    let mut first = simple(MonitorOptions::default());
    fill(&mut first, 0, 30, 50);
    advance(&mut first, 100);
    let options = MonitorOptions::default().with_max_off_regions(1).unwrap();
    let mut second = start(&rates(&EDGES, 0.1), ON, options);
    fill(&mut second, 0, 70, 20);
    push(&mut second, 0, 0.5, ON);
    advance(&mut second, 300);
    [first, second]
}

#[test]
fn runs_stack_with_their_own_alpha_range_and_exposure() {
    let ([first, second], mut night) = (two_runs(), empty_night(2.0));
    assert_eq!((night.report().significance(), night.report().flux()), (Some(0.0), None));
    night.add(&first).unwrap();
    assert_eq!(night.report().flux(), first.report().flux());
    let so_far = night.report_with(&second).unwrap();
    night.add(&second).unwrap();
    let report = night.report();
    assert_eq!((report, night.runs(), report.livetime().seconds()), (so_far, 2, 400.0));

    let bins = night.spectrum().iter().map(|bin| (bin.counts().n_on(), bin.background()));
    assert_eq!(bins.collect::<Vec<_>>(), [(1, 0.0), (100, 30.0)]);
    // Li & Ma, eq. 17, for 101 on and 70 off counts at an alpha of 30/70.
    let ts = 2.0 * (101.0 * (101.0 / 171.0 / 0.3_f64).ln() + 70.0 * (70.0 / 171.0 / 0.7_f64).ln());
    assert_close(report.significance().unwrap().into(), ts.sqrt(), 1e-5);
    // The model gives 10 + 60 counts, and has a flux of 9.9e-12 over both bins.
    let Some(FluxEstimate::Measured { flux, .. }) = report.flux() else { panic!() };
    assert_close(flux.per_cm2_s().into(), 71.0 / 70.0 * 9.9e-12, 1e-5);
}

#[test]
fn a_run_that_does_not_belong_is_refused() {
    let (mut night, default) = (empty_night(2.0), MonitorOptions::default());
    assert_eq!(night.add(&start(&rates(&[1.0, 5.0], 0.1), ON, default)), Err(Error::AxisMismatch));
    assert!(night.add(&start(&rates(&EDGES, 0.1), (0.0, 0.0), default)).is_err());
    assert_eq!(night, empty_night(2.0));
    assert!(empty_night(2.5).add(&simple(default)).is_err());
}

/// The camera's view is worked out from azimuth and altitude, without a parallactic angle.
#[test]
fn an_alt_azimuth_camera_sorts_events_as_the_sky_does() {
    let deg = Angle::from_deg;
    let date = UnixTime::from_seconds(2_400_000_000);
    for (site, dec) in [(-23.3, -30.2), (28.8, 22.0), (28.8, 85.0), (-23.3, -24.3)] {
        let site = Site::new(deg(10.0), deg(site), 0.0).unwrap();
        // The pointing culminates half an hour after the start.
        let ra =
            LocalSky::new(&site, date).icrs(Horizontal::new(deg(90.0), deg(0.0))).lon() + deg(8.0);
        let sky = FieldOfView::new(ra, deg(dec));
        let source = (0.3, 0.6);
        let plain = MonitorOptions::<f32>::default();
        let excluded =
            start(&rates(&[1.0, 10.0], 0.1), source, plain).off_regions().next().unwrap();
        let plain = plain.with_exclusion(excluded, Angle::from_deg(0.05)).unwrap();
        let coarse_site = Site::new(site.lon().cast(), site.lat().cast(), 0.0).unwrap();
        let tracked = Direction::from_lon_lat(ra.cast(), deg(dec).cast());
        let turning = plain.with_alt_az_camera(&coarse_site, tracked, date);
        let [mut fixed, mut camera] = [plain, turning.unwrap()]
            .map(|options| start(&rates(&[1.0, 10.0], 0.1), source, options));

        let (mut rng, mut counted, mut differing) = (fastrand::Rng::with_seed(5), 0, 0);
        for step in (1..10_000).chain(15_000..20_000) {
            let time = Timestamp::from_micros(step * SECOND / 5);
            if step == 15_000 {
                camera.resume_at(time);
            }
            let local = LocalSky::new(&site, date.plus_millis(step as i64 * 200));
            let horizontal = |place| {
                let seen = local.horizontal(sky.direction(place));
                Direction::from_lon_lat(seen.azimuth(), seen.altitude())
            };
            let on_sky = at::<f64>((1.6 * rng.f64() - 0.8, 1.6 * rng.f64() - 0.8));
            let pointing = horizontal(at((0.0, 0.0)));
            let in_camera =
                FieldOfView::new(pointing.lon(), pointing.lat()).position(horizontal(on_sky));
            let expected = fixed.push(Event::new(time, Energy::from_tev(2.0), on_sky.cast()));
            let found = camera.push(Event::new(time, Energy::from_tev(2.0), in_camera.cast()));
            counted += u32::from(expected != Sorted::Outside);
            differing += u32::from(found != expected);
        }
        assert!(
            counted > 800 && 100 * differing < counted,
            "{site:?}, {dec}: {differing} of {counted}"
        );
    }
}

fn saved(monitor: &OnHeap<f32>) -> Vec<u8> {
    let Err(Error::BufferFull { needed }) = monitor.save(&mut []) else { panic!() };
    let mut bytes = vec![0xff; needed];
    assert_eq!(monitor.save(&mut bytes), Ok(needed));
    bytes
}

fn restored(bytes: &[u8]) -> Result<OnHeap<f32>, SnapshotError> {
    Monitor::restore(bytes, Collect::new(), Collect::new())
}

#[test]
fn a_reset_at_any_event_changes_nothing() {
    let stream = merged([poisson(1, 0.0..150.0, 0.0, 1.0), poisson(2, 50.0..70.0, 10.0, 0.0)]);
    // Due north in the camera is due north on the sky, at the pole.
    let site = Site::new(Angle::ZERO, Angle::from_deg(90.0), 0.0).unwrap();
    let (pointing, date) =
        (Direction::from_lon_lat(Angle::ZERO, Angle::ZERO), UnixTime::from_seconds(1 << 30));
    let options = steady(0.0);
    let options = options.with_windows(Duration::from_seconds(5.0), &[2, 8]).unwrap();
    let options = options.with_alt_az_camera(&site, pointing, date).unwrap();
    let (mut unbroken, mut reset) = (simple(options), simple(options));
    let length = saved(&reset).len();
    for (index, &(time, place)) in stream.iter().enumerate() {
        let stamp = match index {
            200 => time + 50 * SECOND,
            700..900 => stream[700].0,
            _ => time,
        };
        assert_eq!(reset.push(event(stamp, place)), unbroken.push(event(stamp, place)));
        let bytes = saved(&reset);
        if index % 2 == 0 {
            reset = restored(&bytes).unwrap();
        } else {
            reset = simple(options);
            reset.restore_in_place(&bytes).unwrap();
        }
        assert!(reset == unbroken && bytes.len() == length);
    }
    assert!(reset.health().stalls() == 1 && reset.take_alert().is_some());
}

#[test]
fn a_torn_snapshot_is_refused() {
    let options = MonitorOptions::default().with_windows(Duration::from_seconds(5.0), &[2]);
    let mut monitor = simple(options.unwrap());
    let old = saved(&monitor);
    fill(&mut monitor, 20, 30, 5);
    let new = saved(&monitor);
    for cut in 0..new.len() {
        assert_eq!(restored(&new[..cut]), Err(SnapshotError::Torn));
        let mixed = [&new[..cut], &old[cut..]].concat();
        assert!(mixed == old || restored(&mixed) == Err(SnapshotError::Torn), "{cut}");
        let mut flipped = new.clone();
        flipped[cut] ^= 1 << (cut % 8);
        assert_eq!(restored(&flipped), Err(SnapshotError::Torn));
    }
    assert_eq!(restored(&[new.clone(), vec![0xff; 99]].concat()), Ok(monitor));
    assert_eq!(restored(&[0xff; 4096]), Err(SnapshotError::Torn));

    let in_double: Result<OnHeap<f64>, _> = Monitor::restore(&new, Collect::new(), Collect::new());
    assert_eq!(in_double, Err(SnapshotError::OtherKind));
    let small = Monitor::<f32, _, _>::restore(
        &new,
        heapless::Vec::<_, 1>::new(),
        heapless::Vec::<_, 1>::new(),
    );
    assert_eq!(small, Err(SnapshotError::BufferFull { needed: 2 }));
}

/// Never write the fixture again. It holds the first of [`two_runs`], and the night of both.
#[test]
fn the_first_snapshots_still_open() {
    let bytes = std::fs::read(fixture("snapshots-v1.bin")).unwrap();
    let mut monitor = restored(&bytes).unwrap();
    fill(&mut monitor, 100, 1, 2);
    let report = monitor.report();
    assert_eq!((report.counts().n_on(), report.counts().n_off()), (31, 52));
    assert_eq!(report.livetime().seconds(), 100.0);
    assert_eq!(monitor.windows().last().unwrap().counts().n_off(), 50);

    let second = &bytes[u32::from_le_bytes(bytes[4..8].try_into().unwrap()) as usize..];
    let night: Night<f32, Vec<_>> = Night::restore(second, Collect::new()).unwrap();
    assert_eq!((night.runs(), night.spectrum()[1].background()), (2, 30.0));
    assert_eq!(restored(second), Err(SnapshotError::OtherKind));
}

/// Never write the fixture again. It holds the first of [`two_runs`] as number 7, and the night of both.
#[test]
fn the_second_snapshots_still_open() {
    let bytes = std::fs::read(fixture("snapshots-v2.bin")).unwrap();
    let mut monitor = restored(&bytes).unwrap();
    assert_eq!((snapshot_number(&bytes), monitor.report().counts().n_on()), (Ok(7), 30));

    let second = &bytes[u32::from_le_bytes(bytes[4..8].try_into().unwrap()) as usize..];
    let mut night: Night<f32, Vec<_>> = Night::restore(second, Collect::new()).unwrap();
    night.add(&monitor).unwrap();
    assert_eq!((night.runs(), night.spectrum()[1].background()), (2, 30.0));

    while monitor.take_alert().is_some() {}
    fill(&mut monitor, 100, 100, 0);
    advance(&mut monitor, 101);
    assert_eq!(monitor.take_alert().unwrap().e_min().tev(), 1.0);
}

#[test]
fn a_monitor_of_the_first_version_goes_on_to_search() {
    let bytes = std::fs::read(fixture("snapshots-v1.bin")).unwrap();
    let mut monitor = restored(&bytes).unwrap();
    while monitor.take_alert().is_some() {}
    monitor.resume_at(Timestamp::from_micros(200 * SECOND));
    fill(&mut monitor, 200, 100, 0);
    advance(&mut monitor, 201);
    assert!(monitor.take_alert().is_some() && snapshot_number(&bytes) == Ok(0));
    assert_eq!(restored(&saved(&monitor)), Ok(monitor));
}

#[test]
fn a_run_counts_once_across_a_reset() {
    let ([first, second], mut night) = (two_runs(), empty_night(2.0));
    [&first, &second].into_iter().for_each(|run| night.add(run).unwrap());
    let mut bytes = [0; 1024];
    night.save(&mut bytes).unwrap();
    let mut again: Night<f32, Vec<_>> = Night::restore(&bytes, Collect::new()).unwrap();
    let run = restored(&saved(&first)).unwrap();
    assert_eq!(again.report_with(&run), Ok(night.report()));
    again.add(&run).unwrap();
    assert_eq!(again, night);
}

#[test]
fn the_newer_snapshot_is_known_by_its_number_and_not_by_its_events() {
    let ([long_run, _], next_run) = (two_runs(), simple(MonitorOptions::default()));
    let [mut older, mut newer] = [[0; 4096]; 2];
    long_run.save_numbered(41, &mut older).unwrap();
    next_run.save_numbered(42, &mut newer).unwrap();
    assert_eq!([&older, &newer].map(|bytes| snapshot_number(bytes)), [Ok(41), Ok(42)]);
    newer[99] ^= 1;
    assert_eq!(snapshot_number(&newer), Err(SnapshotError::Torn));
}
