//! What one request may take of a node.

use alloc::format;
use core::time::Duration;

use crate::index::Fault;

/// The limits on each request. By default there are none.
#[derive(Clone, Copy, Debug, Default)]
pub struct Limits {
    /// How long it may be at the HOST.
    pub time: Option<Duration>,
    /// How much memory it may hold on this node.
    pub memory: Option<Budget>,
}

/// A limit on memory, and the way to measure it.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    /// The limit.
    pub bytes: u64,
    /// What the node's thread has allocated so far, less what it has freed.
    pub heap: fn() -> i64,
    /// What the node's operator knows the limit by, which its error names.
    pub setting: &'static str,
}

/// Tells how much the heap has grown during one piece of a request's work.
#[derive(Default)]
pub(super) struct Gauge {
    pub budget: Option<Budget>,
    last: i64,
}

impl Gauge {
    /// What is allocated from now on is the next request's.
    pub(super) fn reset(&mut self) {
        self.last = self.budget.map_or(0, |budget| (budget.heap)());
    }

    /// Leaves out some bytes that will be freed elsewhere, as a message's are.
    pub(super) fn give_away(&mut self, bytes: usize) {
        self.last += bytes as i64;
    }

    /// Adds the growth to what a request holds, and fails if that is now too much.
    pub(super) fn charge(&mut self, held: &mut i64) -> Result<(), Fault> {
        let Some(Budget { bytes, heap, setting }) = self.budget else { return Ok(()) };
        *held += heap() - core::mem::replace(&mut self.last, heap());
        match u64::try_from(*held).is_ok_and(|held| held > bytes) {
            true => Err(Fault::Limit(
                format!("a query may hold {bytes} bytes on one node; see {setting}").into(),
            )),
            false => Ok(()),
        }
    }
}
