//! Memory maps of immutable files, and a cache for when not all of them fit in the address space.

use std::{
    collections::{HashMap, VecDeque},
    fs::File,
    io,
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

use bytes::Bytes;
use memmap2::MmapOptions;
use xgrove_core::index::{Fault, Segment, SegmentId};

/// Maps a whole file.
pub(super) fn whole(file: &File) -> io::Result<Bytes> {
    range(file, 0..file.metadata()?.len())
}

/// Maps part of a file, unless the file ends before that part does.
pub(super) fn range(file: &File, bytes: Range<u64>) -> io::Result<Bytes> {
    if file.metadata()?.len() < bytes.end {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    let length = usize::try_from(bytes.end - bytes.start).or(Err(io::ErrorKind::OutOfMemory))?;
    // SAFETY: the range lies within the file, and xgrove never changes or cuts off a byte that it
    // has written: it only appends to files and unlinks them, which leaves a map as it is.
    let map = unsafe { MmapOptions::new().offset(bytes.start).len(length).map(file)? };
    Ok(Bytes::from_owner(map))
}

/// How many bytes of segments may be mapped at a time. The rest of the space is left to the heap.
pub(super) fn allowance() -> u64 {
    #[cfg(unix)]
    let limit = rustix::process::getrlimit(rustix::process::Resource::As).current;
    #[cfg(not(unix))]
    let limit = None;
    limit.unwrap_or(u64::MAX).min(usize::MAX as u64) / 8
}

/// The segments that were opened last, each with a map of its own.
pub(super) struct Recent {
    allowance: u64,
    held: Mutex<Held>,
}

#[derive(Default)]
struct Held {
    segments: HashMap<SegmentId, Arc<Segment>>,
    oldest_first: VecDeque<SegmentId>,
    bytes: u64,
}

impl Recent {
    /// Linux allows a process 65,530 maps.
    const MOST_MAPS: usize = 4096;

    pub(super) fn new(allowance: u64) -> Self {
        Self { allowance, held: Mutex::default() }
    }

    pub(super) fn get_or_open(
        &self,
        id: SegmentId,
        open: impl FnOnce() -> Result<Segment, Fault>,
    ) -> Result<Arc<Segment>, Fault> {
        let mut held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(segment) = held.segments.get(&id) {
            return Ok(segment.clone());
        }
        while (held.bytes > self.allowance || held.segments.len() >= Self::MOST_MAPS)
            && let Some(oldest) = held.oldest_first.pop_front()
        {
            held.bytes -= held.segments.remove(&oldest).map_or(0, |gone| gone.blob().size() as u64);
        }
        let segment = Arc::new(open()?);
        held.bytes += segment.blob().size() as u64;
        held.oldest_first.push_back(id);
        held.segments.insert(id, segment.clone());
        Ok(segment)
    }
}
