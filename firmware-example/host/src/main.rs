//! The desktop's side of the example firmware.

mod desktop;
mod events;
mod interpolation;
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
        /// A GADF event list to replay [default: a simulated flare]
        #[arg(long, requires = "at")]
        events: Option<PathBuf>,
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
        /// What the table was baked from [default: the demo instrument]
        #[arg(long)]
        irf: Option<PathBuf>,
    },
    /// Compare a log with known values, written in the same form
    Expect { log: PathBuf, expected: PathBuf },
    /// Measure a table's error between its offsets
    Interpolation {
        /// A GADF response file [default: the demo instrument]
        irf: Option<PathBuf>,
        /// The offsets to bake, in degrees [default: those of `gammakit bake`]
        #[arg(long, value_delimiter = ',')]
        offsets: Vec<f64>,
    },
}

fn run(command: Command) -> Result<()> {
    match command {
        Command::Feed { table, stream, events, at } => {
            let baked = BakedResponse::read(table)?;
            let (observation, events) = match events.zip(at) {
                Some((path, at)) => events::read(&path, at, &baked)?,
                None => simulate::flare(&baked.table())?,
            };
            events::write_stream(&stream, &observation, &events)
        }
        Command::Compare { table, stream, log, irf } => {
            let baked = BakedResponse::read(table)?;
            let source = match irf {
                Some(path) if BakedResponse::is_table_file(&path) => None,
                other => Some(instrument(other)?),
            };
            // The desktop gives no sensitivity from a file without background, but a table does.
            let source = source.filter(|instrument| instrument.background().is_ok());
            let expected = desktop::log(&baked, source.as_ref(), &read(&stream)?)?;
            let (chip, expected) = (Results::read(&log)?, Results::parse(&expected));
            let error =
                chip.check(&expected).and_then(|error| expected.covers(&chip).map(|()| error));
            println!("max_rel_error={:.1e}", error.map_err(|error| error.in_file(log))?);
            Ok(())
        }
        Command::Expect { log, expected } => {
            let error = Results::read(&log)?.check(&Results::read(&expected)?);
            let error = error.map_err(|error| error.in_file(log))?;
            println!("matches {} within {error:.1e}", expected.display());
            Ok(())
        }
        Command::Interpolation { irf, offsets } => {
            interpolation::print(&instrument(irf)?, &offsets)
        }
    }
}

fn instrument(path: Option<PathBuf>) -> Result<Instrument> {
    path.map_or_else(|| Ok(Instrument::demo()), Instrument::read)
}

fn read(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|error| {
        Error::new(ErrorKind::Io, format!("cannot read it: {error}")).in_file(path)
    })
}

fn main() -> ExitCode {
    let failed = run(Command::parse()).inspect_err(|error| eprintln!("error: {error}")).is_err();
    ExitCode::from(u8::from(failed))
}
