//! The keywords of the FITS standard that change the numbers.

use super::handmade::{hdu, primary, read_table, stored, table_hdu, with_file};
use gammakit::Result;
use gammakit::fits::{FitsReader, Hdu, HduKind};
use gammakit::table::{Cell, Column, Values};
use gammakit_tests::{assert_all_close, assert_refused};

const NAN: f64 = f64::NAN;
const TYPES: [(i32, char); 6] = [(8, 'B'), (16, 'I'), (32, 'J'), (64, 'K'), (-32, 'E'), (-64, 'D')];

fn image(bitpix: i32, cards: &str, pixels: &[i64]) -> Result<Values> {
    let cards = format!("SIMPLE:T;BITPIX:{bitpix};NAXIS:1;NAXIS1:{};{cards}", pixels.len());
    with_file(&hdu(&cards, &stored(bitpix, pixels)), |fits| Ok(fits.read_image(&fits.hdus()[0])?.1))
}

fn column(form: &str, width: usize, cards: &str, rows: &[u8]) -> Result<Column> {
    let cards = format!("TFIELDS:1;TTYPE1:'x';TFORM1:'{form}';{cards}");
    Ok(read_table("BINTABLE", width, &cards, rows)?.columns()[0].clone())
}

#[track_caller]
fn assert_numbers(column: &Column, expected: &[f64]) {
    assert_all_close(&column.to_f64().unwrap(), expected, 0.0, 0.0);
}

#[test]
fn every_type_is_scaled_in_double_precision() {
    let expected = [55_000.25 + 0.001 * 3.0, NAN, 55_000.25 + 0.001 * 120.0];
    for (bitpix, letter) in TYPES {
        let pixels = image(bitpix, "BSCALE:1D-3;BZERO:55000.25;BLANK:99", &[3, 99, 120]).unwrap();
        assert_all_close(&pixels.to_f64().unwrap(), &expected, 0.0, 0.0);

        let (rows, width) = (stored(bitpix, &[3, 99, 120]), bitpix.unsigned_abs() as usize / 8);
        let read = |cards| column(&letter.to_string(), width, cards, &rows).unwrap();
        assert_numbers(&read("TSCAL1:0.001;TZERO1:55000.25;TNULL1:99"), &expected);
        assert_numbers(
            &read("TZERO1:1000000001"),
            &[1_000_000_004.0, 1_000_000_100.0, 1_000_000_121.0],
        );
        assert_numbers(&read("TSCAL1:-2"), &[-6.0, -198.0, -240.0]);
    }
}

#[test]
fn shifted_integers_keep_every_digit() {
    assert_eq!(image(8, "BZERO:-128", &[0, 255]).unwrap(), Values::I16(vec![-128, 127]));
    assert_eq!(image(16, "BZERO:32768", &[-32_768, 32_767]).unwrap(), Values::I32(vec![0, 65_535]));
    let unsigned = |pixels: &[i64]| image(64, "BZERO:9223372036854775808", pixels).unwrap();
    assert_eq!(unsigned(&[i64::MIN + 1, -1]), Values::I64(vec![1, i64::MAX]));
    assert_eq!(unsigned(&[i64::MIN + 1, 0]), Values::F64(vec![1.0, 2f64.powi(63)]));

    // The null is a stored value, and so is not the 0 that these are shifted to.
    let rows = stored(16, &[-32_768, 0]);
    assert_numbers(&column("I", 2, "TZERO1:32768;TNULL1:0", &rows).unwrap(), &[0.0, NAN]);
    assert_eq!(image(-32, "BLANK:0", &[0, 1]).unwrap(), Values::F32(vec![0.0, 1.0]));
}

#[test]
fn arrays_in_the_heap_are_scaled_too() {
    let cards = "XTENSION:'BINTABLE';BITPIX:8;NAXIS:2;NAXIS1:16;NAXIS2:1;PCOUNT:10;GCOUNT:1;\
        TFIELDS:2;TFORM1:'PI(4)';TSCAL1:0.1;TNULL1:2;TDIM1:'(2,2)';TFORM2:'PX(9)'";
    let data = [stored(32, &[4, 0, 9, 8]), stored(16, &[1, 2, 3, 4]), vec![0b1010_0000, 0x80]];
    let bytes = [primary(""), hdu(cards, &data.concat())].concat();
    let table = with_file(&bytes, |fits| fits.read_table(&fits.hdus()[1])).unwrap();
    assert_numbers(&table.columns()[0], &[0.1, NAN, 0.1 * 3.0, 0.4]);
    assert_eq!(table.columns()[0].shape(), Some(&[2, 2][..]));
    assert_numbers(&table.columns()[1], &[1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
}

#[test]
fn a_shape_may_leave_elements_unused() {
    let rows = stored(16, &[1, 2, 3, 4, 0, 5, 6, 7, 8, 0]);
    let shaped = column("5I", 10, "TDIM1:'(1, 4)'", &rows).unwrap();
    assert_numbers(&shaped, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0]);
    assert_eq!(shaped.shape(), Some(&[4, 1][..]));
    let words = column("5A", 5, "TDIM1:'(2,2)'", b"abcd.efgh.").unwrap();
    assert_eq!(words.values(), &vec!["ab", "cd", "ef", "gh"].into());
    assert_refused(column("5I", 10, "TDIM1:'(3,2)'", &rows), &["column x", "TDIM1"]);
}

#[test]
fn logical_and_complex_columns() {
    let flags = column("L", 1, "", b"TF\0").unwrap();
    assert_eq!(
        [0, 1, 2].map(|row| flags.cell(row)),
        [Cell::Bool(true), Cell::Bool(false), Cell::Missing]
    );
    assert_refused(column("L", 1, "", b"TY"), &["column x", "not a logical value"]);
    let complex = column("C", 8, "TSCAL1:2;TZERO1:1", &stored(-32, &[3, -4])).unwrap();
    assert_eq!(complex.cell(0), Cell::Text("(7.0, -8.0)"));
    assert_refused(complex.to_f64(), &["text"]);
}

#[test]
fn ascii_tables() {
    let cards = "TFIELDS:3;TFORM1:'D10.3';TBCOL1:1;TNULL1:'***';\
        TFORM2:'I4';TBCOL2:11;TSCAL2:0.001;TZERO2:55000;TNULL2:'-99';TFORM3:'A2';TBCOL3:15;TNULL3:'?'";
    let rows = [
        "  1.25D-12 251ab",
        "      1250 -99? ",
        "   1.5-101    c ",
        "       ***   1  ",
        "             2  ",
    ];
    let table = read_table("TABLE", 16, cards, rows.concat().as_bytes()).unwrap();
    assert_numbers(&table.columns()[0], &[1.25e-12, 1.25, 1.5e-101, NAN, NAN]);
    let times = [251.0, NAN, 0.0, 1.0, 2.0].map(|stored| 55_000.0 + 0.001 * stored);
    assert_numbers(&table.columns()[1], &times);
    assert_eq!([0, 1].map(|row| table.columns()[2].cell(row)), [Cell::Text("ab"), Cell::Missing]);
    assert_refused(read_table("TABLE", 16, cards, b"      1,25   1  "), &["row 1", "'1,25'"]);
}

#[test]
fn what_cannot_be_parsed_is_not_absent() {
    for card in
        ["BSCALE:0,5", "BSCALE:'half'", "BSCALE:NaN", "BZERO:1.2.3", "BLANK:1.5", "BZERO   one"]
    {
        assert_refused(image(16, card, &[2]), &[&card[..5]]);
    }
    for card in
        ["BSCALE= 0.5", "BSCALE   = 0.5", "bscale:0.5", "BSCALE:'0.5'", "BSCALE:.5;BSCALE:5E-1"]
    {
        assert_eq!(image(16, card, &[2]).unwrap(), Values::F64(vec![1.0]), "{card}");
    }
    assert_eq!(column("B", 1, "TUNIT1:1/s / a rate", &[1]).unwrap().unit_text(), "1/s");
    assert_refused(column("B", 1, "TIMESYS:3", &[1]), &["TIMESYS", "string"]);
}

#[test]
fn a_keyword_that_matters_cannot_have_two_values() {
    assert_refused(image(16, "BSCALE:2;BSCALE:3", &[1]), &["BSCALE", "twice", "2", "3"]);
    assert_refused(column("B", 1, "TUNIT1:'GeV';TUNIT1:'TeV'", &[1]), &["TUNIT1", "GeV", "TeV"]);
    assert_eq!(image(8, "ORIGIN:'here';ORIGIN:'there'", &[1]).unwrap(), Values::U8(vec![1]));
}

#[test]
fn an_extension_inherits_only_if_it_says_so() {
    let extension =
        |cards| table_hdu("BINTABLE", 1, &format!("TFIELDS:1;TFORM1:'B';{cards}"), &[1]);
    let first = primary("MJDREF:55000;TIMESYS:'TT';EXTNAME:'FIRST'");
    let bytes = [first, extension("INHERIT:T;TIMESYS:'UTC'"), extension("INHERIT:F")].concat();
    let hdus = with_file(&bytes, |fits| Ok(fits.hdus().to_vec())).unwrap();
    let header = hdus[1].header();
    assert_eq!(
        (header.number("MJDREF"), header.text("TIMESYS")),
        (Ok(Some(55_000.0)), Some("UTC"))
    );
    assert_eq!((hdus[1].name(), hdus[2].header().get("MJDREF")), ("", None));
}

#[test]
fn long_and_wide_tables_are_read_in_pieces() {
    for (n_rows, padding) in [(20_000, 3), (3, 9000)] {
        let row = |row: i64| [vec![0; padding], stored(32, &[row, -row])].concat();
        let rows: Vec<u8> = (0..n_rows).flat_map(row).collect();
        let cards = format!("TFIELDS:3;TFORM1:'{padding}B';TFORM2:'J';TTYPE3:'down';TFORM3:'J'");
        let bytes = [primary(""), table_hdu("BINTABLE", padding + 8, &cards, &rows)].concat();
        let read =
            with_file(&bytes, |fits| fits.read_rows(&fits.hdus()[1], "down", 1..n_rows as usize));
        assert_eq!(
            read.unwrap().values(),
            &Values::I32((1..n_rows as i32).map(|row| -row).collect())
        );
    }
}

#[test]
fn a_value_may_fill_its_card() {
    // With the `=` early, a value or a comment is longer than the standard lets it be.
    let digits = "7".repeat(77);
    let cards = format!("TFIELDS:1;TFORM1:'B';AB={digits};CD='{0}';E=1/{0}", &digits[2..]);
    let table = read_table("BINTABLE", 1, &cards, &[1]).unwrap();
    assert_eq!(table.meta().number("AB").unwrap(), digits.parse().ok());
    assert_eq!(table.meta().text("CD"), Some(&digits[2..]));
}

#[test]
fn every_hdu_is_found_or_the_fault_is_named() {
    let groups = "SIMPLE:T;BITPIX:16;NAXIS:2;NAXIS1:0;NAXIS2:700;GROUPS:T;PCOUNT:100;GCOUNT:2";
    let foreign = "XTENSION:'FOREIGN';BITPIX:8;NAXIS:1;NAXIS1:1;PCOUNT:3000;GCOUNT:1";
    let table = table_hdu("BINTABLE", 1, "TFIELDS:1;TFORM1:'B'", &[1]);
    let sound = [hdu(groups, &[1; 3200]), hdu(foreign, &[1; 3001]), table.clone()].concat();
    let kinds = |after: &[u8]| {
        with_file(&[&sound, after].concat(), |fits| {
            Ok(fits.hdus().iter().map(Hdu::kind).collect::<Vec<_>>())
        })
    };
    // Section 3.5 of the standard allows any blocks that do not start like an extension.
    for filler in [&[][..], &[0; 5760], b"\n", &[b'X'; 2880], &b"a note".repeat(960)] {
        assert_eq!(kinds(filler).unwrap(), [HduKind::Empty, HduKind::Empty, HduKind::Table]);
    }
    assert_refused(kinds(&[&[0; 2880][..], &table].concat()), &["HDU 3", "XTENSION"]);
    for (cards, key) in [
        ("BITPIX:7;NAXIS:0", "BITPIX"),
        ("BITPIX:8;NAXIS:1", "NAXIS1"),
        ("BITPIX:8;NAXIS:1;NAXIS1:-1", "NAXIS1"),
    ] {
        assert_refused(kinds(&hdu(&format!("XTENSION:'IMAGE';{cards}"), &[])), &["HDU 3", key]);
    }
    assert_refused(column("J", 1, "", &[1]), &["NAXIS1 is 1", "4 bytes"]);
}

#[test]
fn the_sum_of_the_data_carries_round() {
    let verify = |sum: u32| {
        let cards = format!("SIMPLE:T;BITPIX:32;NAXIS:1;NAXIS1:2;DATASUM:'{sum}'");
        with_file(&hdu(&cards, &stored(32, &[-1, 5])), FitsReader::verify_checksums)
    };
    verify(5).unwrap();
    assert_refused(verify(4), &["checksum"]);
}
