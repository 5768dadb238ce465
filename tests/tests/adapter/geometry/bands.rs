//! The table of bands, as the GADF specification describes it.

use crate::map::samples::*;
use gammakit::map::{AnyGeom, Geom, Map};
use gammakit::table::{Column, Meta, Table};
use gammakit_tests::{assert_all_close, assert_refused};

fn column(name: &str, values: &[f64], unit: &str) -> Column {
    Column::new(name, values.to_vec()).with_unit(unit)
}

fn bands(axes: &[&str], columns: Vec<Column>) -> Table {
    let header: Meta =
        axes.iter().zip(1..).map(|(names, number)| (format!("AXCOLS{number}"), *names)).collect();
    Table::from_columns(columns).unwrap().with_meta(header)
}

fn pixel_header() -> Meta {
    let mut header = plate(1.0, [1, 1]).to_header();
    header.remove("WCSSHAPE");
    header
}

/// Planes of one pixel, which hold their numbers.
fn cube(shape: &[usize], bands: Table) -> gammakit::Result<Map<AnyGeom, f64>> {
    let numbers: Vec<f64> = (0..shape.iter().product()).map(|plane: usize| plane as f64).collect();
    read(|fits| {
        fits.add_image("", &pixel_header(), &[shape, &[1, 1]].concat(), &numbers)?;
        fits.add_table("BANDS", &bands)
    })
}

fn edges(map: &Map<AnyGeom, f64>, in_unit: &str) -> Vec<f64> {
    map.geom().axes()[0].as_numeric().unwrap().to_unit(&unit(in_unit)).unwrap().edges()
}

fn energies(low: &[f64], high: &[f64], unit: &str) -> Vec<Column> {
    vec![column("E_MIN", low, unit), column("E_MAX", high, unit)]
}

#[test]
fn rows_belong_to_their_channels() {
    let shuffled = |channels: &[f64]| {
        let mut columns = energies(&[4.0, 1.0, 2.0], &[8.0, 2.0, 4.0], "TeV");
        columns.push(column("CHANNEL", channels, ""));
        cube(&[3], bands(&["E_MIN,E_MAX"], columns))
    };
    let map = shuffled(&[2.0, 0.0, 1.0]).unwrap();
    assert_eq!((edges(&map, "TeV"), values(&map)), (vec![1.0, 2.0, 4.0, 8.0], vec![0.0, 1.0, 2.0]));
    assert_refused(shuffled(&[2.0, 0.0, 0.0]), &["CHANNEL"]);
}

#[test]
fn falling_bins_and_wavelengths_turn_the_planes_round() {
    let falling = cube(&[2], bands(&[], energies(&[2.0, 1.0], &[4.0, 2.0], "TeV"))).unwrap();
    assert_eq!((edges(&falling, "TeV"), values(&falling)), (vec![1.0, 2.0, 4.0], vec![1.0, 0.0]));
    // hc = 1239.841984 eV nm
    for axes in [&["E_MIN,E_MAX"][..], &[]] {
        let light = cube(&[2], bands(axes, energies(&[1.0, 2.0], &[2.0, 4.0], "nm"))).unwrap();
        assert_all_close(
            &edges(&light, "eV"),
            &[0.25, 0.5, 1.0].map(|part| part * 1_239.841_984),
            1e-9,
            0.0,
        );
        assert_eq!(values(&light), [1.0, 0.0]);
    }
}

#[test]
fn an_energy_without_a_unit_is_in_kev() {
    let map = cube(&[2], bands(&["E_MIN,E_MAX"], energies(&[1.0, 2.0], &[2.0, 4.0], ""))).unwrap();
    assert_eq!(edges(&map, "keV"), [1.0, 2.0, 4.0]);
    assert_warned(map.warnings(), &["E_MIN", "keV"]);
}

#[test]
fn the_usual_columns_need_no_axcols_and_rows_must_be_in_order() {
    let mut columns = energies(&[1.0, 1.0, 2.0, 2.0], &[2.0, 2.0, 4.0, 4.0], "TeV");
    columns.push(column("EVENT_TYPE", &[1.0, 2.0, 1.0, 2.0], ""));
    let map = cube(&[2, 2], bands(&[], columns.clone())).unwrap();
    assert_eq!(map.geom().axes().names(), ["event_type", "energy"]);
    assert_refused(
        cube(&[2, 2], bands(&["E_MIN,E_MAX", "EVENT_TYPE"], columns)),
        &["first axis fastest"],
    );
}

#[test]
fn a_sparse_table_finds_its_planes_by_channel() {
    let sparse = |channels: Option<&[f64]>| {
        let mut rows = vec![column("PIX", &[0.0, 0.0], ""), column("VALUE", &[5.0, 6.0], "")];
        rows.extend(channels.map(|channels| column("CHANNEL", channels, "")));
        let mut columns = energies(&[1.0, 2.0, 4.0], &[2.0, 4.0, 8.0], "TeV");
        columns.push(column("CHANNEL", &[1.0, 2.0, 3.0], ""));
        read(|fits| {
            let header = pixel_header().with("WCSSHAPE", "(1,1,3)");
            fits.add_table("SKYMAP", &Table::from_columns(rows)?.with_meta(header))?;
            fits.add_table("BANDS", &bands(&["E_MIN,E_MAX"], columns))
        })
    };
    assert_eq!(values(&sparse(Some(&[2.0, 1.0])).unwrap()), [6.0, 5.0, 0.0]);
    assert_refused(sparse(Some(&[2.0, 2.0])), &["rows 1 and 2"]);
    assert_refused(sparse(None), &["CHANNEL"]);
}
