//! Each keyword of an event file that bears on the numbers is honoured, or named.

use crate::data::dataset::samples::{assert_warns, replace};
use crate::instrument::night::{Night, at, extractor, time};
use gammakit::axis::MapAxes;
use gammakit::events::{EventFile, EventList};
use gammakit::table::{Column, Table, Value};
use gammakit::time::Gti;
use gammakit_tests::{assert_close, assert_refused};

fn n_on(night: &Night) -> f64 {
    night.extract().unwrap().counts()[0]
}

fn gti_table(intervals: &[(f64, f64)]) -> Table {
    Gti::from_seconds(time(0.0), intervals.iter().copied()).unwrap().to_table()
}

#[test]
fn short_intervals_are_exact() {
    // A tenth of a second in every half, and an event every tenth.
    let windows: Vec<_> = (0..20).map(|n| (0.5 * f64::from(n), 0.5 * f64::from(n) + 0.1)).collect();
    let times: Vec<f64> = (0..100).map(|n| 0.05 + 0.1 * f64::from(n)).collect();
    let dataset = Night::at_times(&times).with_gti(&windows).extract().unwrap();
    assert_eq!(dataset.counts()[0], 20.0);
    assert_close(dataset.livetime().seconds(), 0.9 * 2.0, 1e-12);
}

#[test]
fn only_the_rounded_end_of_a_run_takes_late_events() {
    let late = || Night::at_times(&[50.0, 100.5, 300.5]);
    let ending =
        |stop: f64| late().with_key("EVENTS", "TSTART", 0.0).with_key("EVENTS", "TSTOP", stop);
    assert_eq!(n_on(&ending(300.0)), 2.0);
    assert_eq!(n_on(&ending(400.0)), 1.0, "the intervals were cut short");
    assert_eq!(n_on(&Night::at_times(&[50.0, 300.5, 302.0])), 1.0, "the events go on");
    assert_eq!(n_on(&late().with_gti(&[(0.0, 300.25)])), 2.0, "the end is not rounded");
}

#[test]
fn good_times_are_found_by_class_name_or_reference() {
    let bare = || Night::at_times(&[10.0, 60.0]).edited("GTI", |table| *table = Table::default());
    let first_half = gti_table(&[(0.0, 50.0)]);
    let mut classless = first_half.clone();
    classless.meta_mut().remove("HDUCLAS1");
    let mut all = gti_table(&[(0.0, 100.0)]);
    assert_eq!(n_on(&bare().with_table("GOODTIME", &first_half)), 1.0);
    assert_eq!(n_on(&bare().with_table("STDGTI01", &classless)), 1.0);

    let two =
        || bare().with_table("GTI_A", &gti_table(&[(0.0, 100.0)])).with_table("GTI_B", &first_half);
    assert_refused(two().extract(), &["run.fits", "2 tables of good times"]);
    assert_eq!(n_on(&two().with_key("EVENTS", "DSREF1", ":GTI_B")), 1.0);
    all.meta_mut().set("HDUCLAS2", "ALL");
    assert_eq!(n_on(&bare().with_table("GTI", &all).with_table("STDGTI", &first_half)), 1.0);
}

#[test]
fn a_zero_that_repeats_the_start_is_added_only_to_times_that_count_from_it() {
    let run = |times: &[f64], gti: (f64, f64), shifted: &[&str]| {
        let night = Night::at_times(times).with_gti(&[gti]);
        let night =
            night.with_key("EVENTS", "TSTART", 1e6).with_key("EVENTS", "TSTOP", 1e6 + 100.0);
        shifted.iter().fold(night, |night, hdu| night.with_key(hdu, "TIMEZERO", 1e6))
    };
    let (absolute, relative) = ([1e6 + 10.0, 1e6 + 90.0], [10.0, 90.0]);
    let cases = [
        run(&absolute, (1e6, 1e6 + 100.0), &["GTI"]),
        run(&absolute, (1e6, 1e6 + 100.0), &["GTI", "EVENTS"]),
        run(&absolute, (0.0, 100.0), &["GTI"]),
        run(&relative, (1e6, 1e6 + 100.0), &["EVENTS"]),
        run(&relative, (0.0, 1.0), &["EVENTS"])
            .edited("GTI", |table| *table = Table::default())
            .with_key("EVENTS", "ONTIME", 100.0)
            .with_key("EVENTS", "TIMESYS", "TT"),
    ];
    for night in cases {
        let dataset = night.extract().unwrap();
        assert_eq!((dataset.counts()[0], dataset.warnings()), (2.0, &[][..]));
        assert_eq!(dataset.gti().unwrap().bounds(), Some((time(1e6), time(1e6 + 100.0))));
    }
}

#[test]
fn events_and_good_times_may_each_have_their_own_clock() {
    // In June 2009 TT was 66.184 s ahead of UTC.
    let night = || Night::at_times(&[20.0, 40.0]);
    assert_eq!(n_on(&night().with_key("EVENTS", "TIMESYS", "UTC")), 1.0);
    assert_eq!(n_on(&night().with_key("EVENTS", "TCTYP4", "UTC")), 1.0);
    assert_eq!(n_on(&night().with_key("EVENTS", "TIMEOFFS", 70.0)), 1.0);
    assert_eq!(n_on(&night().with_key("GTI", "TIMEZERO", 30.0)), 1.0);

    let shared = night().with_key("EVENTS", "TIMESYS", "UTC").without_key("GTI", "TIMESYS");
    let dataset = shared.extract().unwrap();
    assert_eq!(dataset.counts()[0], 2.0);
    assert_close((dataset.gti().unwrap().epoch() - time(0.0)).seconds(), 66.184, 1e-12);
}

#[test]
fn headers_that_cannot_be_honoured_are_refused() {
    let cases: [(&str, Value); 11] = [
        ("RADECSYS", "FK4".into()),
        ("RADESYS", "GAPPT".into()),
        ("RADE1", "FK4".into()),
        ("EQUINOX", 1950.0.into()),
        ("EQUINOX", "B1950".into()),
        ("OBS_MODE", "SLEW".into()),
        ("OBS_MODE", "drift scan".into()),
        ("OBS_MODE", 3.into()),
        ("TIMEREF", "SOLARSYSTEM".into()),
        ("TCRVL4", 100.0.into()),
        ("DEADC", "high".into()),
    ];
    for (key, value) in cases {
        let night = Night::at_times(&[50.0]).with_key("EVENTS", key, value);
        assert_refused(night.extract(), &["run.fits", key]);
    }
    let old = Night::at_times(&[50.0]).with_key("EVENTS", "RADESYS", "FK4");
    let events = EventList::read(old.path("run.fits")).unwrap();
    assert_refused(events.map_coord(&MapAxes::default()), &["FK4"]);
    assert_refused(old.with_table("EVENTS", events.table()).extract(), &["2 tables of EVENTS"]);
}

#[test]
fn headers_that_are_doubtful_are_named() {
    let night = || Night::at_times(&[50.0]);
    let on_events = |key, value: Value| night().with_key("EVENTS", key, value);
    let cases = [
        (night().without_key("GTI", "TIMESYS"), "TIMESYS"),
        (on_events("OBS_MODE", "DIVERGENT".into()), "OBS_MODE"),
        (on_events("TREFPOS", "BARYCENTER".into()).without_key("GTI", "TIMEREF"), "TREFPOS"),
        (on_events("HDUCLASS", "GADF".into()).without_key("EVENTS", "DEADC"), "DEADC"),
        (on_events("DSTYP1", "PHASE".into()).with_key("EVENTS", "DSVAL1", "0:0.2"), "PHASE"),
    ];
    for (night, word) in cases {
        assert_warns(night.extract().unwrap().warnings(), &["run.fits", word]);
    }
    let usual = on_events("RADECSYS", "FK5".into()).with_key("EVENTS", "EQUINOX", "J2000");
    assert_eq!(usual.with_key("EVENTS", "OBS_MODE", "wobble").extract().unwrap().warnings(), []);
}

#[test]
fn an_event_is_taken_at_the_middle_of_its_tick() {
    // The good times are from 0 to 100 s and from 200 to 300 s.
    let counts = |place: f64| {
        let night =
            Night::at_times(&[97.0, 196.0, 198.0, 250.0]).with_key("EVENTS", "TIMEDEL", 10.0);
        night.with_key("EVENTS", "TIMEPIXR", place).extract().unwrap().counts()[0]
    };
    assert_eq!([counts(0.5), counts(0.0)], [2.0, 3.0]);
}

#[test]
fn energies_without_a_unit_are_in_eunit() {
    let night =
        Night::new(&[(at(0.0, 0.5), 5000.0, 50.0)], None).with_key("EVENTS", "EUNIT", "GeV");
    assert_eq!(night.extract().unwrap().counts(), [0.0, 1.0]);
}

#[test]
fn cuts_on_the_events_limit_the_bins_and_the_regions() {
    let cut = |kind: &str, unit: &str, value: &str| {
        let night = Night::at_times(&[50.0]).with_key("AEFF", "LO_THRES", 0.1);
        let keys = [("DSTYP1", kind), ("DSUNI1", unit), ("DSVAL1", value)];
        keys.into_iter()
            .fold(night, |night, (key, text)| night.with_key("EVENTS", key, text))
            .extract()
    };
    assert_eq!(cut("ENERGY", "GeV", "1000:5000").unwrap().mask_safe(), [true, false]);
    assert_eq!(cut("ENERGY", "TeV", "2:").unwrap().mask_safe(), [false, true]);
    assert_eq!(cut("POS(RA,DEC)", "deg", "CIRCLE(0.1,60,0.7)").unwrap().warnings(), []);
    assert_refused(cut("POS(RA,DEC)", "deg", "CIRCLE(0.1,60.5,0.7)"), &["cut on position"]);
}

#[test]
fn a_pointing_table_must_keep_still_in_the_good_times() {
    let pointed = |dec: [f64; 3]| {
        let columns = [("TIME", [10.0, 90.0, 150.0]), ("RA_PNT", [0.1; 3]), ("DEC_PNT", dec)];
        let table =
            Table::from_columns(columns.map(|(name, rows)| Column::new(name, rows.to_vec())));
        Night::at_times(&[50.0]).with_table("POINTING", &table.unwrap())
    };
    assert_eq!(pointed([60.0, 60.0, 70.0]).extract().unwrap().warnings(), []);
    assert_warns(pointed([60.0, 60.1, 60.0]).extract().unwrap().warnings(), &["strays 0.1 deg"]);
    assert_refused(pointed([60.0, 61.0, 60.0]).extract(), &["POINTING", "strays 1 deg"]);
    let unstated = pointed([59.99, 60.01, 70.0]).without_key("EVENTS", "RA_PNT");
    assert_eq!(n_on(&unstated), 1.0);
}

#[test]
fn an_error_in_a_shared_response_names_the_run_too() {
    let (night, other) = (Night::at_times(&[50.0]), Night::at_times(&[]));
    let other = other.edited("AEFF", |table| replace(table, Column::new("EFFAREA", vec!["large"])));
    std::fs::rename(other.path("run.fits"), other.path("irf.fits")).unwrap();
    let run = night.observation().with_irf(other.path("irf.fits"));
    assert_refused(extractor().run(&run), &["irf.fits", "run.fits", "EFFAREA"]);
}

#[test]
fn filling_a_map_warns_of_events_outside_the_good_times() {
    let warning = |times| {
        EventFile::open(Night::at_times(times).path("run.fits")).unwrap().good_time_warning()
    };
    assert_eq!(warning(&[50.0, 300.5]), None);
    assert_warns(&[warning(&[50.0, 150.0]).unwrap()], &["1 of 2 events"]);
}
