//! Indexes kept on disk. A store is a folder of immutable files, a log of edits, and one small
//! manifest that says which of them are current. `docs/store-format.md` gives the bytes, and why a
//! crash is safe.

mod catalogue;
mod edit;
mod error;
pub(crate) mod export;
mod file_system;
mod folder;
mod format;
mod load;
pub(crate) mod map;
mod part;
mod report;
mod source;
mod temporary;
#[cfg(test)]
mod tests;
mod write;

use std::{
    collections::{HashMap, HashSet},
    path::Path,
};

use xgrove_core::{
    index::{Directory, Fault, Index, Layer, Verifier},
    label::Labels,
};

pub(crate) use self::{
    edit::PendingEdits,
    part::DocumentSource,
    temporary::{Overflow, TemporaryStore},
};
pub use self::{
    error::StoreError,
    report::{LoadEvent, Loaded, Summary},
};
use self::{
    folder::Folder,
    format::Snapshot,
    write::{Commit, Expect},
};
#[cfg(feature = "cli")]
pub(crate) use self::{
    format::{seal, unseal},
    part::read_parts,
    write::LoadedNames,
};

/// Documents that are indexed once, and then queried from disk.
///
/// Every change is all or nothing, and is synced before its method returns. Any number of
/// processes may read while one writes.
///
/// ```
/// use xgrove::{ReadOptions, Source, Store};
///
/// # let scratch = tempfile::tempdir()?;
/// # let folder = scratch.path().join("books");
/// let store = Store::create(&folder)?;
/// let sources = [Source::bytes("a.xml", "<book/>"), Source::bytes("b.xml", "<book/>")];
/// store.load(sources, &ReadOptions::new())?;
/// store.remove(["a.xml"])?;
///
/// assert_eq!(Store::open(&folder)?.list()?, ["b.xml"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Store {
    folder: Folder,
    waits: bool,
}

impl Store {
    /// Opens a store. This needs no right to write.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self, StoreError> {
        let store = Self::at(folder.as_ref());
        store.folder.current()?;
        Ok(store)
    }

    /// Makes an empty store in a folder that is empty or does not exist.
    pub fn create(folder: impl AsRef<Path>) -> Result<Self, StoreError> {
        let store = Self::at(folder.as_ref());
        store.begin(Expect::NoStore)?.commit()?;
        Ok(store)
    }

    /// The store in a folder, or the one that the first load to succeed will make there.
    pub(crate) fn at(folder: &Path) -> Self {
        Self { folder: Folder::new(folder), waits: false }
    }

    /// Whether a change waits for another writer to finish. By default it fails at once, with
    /// [`StoreError::Locked`].
    #[must_use]
    pub fn wait_for_writers(self, waits: bool) -> Self {
        Self { waits, ..self }
    }

    /// Its folder.
    pub fn path(&self) -> &Path {
        &self.folder.path
    }

    fn begin(&self, expect: Expect) -> Result<Commit<'_>, StoreError> {
        Commit::begin(&self.folder, expect, self.waits)
    }

    /// The current state, which stays the same for as long as the index lives.
    pub(crate) fn index(&self) -> Result<Index, StoreError> {
        source::index(&self.folder, Snapshot::open(&self.folder)?, map::allowance())
    }

    /// The names of the documents, in order.
    pub fn list(&self) -> Result<Vec<String>, StoreError> {
        let index = self.index()?;
        let names = index.values(&index.directory().classes().documents())?;
        Ok((0..names.len()).map(|at| names.text(at).to_owned()).collect())
    }

    /// Removes documents by name: all of them, or none if one does not exist.
    pub fn remove(
        &self,
        names: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Summary, StoreError> {
        let names: Vec<_> = names.into_iter().collect();
        let mut found: HashMap<&str, bool> =
            names.iter().map(|name| (name.as_ref(), false)).collect();
        let mut transaction = self.begin(Expect::Store)?;
        transaction
            .remove_documents(|_, name| found.get_mut(name).map(|it| *it = true).is_some())?;
        match names.iter().map(AsRef::as_ref).find(|name| !found[name]) {
            Some(missing) => Err(StoreError::NoSuchDocument(missing.into())),
            None => transaction.commit(),
        }
    }

    /// Verifies every checksum and every invariant of the index, and stops at the first damage.
    pub fn check(&self) -> Result<Summary, StoreError> {
        let snapshot = Snapshot::open(&self.folder)?;
        snapshot.log.check()?;
        snapshot.labels()()?;
        let Snapshot { id, catalogue, directory, log, pin: _pin, .. } = snapshot;
        let (packs, slots) = source::slots(&self.folder, &catalogue)?;
        let (mut verifier, mut summary) = (Verifier::default(), Summary::default());
        for slot in &slots {
            let segment = slot.open(&self.folder)?;
            verifier.segment(&segment)?;
            summary.count(&segment);
        }
        verifier.finish(&Directory::open(directory)?)?;
        // Segments that are no longer used hold no answer, but damage there is news of the disk.
        let used: HashSet<_> = slots.iter().collect();
        for slot in packs.iter().flat_map(|pack| pack.slots()).filter(|slot| !used.contains(slot)) {
            let segment = slot.open(&self.folder)?;
            segment.blob().get(0..segment.blob().size())?;
        }
        if let Some(layers) = log.layers() {
            (verifier, summary) = Default::default();
            for layer in layers {
                let segment = match layer {
                    Layer::Kept(id) => {
                        let slot = slots.get(id.index()).ok_or(Fault::NoSuchSegment)?;
                        slot.open(&self.folder)?.into()
                    }
                    Layer::New(segment) => segment,
                };
                verifier.segment(&segment)?;
                summary.count(&segment);
            }
        }
        summary.weigh(id, log.size(), &catalogue);
        Ok(summary)
    }

    /// Copies the current state to a new store, in a folder that is empty or does not exist.
    /// Writers go on meanwhile. Checksums are verified on the way.
    pub fn backup(&self, folder: impl AsRef<Path>) -> Result<Summary, StoreError> {
        self.backup_to(&Self::at(folder.as_ref()))
    }

    /// Makes a new store of the segments that `fill` appends, with the labels that it gives.
    #[cfg(feature = "cli")]
    pub(crate) fn create_from<E: From<StoreError>>(
        folder: &Path,
        fill: impl FnOnce(
            &mut dyn FnMut(&xgrove_core::index::Segment) -> Result<(), E>,
        ) -> Result<Labels, E>,
    ) -> Result<Summary, E> {
        let store = Self::at(folder);
        let mut transaction = store.begin(Expect::NoStore)?;
        let labels = fill(&mut |segment| Ok(transaction.append(segment)?))?;
        transaction.adopt(labels);
        Ok(transaction.commit()?)
    }

    fn backup_to(&self, copy: &Self) -> Result<Summary, StoreError> {
        let index = self.index_for_one_pass()?;
        let mut transaction = copy.begin(Expect::NoStore)?;
        index.each_settled_segment(|segment| transaction.append(segment))?;
        transaction.adopt(Labels::of(index.directory())?.clone());
        transaction.commit()
    }
}

impl std::fmt::Debug for Store {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Store").field(&self.path()).finish()
    }
}
