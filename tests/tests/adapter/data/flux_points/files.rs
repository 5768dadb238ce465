//! Points as they are published, and what is written of them.

use crate::data::flux_points::{column, get, light_curve, read, read_with, table, warnings};
use gammakit::flux_points::*;
use gammakit::table::{Meta, Table, TextFormat};
use gammakit::time::{DateOrder, Gti, TimeScale};
use gammakit::{Energy, Overwrite};
use gammakit_tests::{assert_all_close, assert_close, assert_refused, data};

fn rewritten(points: &FluxPoints, name: &str, options: &WriteOptions) -> FluxPoints {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    points.stage(&path, options, Overwrite::No).unwrap().commit().unwrap();
    FluxPoints::read(path).unwrap()
}

fn printed(points: &FluxPoints) -> String {
    points.summary(points.sed_type()).unwrap().to_text(TextFormat::Csv)
}

#[test]
fn gaps_overlaps_repeats_and_e_ref_survive() {
    let rows = table(
        "e_min [TeV],e_ref,e_max,dnde [cm-2 s-1 TeV-1],Paper
         5,7,10,1e-14,a
         1,1.5,2,2e-12,b
         1,1.5,3,3e-12,c
         2,2.1,6,4e-13,d",
    );
    let meta = Meta::new().with("TELESCOP", "H.E.S.S.").with("MJD", Meta::new().with("min", 5e4));
    let points = FluxPoints::from_table(rows.with_meta(meta.clone())).unwrap();
    for name in ["p.fits.gz", "p.ecsv", "p.json", "p.csv"] {
        let back = rewritten(&points, name, &WriteOptions::default());
        assert_eq!(column(back.table(), "e_min"), [5.0, 1.0, 1.0, 2.0]);
        assert_eq!(column(back.table(), "e_ref"), [7.0, 1.5, 1.5, 2.1]);
        assert_eq!(column(back.table(), "e_max"), [10.0, 2.0, 3.0, 6.0]);
        assert_eq!(get(&back, "dnde"), [1e-14, 2e-12, 3e-12, 4e-13]);
        assert_eq!(back.table().column("Paper"), points.table().column("Paper"));
        assert!(
            name == "p.csv" || meta.iter().all(|(key, value)| back.meta().get(key) == Some(value))
        );
    }
    assert!(
        points.write_warnings("p.fits", &WriteOptions::default())[0].to_string().contains("gaps")
    );
}

#[test]
fn a_light_curve_comes_back_from_every_format() {
    let points = light_curve();
    let points = points.clone().with_gti(Gti::from_times(&[points.time_span().unwrap()]).unwrap());
    for format in ["gadf-sed", "lightcurve", "binned-time-series"] {
        for name in ["lc.fits", "lc.ecsv", "lc.json"] {
            let back = rewritten(
                &points,
                name,
                &WriteOptions { table_format: Some(format.parse().unwrap()), sed_type: None },
            );
            assert_eq!(printed(&back), printed(&points), "{format} {name}");
            assert_eq!(get(&back, "stat_scan"), get(&points, "stat_scan"));
            assert_eq!(back.table().column("night"), points.table().column("night"));
            assert_eq!(
                (back.gti(), back.reference_model()),
                (points.gti(), points.reference_model())
            );
        }
    }
    let nested = points.to_table(&WriteOptions::default()).unwrap();
    assert_eq!(
        (nested.n_rows(), nested.require("counts").unwrap().shape()),
        (2, Some(&[2, 2][..]))
    );
    assert_refused(
        points
            .to_table(&WriteOptions { table_format: Some(PointsFormat::Profile), sed_type: None }),
        &["distances"],
    );
}

#[test]
fn a_profile_comes_back() {
    let points =
        read("x_min [deg],x_max,e_min [TeV],e_max,flux [cm-2 s-1]\n0,1,1,2,3\n1,2,1,2,4\n")
            .unwrap();
    let back = rewritten(&points, "profile.fits", &WriteOptions::default());
    assert_eq!(
        (get(&back, "flux"), column(back.table(), "x_ref")),
        (vec![3.0, 4.0], vec![0.5, 1.5])
    );
}

#[test]
fn every_spelling_of_a_time_gives_the_same_mjd() {
    for (heading, cell) in [
        ("time", "53945.9375"),
        ("MJD", "53945.9375"),
        ("Time [JD]", "2453946.4375"),
        ("time (UTC)", "2006-07-29 22:30"),
        ("Date", "2006-07-30T00:30:00+02:00"),
        ("time", "29.07.2006 22:30:00"),
        ("time", "7/29/2006 10:30 PM"),
        ("time", "\"Jul 29, 2006 22:30\""),
        ("time", "29-Jul-2006 22:30"),
    ] {
        let points = read(format!("{heading},flux [Crab]\n{cell},1\n")).unwrap();
        assert_eq!(points.time_min()[0].unwrap().to_string(), "2006-07-29T22:30:00.000", "{cell}");
        assert_eq!(points.time_min(), points.time_max());
    }
    let vague = "time,flux\n01/02/2024,1\n";
    assert_refused(read(vague), &["line 2", "column time", "ambiguous", "date_order"]);
    let told = read_with(
        vague,
        &ReadOptions { date_order: Some(DateOrder::DayFirst), ..ReadOptions::default() },
    )
    .unwrap();
    assert_eq!(column(told.table(), "time"), [60_341.0]);
    assert_eq!(
        column(read(format!("{vague}13/02/2024,1\n")).unwrap().table(), "time"),
        [60_341.0, 60_353.0]
    );
    assert_refused(read(format!("{vague}13/02/2024,1\n02/14/2024,1\n")), &["line 4"]);
    assert_refused(read("time,flux\n2453946.4,1\n"), &["line 2", "JD"]);
    assert!(warnings(&read("time,flux\n38927.9,1\n").unwrap()).contains("read as an MJD"));
}

#[test]
fn times_keep_their_epoch_and_their_scale() {
    // Fermi's epoch, 2001-01-01T00:00:00 UTC, in TT.
    let meta = Meta::new().with("MJDREFI", 51_910.0).with("MJDREFF", "7.428703703703703D-4");
    let rows = table("time [s],flux\n86400,1");
    let points =
        FluxPoints::from_table(rows.clone().with_meta(meta.with("TIMESYS", "tt"))).unwrap();
    let back = rewritten(&points, "lc.fits", &WriteOptions::default());
    assert_eq!(back.time_scale(), TimeScale::Tt);
    assert_close(column(back.to_time_scale(TimeScale::Utc).table(), "time")[0], 51_911.0, 1e-15);
    assert_refused(FluxPoints::from_table(rows), &["column time", "no epoch"]);
}

#[test]
fn what_papers_give_instead_is_understood() {
    let points = read("E Ref,DNDE,dnde_min,dnde_max\n1,5,4,7\n").unwrap();
    assert_eq!([get(&points, "dnde_errn"), get(&points, "dnde_errp")], [[1.0], [2.0]]);
    assert!(warnings(&points).contains("states no units"));
    let rows =
        table("time,flux_ul [Crab]\n55000,1").with_meta(Meta::new().with("e_min", "200 GeV"));
    assert_eq!(FluxPoints::from_table(rows).unwrap().energy_min(), [Some(Energy::from_gev(200.0))]);
    let both = ReadOptions { input_sed_type: Some(SedType::Flux), ..ReadOptions::default() };
    assert_eq!(
        read_with("e_min,e_max,dnde,flux\n1,2,3,4", &both).unwrap().sed_type(),
        SedType::Flux
    );
}

#[test]
fn bad_input_names_its_line_and_column() {
    let head = "# Crab\n\ne_ref [TeV],dnde [cm-2 s-1 TeV-1],is_ul\n1,1e-12,False\n\n";
    for (row, words) in [
        ("2,1e-1x,False", &["line 6", "column dnde", "'1e-1x' is not a number"][..]),
        ("2,<1e-12,False", &["line 6", "column dnde", "upper limits"]),
        ("#VALUE!,1e-12,False", &["line 6", "column e_ref"]),
        ("2,1e999,False", &["line 6", "column dnde"]),
        ("2,1e-12", &["line 6", "column is_ul", "2 cells"]),
        ("2,1e-12,False,9", &["line 6", "column 4", "4 cells"]),
        ("2,1e-12,maybe", &["line 6", "column is_ul", "logical"]),
        ("-2,1e-12,False", &["line 6", "column e_ref", "positive"]),
        ("2,\"1e-12,False", &["line 6", "column 2", "quote"]),
    ] {
        assert_refused(read(format!("{head}{row}\n")), words);
    }
    assert_refused(
        read("e_ref [cm2],dnde [cm-2 s-1 TeV-1]\n1,1\n"),
        &["column e_ref", "'cm2'", "TeV"],
    );
    assert_refused(read("e_ref [TeV],dnde\n1,1\n"), &["column dnde", "no unit", "(unit: dnde="]);
    assert_refused(
        read("energy,dnde,date\n1,1,2020-01-01\n"),
        &["no column e_ref", "energy, dnde"],
    );
    assert_refused(read("e_min,e_max,flux\n2,1,1\n"), &["line 2", "column e_max", "below e_min"]);
}

#[test]
#[cfg_attr(not(has_data), ignore = "needs $GAMMAPY_DATA")]
fn all_of_gamma_cat_is_read_and_written() {
    let paths = data("gamma-cat").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "ecsv"))
        .collect();
    assert_eq!(paths.len(), 351);
    for path in paths {
        let (rows, points) = (Table::read(&path).unwrap(), FluxPoints::read(&path).unwrap());
        assert_eq!(points.len(), rows.n_rows());
        for name in ["p.fits", "p.ecsv"] {
            let back = rewritten(&points, name, &WriteOptions::default());
            for stored in rows.columns() {
                let [before, after] =
                    [&points, &back].map(|points| column(points.table(), stored.name()));
                assert_all_close(&after, &before, 0.0, 0.0);
            }
            assert_eq!(back.meta().get("reference_id"), rows.meta().get("reference_id"));
        }
    }
}
