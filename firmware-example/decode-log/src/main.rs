//! `decode-log ELF LOG` prints the defmt frames in `LOG` as text, with the strings from `ELF`.

use defmt_decoder::{DecodeError, Table};
use std::error::Error;
use std::io::Write;

fn main() -> Result<(), Box<dyn Error>> {
    let [elf, log] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("usage: decode-log ELF LOG".into());
    };
    let read = |path: &str| std::fs::read(path).map_err(|error| format!("{path}: {error}"));
    let table = Table::parse(&read(elf)?)?.ok_or(format!("{elf} has no defmt strings"))?;
    let mut frames = table.new_stream_decoder();
    frames.received(&read(log)?);
    loop {
        match frames.decode() {
            Ok(frame) => writeln!(std::io::stdout(), "{}", frame.display_message())?,
            Err(DecodeError::UnexpectedEof) => return Ok(()),
            Err(DecodeError::Malformed) => return Err(format!("{elf} did not write {log}").into()),
        }
    }
}
