//! Appends the segments of a load. Splitting compresses their values, which is most of a load's work,
//! so it runs on several threads.

use std::{
    collections::VecDeque,
    mem,
    thread::{self, JoinHandle},
};

use xgrove_core::{
    cluster::{TaskError, catalogue::Listed},
    index::{Fault, Owned, Packing},
    placement::Scheme,
};

use super::change::{ClusterChange, Split};

/// A load joins the segment before it if they have no more bytes than this between them. Else a
/// cluster that is loaded a document at a time would have a segment for each.
const JOINED_SEGMENT: u64 = 128 << 10;
/// More would wait for the one thread that places the nodes.
const MOST_THREADS: usize = 8;

pub(super) struct Appending<'c, 'o> {
    change: &'c mut ClusterChange<'o>,
    segments: Vec<Listed>,
    scheme: Scheme,
    is_first: bool,
    /// In document order.
    splitting: VecDeque<JoinHandle<Result<Split, Fault>>>,
    threads: usize,
}

impl<'c, 'o> Appending<'c, 'o> {
    pub(super) fn new(
        change: &'c mut ClusterChange<'o>,
        segments: Vec<Listed>,
        scheme: Scheme,
    ) -> Self {
        let threads = thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS);
        Self { change, segments, scheme, is_first: true, splitting: VecDeque::new(), threads }
    }

    pub(super) fn push(&mut self, mut owned: Owned) -> Result<(), TaskError> {
        let room = JOINED_SEGMENT.saturating_sub(owned.segment.blob().size() as u64);
        if mem::take(&mut self.is_first)
            && let Some(last) =
                self.segments.pop_if(|it| it.scheme == self.scheme && it.bytes <= room)
        {
            let joined =
                Owned::rewrite(&[self.change.fetch(&last)?, owned], |_| true, Packing::Fast)?;
            owned = joined.expect("every document stays");
        }
        let thread = thread::Builder::new().spawn(move || owned.split(Packing::Compact));
        let failed = |cause| TaskError::Cluster(format!("the HOST cannot start a thread: {cause}"));
        self.splitting.push_back(thread.map_err(failed)?);
        self.store_all_but(self.threads)
    }

    fn store_all_but(&mut self, left: usize) -> Result<(), TaskError> {
        for thread in self.splitting.drain(..self.splitting.len().saturating_sub(left)) {
            let split = thread.join().expect("a panic ends the process")?;
            self.segments.push(self.change.store_split(split, self.scheme)?);
        }
        Ok(())
    }

    /// The segments from before, and then the new ones.
    pub(super) fn finish(mut self) -> Result<Vec<Listed>, TaskError> {
        self.store_all_but(0)?;
        Ok(self.segments)
    }
}
