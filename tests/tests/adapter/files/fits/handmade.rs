//! FITS files card by card, for what no writer would make.

use gammakit::Result;
use gammakit::fits::FitsReader;
use gammakit::table::Table;

/// One HDU. `cards` are separated by `;`, and each is written as it is unless it has the form
/// `KEY:value`.
pub fn hdu(cards: &str, data: &[u8]) -> Vec<u8> {
    let card = |card: &str| match card.split_once(':') {
        Some((key, value)) => format!("{:<80}", format!("{key:<8}= {value}")),
        None => format!("{card:<80}"),
    };
    let mut bytes = cards.split(';').chain(["END"]).map(card).collect::<String>().into_bytes();
    bytes.resize(bytes.len().next_multiple_of(2880), b' ');
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(2880), 0);
    bytes
}

pub fn primary(cards: &str) -> Vec<u8> {
    hdu(&format!("SIMPLE:T;BITPIX:8;NAXIS:0;{cards}"), &[])
}

/// A table of the type `BINTABLE` or `TABLE`, with rows of `width` bytes and no heap.
pub fn table_hdu(kind: &str, width: usize, cards: &str, rows: &[u8]) -> Vec<u8> {
    let sizes = format!("NAXIS1:{width};NAXIS2:{};PCOUNT:0;GCOUNT:1", rows.len() / width);
    hdu(&format!("XTENSION:'{kind:<8}';BITPIX:8;NAXIS:2;{sizes};{cards}"), rows)
}

pub fn with_file<T>(bytes: &[u8], read: impl FnOnce(&FitsReader) -> Result<T>) -> Result<T> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read(&FitsReader::open(&file)?)
}

pub fn read_table(kind: &str, width: usize, cards: &str, rows: &[u8]) -> Result<Table> {
    let bytes = [primary(""), table_hdu(kind, width, cards, rows)].concat();
    with_file(&bytes, |fits| fits.read_table(&fits.hdus()[1]))
}

/// Numbers as an image of this `BITPIX` stores them.
pub fn stored(bitpix: i32, numbers: &[i64]) -> Vec<u8> {
    let bytes = |&number: &i64| match bitpix {
        -32 => (number as f32).to_be_bytes().to_vec(),
        -64 => (number as f64).to_be_bytes().to_vec(),
        _ => number.to_be_bytes()[8 - bitpix as usize / 8..].to_vec(),
    };
    numbers.iter().flat_map(bytes).collect()
}
