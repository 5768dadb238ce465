//! The index schemes and keywords of HEALPix tables.

use crate::map::samples::*;
use gammakit::axis::MapAxes;
use gammakit::map::{Geom, HpxGeom, Map};
use gammakit::table::{Column, Meta, Table};
use gammakit_tests::{assert_all_close, assert_refused};

fn header() -> Meta {
    Meta::new()
        .with("PIXTYPE", "HEALPIX")
        .with("ORDERING", "NESTED")
        .with("COORDSYS", "GAL")
        .with("NSIDE", 2)
}

fn table(header: Meta, columns: &[(&str, &[f64])]) -> Table {
    let columns = columns.iter().map(|(name, values)| Column::new(*name, values.to_vec()));
    Table::from_columns(columns).unwrap().with_meta(header)
}

fn map(header: Meta, columns: &[(&str, &[f64])]) -> gammakit::Result<Map<HpxGeom, f64>> {
    read(|fits| fits.add_table("SKYMAP", &table(header, columns)))?.into_kind()
}

fn entries(map: &Map<HpxGeom, f64>) -> Vec<(u64, f64)> {
    map.geom().pixel_numbers().zip(values(map)).collect()
}

#[test]
fn a_local_index_counts_within_the_region() {
    // Base pixel 5 holds the NESTED pixels 20 to 23 of nside 2.
    let local = header().with("INDXSCHM", "LOCAL");
    let in_region = local.clone().with("HPX_REG", "HPX_PIXEL(NESTED,1,5)");
    let rows = |places: &'static [f64]| [("PIX", places), ("CHANNEL0", &[7.0, 8.0][..])];
    assert_eq!(
        entries(&map(in_region.clone(), &rows(&[3.0, 0.0])).unwrap()),
        [(20, 8.0), (23, 7.0)]
    );
    assert_refused(map(in_region, &rows(&[3.0, 4.0])), &["LOCAL", "4 pixels"]);
    assert_refused(map(local.clone(), &rows(&[3.0, 0.0])), &["LOCAL", "HPX_REG"]);
    assert_refused(map(local.with("HPX_REG", "RING(1)"), &rows(&[3.0, 0.0])), &["HPX_REG"]);
}

#[test]
fn the_other_ways_to_number_rows() {
    let run = header().with("FIRSTPIX", 10).with("LASTPIX", 11);
    assert_eq!(entries(&map(run, &[("T", &[7.0, 8.0])]).unwrap()), [(10, 7.0), (11, 8.0)]);
    let cut_sky = [("PIXEL", &[9.0, 4.0][..]), ("SIGNAL", &[7.0, 8.0][..])];
    assert_eq!(entries(&map(header(), &cut_sky).unwrap()), [(4, 8.0), (9, 7.0)]);
    assert_refused(map(header().with("INDXSCHM", "TILED"), &cut_sky), &["INDXSCHM", "TILED"]);
    assert_refused(map(header().with("GRAIN", 4), &cut_sky), &["GRAIN"]);
}

#[test]
fn keywords_that_change_the_values_or_their_place() {
    let rows = [("PIX", &[1.0, 2.0][..]), ("T", &[-999.0, 8.0][..])];
    assert_all_close(
        &values(&map(header().with("BAD_DATA", -999), &rows).unwrap()),
        &[f64::NAN, 8.0],
        0.0,
        0.0,
    );
    assert_warned(map(header().with("ORDER", 3), &rows).unwrap().warnings(), &["ORDER", "NSIDE"]);
    assert_warned(map(header().with("BANDSHDU", "GONE"), &rows).unwrap().warnings(), &["GONE"]);
    assert_refused(map(header().with("COORDSYS", "C").with("EQUINOX", 1950), &rows), &["FK4"]);
    assert_refused(map(header().with("COORDSYS", "E"), &rows), &["COORDSYS"]);
    assert_refused(map(header().with("COORDSYS", 1), &rows), &["COORDSYS"]);
}

#[test]
fn a_column_belongs_to_the_band_in_its_name_and_keeps_its_unit() {
    let columns = [
        Column::new("PIX", vec![3_i64]),
        Column::new("CHANNEL1", vec![2.0]).with_unit("m2"),
        Column::new("CHANNEL0", vec![1.0]).with_unit("cm2"),
    ];
    let cube = read(|fits| {
        fits.add_table("SKYMAP", &Table::from_columns(columns)?.with_meta(header()))?;
        fits.add_table("BANDS", &MapAxes::new([energy(&[1.0, 2.0, 4.0])])?.to_table()?)
    });
    let cube = cube.unwrap();
    assert_eq!(
        (values(&cube), cube.unit(), cube.geom().axes().len()),
        (vec![1.0, 2e4], &unit("cm2"), 1)
    );
}
