//! Memory maps of immutable files, and a cache for when not all of them fit in the address space.

use std::{
    collections::{HashMap, VecDeque},
    fs::File,
    hash::Hash,
    io,
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
};

use bytes::Bytes;
use memmap2::MmapOptions;
use xgrove_core::index::{Fault, Segment, SegmentId};

/// Maps a whole file.
pub(crate) fn whole(file: &File) -> io::Result<Bytes> {
    range(file, 0..file.metadata()?.len())
}

/// Maps part of a file, unless the file ends before that part does.
pub(super) fn range(file: &File, bytes: Range<u64>) -> io::Result<Bytes> {
    if file.metadata()?.len() < bytes.end {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    let length = usize::try_from(bytes.end - bytes.start).or(Err(io::ErrorKind::OutOfMemory))?;
    // SAFETY: the range lies within the file, and xgrove never changes or cuts off a byte that it
    // has written: it only appends to files and unlinks them, which leaves a map as it is. A
    // log's mark is the exception, and lies before the range that is mapped.
    let map = unsafe { MmapOptions::new().offset(bytes.start).len(length).map(file)? };
    Ok(Bytes::from_owner(map))
}

/// How many bytes of segments may be mapped at a time. The rest of the space is left to the heap.
pub(crate) fn allowance() -> u64 {
    #[cfg(unix)]
    let limit = rustix::process::getrlimit(rustix::process::Resource::As).current;
    #[cfg(not(unix))]
    let limit = None;
    limit.unwrap_or(u64::MAX).min(usize::MAX as u64) / 8
}

/// The segments or pieces that were opened last, each with a map of its own.
pub(crate) struct Recent<K = SegmentId, V = Segment> {
    allowance: u64,
    held: Mutex<Held<K, V>>,
}

struct Held<K, V> {
    /// Each with its size.
    opened: HashMap<K, (Arc<V>, u64)>,
    oldest_first: VecDeque<K>,
    bytes: u64,
}

/// Linux allows a process 65,530 maps.
const MOST_MAPS: usize = 16_384;

impl<K: Copy + Eq + Hash, V> Recent<K, V> {
    pub(crate) fn new(allowance: u64) -> Self {
        let held = Held { opened: HashMap::new(), oldest_first: VecDeque::new(), bytes: 0 };
        Self { allowance, held: Mutex::new(held) }
    }

    /// `open` also gives the size of what it has mapped.
    pub(crate) fn get_or_map(
        &self,
        key: K,
        open: impl FnOnce() -> Result<(V, u64), Fault>,
    ) -> Result<Arc<V>, Fault> {
        let mut held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((value, _)) = held.opened.get(&key) {
            return Ok(value.clone());
        }
        while (held.bytes > self.allowance || held.opened.len() >= MOST_MAPS)
            && let Some(oldest) = held.oldest_first.pop_front()
        {
            held.bytes -= held.opened.remove(&oldest).map_or(0, |(_, size)| size);
        }
        let (value, size) = open().map(|(value, size)| (Arc::new(value), size))?;
        held.bytes += size;
        held.oldest_first.push_back(key);
        held.opened.insert(key, (value.clone(), size));
        Ok(value)
    }

    /// Whether it could hold maps of all these sizes at once.
    #[cfg(feature = "cli")]
    pub(crate) fn has_room_for(&self, sizes: impl ExactSizeIterator<Item = u64>) -> bool {
        sizes.len() <= MOST_MAPS && sizes.sum::<u64>() <= self.allowance
    }

    /// Lets go of all others, since a file that is mapped keeps its space on disk.
    #[cfg(feature = "cli")]
    pub(crate) fn retain(&self, stays: impl Fn(&K) -> bool) {
        let mut held = self.held.lock().unwrap_or_else(PoisonError::into_inner);
        held.oldest_first.retain(&stays);
        held.opened.retain(|key, _| stays(key));
        held.bytes = held.opened.values().map(|(_, size)| size).sum();
    }
}

impl Recent {
    pub(super) fn get_or_open(
        &self,
        id: SegmentId,
        open: impl FnOnce() -> Result<Segment, Fault>,
    ) -> Result<Arc<Segment>, Fault> {
        self.get_or_map(id, || {
            let segment = open()?;
            let size = segment.blob().size() as u64;
            Ok((segment, size))
        })
    }
}
