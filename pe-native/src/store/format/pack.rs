//! A pack file: many segments end to end, and then a table of where each one ends.

use std::{
    fs::File,
    io::{Read, Seek, SeekFrom},
    ops::Range,
    path::{Path, PathBuf},
};

use crate::store::catalogue::{Pack, PackId};
use bytes::Bytes;
use xgrove_core::index::{Blob, Fault, Segment};

use super::{CHECKSUM, HEADER, Magic, require_length, seal, unseal};
use crate::store::{
    StoreError,
    file_system::NewFile,
    folder::{FileName, Folder},
    map,
};

/// Where one segment lies.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(in crate::store) struct Slot {
    pub pack: PackId,
    pub number: u32,
    pub bytes: Range<u64>,
    seed: u32,
}

impl Slot {
    fn new(pack: &Pack, number: u32, bytes: Range<u64>) -> Self {
        // A block's seed is its segment's plus its place, so segments' seeds must lie far apart.
        let seed = pack.salt.wrapping_add(number.wrapping_mul(0x9E37_79B9));
        Self { pack: pack.id, number, bytes, seed }
    }

    pub(in crate::store) fn size(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }

    /// Opens the segment through a map of its own.
    pub(in crate::store) fn open(&self, folder: &Folder) -> Result<Segment, Fault> {
        let path = folder.file(FileName::Pack(self.pack));
        let stored = File::open(&path).and_then(|file| map::range(&file, self.bytes.clone()));
        let stored = stored.map_err(|error| StoreError::reading(&path)(error).into_fault(&path))?;
        self.open_stored(stored, &path)
    }

    /// Opens the segment, given its bytes.
    pub(in crate::store) fn open_stored(
        &self,
        stored: Bytes,
        path: &Path,
    ) -> Result<Segment, Fault> {
        Segment::open(Blob::from_stored(stored, self.seed, path.display().to_string()))
    }
}

/// A finished pack whose length, header and table have been verified.
pub(in crate::store) struct PackFile {
    pub path: PathBuf,
    pack: Pack,
    /// Where the first segment starts, then where each one ends.
    borders: Vec<u64>,
}

impl PackFile {
    pub(in crate::store) fn open(folder: &Folder, pack: &Pack) -> Result<Self, StoreError> {
        let path = folder.file(FileName::Pack(pack.id));
        let mut file = File::open(&path).map_err(StoreError::reading(&path))?;
        let length = file.metadata().map_err(StoreError::reading(&path))?.len();
        require_length(&path, length, pack.bytes)?;
        let mut read = |range: Range<u64>| {
            let mut bytes = vec![0; (range.end - range.start) as usize];
            let read =
                file.seek(SeekFrom::Start(range.start)).and_then(|_| file.read_exact(&mut bytes));
            read.map(|()| bytes).map_err(StoreError::reading(&path))
        };
        Magic::Pack.body(&read(0..HEADER as u64)?, &path)?;
        let table_start = length.saturating_sub(8 * u64::from(pack.slots) + CHECKSUM as u64);
        let borders = unseal(&read(table_start..length)?, pack.salt)
            .map(|table| table.as_chunks().0.iter().map(|end| u64::from_le_bytes(*end)))
            .map(|ends| [HEADER as u64].into_iter().chain(ends).collect::<Vec<_>>())
            .filter(|borders| borders.is_sorted() && borders.last() == Some(&table_start))
            .ok_or_else(|| {
                StoreError::damaged(&path, "its table of segments fails its checksum")
            })?;
        Ok(Self { path, pack: *pack, borders })
    }

    /// Every slot, in use or not.
    pub(in crate::store) fn slots(&self) -> impl Iterator<Item = Slot> {
        (0..self.pack.slots).map(|number| self.slot(number))
    }

    /// One of the slots that the catalogue says it has.
    pub(in crate::store) fn slot(&self, number: u32) -> Slot {
        let at = number as usize;
        Slot::new(&self.pack, number, self.borders[at]..self.borders[at + 1])
    }
}

/// A pack that is being written. Its slots can be opened before it is finished.
pub(in crate::store) struct PackWriter {
    output: Box<dyn NewFile>,
    path: PathBuf,
    /// What has been written so far.
    pub pack: Pack,
    table: Vec<u8>,
}

impl PackWriter {
    pub(in crate::store) fn create(folder: &Folder, id: PackId) -> Result<Self, StoreError> {
        let name = FileName::Pack(id);
        let pack = Pack { id, salt: fastrand::u32(..), bytes: 0, slots: 0 };
        let mut writer =
            Self { output: folder.create(name)?, path: folder.file(name), pack, table: Vec::new() };
        writer.write(&Magic::Pack.header())?;
        Ok(writer)
    }

    fn write(&mut self, bytes: &[u8]) -> Result<(), StoreError> {
        self.pack.bytes += bytes.len() as u64;
        self.output.append(bytes).map_err(StoreError::io("write", &self.path))
    }

    /// A stored segment is verified on the way, so that damage never gains fresh checksums.
    pub(in crate::store) fn append(&mut self, segment: &Segment) -> Result<Slot, StoreError> {
        let mut slot = Slot::new(&self.pack, self.pack.slots, self.pack.bytes..self.pack.bytes);
        let (payload, checksums) = segment.blob().to_stored(slot.seed)?;
        self.write(payload)?;
        self.write(&checksums)?;
        slot.bytes.end = self.pack.bytes;
        self.table.extend(slot.bytes.end.to_le_bytes());
        self.pack.slots += 1;
        Ok(slot)
    }

    /// Adds the table and syncs.
    pub(in crate::store) fn finish(mut self) -> Result<Pack, StoreError> {
        let table = seal(std::mem::take(&mut self.table), self.pack.salt);
        self.write(&table)?;
        self.output.sync().map_err(StoreError::io("sync", &self.path))?;
        Ok(self.pack)
    }
}
