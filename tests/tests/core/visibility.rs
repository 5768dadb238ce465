//! Positions against Astropy, and windows against a scan.

use gammakit_core::Real;
use gammakit_core::quantity::Angle;
use gammakit_core::sky::Direction;
use gammakit_core::visibility::{
    Horizontal, LocalSky, ObservingLimits, Obstacle, Site, UnixTime, Window, Windows,
};
use gammakit_tests::{numbers, reference};

/// 2027-01-01T00:00:00 UTC.
const NEW_YEAR: UnixTime = UnixTime::from_seconds(1_798_761_600);
const DAY_MILLIS: i64 = 86_400_000;

fn deg<T: Real>(value: f64) -> Angle<T> {
    Angle::from_deg(T::of(value))
}

/// The largest errors of the source, the Sun, the Moon, its lit fraction and the parallactic angle.
fn worst_errors<T: Real>() -> [f64; 5] {
    let mut worst = [0.0_f64; 5];
    for row in reference("visibility.json")["rows"].as_array().unwrap() {
        let row = numbers(row);
        let site = Site::<T>::new(deg(row[1]), deg(row[2]), T::of(row[3])).unwrap();
        let sky = LocalSky::new(&site, UnixTime::from_seconds(row[0] as i64));
        let source = Direction::from_lon_lat(deg(row[4]), deg(row[5]));
        let miss = |found: Horizontal<T>, column: usize| {
            let found = Horizontal::new(found.altitude(), found.azimuth());
            found.separation(Horizontal::new(deg(row[column]), deg(row[column + 1]))).deg().to_f64()
        };
        let turn = (sky.parallactic_angle(source).deg().to_f64() - row[13]).to_radians();
        let errors = [
            miss(sky.horizontal(source), 6),
            miss(sky.sun(), 8),
            miss(sky.moon(), 10),
            (sky.moon_illumination().to_f64() - row[12]).abs(),
            // As the arc by which the zenith is misplaced.
            (2.0 * (0.5 * turn).sin() * row[6].to_radians().cos()).abs().to_degrees(),
        ];
        for (worst, error) in worst.iter_mut().zip(errors) {
            assert!(error.is_finite());
            *worst = worst.max(error);
        }
        assert!(sky.icrs(sky.horizontal(source)).separation(source).deg().to_f64() < 1e-4);
    }
    worst
}

#[test]
fn positions_agree_with_astropy_from_2000_to_2050() {
    for worst in [worst_errors::<f32>(), worst_errors::<f64>()] {
        println!("{worst:?}");
        let bounds = [0.01, 0.02, 0.1, 0.001, 0.015];
        assert!(worst.iter().zip(bounds).all(|(&error, bound)| error < bound), "{worst:?}");
    }
}

#[test]
fn windows_hold_exactly_the_instants_without_an_obstacle() {
    let crab = Some(Direction::<f32>::from_lon_lat(deg(83.633), deg(22.0145)));
    let dark = ObservingLimits::default();
    let moonlit = dark.with_moon(0.7, deg(40.0)).unwrap();
    let stop = NEW_YEAR.plus_millis(29 * DAY_MILLIS);
    for (name, source, limits) in
        [("lst", crab, dark), ("hess", crab, moonlit), ("hawc", None, dark)]
    {
        let site = Site::named(name).unwrap();
        let windows: Vec<Window> =
            Windows::new(&site, source, &limits, NEW_YEAR, stop).unwrap().collect();
        let is_free = |time| limits.obstacle(&LocalSky::new(&site, time), source).is_none();
        assert!(windows.len() > 15);
        for time in (0..29 * 144).map(|step| NEW_YEAR.plus_millis(step * 600_000)) {
            let is_inside = windows.iter().any(|w| (w.start()..=w.stop()).contains(&time));
            assert_eq!(is_inside, is_free(time), "{name} at {time:?}");
        }
        for window in windows.iter().filter(|w| w.start() > NEW_YEAR && w.stop() < stop) {
            assert!(is_free(window.start()) && !is_free(window.start().plus_millis(-1500)));
            assert!(is_free(window.stop()) && !is_free(window.stop().plus_millis(1500)));
        }
    }
}

#[test]
fn a_source_on_the_equator_is_up_for_half_a_sidereal_day() {
    let site = Site::<f64>::named("H.E.S.S.").unwrap();
    let source = Some(Direction::from_lon_lat(deg(90.0), deg(0.0)));
    let limits = ObservingLimits::default().with_min_altitude(deg(0.0)).unwrap();
    let limits = limits.with_max_sun_altitude(deg(90.0)).unwrap().with_moon(1.0, deg(0.0)).unwrap();
    let stop = NEW_YEAR.plus_millis(3 * DAY_MILLIS);
    let second = Windows::new(&site, source, &limits, NEW_YEAR, stop).unwrap().nth(1).unwrap();
    assert!((second.stop().since::<f64>(second.start()).seconds() - 86_164.1 / 2.0).abs() < 3.0);
}

#[test]
fn a_source_that_never_rises_has_no_window_and_a_reason() {
    let site = Site::<f32>::named("MAGIC").unwrap();
    let lmc = Some(Direction::from_lon_lat(deg(80.9), deg(-69.8)));
    let (limits, stop) = (ObservingLimits::default(), NEW_YEAR.plus_millis(DAY_MILLIS));
    assert_eq!(Windows::new(&site, lmc, &limits, NEW_YEAR, stop).unwrap().count(), 0);
    assert_eq!(limits.obstacle(&LocalSky::new(&site, NEW_YEAR), lmc), Some(Obstacle::Altitude));
}

#[test]
fn bad_sites_and_spans_are_refused() {
    assert!(Site::<f64>::names().all(|name| Site::<f64>::named(name).is_some()));
    assert!(Site::<f64>::named("Atlantis").is_none());
    assert!(Site::<f64>::new(deg(0.0), deg(91.0), 0.0).is_err());
    assert!(Site::<f64>::new(deg(f64::NAN), deg(0.0), 0.0).is_err());
    let (site, limits) = (Site::<f32>::named("cta_south").unwrap(), ObservingLimits::default());
    let [first, last] = [i64::MIN, i64::MAX].map(UnixTime::from_millis);
    assert!(Windows::new(&site, None, &limits, first, last).is_err());
    assert!(Windows::new(&site, None, &limits, last, NEW_YEAR).is_err());
    let before_the_end = last.plus_millis(-DAY_MILLIS);
    assert!(Windows::new(&site, None, &limits, before_the_end, last).unwrap().count() <= 2);
}
