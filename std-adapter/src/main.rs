//! The `gammakit` program.

use std::process::ExitCode;

fn main() -> ExitCode {
    ExitCode::from(gammakit::cli::run(std::env::args_os().collect()))
}
