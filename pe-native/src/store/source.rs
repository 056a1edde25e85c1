//! Gives an index the segments of one snapshot. A pack is not opened before a query touches it.

use std::sync::{Arc, OnceLock};

use crate::store::catalogue::PackCatalogue;
use bytes::Bytes;
use xgrove_core::{
    index::{Directory, Fault, Index, Segment, SegmentId, SegmentSource},
    label::Labels,
};

use super::{
    StoreError,
    folder::{FileName, Folder},
    format::{PackFile, Pin, Slot, Snapshot},
    map::{self, Recent},
};

/// The index of a snapshot and its log, which maps no more than about `allowance` bytes of packs
/// at a time.
pub(super) fn index(
    folder: &Folder,
    snapshot: Snapshot,
    allowance: u64,
) -> Result<Index, StoreError> {
    let (layers, labels) = (snapshot.log.layers(), Labels::lazily(snapshot.labels()));
    let mut index = packed_index(folder, snapshot, allowance)?;
    if let Some(layers) = layers {
        index = index.overlaid(&layers)?;
    }
    *index.attachment_mut() = labels;
    Ok(index)
}

/// The same without the log.
fn packed_index(folder: &Folder, snapshot: Snapshot, allowance: u64) -> Result<Index, StoreError> {
    let Snapshot { id, catalogue, directory, pin, .. } = snapshot;
    let directory = Directory::open(directory)?;
    let mut segments = 0;
    let run_ends = catalogue.runs().iter().map(|run| {
        segments += run.slots.len();
        segments
    });
    let run_ends = run_ends.collect();
    if segments != directory.segment_count() {
        let file = folder.file(FileName::Snapshot(id.index));
        return Err(StoreError::damaged(&file, "its catalogue and its directory disagree"));
    }
    let bytes = catalogue.packs().iter().map(|pack| pack.bytes).fold(0, u64::saturating_add);
    let source = Packs {
        folder: folder.clone(),
        opened: catalogue.packs().iter().map(|_| OnceLock::new()).collect(),
        catalogue,
        run_ends,
        recent: (bytes > allowance).then(|| Recent::new(allowance)),
        _pin: pin,
    };
    Ok(Index::new(directory, source))
}

struct Packs {
    folder: Folder,
    catalogue: PackCatalogue,
    /// For each run of the catalogue, the id of the segment after its last.
    run_ends: Vec<usize>,
    opened: Vec<OnceLock<OpenPack>>,
    /// Present if segments are mapped one by one.
    recent: Option<Recent>,
    _pin: Pin,
}

struct OpenPack {
    file: PackFile,
    /// Empty if segments are mapped one by one.
    map: Bytes,
}

impl Packs {
    /// A failure is not remembered: it may be a passing lack of descriptors or memory.
    fn pack(&self, place: usize) -> Result<&OpenPack, Fault> {
        if let Some(open) = self.opened[place].get() {
            return Ok(open);
        }
        let pack = &self.catalogue.packs()[place];
        let path = self.folder.file(FileName::Pack(pack.id));
        let open = || {
            let file = PackFile::open(&self.folder, pack)?;
            let map = match self.recent {
                Some(_) => Bytes::new(),
                None => std::fs::File::open(&path)
                    .and_then(|file| map::range(&file, 0..pack.bytes))
                    .map_err(StoreError::reading(&path))?,
            };
            Ok(OpenPack { file, map })
        };
        let open = open().map_err(|error: StoreError| error.into_fault(&path))?;
        Ok(self.opened[place].get_or_init(|| open))
    }
}

impl SegmentSource for Packs {
    fn open(&self, id: SegmentId) -> Result<Arc<Segment>, Fault> {
        let at = self.run_ends.partition_point(|&end| end <= id.index());
        let run = self.catalogue.runs().get(at).ok_or(Fault::NoSuchSegment)?;
        let pack = self.pack(self.catalogue.place_of(run.pack).ok_or(Fault::NoSuchSegment)?)?;
        let slot = pack.file.slot(run.slots.end - (self.run_ends[at] - id.index()) as u32);
        match &self.recent {
            Some(recent) => recent.get_or_open(id, || slot.open(&self.folder)),
            None => {
                let stored = pack.map.slice(slot.bytes.start as usize..slot.bytes.end as usize);
                slot.open_stored(stored, &pack.file.path).map(Arc::new)
            }
        }
    }

    fn fits_at_once(&self) -> bool {
        self.recent.is_none()
    }
}

/// Every pack of a catalogue, and then the slot of every segment in document order.
pub(super) fn slots(
    folder: &Folder,
    catalogue: &PackCatalogue,
) -> Result<(Vec<PackFile>, Vec<Slot>), StoreError> {
    let packs = catalogue.packs().iter().map(|pack| PackFile::open(folder, pack));
    let (packs, mut slots) = (packs.collect::<Result<Vec<_>, _>>()?, Vec::new());
    for run in catalogue.runs() {
        let pack = &packs[catalogue.place_of(run.pack).ok_or(Fault::NoSuchSegment)?];
        slots.extend(run.slots.clone().map(|number| pack.slot(number)));
    }
    Ok((packs, slots))
}
