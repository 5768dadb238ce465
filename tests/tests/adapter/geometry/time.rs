use gammakit::Duration;
use gammakit::axis::{TimeAxisFormat, TimeMapAxis};
use gammakit::table::{Column, Meta, Table};
use gammakit::time::{Gti, Time, TimeReference, TimeScale};
use gammakit_tests::{assert_close, assert_refused};

pub fn day(days: f64) -> Time {
    Time::from_mjd_parts(55_000.0, days, TimeScale::Tt).unwrap()
}

pub fn two_nights() -> TimeMapAxis {
    TimeMapAxis::from_time_edges(&[(day(0.0), day(1.0)), (day(2.0), day(3.0))]).unwrap()
}

#[test]
fn scales_differ_by_their_leap_seconds() {
    let utc = |text| Time::parse(text, TimeScale::Utc).unwrap();
    assert_eq!(
        utc("2000-01-01T12:00:00").to_scale(TimeScale::Tt).to_string(),
        "2000-01-01T12:01:04.184"
    );
    assert_eq!((utc("2017-01-01") - utc("2016-12-31 23:59:59")).seconds(), 2.0);
    assert_eq!(utc("2017-01-01").to_scale(TimeScale::Gps).to_string(), "2017-01-01T00:00:18.000");
    assert_eq!(utc("2000-01-01T14:00:00+02:00").mjd(), 51_544.5);
    assert_eq!((day(0.0) + Duration::from_seconds(1e-8) - day(0.0)).seconds(), 1e-8);
    assert_refused(Time::parse("2001-02-30", TimeScale::Utc), &["not a date"]);
}

#[test]
fn references_as_files_spell_them() {
    let epoch = |header: Meta| {
        TimeReference::from_header(&header).unwrap().map(|reference| reference.epoch())
    };
    let fermi = epoch(
        Meta::new()
            .with("MJDREFI", 51_910.0)
            .with("MJDREFF", "7.428703703703703D-4")
            .with("TIMESYS", "tt"),
    )
    .unwrap();
    assert_eq!(fermi.to_scale(TimeScale::Utc).to_string(), "2001-01-01T00:00:00.000");
    assert_eq!(epoch(TimeReference::new(fermi).to_header()), Some(fermi));
    assert_eq!(epoch(Meta::new().with("MJDREF", 55_000.5).with("TIMESYS", "MJD")), Some(day(0.5)));
    assert_eq!(epoch(Meta::new().with("MJDREF", "")), None);
    let days = TimeReference::from_header(&Meta::new().with("MJDREFI", 0).with("TIMEUNIT", "d"))
        .unwrap()
        .unwrap();
    assert_eq!(days.seconds(&Column::new("TIME", vec![2.0])).unwrap(), [172_800.0]);
}

#[test]
fn epochs_and_offsets_in_the_order_of_the_fits_standard() {
    let header = |keys: &[(&str, f64)]| keys.iter().copied().collect::<Meta>();
    let epoch =
        |header: Meta| TimeReference::from_header(&header).map(|found| found.unwrap().epoch());
    let mjd = ("MJDREF", 55_000.0);
    let one_day_on = [
        header(&[mjd, ("TIMEOFFS", 86_400.0)]),
        header(&[mjd, ("TIMEZERO", 86_400.0), ("TIMEOFFS", 86_400.0)]),
        header(&[mjd, ("TIMEZERI", 86_399.0), ("TIMEZERF", 1.0), ("TIMEZERO", 5.0)]),
        header(&[mjd, ("TIMEOFFS", 1.0)]).with("TIMEUNIT", "d"),
        header(&[("MJDREF", 55_001.0), ("MJDREFI", 50_000.0), ("JDREF", 2_450_000.0)]),
        header(&[mjd, ("MJDREFI", 55_001.0), ("MJDREFF", 0.0)]),
        header(&[("JDREFI", 2_455_001.0), ("JDREFF", 0.5)]).with("DATEREF", "2000-01-01"),
        Meta::new().with("DATEREF", "2009-06-19T00:00:00").with("TIMESYS", "TT(TAI)"),
    ];
    for header in one_day_on {
        assert_eq!(epoch(header.clone()).unwrap(), day(1.0), "{header:?}");
    }
    for (header, word) in [
        (header(&[mjd, ("TIMEZERO", 1.0), ("TIMEOFFS", 2.0)]), "TIMEOFFS"),
        (header(&[("MJDREFF", 0.5)]), "MJDREFI"),
        (header(&[mjd, ("TIMEUNIT", 1.0)]), "TIMEUNIT"),
        (header(&[mjd, ("TIMESYS", 1.0)]), "TIMESYS"),
        (header(&[mjd]).with("TIMEOFFS", "a day"), "TIMEOFFS"),
        (Meta::new().with("DATEREF", "soon"), "DATEREF"),
    ] {
        assert_refused(epoch(header), &[word]);
    }
}

#[test]
fn good_time_intervals_join_and_clip() {
    let gti = Gti::from_seconds(day(0.0), [(50.0, 60.0), (0.0, 10.0), (5.0, 20.0)]).unwrap();
    assert_eq!(gti.seconds(), [(0.0, 20.0), (50.0, 60.0)]);
    assert_eq!(Gti::from_table(&gti.to_table()).unwrap(), gti);
    assert_eq!(
        gti.select_time(day(0.0) + Duration::from_seconds(15.0), day(1.0)).time_sum().seconds(),
        15.0
    );
    assert!(gti.contains(day(0.0)) && !gti.contains(gti.bounds().unwrap().1));
    assert_eq!(
        gti.union(&Gti::from_times(&[(day(1.0), day(2.0))]).unwrap()).time_sum().seconds(),
        86_430.0
    );
    assert_eq!(TimeMapAxis::from_gti(&gti).unwrap().seconds(), gti.seconds());
    assert_eq!(
        TimeMapAxis::from_gti_bounds(&gti, Duration::from_seconds(25.0)).unwrap().seconds()[2],
        (50.0, 75.0)
    );
    assert_refused(Gti::from_seconds(day(0.0), [(1.0, 0.0)]), &["row 1"]);
}

#[test]
fn a_time_axis_is_half_open_with_gaps() {
    let axis = two_nights();
    assert_eq!(
        [0.0, 0.5, 1.0, 1.5, 2.0, 3.0].map(|days| axis.coord_to_idx(day(days))),
        [Some(0), Some(0), None, None, Some(1), None]
    );
    assert_eq!(
        (axis.coord_to_pix(day(2.5)), axis.pix_to_coord(1.0), axis.pix_to_coord(1.5)),
        (Some(1.0), Some(day(2.5)), None)
    );
    assert_eq!(
        (axis.time_mid()[0], axis.bin_widths()[1].days(), axis.time_bounds().1),
        (day(0.5), 1.0, day(3.0))
    );
    assert_eq!(axis.time_edges(), None);
    let whole = axis.to_contiguous().unwrap();
    assert_eq!(whole.time_edges().unwrap(), [0.0, 1.0, 2.0, 3.0].map(day));
    assert!(
        whole.is_allclose(&TimeMapAxis::from_time_bounds(day(0.0), day(3.0), 3).unwrap(), 1e-9)
    );
    assert!(whole.is_aligned(&axis, 0.02) && !axis.is_aligned(&axis.squash(), 0.02));
    assert_eq!(axis.upsample(2).unwrap().downsample(2).unwrap(), axis);
    assert_eq!(axis.slice(0..1).unwrap().append(&axis.slice(1..2).unwrap()).unwrap(), axis);
    assert_refused(axis.append(&axis), &["overlap"]);
}

#[test]
fn time_axes_from_catalogues_and_light_curves() {
    let meta = TimeReference::new(day(0.0)).to_header();
    let starts = Table::from_columns([Column::new("Hist_Start", vec![0.0, 10.0, 30.0])])
        .unwrap()
        .with_meta(meta);
    assert_eq!(
        TimeMapAxis::from_table(&starts, TimeAxisFormat::FermiFgl).unwrap().seconds(),
        [(0.0, 10.0), (10.0, 30.0)]
    );
    let rows = Table::from_columns([
        Column::new("time_min", vec![55_000.0]),
        Column::new("time_max", vec![55_000.5]),
    ])
    .unwrap();
    let night = TimeMapAxis::from_table(&rows, TimeAxisFormat::Lightcurve).unwrap();
    assert_close((night.reference_time() - day(0.0)).seconds(), 66.184, 1e-12);
}
