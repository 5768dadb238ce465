//! The WCS keywords, one by one. Positions are those of WCSLIB, through Astropy 7.

use crate::map::samples::*;
use gammakit::map::{AnyGeom, Geom, Map};
use gammakit::table::{Column, Meta, Table, Value};
use gammakit::wcs::Wcs;
use gammakit_tests::{assert_all_close, assert_refused};

/// A TAN header with changes like `PC1_1=0.5 CUNIT3=GeV`. An empty value removes a keyword.
fn header(changes: &str) -> Meta {
    let usual = "CTYPE1=RA---TAN CTYPE2=DEC--TAN CRVAL1=83.6 CRVAL2=22 CRPIX1=11 CRPIX2=11 CDELT1=-0.1 CDELT2=0.2";
    let mut header = Meta::new();
    for (key, text) in
        usual.split(' ').chain(changes.split(' ')).filter_map(|pair| pair.split_once('='))
    {
        header.set(key, text.parse().map_or_else(|_| Value::from(text), Value::Float));
        if text.is_empty() {
            header.remove(key);
        }
    }
    header
}

/// Four planes of one pixel, which hold 0, 1, 2 and 3.
fn cube(changes: &str, tables: &[(&str, Table)]) -> gammakit::Result<Map<AnyGeom, f64>> {
    read(|fits| {
        fits.add_image("", &header(changes), &[4, 1, 1], &[0.0, 1.0, 2.0, 3.0])?;
        tables.iter().try_for_each(|(name, table)| fits.add_table(name, table))
    })
}

fn nodes(map: &Map<AnyGeom, f64>, in_unit: &str) -> Vec<f64> {
    map.geom().axes()[0].as_numeric().unwrap().to_unit(&unit(in_unit)).unwrap().centers()
}

#[test]
fn every_spelling_and_precedence_gives_wcslibs_position() {
    let (plain, turned, square) =
        ([84.36246, 23.39787], [83.49773, 23.56201], [85.89773, 24.08189]);
    for (changes, [ra, dec]) in [
        ("", plain),
        ("CROTA2=30", turned),
        ("CROTA1=30", plain),
        ("CROTA1=30 CROTA2=10", [84.08644, 23.49919]),
        ("CROTA2=30 PC1_1=1", plain),
        ("CROTA2=30 CD1_1=-0.1 CD2_2=0.2", plain),
        ("CD1_1=-0.3 CD2_2=0.3 PC1_1=1", plain),
        ("CD001001=-0.3 CD002002=0.3", square),
        ("CD01_01=-0.3 CD02_02=0.3", square),
        ("PC01_01=3 PC02_02=1.5", square),
        ("CDELT1= CDELT2= PC1_1=-0.3 PC2_2=0.3", square),
        ("CDELT1= CDELT2=", [75.70853, 28.73507]),
        ("PV1_3=150 LONPOLE=180", turned),
        ("PV01_03=150", turned),
        ("PV1_0=1 PV1_2=90 PV2_1=0 PROJP1=0.3", plain),
        ("CTYPE1=DEC--TAN CTYPE2=RA---TAN CRVAL1=22 CRVAL2=83.6 CROTA1=30", [84.53873, 23.3032]),
        ("CTYPE1=DEC--TAN CTYPE2=RA---TAN CRVAL1=22 CRVAL2=83.6 CROTA2=30", [85.11708, 22.69281]),
    ] {
        let found = Wcs::from_header(&header(changes)).unwrap().pix_to_coord([3.0, 17.0]).unwrap();
        assert!(found.separation(icrs(ra, dec)).deg() < 1e-5, "{changes}: {found}");
    }
}

#[test]
fn old_and_new_names_of_a_parameter_mean_the_same() {
    let wcs = |code: &str, changes: &str| {
        Wcs::from_header(&header(&format!("CTYPE1=RA---{code} CTYPE2=DEC--{code} {changes}")))
            .unwrap()
    };
    assert!(
        wcs("CEA", "PROJP1=0.5") == wcs("CEA", "PV2_1=0.5")
            && wcs("CEA", "PROJP1=0.5") != wcs("CEA", "")
    );
    assert!(wcs("CAR", "PV1_4=-90 LATPOLE=90") == wcs("CAR", "LATPOLE=-90"));
    assert!(wcs("CAR", "LATPOLE=-90") != wcs("CAR", "LATPOLE=90"));
}

#[test]
fn what_cannot_be_honoured_or_parsed_is_named() {
    for (changes, key) in [
        ("PC1_3=0.1", "PC1_3"),
        ("CD2_3=0.1", "CD2_3"),
        ("PC1_2=x", "PC1_2"),
        ("PC1_1=1 PC01_01=2", "PC01_01"),
        ("PV1_3=east", "PV1_3"),
        ("PV1_1=10", "PV1_1"),
        ("PV1_2=0", "PV1_2"),
        ("CTYPE1=RA---SIN CTYPE2=DEC--SIN PROJP2=0.3", "PROJP2"),
        ("CTYPE1=RA---CEA CTYPE2=DEC--CEA PV2_1=0", "PV2_1"),
        ("EQUINOX=unknown", "EQUINOX"),
        ("EQUINOX=B1950", "EQUINOX"),
        ("RADESYS=FK5 EPOCH=1975", "EPOCH"),
        ("RADESYS=4", "RADESYS"),
        ("CUNIT1=60", "CUNIT1"),
        ("B_ORDER=2", "B_ORDER"),
        ("CQDIS2=TPD", "CQDIS2"),
    ] {
        assert_refused(Wcs::from_header(&header(changes)), &[key]);
    }
    let twice: Meta = header("")
        .iter()
        .map(|(key, value)| (key, value.clone()))
        .chain([("CRVAL1", 5.0.into())])
        .collect();
    assert_refused(Wcs::from_header(&twice), &["CRVAL1", "twice"]);
}

#[test]
fn an_overruled_keyword_is_a_warning() {
    for (changes, key) in [
        ("CROTA1=30", "CROTA1"),
        ("CROTA2=30 PC1_1=1", "CROTA2"),
        ("CD1_1=-0.3 CD2_2=0.3 PC1_1=1", "CDi_j"),
        ("CD1_1=-0.1 CD2_2=0.2 CDELT3=5", "CD3_3"),
        ("CDELT2=", "CDELT2"),
        ("LONGPOLE=150", "LONGPOLE"),
        ("AMDX1=67", "AMDX"),
        ("CTYPE3=BAND-NUM", "BAND-NUM"),
    ] {
        assert_warned(cube(changes, &[]).unwrap().warnings(), &[key]);
    }
    for changes in
        ["CROTA1=30 CROTA2=30", "CROTA2=0 CD1_1=-0.1 CD2_2=0.2 PC1_1=1", "CTYPE3=VELO-LSR"]
    {
        assert_eq!(cube(changes, &[]).unwrap().warnings(), [], "{changes}");
    }
}

#[test]
fn the_third_axis_follows_the_standard() {
    let growth = [0.0, 0.5, 1.0, 1.5].map(|power: f64| 100.0 * power.exp());
    for (changes, in_unit, expected) in [
        ("CTYPE3=ENER CUNIT3=GeV CDELT3=50", "GeV", [150.0, 200.0, 250.0, 300.0]),
        ("CTYPE3=ENER CUNIT3=GeV CRPIX3=1 CDELT3=2 PC3_3=25", "GeV", [100.0, 150.0, 200.0, 250.0]),
        (
            "CTYPE3=ENER CRPIX3=1 CD1_1=-0.1 CD2_2=0.2 CD3_3=50 CDELT3=7",
            "J",
            [100.0, 150.0, 200.0, 250.0],
        ),
        ("CTYPE3=ENER-LOG CUNIT3=GeV CRPIX3=1 CDELT3=50", "GeV", growth),
        ("CTYPE3=FREQ CRPIX3=2", "Hz", [99.0, 100.0, 101.0, 102.0]),
        // Even steps in frequency: 1/100, 0.9/100, 0.8/100 and 0.7/100.
        ("CTYPE3=WAVE-F2W CRPIX3=1 CDELT3=10", "m", [1.0, 0.9, 0.8, 0.7].map(|part| 100.0 / part)),
        // A frequency of 1 Hz is 4.135667696e-15 eV.
        (
            "CTYPE3=Energy CUNIT3=GHz CRPIX3=1 CDELT3=100",
            "eV",
            [1.0, 2.0, 3.0, 4.0].map(|n| n * 4.135_667_696e-4),
        ),
    ] {
        let map = cube(&format!("CRVAL3=100 {changes}"), &[]).unwrap();
        assert_all_close(&nodes(&map, in_unit), &expected, 1e-9, 0.0);
        assert_eq!((values(&map), map.warnings()), (vec![0.0, 1.0, 2.0, 3.0], &[][..]));
    }
    for (changes, key) in [
        ("CTYPE3=VOPT-F2W", "VOPT-F2W"),
        ("CTYPE3=FELO-HEL", "FELO"),
        ("CTYPE3=ENER-LOG", "CRVAL3"),
        ("PC3_1=0.1", "PC3_1"),
        ("CUNIT3=parrots", "CUNIT3"),
        ("CTYPE3=ENER-TAB", "PS3_0"),
    ] {
        assert_refused(cube(changes, &[]), &[key]);
    }
}

#[test]
fn a_tabulated_axis_is_looked_up_and_may_fall() {
    let row = |name, values: Vec<f64>| Column::new(name, values).with_shape(1, &[3]).unwrap();
    let columns =
        [row("E", vec![900.0, 500.0, 100.0]).with_unit("MeV"), row("I", vec![1.0, 3.0, 4.0])];
    let tables = [("WCS-TAB", Table::from_columns(columns).unwrap())];
    let keys = "CTYPE3=ENER-TAB CUNIT3=GeV PS3_0=WCS-TAB PS3_1=E";
    let map = cube(&format!("{keys} PS3_2=I"), &tables).unwrap();
    assert_all_close(&nodes(&map, "GeV"), &[0.1, 0.5, 0.7, 0.9], 1e-12, 0.0);
    assert_eq!(values(&map), [3.0, 2.0, 1.0, 0.0]);
    assert_refused(cube(keys, &tables), &["index 4", "outside"]);
    assert_refused(cube(&format!("{keys} PV3_1=2"), &tables), &["version 2"]);
}
