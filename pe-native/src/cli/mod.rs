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
struct CommandLine {
    #[command(subcommand)]
    command: CliCommand,
}

#[derive(Subcommand)]
enum CliCommand {
    /// Print what an XPath selects or computes
    Query(query::QueryArguments),
    /// Show every distinct path, with counts and sample values
    Outline(outline::OutlineArguments),
    /// Time a list of queries
    Bench(bench::BenchArguments),
    /// Add documents to a store or cluster, replacing those of the same name; creates the store
    Load(load::LoadArguments),
    /// Print the names of the documents of a store or cluster
    List(list::ListArguments),
    /// Print the documents of a store or cluster as XML
    Export(export::ExportArguments),
    /// Remove documents from a store or cluster
    Remove(remove::RemoveArguments),
    /// Insert, delete, replace, set or rename what an XPath selects
    Edit(edit::EditArguments),
    /// Pack what edits have touched now, rather than when the log is full
    Checkpoint(checkpoint::CheckpointArguments),
    /// Verify every checksum of a store or cluster, and the invariants of its index
    Check(check::CheckArguments),
    /// Make a consistent copy of a store or cluster, which is itself a store
    Backup(backup::BackupArguments),
    /// Show what each PE would hold under a placement scheme
    Plan(plan::PlanArguments),
    /// Rank placements for a workload, and write the best as a plan
    Tune(tune::TuneArguments),
    /// Serve a page that shows the tree, its placement and a query's messages
    Viz(viz::VizArguments),
    /// Run a whole cluster on this machine
    #[command(subcommand)]
    Cluster(cluster::ClusterCommand),
    /// Run one node of a cluster
    Serve(serve::ServeArguments),
    /// Show a cluster's nodes, and what they hold
    Status(status::StatusArguments),
    /// Move a running cluster's shards to where the load is, place it anew, or drain a node
    Rebalance(rebalance::RebalanceArguments),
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
    let outcome = match CommandLine::parse().command {
        CliCommand::Query(arguments) => arguments.run(),
        CliCommand::Outline(arguments) => arguments.run(),
        CliCommand::Bench(arguments) => arguments.run(),
        CliCommand::Load(arguments) => arguments.run(),
        CliCommand::List(arguments) => arguments.run(),
        CliCommand::Export(arguments) => arguments.run(),
        CliCommand::Remove(arguments) => arguments.run(),
        CliCommand::Edit(arguments) => arguments.run(),
        CliCommand::Checkpoint(arguments) => arguments.run(),
        CliCommand::Check(arguments) => arguments.run(),
        CliCommand::Backup(arguments) => arguments.run(),
        CliCommand::Plan(arguments) => arguments.run(),
        CliCommand::Tune(arguments) => arguments.run(),
        CliCommand::Viz(arguments) => arguments.run(),
        CliCommand::Cluster(action) => action.run(),
        CliCommand::Serve(arguments) => arguments.run(),
        CliCommand::Status(arguments) => arguments.run(),
        CliCommand::Rebalance(arguments) => arguments.run(),
        CliCommand::Completions(arguments) => arguments.run(),
        CliCommand::Man(arguments) => arguments.run(),
    };
    outcome.map_or_else(Failure::report, |()| 0).into()
}
