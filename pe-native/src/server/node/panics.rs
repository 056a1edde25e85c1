//! A panic ends a node's process. One that had lost a thread would answer probes and nothing else,
//! while a dead one is noticed.

use std::{
    cell::Cell,
    panic,
    path::{Path, PathBuf},
    process,
};

use super::cannot;
use crate::net::ClusterError;

thread_local!(static SUSPECT: Cell<Option<PathBuf>> = const { Cell::new(None) });

/// `report` says that a file is damaged, and gives the exit status for that.
pub(crate) fn end_on_panic(report: fn(ClusterError) -> u8) {
    let report_bug = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if let Some(file) = SUSPECT.take() {
            process::exit(report(cannot("use", &file)("it contradicts itself")).into())
        }
        report_bug(panic);
        process::exit(101)
    }));
}

/// For a library that meets a damaged file with a panic. A release build does not unwind, so the
/// panic cannot be caught, and is reported as the file's fault where it happens.
pub(in crate::server) fn blaming<T>(file: &Path, work: impl FnOnce() -> T) -> T {
    let outer = SUSPECT.replace(Some(file.into()));
    let outcome = work();
    SUSPECT.set(outer);
    outcome
}
