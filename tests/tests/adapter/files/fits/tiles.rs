//! Compressed images and tables, as `make_fits_standard_fixtures.py` had Astropy and fpack write them.

use super::handmade::{hdu, primary, stored, with_file};
use gammakit::fits::FitsReader;
use gammakit::table::Values;
use gammakit_tests::{assert_all_close, assert_refused, fixture};

fn open() -> FitsReader {
    FitsReader::open(fixture("astropy-tiles.fits.gz")).unwrap()
}

fn pattern() -> impl Iterator<Item = i64> + Clone {
    (0..126_i64).map(|index| if (18..70).contains(&index) { 5 } else { index.pow(3) % 251 })
}

fn pixels(fits: &FitsReader, name: &str) -> Vec<f64> {
    fits.read_image(fits.hdu(name).unwrap()).unwrap().1.to_f64().unwrap()
}

#[test]
fn every_algorithm_gives_back_every_type() {
    let (fits, mut n_images) = (open(), 0);
    for hdu in fits.hdus() {
        let (zero, step) = match hdu.name().split(' ').next().unwrap() {
            "U1" => (0, 1),
            "I1" => (-125, 1),
            "I2" => (-30_000, 250),
            "U2" => (100, 250),
            "I4" => (-70_000, 999),
            "U4" => ((1 << 31) - 9, 7),
            "I8" => (-(1 << 60), 3),
            "U8" => (1 << 62, 3),
            _ => continue,
        };
        let expected = Values::I64(pattern().map(|value| zero + step * value).collect());
        let (shape, found) = fits.read_image(hdu).unwrap();
        assert_eq!((shape, found.to_f64()), (vec![2, 7, 9], expected.to_f64()), "{hdu}");
        assert!(found.datatype() != "int64" || found == expected, "{hdu}");
        assert!(hdu.meta().iter().all(|(key, _)| !key.starts_with('Z')), "{hdu}");
        n_images += 1;
    }
    assert_eq!(n_images, 18);

    let eighths: Vec<f64> = pattern().map(|value| value as f64 / 8.0).collect();
    assert_eq!([pixels(&fits, "f4 GZIP_1"), pixels(&fits, "f8 GZIP_2")], [&eighths[..]; 2]);
    let runs = [(0.0, 500), (40_000.0, 1), (40_001.0, 1), (0.0, 9), (7.0, 40), (65_535.0, 49)];
    assert_eq!(pixels(&fits, "RUNS"), runs.map(|(value, len)| vec![value; len]).concat());
    let scaled = |value| if value == 5 { f64::NAN } else { 3.0 + 0.25 * value as f64 };
    assert_all_close(&pixels(&fits, "BLANK"), &pattern().map(scaled).collect::<Vec<_>>(), 0.0, 0.0);
}

#[test]
fn lossy_images_are_those_that_astropy_unpacks() {
    let fits = open();
    for number in 0..5 {
        let ours = pixels(&fits, &format!("LOSSY {number}"));
        let theirs = pixels(&fits, &format!("LOSSY {number} UNPACKED"));
        assert_all_close(&ours[ours.len() - theirs.len()..], &theirs, 0.0, 1e-15);
    }
}

#[test]
fn compressed_tables() {
    let fits = open();
    let values: Vec<i64> = pattern().cycle().take(630).collect();
    let each = |of: &dyn Fn(i64) -> Vec<i64>| -> Vec<f64> {
        values.iter().flat_map(|&value| of(value)).map(|value| value as f64).collect()
    };
    let plain = each(&|value| vec![value]);
    for name in ["TABLE", "TABLE GZIP_1", "TABLE RICE_1"] {
        let hdu = fits.hdu(name).unwrap();
        let table = fits.read_table(hdu).unwrap();
        let numbers = |name: &str| table.require(name).unwrap().to_f64().unwrap();
        for letter in ["B", "I", "J", "K", "E", "D"] {
            assert_eq!(numbers(letter), plain, "{name} {letter}");
        }
        assert!(numbers("scaled").iter().zip(&plain).all(|(a, b)| *a == 2_147_483_648.0 + b / 2.0));
        assert_eq!(numbers("pairs"), each(&|value| vec![value, -value]));
        assert_eq!(numbers("flag"), each(&|value| vec![(value > 99).into()]));
        let lists = each(&|value| (0..value % 7 * 9).collect());
        assert!(numbers("ints") == lists && numbers("floats") == lists, "{name}");
        let texts = fits.read_rows(hdu, "text", 399..401).unwrap();
        assert_eq!(
            texts.values(),
            &Values::Text(values[399..401].iter().map(i64::to_string).collect())
        );
    }
}

#[test]
fn damaged_and_unknown_tiles_are_named() {
    let read = |cards: &str, tile: &[u8]| {
        let table = format!(
            "XTENSION:'BINTABLE';BITPIX:8;NAXIS:2;NAXIS1:8;NAXIS2:1;PCOUNT:{};GCOUNT:1;TFIELDS:1;\
            TTYPE1:'COMPRESSED_DATA';TFORM1:'PB';ZIMAGE:T;ZBITPIX:32;ZNAXIS:1;{cards}",
            tile.len()
        );
        let data = [&stored(32, &[tile.len() as i64, 0]), tile].concat();
        with_file(&[primary(""), hdu(&table, &data)].concat(), |fits| {
            fits.read_image(&fits.hdus()[1])
        })
    };
    let rice = "ZCMPTYPE:'RICE_1';ZNAME1:'BLOCKSIZE'";
    let sound = format!("ZNAXIS1:2;{rice};ZVAL1:32");
    assert_eq!(read(&sound, &[0, 0, 0, 7, 0]).unwrap().1, Values::I32(vec![7, 7]));
    assert_refused(read(&sound, &[0, 0, 0, 7, 8]), &["HDU 1", "tile is damaged"]);
    assert_refused(read(&format!("{sound};ZTILE1:0"), &[0]), &["ZTILE1"]);
    assert_refused(read(&format!("ZNAXIS1:2;{rice};ZVAL1:0"), &[0]), &["ZVAL1"]);
    assert_refused(
        read(&format!("ZNAXIS1:2000000000;{rice};ZVAL1:32"), &[0]),
        &["(max_decompressed)"],
    );
    for algorithm in ["BZIP2_1", "ZSTD"] {
        assert_refused(read(&format!("ZNAXIS1:2;ZCMPTYPE:'{algorithm}'"), &[0]), &["ZCMPTYPE"]);
    }
    // The stream claims 255 × 255 pixels for a tile of 2.
    let oversized = [&[0xdd, 0x99][..], &stored(32, &[255, 255, 0, 0, 0]), &[0; 4]].concat();
    assert_refused(read("ZNAXIS1:2;ZCMPTYPE:'HCOMPRESS_1';ZVAL1:0", &oversized), &["damaged"]);
}
