//! The `gammakit` program.

use gammakit::limits::ProgramAllocator;
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: ProgramAllocator = ProgramAllocator;

fn main() -> ExitCode {
    ExitCode::from(gammakit::cli::run(std::env::args_os().collect()))
}
