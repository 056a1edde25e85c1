//! The exchange between threads: each works on parts of a job with a navigator of its own, and
//! what they make is merged in the order of the parts. So no answer depends on their number.

use std::{
    sync::{
        Mutex,
        mpsc::{Receiver, SyncSender, sync_channel},
    },
    thread,
    vec::Vec,
};

use super::{Backing, DEFAULT_BATCH, Navigator};
use crate::index::{ClassId, NodeSet};

/// A thread waits when it has made so many items for a part whose turn has not come.
const WAITING_ITEMS: usize = 64;

/// Hands out the parts of a job, by number.
pub(crate) struct WorkQueue<T> {
    parts: usize,
    /// The next part, and the way to tell the merging thread where its items will come from.
    next: Mutex<(usize, Option<SyncSender<Receiver<T>>>)>,
}

impl<T> WorkQueue<T> {
    /// A part, and where its items go. There is none if all are taken, or no more are wanted.
    pub(crate) fn take(&self) -> Option<(usize, SyncSender<T>)> {
        let (next, order) = &mut *self.next.lock().ok()?;
        let (part, (sender, items)) = (*next, sync_channel(WAITING_ITEMS));
        order.as_ref()?.send(items).ok()?;
        *next += 1;
        order.take_if(|_| *next == self.parts);
        Some((part, sender))
    }
}

/// However a thread ends, the merging thread must not wait for it to take more parts.
struct CloseOnPanic<'q, T>(&'q WorkQueue<T>);

impl<T> Drop for CloseOnPanic<'_, T> {
    fn drop(&mut self) {
        if thread::panicking()
            && let Ok(mut next) = self.0.next.lock()
        {
            next.1 = None;
        }
    }
}

impl Navigator<'_> {
    /// How many threads can share its work, if that is more than one.
    pub(crate) fn threads(&self) -> Option<usize> {
        let can_share = matches!(self.backing, Backing::Whole(_)) && !cfg!(target_family = "wasm");
        (can_share && self.threads > 1).then_some(self.threads)
    }

    /// A threshold that suits the usual size of batch, in proportion to this navigator's.
    pub(crate) fn scaled(&self, threshold: u64) -> u64 {
        (threshold.saturating_mul(self.batch) / DEFAULT_BATCH).max(1)
    }

    /// About how many nodes the subtrees of some nodes have, counted no further than `enough`.
    pub(crate) fn weight(&self, nodes: &NodeSet, enough: u64) -> u64 {
        let (classes, mut weight, mut covered) = (self.classes, nodes.count(), ClassId::DOCUMENT);
        for (class, runs) in nodes.by_class().filter(|&(class, _)| !self.is_namespace(class)) {
            if weight >= enough {
                break;
            } else if class >= covered {
                let (below, own) =
                    (classes.descendants(class), runs.iter().map(|run| run.count()).sum::<u64>());
                let all: u64 =
                    (below.start.0..below.end.0).map(|it| classes.count(ClassId(it))).sum();
                weight += (all as f64 * own as f64 / classes.count(class) as f64) as u64;
                covered = below.end;
            }
        }
        weight
    }

    /// Runs `work` on each thread, and gives the items of the parts to `merge` in order. At most
    /// `ahead` parts are begun before their turn. Gives nothing if no thread could be started.
    pub(crate) fn on_threads<T: Send, E>(
        &self,
        (parts, ahead): (usize, usize),
        work: impl Fn(&Navigator<'_>, &WorkQueue<T>) + Sync,
        merge: impl FnMut(T) -> Result<(), E>,
    ) -> Option<Result<(), E>> {
        let (&Backing::Whole(index), batch) = (&self.backing, self.batch) else { return None };
        let (order, ordered) = sync_channel(ahead);
        let queue = WorkQueue { parts, next: Mutex::new((0, Some(order))) };
        let worker = || {
            let (navigator, _guard) =
                (Navigator::new(index).with_batch(batch), CloseOnPanic(&queue));
            work(&navigator, &queue);
            navigator.lookups()
        };
        thread::scope(|scope| {
            let spawn = |_| thread::Builder::new().spawn_scoped(scope, worker).ok();
            let workers: Vec<_> = (0..self.threads.min(parts)).map_while(spawn).collect();
            let outcome = (!workers.is_empty())
                .then(move || ordered.into_iter().flatten().try_for_each(merge));
            for worker in workers {
                let lookups =
                    worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                self.lookups.update(|own| own + lookups);
            }
            outcome
        })
    }
}
