//! Masks, units and times as Astropy stores them. `make_fits_standard_fixtures.py` wrote the files.

use gammakit::fits::FitsReader;
use gammakit::flux_points::{FluxPoints, Quantity};
use gammakit::table::{Cell, ReadOptions, Table};
use gammakit::time::{Time, TimeScale};
use gammakit_tests::{assert_all_close, assert_close, fixture};

const NAN: f64 = f64::NAN;

/// The same table from ECSV and from FITS.
fn both(name: &str) -> [Table; 2] {
    let options = ReadOptions::new().with_hdu(name);
    [
        Table::read(fixture(&format!("astropy-{name}.ecsv"))).unwrap(),
        Table::read_with(fixture("astropy-columns.fits.gz"), &options).unwrap(),
    ]
}

#[test]
fn what_is_masked_is_missing() {
    for table in ["null", "mask"].into_iter().flat_map(both) {
        let (masked, position) = table.columns().split_at(10);
        for column in masked {
            assert_all_close(&column.to_f64().unwrap(), &[NAN, 2.0, 3.0], 0.0, 0.0);
        }
        let units: Vec<_> = table.columns()[7..].iter().map(|column| column.unit_text()).collect();
        assert_eq!(units, ["GeV", "Crab", "d", "deg", "deg"]);
        assert_eq!((masked[9].name(), position[1].name()), ("delta", "position.dec"));
        assert_eq!(table.meta().get("COMMENT"), None);
    }
    let fits = FitsReader::open(fixture("astropy-columns.fits.gz")).unwrap();
    for name in ["F4", "delta"] {
        let rows = fits.read_rows(fits.hdu("mask").unwrap(), name, 0..2).unwrap();
        assert_all_close(&rows.to_f64().unwrap(), &[NAN, 2.0], 0.0, 0.0);
    }
}

#[test]
fn each_time_column_has_its_own_scale() {
    for table in both("curve") {
        let points = FluxPoints::from_table(table).unwrap();
        let numbers = |name| points.table().require(name).unwrap().to_f64().unwrap();
        assert_eq!(points.time_scale(), TimeScale::Tt);
        assert_all_close(&numbers("time_min"), &[NAN, 55_001.0, 55_002.0], 0.0, 1e-10);
        assert_all_close(&numbers("time_max"), &[55_000.5, 55_001.5, 55_002.5], 0.0, 1e-10);
        let flux = points.get("flux".parse::<Quantity>().unwrap()).unwrap();
        assert_all_close(&flux.to_f64().unwrap(), &[1e-12, NAN, 3e-12], 1e-15, 0.0);
    }
}

#[test]
fn every_format_gives_the_same_instant() {
    let table = Table::read(fixture("astropy-times.ecsv")).unwrap();
    let expected = Time::parse("2016-12-30T12:00:00.25", TimeScale::Utc).unwrap();
    assert_eq!(table.columns().len(), 25);
    for column in table.columns() {
        let time = match (column.cell(0), column.unit_text()) {
            (Cell::F64(mjd), "MJD") => Time::from_mjd(mjd, TimeScale::Utc),
            (Cell::F64(jd), "JD") => Time::from_mjd(jd - 2_400_000.5, TimeScale::Utc),
            (Cell::Text(date), _) => Time::parse(date, TimeScale::Utc),
            (_, "stardate") => continue,
            _ => {
                assert_close(column.to_f64_in(&"s".parse().unwrap()).unwrap()[0], 90_000.5, 1e-14);
                continue;
            }
        };
        // Nine decimals of a year are 0.03 s, and one number holds a Julian Date to 40 µs.
        let tolerance = if column.name().ends_with("_str") { 0.02 } else { 5e-5 };
        assert!((time.unwrap() - expected).seconds().abs() < tolerance, "{}", column.name());
    }
}
