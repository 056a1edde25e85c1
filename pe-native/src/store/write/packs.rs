//! Writes a transaction's segments into packs, and decides which packs are worth writing anew.

use std::collections::{BTreeMap, BTreeSet};

use crate::store::catalogue::{Pack, PackId};
use xgrove_core::index::Segment;

use crate::store::{
    StoreError,
    folder::Folder,
    format::{PackWriter, Slot},
};

/// The packs that one transaction writes.
pub(super) struct NewPacks {
    next: PackId,
    finished: Vec<Pack>,
    open: Option<PackWriter>,
}

impl NewPacks {
    pub(super) fn new(next: PackId) -> Self {
        Self { next, finished: Vec::new(), open: None }
    }

    pub(super) fn append(
        &mut self,
        folder: &Folder,
        segment: &Segment,
    ) -> Result<Slot, StoreError> {
        if let Some(full) = self.open.take_if(|open| open.pack.bytes >= folder.sizes.pack) {
            self.finished.push(full.finish()?);
        }
        if let Some(open) = &mut self.open {
            return open.append(segment);
        }
        let id = self.next;
        self.next = id.next();
        self.open.insert(PackWriter::create(folder, id)?).append(segment)
    }

    /// Moves segments out of packs that are wasteful or needlessly small, and syncs all new packs.
    pub(super) fn finish(
        mut self,
        folder: &Folder,
        old: &[Pack],
        slots: &mut [Slot],
    ) -> Result<Vec<Pack>, StoreError> {
        let emptied = self.worth_emptying(old, slots, folder.sizes.pack);
        // What it holds stays readable until the garbage is collected.
        self.open.take_if(|open| emptied.contains(&open.pack.id));
        for slot in slots.iter_mut().filter(|slot| emptied.contains(&slot.pack)) {
            *slot = self.append(folder, &slot.open(folder)?)?;
        }
        self.finished.extend(self.open.map(PackWriter::finish).transpose()?);
        Ok(self.finished)
    }

    fn worth_emptying(&self, old: &[Pack], slots: &[Slot], full: u64) -> BTreeSet<PackId> {
        let mut in_use: BTreeMap<PackId, (u32, u64)> = BTreeMap::new();
        for slot in slots {
            let (count, bytes) = in_use.entry(slot.pack).or_default();
            (*count, *bytes) = (*count + 1, *bytes + slot.size());
        }
        let open = self.open.as_ref().map(|open| &open.pack);
        let (mut emptied, mut small, mut written) = (BTreeSet::new(), Vec::new(), 0);
        for pack in old.iter().chain(&self.finished).chain(open) {
            let (count, bytes) = in_use.get(&pack.id).copied().unwrap_or_default();
            if count < pack.slots && bytes < pack.bytes - pack.bytes / 8 {
                emptied.insert(pack.id);
                written += bytes;
            } else if Some(pack) == open {
                written += bytes;
            } else if bytes < full / 4 {
                small.push((bytes, pack.id));
            }
        }
        // A pack joins the new one if that at least doubles the size of the pack that its bytes
        // are in. So many small loads leave few files, and no byte is copied often.
        small.sort_unstable();
        for (bytes, id) in small {
            if written == 0 || bytes > written.max(full / 512) {
                break;
            }
            emptied.insert(id);
            written += bytes;
        }
        emptied
    }
}
