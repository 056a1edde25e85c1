//! Clusters of real processes.

mod access;
mod answers;
mod commands;
mod edits;
mod faults;
mod harness;
mod http;
mod library;
mod messages;
#[cfg(target_os = "linux")]
mod namespaces;
mod processes;
mod socket;
