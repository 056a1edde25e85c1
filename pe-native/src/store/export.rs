//! Writes a store's documents back as XML.

use std::{
    io::{self, Write},
    mem,
    sync::mpsc,
    thread,
};

use xgrove_core::{
    index::Index,
    session::{Closed, Job, JobError, Remark, Session, Sink},
};

use super::{Snapshot, Store, StoreError, source};

/// The XML passes between threads in pieces of about this size.
const PIECE: usize = 1 << 18;

impl Store {
    /// Writes every document as UTF-8, one after the other. Each equals its input in canonical form.
    pub fn export(&self, out: impl Write) -> Result<(), StoreError> {
        write(&self.index_for_one_pass()?, None, out)
    }

    /// Writes one document, as [`Self::export`] does.
    pub fn export_document(&self, name: &str, out: impl Write) -> Result<(), StoreError> {
        write(&self.index_for_one_pass()?, Some(name.into()), out)
    }

    /// An index that keeps only the last few segments mapped.
    pub(super) fn index_for_one_pass(&self) -> Result<Index, StoreError> {
        source::index(&self.folder, Snapshot::open(&self.folder)?, 4 << 20)
    }
}

/// Passes output on to another thread.
struct ChannelWriter {
    piece: Vec<u8>,
    sender: mpsc::SyncSender<Vec<u8>>,
}

impl ChannelWriter {
    fn send(&mut self) -> Result<(), Closed> {
        let piece = mem::replace(&mut self.piece, Vec::with_capacity(2 * PIECE));
        self.sender.send(piece).map_err(|_| Closed)
    }
}

impl Sink for ChannelWriter {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Closed> {
        self.piece.extend_from_slice(bytes);
        if self.piece.len() < PIECE { Ok(()) } else { self.send() }
    }

    fn remark(&mut self, _: Remark) {}
}

/// One thread makes the XML while the caller's writes it.
pub(crate) fn write(
    index: &Index,
    document: Option<String>,
    mut out: impl Write,
) -> Result<(), StoreError> {
    let (sender, pieces) = mpsc::sync_channel::<Vec<u8>>(2);
    thread::scope(|scope| {
        let maker = scope.spawn(move || {
            let (session, mut sink) =
                (Session::new(index), ChannelWriter { piece: Vec::new(), sender });
            let made = session.finish(session.run(&Job::Export { document }, &mut sink));
            made.and_then(|_| Ok(sink.send()?)).map_err(|error| match error {
                JobError::Index(fault) => fault.into(),
                JobError::NoSuchDocument(name) => StoreError::NoSuchDocument(name),
                // Nobody takes a piece if the writing has failed, and its error is the one reported.
                _ => StoreError::Output(io::ErrorKind::BrokenPipe.into()),
            })
        });
        let written = pieces.into_iter().try_for_each(|piece| out.write_all(&piece));
        let made = maker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        written.and_then(|()| out.flush()).map_err(StoreError::Output).and(made)
    })
}
