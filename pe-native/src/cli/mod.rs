//! The command line. Each command has a file, with its arguments and a `run`.

mod access;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod allocator;
mod asking;
mod backup;
mod bench;
mod check;
mod checkpoint;
mod cluster;
mod edit;
mod export;
mod failure;
mod flags;
mod list;
mod load;
#[cfg(target_os = "linux")]
mod lost_page;
mod operating;
mod outline;
mod output;
mod placing;
mod plan;
mod policy;
mod query;
mod reading;
mod rebalance;
mod reference;
mod remove;
mod serve;
mod status;
mod target;
mod text_file;
mod tune;
mod units;
mod viz;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use self::failure::Failure;
pub use crate::server::node::heap::Counting;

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
    /// Add documents to a store or cluster, replacing those of the same name; creates the store
    Load(load::Arguments),
    /// Print the names of the documents of a store or cluster
    List(list::Arguments),
    /// Print the documents of a store or cluster as XML
    Export(export::Arguments),
    /// Remove documents from a store or cluster
    Remove(remove::Arguments),
    /// Insert, delete, replace, set or rename what an XPath selects
    Edit(edit::Arguments),
    /// Pack what edits have touched now, rather than when the log is full
    Checkpoint(checkpoint::Arguments),
    /// Verify every checksum of a store or cluster, and the invariants of its index
    Check(check::Arguments),
    /// Make a consistent copy of a store or cluster, which is itself a store
    Backup(backup::Arguments),
    /// Show what each PE would hold under a placement scheme
    Plan(plan::Arguments),
    /// Rank placements for a workload, and write the best as a plan
    Tune(tune::Arguments),
    /// Serve a page that shows the tree, its placement and a query's messages
    Viz(viz::Arguments),
    /// Run a whole cluster on this machine
    #[command(subcommand)]
    Cluster(cluster::ClusterCommand),
    /// Run one node of a cluster
    Serve(serve::Arguments),
    /// Show a cluster's nodes, and what they hold
    Status(status::Arguments),
    /// Move a running cluster's shards to where the load is, place it anew, or drain a node
    Rebalance(rebalance::Arguments),
    /// Print a script that completes xgrove's commands and options in a shell
    Completions(reference::Completions),
    /// Write a man page for each command
    Man(reference::Man),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    #[cfg(target_os = "linux")]
    lost_page::report_as_damage();
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    allocator::keep_freed_memory();
    let outcome = match Arguments::parse().command {
        Command::Query(arguments) => arguments.run(),
        Command::Outline(arguments) => arguments.run(),
        Command::Bench(arguments) => arguments.run(),
        Command::Load(arguments) => arguments.run(),
        Command::List(arguments) => arguments.run(),
        Command::Export(arguments) => arguments.run(),
        Command::Remove(arguments) => arguments.run(),
        Command::Edit(arguments) => arguments.run(),
        Command::Checkpoint(arguments) => arguments.run(),
        Command::Check(arguments) => arguments.run(),
        Command::Backup(arguments) => arguments.run(),
        Command::Plan(arguments) => arguments.run(),
        Command::Tune(arguments) => arguments.run(),
        Command::Viz(arguments) => arguments.run(),
        Command::Cluster(action) => action.run(),
        Command::Serve(arguments) => arguments.run(),
        Command::Status(arguments) => arguments.run(),
        Command::Rebalance(arguments) => arguments.run(),
        Command::Completions(arguments) => arguments.run(),
        Command::Man(arguments) => arguments.run(),
    };
    outcome.map_or_else(Failure::report, |()| 0).into()
}
