//! The one place where a text file's bytes become text.

use crate::Result;
use crate::base::error::error;
use encoding_rs::{Encoding, GB18030, SHIFT_JIS, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::path::Path;

/// Reads a text file, gzipped or not, with `\n` as its only line end.
pub(crate) fn read(path: &Path) -> Result<String> {
    decode(crate::files::input::read_all(path)?).map_err(|error| error.in_file(path))
}

/// A byte-order mark decides; else zero bytes mean UTF-16; else UTF-8; else a legacy code page.
pub(crate) fn decode(bytes: Vec<u8>) -> Result<String> {
    if bytes.starts_with(b"SIMPLE  =") {
        return Err(error!(
            Format,
            "it is a FITS file, not a text file", "check the order of the arguments"
        ));
    }
    let unmarked = match bytes.as_slice() {
        [0, second, ..] if *second != 0 => Some((UTF_16BE, 0)),
        [first, 0, ..] if *first != 0 => Some((UTF_16LE, 0)),
        _ => None,
    };
    let mut text = match Encoding::for_bom(&bytes).or(unmarked) {
        Some((encoding, mark)) => encoding
            .decode_without_bom_handling_and_without_replacement(&bytes[mark..])
            .ok_or_else(|| {
                error!(
                    Format,
                    format!("it is not valid {}", encoding.name()),
                    "save it again as UTF-8"
                )
            })?
            .into_owned(),
        None => String::from_utf8(bytes).unwrap_or_else(|other| from_code_page(other.as_bytes())),
    };
    // DOS marks the end with Ctrl-Z.
    text.truncate(text.trim_end_matches(['\u{1a}', '\0']).len());
    if text.contains('\0') {
        return Err(error!(Format, "it is not a text file", "give a text file in UTF-8 or UTF-16"));
    }
    if text.contains('\r') {
        text = with_unix_line_ends(text);
    }
    Ok(text)
}

/// Windows-1252, unless a byte is unassigned there and an East Asian code page fits. They all
/// agree on numbers and units.
fn from_code_page(bytes: &[u8]) -> String {
    let is_western = !bytes.iter().any(|byte| matches!(byte, 0x81 | 0x8d | 0x8f | 0x90 | 0x9d));
    let mut others = [SHIFT_JIS, GB18030].into_iter().filter(|_| !is_western);
    let other =
        others.find_map(|page| page.decode_without_bom_handling_and_without_replacement(bytes));
    other.unwrap_or_else(|| WINDOWS_1252.decode(bytes).0).into_owned()
}

/// Works in place, since a file may fill much of the memory.
fn with_unix_line_ends(text: String) -> String {
    let (mut bytes, mut kept) = (text.into_bytes(), 0);
    for at in 0..bytes.len() {
        if !matches!(bytes[at..], [b'\r', b'\n', ..] | [b'\r', b'\r', b'\n', ..]) {
            bytes[kept] = if bytes[at] == b'\r' { b'\n' } else { bytes[at] };
            kept += 1;
        }
    }
    bytes.truncate(kept);
    String::from_utf8(bytes).expect("only ASCII was changed")
}
