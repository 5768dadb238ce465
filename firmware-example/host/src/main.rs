//! The desktop's side of the example firmware.

mod desktop;
mod events;
mod field;
mod results;
mod simulate;

use clap::Parser;
use gammakit::irf::{BakedResponse, Instrument};
use gammakit::{Error, ErrorKind, Result};
use results::Results;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// Feeds the example firmware, and checks its answers.
#[derive(Parser)]
enum Command {
    /// Write the event stream that the chip reads
    Feed {
        /// The chip's response table
        table: PathBuf,
        /// The stream to write
        stream: PathBuf,
        /// GADF event lists to replay, one run each [default: a simulated flare]
        #[arg(long, requires = "at")]
        events: Vec<PathBuf>,
        /// The source's position in degrees
        #[arg(long, value_name = "RA,DEC", requires = "events", value_parser = events::parse_position, allow_hyphen_values = true)]
        at: Option<[f64; 2]>,
    },
    /// Compare the chip's log with the desktop's results, and print the largest relative error
    Compare {
        /// The chip's response table
        table: PathBuf,
        /// The stream that it read
        stream: PathBuf,
        /// Its decoded log
        log: PathBuf,
        /// What the table was baked from, or the table itself [default: the demo instrument]
        #[arg(long)]
        irf: Option<PathBuf>,
    },
    /// Write the event stream for the blind trigger
    FeedField {
        /// The stream to write
        stream: PathBuf,
        /// GADF event lists to replay, one run each [default: two simulated bursts]
        events: Vec<PathBuf>,
    },
    /// Compare the blind trigger's log with the desktop's results, and print the largest relative error
    CompareField { stream: PathBuf, log: PathBuf },
    /// Compare a log with known values, written in the same form
    Expect { log: PathBuf, expected: PathBuf },
    /// Print the bytes that a program puts into flash
    FlashBytes { elf: PathBuf },
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Feed { table, stream, events, at } => {
            let baked = BakedResponse::read(table)?;
            let messages = match at {
                Some(at) => {
                    let runs = events.iter().map(|path| events::read(path, at, &baked));
                    runs.collect::<Result<Vec<_>>>()?.concat()
                }
                None => simulate::night(&baked.table())?,
            };
            events::write_stream(&stream, &messages)
        }
        Command::Compare { table, stream, log, irf } => {
            let baked = BakedResponse::read(table)?;
            let source = match irf {
                Some(path) if BakedResponse::is_table_file(&path) => None,
                other => Some(instrument(other)?),
            };
            // The desktop gives no sensitivity from a file without background, but a table does.
            let source = source.filter(|instrument| instrument.background().is_ok());
            compare(&log, &desktop::log(&baked, source.as_ref(), &read(&stream)?)?)
        }
        Command::FeedField { stream, events } => {
            let runs = events.iter().map(|path| field::read(path)).collect::<Result<Vec<_>>>()?;
            let messages = if runs.is_empty() { field::simulated()? } else { runs.concat() };
            events::write_stream(&stream, &messages)
        }
        Command::CompareField { stream, log } => compare(&log, &field::log(&read(&stream)?)?),
        Command::Expect { log, expected } => {
            let error = Results::read(&log)?.check(&Results::read(&expected)?);
            let error = error.map_err(|error| error.in_file(log))?;
            println!("matches {} within {error:.1e}", expected.display());
            Ok(())
        }
        Command::FlashBytes { elf } => {
            let unreadable =
                || Error::new(ErrorKind::Format, "it is no 32-bit ELF program").in_file(&elf);
            println!("{}", loaded_bytes(&read(&elf)?).ok_or_else(unreadable)?);
            Ok(())
        }
    }
}

fn compare(log: &Path, expected: &str) -> Result<()> {
    let (chip, expected) = (Results::read(log)?, Results::parse(expected));
    let error = chip.check(&expected).and_then(|error| expected.covers(&chip).map(|()| error));
    println!("max_rel_error={:.1e}", error.map_err(|error| error.in_file(log))?);
    Ok(())
}

/// The sum of `p_filesz` over the `PT_LOAD` segments of a little-endian ELF32 file.
fn loaded_bytes(elf: &[u8]) -> Option<usize> {
    const PT_LOAD: usize = 1;
    elf.starts_with(b"\x7fELF\x01\x01").then_some(())?;
    let word = |at: usize| Some(u32::from_le_bytes(*elf.get(at..)?.first_chunk()?) as usize);
    let (first, size, count) = (word(28)?, word(42)? & 0xffff, word(44)? & 0xffff);
    let segments = (0..count).map(|index| first + index * size);
    segments.map(|at| if word(at)? == PT_LOAD { word(at + 16) } else { Some(0) }).sum()
}

fn instrument(path: Option<PathBuf>) -> Result<Instrument> {
    path.map_or_else(|| Ok(Instrument::demo()), Instrument::read)
}

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|failure| Error::from_io("cannot read it", &failure).in_file(path))
}

fn main() -> ExitCode {
    let failed = run(Command::parse()).inspect_err(|error| eprintln!("error: {error}")).is_err();
    ExitCode::from(u8::from(failed))
}
