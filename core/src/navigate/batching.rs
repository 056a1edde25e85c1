//! Cuts work into batches that fit in memory.
//!
//! A batch that lists too much is tried again smaller. That cannot help where its contexts all
//! reach the same nodes, as siblings do. Such a **shared side** makes the batches grow to its own
//! size, so that it is gone through only a few times, and the whole work stays linear.

use alloc::vec::Vec;
use core::ops::Range;

use super::{Halt, Navigator, Outcome, pause};
use crate::index::{Fault, Node, NodeSet};

/// How many context nodes are worked on together, as a rule. Answers do not depend on it.
pub const DEFAULT_BATCH: u64 = 1 << 14;

/// A node of a shared side adds at most this much to a limit.
const MOST_FOR_SHARED: u64 = 64;

impl Navigator<'_> {
    /// How many contexts a batch should have now.
    pub(crate) fn batch_size(&self) -> u64 {
        self.batch.max(self.shared_side.get())
    }

    /// Learns that all contexts of a batch need the same `size` nodes.
    pub(crate) fn note_shared_side(&self, size: u64) {
        self.shared_side.update(|known| known.max(size));
        self.shared_sides.update(|met| met + 1);
    }

    /// How often it has met a shared side.
    #[cfg(feature = "std")]
    pub(crate) fn shared_sides(&self) -> u64 {
        self.shared_sides.get()
    }

    /// How much a batch may hold, given so much for each context. There is no limit on one that
    /// cannot shrink.
    pub(crate) fn allowance(&self, for_each: u64) -> u64 {
        let shared = self.shared_side.get() * for_each.min(MOST_FOR_SHARED);
        match self.can_narrow.get() {
            true => self.batch.saturating_mul(for_each).saturating_add(shared),
            false => u64::MAX,
        }
    }

    /// Does work that a smaller batch would not make smaller, however much memory it takes.
    pub(crate) async fn without_limit<T>(&self, work: impl Future<Output = T>) -> T {
        let outer = self.can_narrow.replace(false);
        let outcome = work.await;
        self.can_narrow.set(outer);
        outcome
    }

    /// Fails if a list of a batch has grown past its [`Self::allowance`].
    pub(crate) fn check_width(&self, size: u64, for_each: u64) -> Outcome<()> {
        match size > self.allowance(for_each) {
            true => Err(Halt::TooWide),
            false if size > u64::from(u32::MAX) => {
                Err(Fault::limit("a list holds at most 4 billion nodes").into())
            }
            false => Ok(()),
        }
    }

    /// Does work on `total` items in batches, which grow while they fit and shrink when one does
    /// not. A batch that fails is tried again smaller, so it must leave nothing behind.
    pub(crate) async fn in_ranges(
        &self,
        total: u64,
        work: impl AsyncFnMut(Range<u64>) -> Outcome<()>,
    ) -> Outcome<()> {
        self.in_ranges_up_to(self.batch, total, work).await
    }

    async fn in_ranges_up_to(
        &self,
        most: u64,
        total: u64,
        mut work: impl AsyncFnMut(Range<u64>) -> Outcome<()>,
    ) -> Outcome<()> {
        let (mut done, mut size, mut has_shrunk) = (0, most.div_ceil(8), false);
        while done < total {
            pause().await;
            let least = if has_shrunk { 1 } else { self.shared_side.get() };
            let length = size.max(least).min(total - done);
            let outer = self.can_narrow.replace(length > 1);
            let outcome = work(done..done + length).await;
            self.can_narrow.set(outer);
            match outcome {
                Err(Halt::TooWide) => (size, has_shrunk) = (length.div_ceil(4), true),
                Err(failure) => return Err(failure),
                Ok(()) => {
                    done += length;
                    size += if has_shrunk { size.div_ceil(4) } else { size };
                    size = size.min(most.max(self.shared_side.get()));
                }
            }
        }
        Ok(())
    }

    /// The same for the nodes of a set, about `most` at a time. Gives the union of what the batches give.
    pub(crate) async fn in_batches(
        &self,
        nodes: &NodeSet,
        most: u64,
        mut work: impl AsyncFnMut(NodeSet) -> Outcome<NodeSet>,
    ) -> Outcome<NodeSet> {
        let (mut done, mut runs, outer) = (Node::FIRST, Vec::new(), self.shared_side.take());
        let batch = async |range: Range<u64>| {
            let mut next = done;
            let batch = nodes.take(&mut next, range.end - range.start).unwrap_or_default();
            runs.extend_from_slice(work(batch).await?.runs());
            done = next;
            Ok(())
        };
        let outcome = self.in_ranges_up_to(most, nodes.count(), batch).await;
        self.shared_side.set(outer);
        outcome.map(|()| NodeSet::from_runs(runs))
    }
}
