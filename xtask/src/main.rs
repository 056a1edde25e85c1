//! The project's own commands, run as `cargo xtask`.

mod bench;
mod cross;
mod dist;
mod experiments;
mod packages;
mod page;
mod test;
mod workspace;

use std::process::ExitCode;

use clap::Parser;

#[derive(Parser)]
#[command(bin_name = "cargo xtask", about)]
enum Task {
    /// Run every formatter, linter and test
    Test(test::Options),
    /// Time xgrove beside pugixml, simdxml and BaseX
    Bench(bench::Options),
    /// Repeat the papers' evaluations in the simulator, and refresh docs/experiments.md
    Experiments(experiments::Options),
    /// Build the page into www/dist; xgrove embeds it when it is next built
    Page(page::Options),
    /// Build the page and xgrove, and serve the page
    Viz(page::VizOptions),
    /// Build the archive of a release, and the crates, in target/dist
    Dist,
}

fn main() -> ExitCode {
    let outcome = match Task::parse() {
        Task::Test(options) => test::run(&options),
        Task::Bench(options) => bench::run(options),
        Task::Experiments(options) => experiments::run(&options),
        Task::Page(options) => page::build(options),
        Task::Viz(options) => page::viz(options),
        Task::Dist => dist::run(),
    };
    if let Err(error) = outcome {
        eprintln!("error: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
