//! What a table's units and metadata mean for its energies, its times and its SED type.

use crate::data::flux_points::{column, get, read, table, warnings};
use gammakit::flux_points::{FluxPoints, PointsFormat, SedType, WriteOptions};
use gammakit::table::{Meta, Value};
use gammakit::time::{Time, TimeScale};
use gammakit_tests::{assert_all_close, assert_close, assert_refused};

fn with_meta(text: &str, entries: &[(&str, Value)]) -> gammakit::Result<FluxPoints> {
    FluxPoints::from_table(table(text).with_meta(entries.iter().cloned().collect::<Meta>()))
}

#[test]
fn an_energy_may_be_a_frequency_or_a_wavelength() {
    // CODATA 2018: 1 eV is 2.417 989 242e14 Hz and 8.065 543 937e5 m⁻¹.
    for (unit, one_tev) in
        [("Hz", 2.417_989_242e26), ("THz", 2.417_989_242e14), ("Angstrom", 1.0 / 8.065_543_937e7)]
    {
        let points = read(format!("e_ref [{unit}],e2dnde [mW/m2]\n{one_tev:e},3\n")).unwrap();
        assert_close(column(points.table(), "e_ref")[0], 1.0, 1e-9);
        assert_close(get(&points, "e2dnde")[0], 3.0, 1e-15);
    }
    for edges in ["400,800", "800,400"] {
        let points = read(format!("e_min [nm],e_max,flux [cm-2 s-1]\n{edges},1\n")).unwrap();
        let found = ["e_min", "e_max"].map(|name| column(points.table(), name)[0]);
        assert_all_close(&found, &[1.549_802_48e-12, 3.099_604_96e-12], 1e-8, 0.0);
    }
    let astray = read("e_ref [GeV],e_min [TeV],e_max [TeV],dnde [cm-2 s-1 TeV-1]\n1.5,1,2,1\n");
    assert!(warnings(&astray.unwrap()).contains("outside its bin"));
}

#[test]
fn a_stale_sed_type_gives_way_to_the_columns() {
    let rows = "time,flux [cm-2 s-1],eflux [erg cm-2 s-1]\n58000,,3e-12";
    for label in ["flux", "dnde", "integral"] {
        let points = with_meta(rows, &[("SED_TYPE", label.into())]).unwrap();
        assert_eq!((points.sed_type(), get(&points, "eflux")), (SedType::Eflux, vec![3e-12]));
        assert!(warnings(&points).contains(&format!("SED_TYPE is '{label}'")));
    }
    let both = with_meta(&rows.replace(",,", ",1,"), &[("SED_TYPE", "eflux".into())]).unwrap();
    assert_eq!((both.sed_type(), warnings(&both)), (SedType::Eflux, String::new()));
}

#[test]
fn metadata_that_cannot_be_read_is_named() {
    let entries = [("n_sigma", "two".into()), ("e_min", 0.2.into())];
    let said = warnings(&with_meta("time,flux [Crab]\n58000,1", &entries).unwrap());
    assert!(said.contains("n_sigma is two") && said.contains("e_min is not used"), "{said}");
}

#[test]
fn every_epoch_and_offset_counts_once() {
    let seconds = "time [s],flux\n43200,1";
    let epoch = || ("MJDREF", Value::from(55_000.0));
    for (rows, entries) in [
        (seconds, vec![epoch(), ("TIMEOFFS", 86_400.into())]),
        (seconds, vec![epoch(), ("TIMEZERI", 86_399.into()), ("TIMEZERF", 1.0.into())]),
        (seconds, vec![("JDREFI", 2_455_001.into()), ("JDREFF", 0.5.into())]),
        (seconds, vec![("DATEREF", "2009-06-19".into())]),
        ("time,flux\n12,1", vec![("MJDREF", 55_001.into()), ("TCUNI1", "h".into())]),
        ("time [d],flux\n2455002,1", vec![("JDREF", 0.into())]),
        ("time,flux\n1.5,1", vec![("TIMEZERO", 55_000.into()), ("TIMEUNIT", "d".into())]),
        (
            "time,flux\n1.5,1",
            vec![("MJDREF", 0.into()), ("TIMEZERO", 55_000.into()), ("TIMEUNIT", "d".into())],
        ),
    ] {
        let points = with_meta(rows, &entries).unwrap();
        let again =
            FluxPoints::from_table(points.to_table(&WriteOptions::default()).unwrap()).unwrap();
        for points in [points, again] {
            assert_eq!(column(points.table(), "time"), [55_001.5], "{entries:?}");
        }
    }
    let dated = with_meta("time [MJD],flux\n55000,1", &[("TIMEZERO", 5.into())]).unwrap();
    assert!(warnings(&dated).contains("TIMEZERO"));
    assert_refused(with_meta(seconds, &[epoch(), ("TCDLT1", 2.into())]), &["TCDLT1"]);
}

#[test]
fn ogip_bins_have_a_length() {
    let mut entries = vec![("MJDREF", 55_000.into()), ("TIMEDEL", 21_600.into())];
    for (fraction, expected) in [(0.5, [55_000.375, 55_000.625]), (0.0, [55_000.5, 55_000.75])] {
        entries.truncate(2);
        entries.push(("TIMEPIXR", fraction.into()));
        let points = with_meta("time [s],flux\n43200,1", &entries).unwrap();
        assert_eq!(["time_min", "time_max"].map(|name| column(points.table(), name)[0]), expected);
    }
}

#[test]
fn scales_as_the_standard_spells_them() {
    use TimeScale::{Tai, Tt, Utc};
    let scale = |key, name: &str| with_meta("time,flux\n55000,1", &[(key, name.into())]);
    for (name, expected) in
        [("TT(TAI)", Tt), ("utc(NIST)", Utc), ("TDT", Tt), ("IAT", Tai), ("GMT", Utc)]
    {
        assert_eq!(scale("TIMESYS", name).unwrap().time_scale(), expected);
    }
    for (key, name) in [("TIMESYS", "UT1"), ("TCTYP1", "TCB"), ("TCTYP1", "LOCAL")] {
        assert_refused(scale(key, name), &[name]);
    }
}

#[test]
fn a_leap_second_is_an_instant_like_any_other() {
    // The MJDs are Astropy's.
    let points = read("time,flux\n2016-12-31T23:59:60.5,1\n2016-12-31T12:00:00,1\n").unwrap();
    assert_all_close(
        &column(points.table(), "time"),
        &[57_753.999_994_213_03, 57_753.499_994_213_03],
        0.0,
        2e-11,
    );
    assert_eq!(points.time_min()[0].unwrap().to_string(), "2016-12-31T23:59:60.500");
    let in_tt = points.to_time_scale(TimeScale::Tt);
    assert_close(column(in_tt.table(), "time")[0], 57_754.0 + 68.684 / 86_400.0, 1e-15);
    let rounded = Time::parse("2016-12-31T23:59:60.9996", TimeScale::Utc).unwrap();
    assert_eq!(rounded.to_string(), "2017-01-01T00:00:00.000");

    let binned = read("time_bin_start,time_bin_size [s],flux\n57753,86401,1\n").unwrap();
    assert_all_close(&column(binned.table(), "time_max"), &[57_754.0], 0.0, 2e-11);
    let written = binned.to_table(&WriteOptions {
        table_format: Some(PointsFormat::BinnedTimeSeries),
        sed_type: None,
    });
    assert_close(column(&written.unwrap(), "time_bin_size")[0], 86_401.0, 1e-9);
}

#[test]
fn points_open_without_the_table_that_their_model_names() {
    let spectral = Meta::new()
        .with("type", "EBLAbsorptionNormSpectralModel")
        .with("filename", "$NOT_SET/ebl.fits");
    let source =
        Meta::new().with("name", "blazar").with("type", "SkyModel").with("spectral", spectral);
    let model = Meta::new().with("components", vec![source]);
    let points = with_meta("time,flux [Crab]\n58000,1", &[("REFMODEL", model.into())]).unwrap();
    assert!(points.reference_model().is_none() && points.meta().get("REFMODEL").is_some());
    assert!(warnings(&points).contains("REFMODEL is not used"));
}
