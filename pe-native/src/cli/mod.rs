//! The command line. Each command has a file, with its arguments and a `run`.

mod bench;
mod failure;
mod outline;
mod output;
mod query;
mod reading;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::failure::Failure;

const EXAMPLES: &str = "\
Examples:
  xgrove outline dump.xml.gz
  xgrove query '//page[ns = 0]/title' dump.xml.gz
  xgrove query //book --format csv --field title=title --field year=@year books/";

/// XPath over XML of any size.
#[derive(Parser)]
#[command(name = "xgrove", version, after_help = EXAMPLES, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Print what an XPath selects or computes
    Query(query::Arguments),
    /// Show every distinct path, with counts and sample values
    Outline(outline::Arguments),
    /// Time a list of queries
    Bench(bench::Arguments),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Query(arguments) => arguments.run(),
        Command::Outline(arguments) => arguments.run(),
        Command::Bench(arguments) => arguments.run(),
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
