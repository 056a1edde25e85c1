//! Writes a store's documents back as XML.

use std::io::Write;

use xgrove_core::{
    index::{Index, Node},
    output::XmlWriter,
};

use super::{Snapshot, Store, StoreError, source};

/// It also marks where each of several documents begins.
const DECLARATION: &[u8] = b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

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

fn write(
    index: &Index,
    documents: impl Iterator<Item = Node>,
    mut out: impl Write,
) -> Result<(), StoreError> {
    let mut writer = XmlWriter::new(index);
    let mut put = |bytes: &[u8]| out.write_all(bytes).map_err(StoreError::Output);
    for document in documents {
        put(DECLARATION)?;
        writer.write(document, &mut put)?;
        put(b"\n")?;
    }
    out.flush().map_err(StoreError::Output)
}
