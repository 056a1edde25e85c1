//! Writes a store's documents back as XML.

use std::{
    io::{self, Write},
    mem,
    sync::mpsc,
    thread,
};

use xgrove_core::{
    index::{Index, Node},
    output::XmlWriter,
};

use super::{Snapshot, Store, StoreError, source};

/// It also marks where each of several documents begins.
const DECLARATION: &[u8] = b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// The XML passes between threads in pieces of about this size.
const PIECE: usize = 1 << 18;

impl Store {
    /// Writes every document as UTF-8, one after the other. Each equals its input in canonical form.
    pub fn export(&self, out: impl Write) -> Result<(), StoreError> {
        let index = self.index_for_one_pass()?;
        write(&index, index.directory().classes().documents().nodes(), out)
    }

    /// Writes one document, as [`Self::export`] does.
    pub fn export_document(&self, name: &str, out: impl Write) -> Result<(), StoreError> {
        let index = self.index_for_one_pass()?;
        let documents = index.directory().classes().documents();
        let names = index.values(&documents)?;
        let found = documents.nodes().zip(names.iter()).find(|(_, it)| *it == name.as_bytes());
        let (document, _) = found.ok_or_else(|| StoreError::NoSuchDocument(name.into()))?;
        write(&index, [document].into_iter(), out)
    }

    /// An index that keeps only the last few segments mapped.
    pub(super) fn index_for_one_pass(&self) -> Result<Index, StoreError> {
        source::index(&self.folder, Snapshot::open(&self.folder)?, 4 << 20)
    }
}

/// One thread makes the XML while the caller's writes it.
fn write(
    index: &Index,
    documents: impl Iterator<Item = Node> + Send,
    mut out: impl Write,
) -> Result<(), StoreError> {
    let (sender, pieces) = mpsc::sync_channel::<Vec<u8>>(2);
    thread::scope(|scope| {
        let maker = scope.spawn(move || {
            let (mut writer, mut piece) = (XmlWriter::new(index), Vec::with_capacity(2 * PIECE));
            // If nobody takes a piece, the writing has failed, and its error is the one reported.
            let send = |piece| {
                sender.send(piece).map_err(|_| StoreError::Output(io::ErrorKind::BrokenPipe.into()))
            };
            let mut put = |bytes: &[u8]| {
                piece.extend_from_slice(bytes);
                if piece.len() < PIECE {
                    Ok(())
                } else {
                    send(mem::replace(&mut piece, Vec::with_capacity(2 * PIECE)))
                }
            };
            for document in documents {
                put(DECLARATION)?;
                writer.write(document, &mut put)?;
                put(b"\n")?;
            }
            send(piece)
        });
        let written = pieces.into_iter().try_for_each(|piece| out.write_all(&piece));
        let made = maker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        written.and_then(|()| out.flush()).map_err(StoreError::Output).and(made)
    })
}
