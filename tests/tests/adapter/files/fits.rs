mod astropy;
mod handmade;
mod keywords;
mod tiles;

use gammakit::fits::{FitsReader, FitsWriter};
use gammakit::table::{Cell, Column, Meta, Table, Values};
use gammakit::{ErrorKind, Overwrite};
use gammakit_tests::{assert_all_close, assert_refused, fixture};
use std::fs;

pub fn awkward_table() -> Table {
    let meta = Meta::new()
        .with("SUM", 0.1 + 0.2)
        .with("TINY", 1e-300)
        .with("FLAG", true)
        .with("LONG", "it's <b>&' / ".repeat(20) + "é∑😀 \\u0041\n.")
        .with("A LONG KEY", 7)
        .with("NESTED", Meta::new().with("list", vec![1.5, 2.0]))
        .with("COMMENT", vec!["first", "second"]);
    let columns = [
        Column::new("ragged", vec![1.0f32, 2.0, 3.0]).with_row_lengths([0, 3]).unwrap(),
        Column::new("cube", (0..12).collect::<Vec<i32>>())
            .with_shape(2, &[2, 3])
            .unwrap()
            .with_unit("m2"),
        Column::new("words", vec!["aa", "bbbb", "", "é"]).with_shape(2, &[2]).unwrap(),
        Column::new("full", vec!["abcdefgh", "=1+1"]).with_description("text, \"quoted\""),
        Column::from_options("flag", [Some(true), None]),
        Column::from_options("count", [None, Some(i64::MIN)]),
        Column::new("x", vec![f64::INFINITY, 0.1 + 0.2]),
    ];
    Table::from_columns(columns).unwrap().with_meta(meta)
}

#[test]
fn reads_what_astropy_wrote() {
    let fits = FitsReader::open(fixture("astropy.fits.gz")).unwrap();
    let table = fits.read_table(fits.hdu("binary").unwrap()).unwrap();
    let column = |name| table.require(name).unwrap();
    assert_eq!(
        (column("RAGGED").values(), column("ragged").row_range(2)),
        (&vec![1.0f32, 2.0, 3.0].into(), 2..3)
    );
    assert_eq!(column("long_ragged").row_range(2), 3..6);
    assert_eq!(column("bits").to_f64().unwrap(), [1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0]);
    assert_eq!(column("full").values(), &vec!["abcdefgh", "", "x"].into());
    assert_eq!(column("words").values(), &vec!["aa", "bbbb", "c", "d", "e", ""].into());
    assert_eq!(column("note").values(), &vec!["one", "", "three"].into());
    assert_eq!(column("flags").values(), &vec![true, false, false, false, true, true].into());
    assert_eq!([0, 1].map(|row| column("nulls").cell(row)), [Cell::Int(1), Cell::Missing]);
    assert_eq!(column("unsigned").to_f64().unwrap(), [0.0, 40000.0, 65535.0]);
    let areas = column("floats").to_f64_in(&"cm2".parse().unwrap()).unwrap();
    assert_all_close(&areas, &[f64::INFINITY, f64::NAN, 1e3], 0.0, 0.0);
    assert_eq!(table.meta().text("LONG").unwrap(), format!("it's {}", "x".repeat(100)));
    assert_eq!(table.meta().number("QUOTED").unwrap(), Some(7.428703703703703e-4));
    assert_refused(table.meta().integer("very long name"), &["0.75", "whole number"]);

    let text = fits.read_table(fits.hdu("ASCII").unwrap()).unwrap();
    assert_eq!(text.columns()[0].values(), &vec![1.125, -2.5].into());
    assert_eq!(text.columns()[1].values(), &vec!["abc", "d"].into());
    let (_, scaled) = fits.read_image(fits.hdu("SCALED").unwrap()).unwrap();
    assert_all_close(&scaled.to_f64().unwrap(), &[10.0, 11.0, f64::NAN, 12.0], 0.0, 0.0);
    assert_eq!(
        fits.read_image(fits.hdu("4").unwrap()).unwrap(),
        (vec![2, 3], Values::I32((0..6).collect()))
    );

    assert_refused(fits.read_table(fits.hdu("SCALED").unwrap()), &["SCALED", "not a table"]);
    assert_refused(
        fits.read_column(fits.hdu("ASCII").unwrap(), "y"),
        &["astropy.fits.gz", "no column y", "x, name"],
    );
    assert_refused(fits.hdu("EVENTS"), &["no HDU EVENTS", "BINARY"]);
}

#[test]
fn a_table_survives_under_any_literal_name() {
    let folder = tempfile::tempdir().unwrap();
    for name in ["run[1].fits", "c+1.fits.gz", "!é ~.FITS", "http:.fits"] {
        let path = folder.path().join(name);
        awkward_table().write(&path, Overwrite::No).unwrap();
        let fits = FitsReader::open(&path).unwrap();
        fits.verify_checksums().unwrap();
        let mut table = fits.read_table(&fits.hdus()[1]).unwrap();
        table.meta_mut().remove("EXTNAME");
        assert_eq!(table, awkward_table());
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 4);
}

#[cfg(target_os = "linux")]
#[test]
fn a_path_need_not_be_utf8() {
    use std::os::unix::ffi::OsStrExt;
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(std::ffi::OsStr::from_bytes(b"caf\xe9.fits"));
    awkward_table().write(&path, Overwrite::No).unwrap();
    assert_eq!(FitsReader::open(&path).unwrap().hdus().len(), 2);
}

#[test]
fn damage_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let (path, cut) = (folder.path().join("a.fits"), folder.path().join("cut.fits"));
    let mut writer = FitsWriter::new().unwrap();
    writer.add_image("", &Meta::new(), &[2, 900], &[1.5f32; 1800]).unwrap();
    writer.add_table("T", &awkward_table()).unwrap();
    writer.write(&path, Overwrite::No).unwrap();
    let mut bytes = fs::read(&path).unwrap();
    for len in [100, 2880, 5000, 4 * 2880 + 80, 5 * 2880, bytes.len() - 2880, bytes.len() - 1] {
        fs::write(&cut, &bytes[..len]).unwrap();
        assert_refused(FitsReader::open(&cut), &["cut.fits", "truncated"]);
    }
    bytes[3000] ^= 1;
    fs::write(&cut, &bytes).unwrap();
    assert_refused(FitsReader::open(&cut).unwrap().verify_checksums(), &["PRIMARY", "checksum"]);
    let packed = fs::read(fixture("astropy.fits.gz")).unwrap();
    fs::write(&cut, &packed[..packed.len() / 2]).unwrap();
    assert_refused(FitsReader::open(&cut), &["truncated"]);
    fs::write(&cut, "e_ref,dnde\n").unwrap();
    assert_refused(FitsReader::open(&cut), &["not a FITS file"]);
    assert_eq!(FitsReader::open(folder.path()).unwrap_err().kind(), ErrorKind::Io);
}

#[test]
fn a_variable_length_string_may_be_long() {
    const LEN: usize = 40_000;
    let header = |cards: &[(&str, &str)]| {
        let cards =
            cards.iter().map(|(key, value)| format!("{:<80}", format!("{key:<8}= {value}")));
        format!("{:<2880}", cards.collect::<String>() + "END").into_bytes()
    };
    let read = |offset: usize| {
        let mut file = header(&[("SIMPLE", "T"), ("BITPIX", "8"), ("NAXIS", "0")]);
        let shape = [
            ("XTENSION", "'BINTABLE'"),
            ("BITPIX", "8"),
            ("NAXIS", "2"),
            ("NAXIS1", "8"),
            ("NAXIS2", "1"),
        ];
        let heap = [("PCOUNT", "40004"), ("GCOUNT", "1"), ("TFIELDS", "1"), ("THEAP", "10")];
        file.extend(header(
            &[&shape[..], &heap, &[("TTYPE1", "'note'"), ("TFORM1", "'PA'")]].concat(),
        ));
        file.extend([LEN, offset].iter().flat_map(|&number| (number as u32).to_be_bytes()));
        file.extend("....".bytes().chain([b'x'; LEN]));
        file.resize(file.len().next_multiple_of(2880), 0);
        let saved = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&saved, file).unwrap();
        Table::read(&saved)
    };
    assert!(*read(2).unwrap().columns()[0].values() == Values::Text(vec!["x".repeat(LEN)]));
    assert_refused(read(3), &["column note", "outside the table's heap"]);
}
