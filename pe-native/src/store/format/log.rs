//! A log file: the edits since a snapshot. Each record holds the segments that a transaction made,
//! and lists all segments as they then are, so a reader needs only the last and rebuilds nothing.

use std::{
    fs::File,
    io::Read,
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
    thread,
    time::Duration,
};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use xgrove_core::{
    index::{Blob, Fault, Layer, Segment, SegmentId},
    label::{Labels, Relabelling},
};

use super::{CHECKSUM, HEADER, Magic, SnapshotId, seal, unseal};
use crate::store::{
    StoreError,
    folder::{FileName, Folder},
    map,
};

/// The header and the mark, which says where the last record that is known to be durable begins.
const START: u64 = (HEADER + 8 + CHECKSUM) as u64;
/// A record begins with the lengths of its segments and of its entry.
const LENGTHS: u64 = 16;

/// Some segments of the collection.
#[derive(Clone, Serialize, Deserialize)]
enum LogSpan {
    /// These of the snapshot.
    Kept(Range<u32>),
    /// The one in these bytes of the log.
    Logged(Range<u64>),
}

struct LogRecord {
    /// The bytes of its own segments, and the offset after it.
    segments: Range<u64>,
    end: u64,
    spans: Vec<LogSpan>,
    relabellings: Bytes,
}

/// A log as it was when it was opened.
#[derive(Clone)]
pub(in crate::store) struct Log {
    path: PathBuf,
    salt: u32,
    /// All from [`START`] on.
    bytes: Bytes,
    /// Where the last record ends.
    end: u64,
    /// Each segment in document order, with its bytes if it is in the log. Empty without a record.
    layers: Vec<(Layer, Range<u64>)>,
    is_clean: bool,
}

fn mark(last: u64, salt: u32) -> Vec<u8> {
    seal(last.to_le_bytes().to_vec(), salt)
}

/// A writer overwrites the mark, and the system does not promise that a reader sees all or none.
fn read_mark(path: &Path, salt: u32) -> Result<(File, u64), StoreError> {
    for timeout in [0, 0, 1] {
        thread::sleep(Duration::from_millis(timeout));
        let (mut file, mut head) =
            (File::open(path).map_err(StoreError::reading(path))?, [0; START as usize]);
        file.read_exact(&mut head).map_err(StoreError::reading(path))?;
        if let Some(last) =
            unseal(Magic::Log.body(&head, path)?, salt).and_then(<[u8]>::first_chunk)
        {
            return Ok((file, u64::from_le_bytes(*last)));
        }
    }
    Err(StoreError::damaged(path, "its mark fails its checksum"))
}

impl Log {
    /// Writes and syncs the empty log of a new snapshot, and gives its size.
    pub(in crate::store) fn create(folder: &Folder, of: SnapshotId) -> Result<u64, StoreError> {
        folder
            .write(FileName::Log(of.index), &[&[Magic::Log.header(), mark(0, of.salt)].concat()])?;
        Ok(START)
    }

    /// Opens the log of a snapshot that is pinned.
    pub(super) fn open(folder: &Folder, of: SnapshotId) -> Result<Self, StoreError> {
        let path = folder.file(FileName::Log(of.index));
        let (file, marked) = read_mark(&path, of.salt)?;
        let length = file.metadata().map_err(StoreError::reading(&path))?.len();
        let bytes = match length > START {
            true => map::range(&file, START..length).map_err(StoreError::reading(&path))?,
            false => Bytes::new(),
        };
        let mut log =
            Self { path, salt: of.salt, bytes, end: START, layers: Vec::new(), is_clean: true };
        let mut last = (marked > 0).then(|| log.record(marked)).transpose()?;
        log.end = last.as_ref().map_or(START, |record| record.end);
        log.is_clean = log.end == length;
        // What follows the mark may be a record that was reported, or half of one that was not.
        while let Some(next) = log.record(log.end).ok().filter(|next| log.verify(next).is_ok()) {
            log.end = next.end;
            last = Some(next);
        }
        let mut layers = Vec::new();
        for span in last.into_iter().flat_map(|record| record.spans) {
            match span {
                LogSpan::Kept(ids) => {
                    layers.extend(ids.map(|id| (Layer::Kept(SegmentId(id)), 0..0)))
                }
                LogSpan::Logged(bytes) => {
                    layers.push((Layer::New(Arc::new(log.segment(&bytes)?)), bytes))
                }
            }
        }
        Ok(Self { layers, ..log })
    }

    fn slice(&self, bytes: &Range<u64>) -> Option<Bytes> {
        let [start, end] =
            [bytes.start, bytes.end].map(|at| usize::try_from(at.checked_sub(START)?).ok());
        Some(self.bytes.slice_ref(self.bytes.get(start?..end?)?))
    }

    fn seed(&self, offset: u64) -> u32 {
        self.salt.wrapping_add((offset as u32).wrapping_mul(0x9E37_79B9))
    }

    fn damage(&self) -> StoreError {
        StoreError::damaged(&self.path, "a record is cut short or fails its checksum")
    }

    fn record(&self, at: u64) -> Result<LogRecord, StoreError> {
        let read = || {
            let start = at.checked_add(LENGTHS)?;
            let lengths = self.slice(&(at..start))?;
            let [segments, entry] = [0, 1].map(|it| u64::from_le_bytes(lengths.as_chunks().0[it]));
            let segments = start..start.checked_add(segments)?;
            let end = segments.end.checked_add(entry)?;
            let sealed = self.slice(&(segments.end..end))?;
            let (spans, rest) = postcard::take_from_bytes(unseal(&sealed, self.seed(at))?).ok()?;
            Some(LogRecord { segments, end, spans, relabellings: sealed.slice_ref(rest) })
        };
        read().ok_or_else(|| self.damage())
    }

    fn records(&self) -> Result<Vec<LogRecord>, StoreError> {
        let (mut records, mut at) = (Vec::new(), START);
        while at < self.end {
            records.push(self.record(at)?);
            at = records[records.len() - 1].end;
        }
        Ok(records)
    }

    fn segment(&self, bytes: &Range<u64>) -> Result<Segment, StoreError> {
        let (stored, file) = (self.slice(bytes).ok_or_else(|| self.damage())?, self.path.display());
        Ok(Segment::open(Blob::from_stored(stored, self.seed(bytes.start), file.to_string()))?)
    }

    /// Verifies every byte of the segments that a record brought.
    fn verify(&self, record: &LogRecord) -> Result<(), StoreError> {
        for span in &record.spans {
            if let LogSpan::Logged(bytes) = span
                && record.segments.contains(&bytes.start)
            {
                let segment = self.segment(bytes)?;
                segment.blob().get(0..segment.blob().size())?;
            }
        }
        Ok(())
    }

    /// Verifies every byte of every record.
    pub(in crate::store) fn check(&self) -> Result<(), StoreError> {
        self.records()?.iter().try_for_each(|record| self.verify(record))
    }

    /// Its size in bytes.
    pub(in crate::store) fn size(&self) -> u64 {
        START + self.bytes.len() as u64
    }

    /// The segments of the collection in terms of the snapshot's, unless it has no record.
    pub(in crate::store) fn layers(&self) -> Option<Vec<Layer>> {
        (self.end > START).then(|| self.layers.iter().map(|(layer, _)| layer.clone()).collect())
    }

    /// Brings the snapshot's labels up to date.
    pub(super) fn replay(&self, labels: &mut Labels) -> Result<(), Fault> {
        let records = self.records().map_err(|error| error.into_fault(&self.path))?;
        for record in records {
            let relabellings = postcard::from_bytes::<Vec<Relabelling>>(&record.relabellings);
            let relabellings = relabellings.map_err(|_| self.damage().into_fault(&self.path))?;
            relabellings.iter().try_for_each(|relabelling| labels.apply(relabelling))?;
        }
        Ok(())
    }

    /// The bytes of a segment, if it is one of those that the log gave.
    fn place_of(&self, segment: &Arc<Segment>) -> Option<Range<u64>> {
        let is_it =
            |layer: &Layer| matches!(layer, Layer::New(known) if Arc::ptr_eq(known, segment));
        self.layers.iter().find(|(layer, _)| is_it(layer)).map(|(_, bytes)| bytes.clone())
    }

    /// The next record, for a collection that has come to `layers`. There is none if the log would
    /// grow past the folder's sizes, or a writer has left something after the mark.
    pub(in crate::store) fn next_record(
        &self,
        folder: &Folder,
        layers: &[Layer],
        relabellings: &[Relabelling],
    ) -> Result<Option<Vec<u8>>, StoreError> {
        let limits = folder.sizes.log;
        let rewritten = layers.iter().filter(|layer| matches!(layer, Layer::New(_))).count();
        if !self.is_clean || rewritten > limits.segments || self.records()?.len() >= limits.records
        {
            return Ok(None);
        }
        let (mut record, mut spans) = (vec![0; LENGTHS as usize], Vec::new());
        for layer in layers {
            match (layer, spans.last_mut()) {
                (Layer::Kept(id), Some(LogSpan::Kept(ids))) if ids.end == id.0 => ids.end += 1,
                (Layer::Kept(id), _) => spans.push(LogSpan::Kept(id.0..id.0 + 1)),
                (Layer::New(segment), _) => {
                    let start = self.end + record.len() as u64;
                    let logged = self.place_of(segment);
                    if logged.is_none() {
                        if start + segment.blob().size() as u64 > limits.bytes {
                            return Ok(None);
                        }
                        let (payload, checksums) = segment.blob().to_stored(self.seed(start))?;
                        record.extend_from_slice(payload);
                        record.extend(checksums);
                    }
                    spans.push(LogSpan::Logged(
                        logged.unwrap_or(start..self.end + record.len() as u64),
                    ));
                }
            }
        }
        let entry = postcard::to_allocvec(&(spans, relabellings)).expect("a list takes any entry");
        let entry = seal(entry, self.seed(self.end));
        let lengths = [record.len() as u64 - LENGTHS, entry.len() as u64].map(u64::to_le_bytes);
        record[..LENGTHS as usize].copy_from_slice(lengths.as_flattened());
        record.extend_from_slice(&entry);
        // Every reader verifies the last entry whole.
        Ok((entry.len() <= limits.entry_bytes).then_some(record))
    }

    /// Makes the next record durable. The caller holds the lock.
    pub(in crate::store) fn append(
        &self,
        folder: &Folder,
        record: &[u8],
    ) -> Result<(), StoreError> {
        if self.end == START {
            // Its writer may have died before the manifest that leads here was durable.
            folder.sync()?;
        }
        let mut file =
            folder.disk.reopen(&self.path).map_err(StoreError::io("open", &self.path))?;
        file.append(record).map_err(StoreError::io("write", &self.path))?;
        file.sync()
            .map_err(|cause| StoreError::Unconfirmed { folder: folder.path.clone(), cause })?;
        // The record counts without the mark, which only tells later damage from a torn write.
        let _ = file.overwrite(HEADER as u64, &mark(self.end, self.salt));
        Ok(())
    }
}
