//! Runs the `xgrove` binary as a user would.

mod bench;
mod cases;
#[cfg(unix)]
mod cluster;
mod edit;
mod formats;
mod harness;
mod hints;
mod limits;
#[cfg(unix)]
mod manual;
mod outline;
mod plan;
mod random_queries;
mod real_files;
mod simulated;
mod store;
mod streaming;
mod tune;
mod xmark;
