//! Clusters of real processes.

mod access;
mod answers;
mod commands;
mod edits;
mod failover;
mod faults;
mod fixtures;
mod fleet;
mod harness;
mod history;
mod hosts;
mod http;
mod library;
mod messages;
#[cfg(target_os = "linux")]
mod namespaces;
mod operating;
mod processes;
mod proxy;
mod relocation;
mod ring;
mod socket;
mod zones;
