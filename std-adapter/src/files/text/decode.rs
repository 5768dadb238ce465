//! The one place where a text file's bytes become text.

use crate::{Error, Result};
use encoding_rs::UTF_8;
use std::borrow::Cow;
use std::path::Path;

/// The content of a text file, with `\n` as its only line end.
pub(crate) struct Text {
    pub content: String,
    /// Where the file has malformed bytes, which have become U+FFFD.
    pub doubt: Option<Error>,
}

impl Text {
    /// Parses the content. If that fails, malformed bytes may be why, and the error says so.
    pub fn parse<T>(&self, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        parse(&self.content).map_err(|error| match self.doubt {
            Some(_) => error.or_remedy("save the file as UTF-8, since it has malformed bytes"),
            None => error,
        })
    }
}

/// Reads a text file, gzipped or not.
pub(crate) fn read(path: &Path) -> Result<Text> {
    let text = decode(crate::files::input::read_all(path)?).map_err(|error| error.in_file(path))?;
    Ok(Text { doubt: text.doubt.map(|doubt| doubt.in_file(path)), ..text })
}

/// A byte-order mark decides the encoding; without one it is UTF-8.
pub(crate) fn decode(bytes: Vec<u8>) -> Result<Text> {
    if bytes.starts_with(b"SIMPLE  =") {
        return Err(error!(Format, "it is a FITS file, not a text file")
            .with_remedy("check the order of the arguments"));
    }
    let (decoded, encoding, is_malformed) = UTF_8.decode(&bytes);
    let mut content = match decoded {
        // No copy, since a file may fill much of the memory.
        Cow::Borrowed(all) if all.len() == bytes.len() => {
            String::from_utf8(bytes).expect("it was decoded")
        }
        other => other.into_owned(),
    };

    // DOS marks the end with Ctrl-Z.
    content.truncate(content.trim_end_matches(['\u{1a}', '\0']).len());
    if content.contains('\0') {
        return Err(error!(Format, "it is not a text file")
            .with_remedy("give a text file in UTF-8, or in UTF-16 with a byte-order mark"));
    }
    if content.contains('\r') {
        content = with_unix_line_ends(content);
    }

    let doubt = is_malformed.then(|| {
        let line = 1 + content.lines().take_while(|line| !line.contains(MALFORMED)).count();
        malformed(encoding.name()).at(format_args!("line {line}"))
    });
    Ok(Text { content, doubt })
}

/// What malformed bytes become.
pub(crate) const MALFORMED: char = char::REPLACEMENT_CHARACTER;

pub(crate) fn malformed(encoding: &str) -> Error {
    error!(
        Format,
        "bytes that are not valid {encoding} are read as {MALFORMED}, here and wherever they occur"
    )
    .with_remedy("save the file as UTF-8")
}

/// Works in place.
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
