//! The store that a query spills to: one file that has no name, so that it is gone however the
//! process ends. Nothing is synced, and the directory stays in memory.

use std::{
    fs::File,
    io::{self, Write},
    ops::Range,
    path::PathBuf,
    sync::Arc,
};

use bytes::Bytes;
use xgrove_core::index::{
    Blob, DirectoryBuilder, Fault, Index, Layer, Segment, SegmentId, SegmentSource,
};

use super::{
    StoreError,
    map::{self, Recent},
};

/// Takes segments one by one, keeps none in memory, and gives an index of them.
pub(crate) struct TemporaryStore {
    spilled: Spilled,
    directory: DirectoryBuilder,
}

struct Spilled {
    folder: PathBuf,
    file: File,
    /// Where the first segment starts, then where each one ends.
    borders: Vec<u64>,
}

impl TemporaryStore {
    /// An empty one, in the system's folder for temporary files.
    pub(crate) fn new() -> Result<Self, StoreError> {
        Self::in_folder(std::env::temp_dir())
    }

    pub(crate) fn in_folder(folder: PathBuf) -> Result<Self, StoreError> {
        Ok(Self { spilled: Spilled::new(folder)?, directory: DirectoryBuilder::default() })
    }

    /// Appends the next segment.
    pub(crate) fn push(&mut self, segment: &Segment) -> Result<(), StoreError> {
        self.spilled.push(segment)?;
        Ok(self.directory.add(segment)?)
    }

    /// The index. The space is given back when it is dropped.
    pub(crate) fn finish(self) -> Result<Index, StoreError> {
        self.finish_within(map::allowance())
    }

    pub(crate) fn finish_within(self, allowance: u64) -> Result<Index, StoreError> {
        let (spilled, directory) = (self.spilled, self.directory.finish());
        if spilled.borders.last().is_some_and(|&bytes| bytes > allowance) {
            return Ok(Index::new(directory, MappedBySegment(spilled, Recent::new(allowance))));
        }
        let map = map::whole(&spilled.file).map_err(|cause| spilled.failure(cause))?;
        Ok(Index::new(directory, MappedWhole(spilled, map)))
    }
}

/// Moves the segments that an edit makes out of memory, once there are many.
pub(crate) struct Overflow {
    folder: PathBuf,
    /// The bytes of all segments that edits have made.
    made: usize,
    spilled: Option<Spilled>,
}

impl Overflow {
    const IN_MEMORY: usize = 128 << 20;
    /// A smaller segment is rewritten again soon, and is not worth a file.
    const LEAST: usize = 256 << 10;

    /// For the next edit of an index.
    pub(crate) fn after(index: &Index, folder: PathBuf) -> Self {
        let size = |layer| if let Layer::New(segment) = layer { segment.blob().size() } else { 0 };
        Self { folder, made: index.layers().map(size).sum(), spilled: None }
    }

    /// The same segment, perhaps read through a map that keeps the file.
    pub(crate) fn keep(&mut self, segment: Segment) -> Result<Arc<Segment>, StoreError> {
        self.made += segment.blob().size();
        if self.made < Self::IN_MEMORY || segment.blob().size() < Self::LEAST {
            return Ok(Arc::new(segment));
        }
        let spilled = match &mut self.spilled {
            Some(spilled) => spilled,
            none => none.insert(Spilled::new(self.folder.clone())?),
        };
        let id = spilled.push(&segment)?;
        Ok(Arc::new(spilled.open(id, |bytes| map::range(&spilled.file, bytes))?))
    }
}

fn seed(id: SegmentId) -> u32 {
    id.0 << 16
}

impl Spilled {
    fn new(folder: PathBuf) -> Result<Self, StoreError> {
        match tempfile::tempfile_in(&folder) {
            Ok(file) => Ok(Self { folder, file, borders: vec![0] }),
            Err(cause) => Err(StoreError::Temporary { folder, cause }),
        }
    }

    fn push(&mut self, segment: &Segment) -> Result<SegmentId, StoreError> {
        let id = SegmentId(self.borders.len() as u32 - 1);
        let (payload, checksums) = segment.blob().to_stored(seed(id))?;
        self.borders.push(self.borders[id.index()] + (payload.len() + checksums.len()) as u64);
        let written = self.file.write_all(payload).and_then(|()| self.file.write_all(&checksums));
        written.map(|()| id).map_err(|cause| self.failure(cause))
    }

    fn failure(&self, cause: io::Error) -> StoreError {
        StoreError::Temporary { folder: self.folder.clone(), cause }
    }

    fn open(
        &self,
        id: SegmentId,
        fetch: impl FnOnce(Range<u64>) -> io::Result<Bytes>,
    ) -> Result<Segment, Fault> {
        let Some(&[start, end]) = self.borders.get(id.index()..id.index() + 2) else {
            return Err(Fault::NoSuchSegment);
        };
        let file = format!("the temporary store in {} (TMPDIR)", self.folder.display());
        match fetch(start..end) {
            Ok(stored) => Segment::open(Blob::from_stored(stored, seed(id), file)),
            Err(cause) => Err(Fault::Unreadable { file, cause: cause.to_string() }),
        }
    }
}

/// The file, mapped once.
struct MappedWhole(Spilled, Bytes);

impl SegmentSource for MappedWhole {
    fn open(&self, id: SegmentId) -> Result<Arc<Segment>, Fault> {
        let fetch = |bytes: Range<u64>| Ok(self.1.slice(bytes.start as usize..bytes.end as usize));
        self.0.open(id, fetch).map(Arc::new)
    }
}

/// The file, mapped a segment at a time.
struct MappedBySegment(Spilled, Recent);

impl SegmentSource for MappedBySegment {
    fn open(&self, id: SegmentId) -> Result<Arc<Segment>, Fault> {
        self.1.get_or_open(id, || self.0.open(id, |bytes| map::range(&self.0.file, bytes)))
    }

    fn fits_at_once(&self) -> bool {
        false
    }
}
