//! The `gammakit` program: it parses flags, calls the library and prints.
//!
//! It is here so that another executable, such as the Python package's, can be the program too. It
//! uses only the public paths under `gammakit::`.

mod audit;
mod cube;
mod extract;
mod fit;
mod irf;
mod map;
mod model;
mod parse;
mod plan;
mod planning;
mod points;
mod report;
mod runs;
mod search;
mod significance;
mod simulate;
mod sky_maps;
mod spectra;
mod systematics;
mod theta2;
mod visibility;

use clap::{CommandFactory, Parser, Subcommand};
use gammakit::{Conventions, ErrorKind, Result};
use std::ffi::OsString;

/// Gamma-ray astronomy from the files you already have.
#[derive(Parser)]
#[command(name = "gammakit", version, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// Whose defaults to follow [default: $GAMMAKIT_CONVENTIONS, or else recommended]
    #[arg(long, global = true, value_name = "NAME", ignore_case = true, value_parser = parse::choice::<Conventions>(), hide_short_help = true)]
    conventions: Option<Conventions>,

    /// The most that a gzipped input may unpack to, in MiB
    #[arg(long, global = true, value_name = "MIB", default_value_t = 2048, hide_short_help = true)]
    max_decompressed: u64,
}

#[derive(Subcommand)]
// Only the chosen command's flags are built, which shortens every start. A doc comment on a flattened
// group of flags would then replace the command's own, so those groups have plain comments.
#[command(defer = true)]
#[allow(clippy::large_enum_variant, reason = "there is one in a process")]
enum Command {
    #[command(flatten)]
    Planning(planning::Command),
    /// Where a source, the Sun and the Moon stand, and when the source can be observed
    Visibility(Box<visibility::VisibilityArgs>),
    /// Rank targets for a night: each one's window, and when it would be detected
    Plan(Box<plan::PlanArgs>),
    /// Draw the spectra, events or cube that a planned observation would give
    Simulate(Box<simulate::SimulateArgs>),
    /// Look at response files
    #[command(subcommand)]
    Irf(irf::Command),
    /// Significance, errors and limits of one counting experiment
    Significance(significance::SignificanceArgs),
    /// Inspect, transform and draw sky maps
    #[command(subcommand)]
    Map(map::Command),
    /// Make spectra from event lists
    Extract(Box<extract::ExtractArgs>),
    /// Count events against their squared angle from a source, and from off positions
    Theta2(Box<theta2::Theta2Args>),
    /// Search the whole field of each run for transients and unknown point sources
    Search(Box<search::SearchArgs>),
    /// Cubes of counts over sky and energy, and maps of significance
    #[command(subcommand)]
    Cube(cube::Command),
    /// Model files
    #[command(subcommand)]
    Model(model::Command),
    /// Fit a model to spectra, cubes and flux points
    Fit(Box<fit::FitArgs>),
    /// Simulate a fit, to find whether its errors are honest and what the systematic ones are
    Audit(Box<audit::AuditArgs>),
    /// Test models against each other, by their TS, AIC and p-value
    Compare(Box<audit::CompareArgs>),
    /// Flux points and light curves
    #[command(subcommand)]
    Points(points::Command),
    /// Print a script that completes commands and flags in a shell
    #[command(
        after_help = "Example:\n  gammakit completions bash > ~/.local/share/bash-completion/completions/gammakit"
    )]
    Completions {
        /// The shell
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

fn print_completions(shell: clap_complete::Shell) -> Result<()> {
    // The generator panics on a closed pipe, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "gammakit", &mut script);
    report::print(|out| out.write_all(&script))
}

/// Runs the program with these arguments, of which the first is its name, and gives its exit status.
///
/// It ends the process itself after printing help, and if the flags cannot be parsed.
pub fn run(arguments: Vec<OsString>) -> u8 {
    gammakit::limits::ProgramAllocator::arm();
    let cli = Cli::parse_from(arguments);
    gammakit::limits::set_max_decompressed_bytes(cli.max_decompressed.saturating_mul(1 << 20));
    let conventions = cli.conventions.map_or_else(Conventions::from_env, Ok);
    let Err(error) = conventions.and_then(|conventions| cli.command.run(conventions)) else {
        return 0;
    };
    report::say("error", &report::worded(&error));
    if error.kind() == ErrorKind::Usage { 2 } else { 1 }
}

impl Command {
    fn run(self, conventions: Conventions) -> Result<()> {
        match self {
            Self::Planning(command) => command.run(conventions),
            Self::Visibility(args) => args.run(),
            Self::Plan(args) => args.run(conventions),
            Self::Simulate(args) => args.run(conventions),
            Self::Irf(command) => command.run(),
            Self::Significance(args) => args.run(conventions),
            Self::Map(command) => command.run(),
            Self::Extract(args) => args.run(conventions),
            Self::Theta2(args) => args.run(),
            Self::Search(args) => args.run(),
            Self::Cube(command) => command.run(conventions),
            Self::Model(command) => command.run(),
            Self::Fit(args) => args.run(conventions),
            Self::Audit(args) => args.run(conventions),
            Self::Compare(args) => args.run(conventions),
            Self::Points(command) => command.run(conventions),
            Self::Completions { shell } => print_completions(shell),
        }
    }
}
