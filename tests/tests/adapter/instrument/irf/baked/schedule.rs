//! The scheduler, against sums over the track that are worked out here.

use crate::instrument::irf::baked::version_2::{Node, written};
use gammakit_core::buffer::Collect;
use gammakit_core::model::{Parametrized, PowerLaw, PowerLawDecay, formula::temporal::ExpDecay};
use gammakit_core::quantity::{Angle, Dnde, Duration, Energy};
use gammakit_core::response::ResponseTable;
use gammakit_core::schedule::{Prospect, Scheduler, Target, Verdict};
use gammakit_core::sensitivity::Criterion;
use gammakit_core::sky::Direction;
use gammakit_core::visibility::{Horizontal, LocalSky, Site, UnixTime};
use gammakit_tests::assert_close;

/// 20:00 UTC on 4 June 2027, at new moon.
const START: UnixTime = UnixTime::from_seconds(1_812_139_200);

fn site() -> Site<f64> {
    Site::new(Angle::ZERO, Angle::ZERO, 0.0).unwrap()
}

/// A source on the celestial equator, this far east of the zenith at the start.
fn rising(zenith_deg: f64) -> Direction {
    LocalSky::new(&site(), START)
        .icrs(Horizontal::new(Angle::from_deg(90.0 - zenith_deg), Angle::from_deg(90.0)))
}

/// Each bin's signal rate is its area times this.
fn source(rate: f64) -> PowerLaw {
    PowerLaw::new(2.0, Dnde::from_per_cm2_s_tev(2.0 * rate), Energy::from_tev(1.0)).unwrap()
}

fn prospect(bytes: &[u8], target: Target<'_>, hours: f64) -> Prospect {
    let (table, stop) =
        (ResponseTable::new(bytes).unwrap(), START.plus_millis((hours * 3.6e6) as i64));
    Scheduler::new(&table, &site(), START, stop)
        .unwrap()
        .prospect(&target, Collect::<Vec<_>>::new())
        .unwrap()
}

#[test]
fn a_start_in_microseconds_is_refused() {
    let (bytes, start) = (flat([1.0; 3], [1.0; 3]), UnixTime::from_millis(1_799_000_000_000_000));
    let table = ResponseTable::new(&bytes).unwrap();
    let refusal = Scheduler::new(&table, &site(), start, start.plus_millis(3_600_000)).err();
    assert!(refusal.unwrap().to_string().contains("the years 1900 to 2200"));
}

fn flat(areas: [f32; 3], backgrounds: [f32; 3]) -> Vec<u8> {
    written(&[], &[0.0], &[Node(0.0, [areas, backgrounds, [0.1; 3]])])
}

#[test]
fn a_higher_threshold_detects_what_the_whole_range_never_would() {
    // Over all bins the signal is 0.3% of the background; above 2 TeV it is 20%.
    let (bytes, model) = (flat([1.0; 3], [10.0, 0.09, 0.01]), source(0.01));
    let ts_per_second = |on: f64, off: f64| {
        2.0 * (on * (6.0 * on / (on + off)).ln() + off * (1.2 * off / (on + off)).ln())
    };
    let target = Target::new(rising(20.0), Angle::ZERO, &model);
    for (hours, verdict) in [(4.0, Verdict::Detected), (0.5, Verdict::TooSlow)] {
        let found = prospect(&bytes, target, hours);
        assert_eq!((found.verdict(), found.threshold().unwrap().tev()), (verdict, 4.0));
        assert_close(found.livetime().unwrap().seconds(), 25.0 / ts_per_second(0.02, 0.05), 1e-6);
    }
    let hopeless = source(1e-4);
    let found = prospect(&bytes, Target::new(rising(20.0), Angle::ZERO, &hopeless), 4.0);
    assert_eq!((found.verdict(), found.livetime()), (Verdict::Never(Criterion::Bkg), None));
}

#[test]
fn the_rates_follow_the_track_and_stop_at_the_tables_last_angle() {
    let node = |area| Node(0.0, [[area, 0.0, 0.0], [1e-9; 3], [0.1; 3]]);
    let (bytes, model) = (written(&[20.0, 50.0], &[0.0], &[node(1.0), node(0.1)]), source(2e-3));
    let found = prospect(&bytes, Target::new(rising(80.0), Angle::ZERO, &model), 8.0);
    // It rises by 15.04° an hour, and without background it needs 10 gamma rays.
    let (cos, deg_per_second) = (|deg: f64| deg.to_radians().cos(), 360.0 / 86_164.0);
    let (mut counts, mut seconds) = (0.0, 0.0);
    while counts < 10.0 {
        let zenith = f64::max(50.0 - seconds * deg_per_second, 20.0);
        counts += 2e-3 * 0.1_f64.powf((cos(20.0) - cos(zenith)) / (cos(20.0) - cos(50.0)));
        seconds += 1.0;
    }
    assert_close(found.start().unwrap().since::<f64>(START).seconds(), 30.0 / deg_per_second, 1e-3);
    assert_close(found.livetime().unwrap().seconds(), seconds, 3e-3);
    assert_close(
        found.detected_at().unwrap().since::<f64>(found.start().unwrap()).seconds(),
        seconds,
        3e-3,
    );

    let verdict = |deg, hours| {
        prospect(&bytes, Target::new(rising(deg), Angle::ZERO, &model), hours).verdict()
    };
    assert_eq!(
        [verdict(80.0, 1.8), verdict(80.0, 1.0)],
        [Verdict::BeyondResponse, Verdict::NotVisible]
    );
}

#[test]
fn a_burst_is_detected_only_while_it_has_enough_left() {
    let (bytes, model) = (flat([1.0, 0.0, 0.0], [1e-9; 3]), source(1.0));
    let (steady, fading) = (
        Target::new(rising(0.0), Angle::ZERO, &model),
        Parametrized::from_values(ExpDecay, [Duration::from_seconds(100.0).days(), 0.0]).unwrap(),
    );
    let after = |delay: i64| {
        prospect(&bytes, steady.with_light_curve(&fading, START.plus_millis(-1000 * delay)), 2.0)
    };
    // 100 e^(−delay/100) gamma rays are left, and 10 are needed.
    assert_close(
        after(200).livetime().unwrap().seconds(),
        -100.0 * (1.0 - 0.1 * 2_f64.exp()).ln(),
        1e-5,
    );
    assert_eq!(after(231).verdict(), Verdict::Never(Criterion::Faded));
    assert!(after(0).ranks_before(&after(200)) && after(200).ranks_before(&after(231)));

    let diverging = PowerLawDecay::new(-1.0, Duration::from_seconds(5.0)).unwrap();
    let expected =
        prospect(&bytes, steady.with_light_curve(&diverging, START.plus_millis(60_000)), 2.0);
    assert_eq!(expected.start(), Some(START.plus_millis(61_000)));
    assert_close(expected.livetime().unwrap().seconds(), 2_f64.exp() - 1.0, 1e-5);
}
