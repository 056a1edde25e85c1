//! A panic ends a node's process. One that had lost a thread would answer probes and nothing else,
//! while a dead one is noticed.

use std::{
    cell::Cell,
    panic::{self, AssertUnwindSafe},
    process,
};

thread_local!(static IS_CONTAINED: Cell<bool> = const { Cell::new(false) });

pub(crate) fn end_on_panic() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        if !IS_CONTAINED.get() {
            report(panic);
            process::exit(101)
        }
    }));
}

/// For a library that meets a damaged file with a panic. Gives nothing then, and the caller must
/// treat that as fatal.
pub(in crate::server) fn contain<T>(work: impl FnOnce() -> T) -> Option<T> {
    IS_CONTAINED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    IS_CONTAINED.set(false);
    outcome.ok()
}
