//! Pausing: between batches, to be cancelled or to give way; and for nodes that are elsewhere.

use alloc::{boxed::Box, rc::Rc, vec::Vec};
use core::{
    cell::Cell,
    future::poll_fn,
    ops::Range,
    pin::{Pin, pin},
    task::{Context, Poll, Waker},
};

use super::{Access, Halt, Navigator, Need, Outcome};
use crate::index::{Answer, Directory, Fault, Index, Node, NodeSet};

/// Where a paused evaluation leaves its need, and finds the answer.
#[derive(Default)]
pub(super) struct Mailbox {
    need: Cell<Option<Need<'static>>>,
    answer: Cell<Option<Result<Answer, Fault>>>,
}

impl Mailbox {
    pub(super) async fn ask(&self, need: Need<'static>) -> Result<Answer, Fault> {
        self.need.set(Some(need));
        poll_fn(|_| self.answer.take().map_or(Poll::Pending, Poll::Ready)).await
    }
}

/// Work on an index, done a step at a time. Dropping it cancels it.
pub struct Task<'a, T> {
    work: Pin<Box<dyn Future<Output = T> + 'a>>,
    mailbox: Rc<Mailbox>,
}

/// What a step of a [`Task`] came to.
#[derive(Debug)]
pub enum Progress<T> {
    /// It has more to do, or still waits for its answer.
    Paused,
    /// It cannot go on until [`Task::answer`] is called.
    Needs(Need<'static>),
    /// It has ended, and must not be stepped again.
    Done(T),
}

impl<'a, T> Task<'a, T> {
    /// Work that brings its own navigator.
    pub(crate) fn new(work: impl Future<Output = T> + 'a) -> Self {
        Self { work: Box::pin(work), mailbox: Rc::default() }
    }

    /// Work that has the whole index at hand, and so never needs anything.
    pub fn whole(index: &'a Index, work: impl AsyncFnOnce(Navigator<'a>) -> T + 'a) -> Self {
        Self::new(async move { work(Navigator::new(index)).await })
    }

    /// Work that has only the directory, and needs every node from elsewhere.
    pub fn remote(
        directory: &'a Directory,
        work: impl AsyncFnOnce(Navigator<'a>) -> T + 'a,
    ) -> Self {
        let mailbox = Rc::<Mailbox>::default();
        let navigator = Navigator::with_access(directory, Access::Elsewhere(mailbox.clone()));
        Self { work: Box::pin(async move { work(navigator).await }), mailbox }
    }

    /// Works until the next pause.
    pub fn step(&mut self) -> Progress<T> {
        match self.work.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => Progress::Done(result),
            Poll::Pending => self.mailbox.need.take().map_or(Progress::Paused, Progress::Needs),
        }
    }

    /// Answers the last need, or says why that cannot be done.
    pub fn answer(&mut self, answer: Result<Answer, Fault>) {
        self.mailbox.answer.set(Some(answer));
    }
}

impl Navigator<'_> {
    /// Does some of this navigator's work to the end, without pausing.
    ///
    /// # Panics
    ///
    /// If the navigator belongs to a [`Task::remote`].
    pub fn finish<T>(&self, work: impl Future<Output = T>) -> T {
        assert!(matches!(self.access, Access::Whole(_)), "nobody would answer its needs");
        let mut work = pin!(work);
        loop {
            if let Poll::Ready(result) = work.as_mut().poll(&mut Context::from_waker(Waker::noop()))
            {
                return result;
            }
        }
    }
}

pub(crate) async fn pause() {
    let mut has_paused = false;
    poll_fn(|_| {
        if core::mem::replace(&mut has_paused, true) { Poll::Ready(()) } else { Poll::Pending }
    })
    .await;
}

impl Navigator<'_> {
    /// Does work on `total` items in batches, which grow while they fit and shrink when one does
    /// not. A batch that fails is tried again smaller, so it must leave nothing behind.
    pub(in crate::xpath) async fn in_ranges(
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
            let length = size.min(total - done);
            let outer = self.can_narrow.replace(length > 1);
            let outcome = work(done..done + length).await;
            self.can_narrow.set(outer);
            match outcome {
                Err(Halt::TooWide) => (size, has_shrunk) = (length.div_ceil(4), true),
                Err(failure) => return Err(failure),
                Ok(()) => {
                    done += length;
                    size = most.min(size + if has_shrunk { size.div_ceil(4) } else { size });
                }
            }
        }
        Ok(())
    }

    /// The same for the nodes of a set, at most `most` at a time. Gives the union of what the batches give.
    pub(in crate::xpath) async fn in_batches(
        &self,
        nodes: &NodeSet,
        most: u64,
        mut work: impl AsyncFnMut(NodeSet) -> Outcome<NodeSet>,
    ) -> Outcome<NodeSet> {
        let (mut done, mut runs) = (Node::FIRST, Vec::new());
        self.in_ranges_up_to(most, nodes.count(), async |range| {
            let mut next = done;
            runs.extend_from_slice(
                work(nodes.take(&mut next, range.end - range.start).unwrap_or_default())
                    .await?
                    .runs(),
            );
            done = next;
            Ok(())
        })
        .await?;
        Ok(NodeSet::from_runs(runs))
    }
}
