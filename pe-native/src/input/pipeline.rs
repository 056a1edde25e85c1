//! Runs the reader's stages on several threads, and delivers the segments in order.
//!
//! Each worker takes one piece through all four stages. It cuts under a lock, and meanwhile joins
//! two queues: the chain that hands a spine from piece to piece, and the bounded queue of results
//! that the calling thread empties. So only a few pieces are in memory, and all is in input order.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use xgrove_core::index::{Packing, Segment};
use xgrove_core::reader::{
    Built, Cutter, FirstWarnings, Options, ReadError, Spine, TextBuffer, TokenBuffer, Warning,
};

use super::documents::Documents;
use super::resolver::FileResolver;
use super::{ReadOptions, Source};

/// How long the sink goes without news while the input is slow, and so how soon it can stop.
const HEARTBEAT: Duration = Duration::from_millis(100);

/// Far more than the serial stage can feed.
const MAX_THREADS: usize = 256;

/// What a read hands to its sink.
pub(crate) enum Delivery {
    /// The next segment.
    Segment(Segment),
    /// The first deviation of its kind.
    Warning(Warning),
    /// Comes before each segment, and ten times a second while none is ready.
    Progress(Progress),
}

/// How far a read has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The bytes consumed of the sources, as they are on disk.
    pub source_bytes: u64,
    /// The size of all sources, if it is known.
    pub total_source_bytes: Option<u64>,
    /// The bytes of XML, as UTF-8, in the segments so far and the one that comes next.
    pub xml_bytes: u64,
}

struct Finished {
    built: Built,
    xml_bytes: u64,
}

/// What a worker holds while it cuts.
struct SharedCutter {
    cutter: Cutter<Documents>,
    /// Gives the spine of the next piece to be cut.
    spine: Receiver<Spine>,
    /// `None` marks the end, so that a worker's panic is never taken for it.
    results: SyncSender<Option<Receiver<Finished>>>,
    unstarted_workers: usize,
}

#[derive(Clone)]
struct ReadWorker {
    turn: Arc<Mutex<SharedCutter>>,
    options: Options,
    packing: Packing,
}

impl ReadWorker {
    fn start(self) -> std::io::Result<()> {
        thread::Builder::new().name("xgrove-read".to_owned()).spawn(move || self.run()).map(drop)
    }

    /// Ends when the input does, or when nobody is left to take the results.
    fn run(self) -> Option<()> {
        let (mut token_buffer, mut buffer) = (TokenBuffer::default(), TextBuffer::default());
        loop {
            let (next_spine, receive_next_spine) = sync_channel(1);
            let (result, receive_result) = sync_channel(1);
            let mut turn = self.turn.lock().ok()?;
            let piece = turn.cutter.next_piece(buffer);
            turn.results.send(piece.is_some().then_some(receive_result)).ok()?;
            let piece = piece?;
            let spine = std::mem::replace(&mut turn.spine, receive_next_spine);
            // Workers start as pieces turn up, so a small file costs one thread. One that cannot
            // start only makes the read slower.
            if turn.unstarted_workers > 0 && !turn.cutter.is_finished() {
                turn.unstarted_workers -= 1;
                self.clone().start().ok();
            }
            drop(turn);

            let tokenized = token_buffer.tokenize(&piece, &self.options);
            let spine = spine.recv().ok()?;
            // After a fault the chain breaks here, which ends the workers of the later pieces.
            if let Some(next) = tokenized.link(&spine) {
                next_spine.send(next).ok();
            }
            let built = tokenized.build(&spine, self.packing);
            result.send(Finished { built, xml_bytes: piece.xml_bytes() }).ok()?;
            buffer = piece.into_buffer();
        }
    }
}

/// Reads the sources in order, and calls `sink` on this thread.
///
/// When the sink breaks, this returns `Ok` at once, and the workers end after their current piece.
pub(crate) fn read(
    sources: impl IntoIterator<Item = Source>,
    options: &ReadOptions,
    packing: Packing,
    mut sink: impl FnMut(Delivery) -> ControlFlow<()>,
) -> Result<(), ReadError> {
    let consumed = Arc::new(AtomicU64::new(0));
    let threads = options.thread_count().min(MAX_THREADS);
    let documents = Documents::new(sources, consumed.clone(), threads)?;
    let progress = Progress { total_source_bytes: documents.total_bytes, ..Progress::default() };
    let cutter = Cutter::new(documents, Box::new(FileResolver::new(options)?), &options.reader);

    let (first_spine, spine) = sync_channel(1);
    first_spine.send(Spine::default()).ok();
    let (results, queue) = sync_channel(threads + 1);
    let turn = Arc::new(Mutex::new(SharedCutter {
        cutter,
        spine,
        results,
        unstarted_workers: threads - 1,
    }));
    ReadWorker { turn, options: options.reader.clone(), packing }.start().map_err(|error| {
        ReadError::unreadable("the input", format!("no thread can start: {error}"))
    })?;

    let mut forwarder = Forwarder { sink: &mut sink, progress, consumed };
    forwarder.deliver(&queue).continue_value().unwrap_or(Ok(()))
}

/// The DOCTYPE of a source's first document. What is wrong with the source is left to [`read`].
#[cfg(feature = "cli")]
pub(crate) fn first_doctype(source: Source, options: &ReadOptions) -> Option<String> {
    let documents = Documents::new([source], Arc::default(), 1).ok()?;
    let mut cutter =
        Cutter::new(documents, Box::new(FileResolver::new(options).ok()?), &options.reader);
    cutter.next_piece(TextBuffer::default())?.doctype
}

/// The calling thread's side.
struct Forwarder<'a> {
    sink: &'a mut dyn FnMut(Delivery) -> ControlFlow<()>,
    progress: Progress,
    consumed: Arc<AtomicU64>,
}

impl Forwarder<'_> {
    fn deliver(
        &mut self,
        queue: &Receiver<Option<Receiver<Finished>>>,
    ) -> ControlFlow<(), Result<(), ReadError>> {
        let mut first = FirstWarnings::default();
        while let Some(result) = self.wait(queue)? {
            let Finished { built, xml_bytes } = self.wait(&result)?;
            for warning in built.warnings.into_iter().filter(|warning| first.admits(warning)) {
                (self.sink)(Delivery::Warning(warning))?;
            }
            let segment = match built.segment {
                Ok(segment) => segment,
                Err(error) => return ControlFlow::Continue(Err(error)),
            };
            self.progress.xml_bytes += xml_bytes;
            self.report_progress()?;
            (self.sink)(Delivery::Segment(segment))?;
        }
        ControlFlow::Continue(Ok(()))
    }

    fn wait<T>(&mut self, receiver: &Receiver<T>) -> ControlFlow<(), T> {
        loop {
            match receiver.recv_timeout(HEARTBEAT) {
                Ok(value) => return ControlFlow::Continue(value),
                Err(RecvTimeoutError::Timeout) => self.report_progress()?,
                Err(RecvTimeoutError::Disconnected) => panic!("a thread of the reader panicked"),
            }
        }
    }

    fn report_progress(&mut self) -> ControlFlow<()> {
        self.progress.source_bytes = self.consumed.load(Ordering::Relaxed);
        (self.sink)(Delivery::Progress(self.progress))
    }
}
