//! Changing a store's packs, all or nothing. A commit writes only new files, and takes effect when a
//! manifest that names them is renamed over the old one. It takes in what the log holds.

mod garbage;
mod lock;
mod packs;
mod replacement;
mod segments;

use std::{fs, io, mem};

use crate::store::catalogue::{PackCatalogue, SlotRun};
use xgrove_core::{
    index::{DirectoryBuilder, Layer},
    label::Labels,
};

pub(super) use self::lock::Lock;
use self::packs::NewPacks;
pub(crate) use self::replacement::LoadedNames;
use super::{
    StoreError, Summary,
    folder::{Contents, FileName, Folder},
    format::{Log, Manifest, Slot, Snapshot},
    source,
};

/// What a transaction must find in its folder.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Expect {
    Store,
    NoStore,
    Either,
}

impl Expect {
    fn check(self, folder: &Folder) -> Result<Contents, StoreError> {
        if self == Self::Store {
            return folder.current().map(Contents::Store);
        }
        match folder.contents()? {
            Contents::Store(_) if self == Self::NoStore => {
                Err(StoreError::AlreadyExists { folder: folder.path.clone() })
            }
            contents => Ok(contents),
        }
    }
}

/// Makes the folder if need be, and takes its lock. Also gives how many levels of folders it made.
fn enter(folder: &Folder, expect: Expect, waits: bool) -> Result<(Lock, usize), StoreError> {
    // Someone else's first load may fail, and take the folder away, at any point of this.
    for _ in 0..100 {
        // Not even a lock file may appear in a folder that is refused.
        expect.check(folder)?;
        let missing = folder.path.ancestors().take_while(|path| !path.exists()).count();
        match fs::create_dir_all(&folder.path) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => continue,
            made => made.map_err(StoreError::io("create", &folder.path))?,
        }
        if let Some(lock) = Lock::take(folder, waits)? {
            return Ok((lock, missing));
        }
    }
    Err(StoreError::io("lock", &folder.file(FileName::Lock))(io::ErrorKind::NotFound.into()))
}

impl Lock {
    /// Takes the lock of a store that exists.
    pub(super) fn of_store(folder: &Folder, waits: bool) -> Result<Self, StoreError> {
        Ok(enter(folder, Expect::Store, waits)?.0)
    }
}

/// One change to a store. Dropped before [`Self::commit`], it leaves no trace.
pub(super) struct Commit<'f> {
    folder: &'f Folder,
    /// The catalogue that the manifest names, if it is known to be durable.
    committed: Option<PackCatalogue>,
    /// How many levels of folders were made for this store.
    made_folders: usize,
    /// The segments in document order.
    slots: Vec<Slot>,
    packs: NewPacks,
    labels: Labels,
    _lock: Lock,
}

impl<'f> Commit<'f> {
    pub(super) fn begin(
        folder: &'f Folder,
        expect: Expect,
        waits: bool,
    ) -> Result<Self, StoreError> {
        let (lock, made_folders) = enter(folder, expect, waits)?;
        let (catalogue, layers, labels) = match expect.check(folder)? {
            Contents::Store(_) => {
                let snapshot = Snapshot::open(folder)?;
                let labels = snapshot.labels()()?;
                (snapshot.catalogue, snapshot.log.layers(), labels)
            }
            Contents::Nothing | Contents::Unfinished => Default::default(),
        };
        let is_first = catalogue.index() == 0;
        let mut commit = Self::after(folder, lock, catalogue, layers, labels)?;
        commit.made_folders = made_folders;
        if is_first {
            commit.found()?;
        }
        Ok(commit)
    }

    /// A commit that follows the current catalogue. If there have been edits, `layers` are the
    /// segments that they have left.
    pub(super) fn after(
        folder: &'f Folder,
        lock: Lock,
        catalogue: PackCatalogue,
        layers: Option<Vec<Layer>>,
        labels: Labels,
    ) -> Result<Self, StoreError> {
        let (_, slots) = source::slots(folder, &catalogue)?;
        let mut commit = Self {
            folder,
            committed: Some(catalogue.clone()),
            made_folders: 0,
            slots,
            packs: NewPacks::new(catalogue.next_pack()),
            labels,
            _lock: lock,
        };
        garbage::collect(folder, &catalogue)?;
        layers.map_or(Ok(()), |layers| commit.take_in(&layers))?;
        Ok(commit)
    }

    /// Marks the folder as an unfinished store before anything else is written. So packs without
    /// a manifest always mean that it was lost, and are never taken for garbage.
    fn found(&self) -> Result<(), StoreError> {
        for parent in self.folder.path.ancestors().skip(1).take(self.made_folders.max(1)) {
            match self.folder.disk.sync_folder(parent) {
                // A user may be let through a folder, yet not be allowed to open it.
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {}
                synced => synced.map_err(StoreError::io("sync", parent))?,
            }
        }
        self.swap(Manifest(None))?;
        self.folder.sync()
    }

    fn swap(&self, manifest: Manifest) -> Result<(), StoreError> {
        self.folder.write(FileName::NextManifest, &[&manifest.encode()])?;
        // The names of the new files must be durable before the manifest that needs them can be.
        self.folder.sync()?;
        let [from, to] =
            [FileName::NextManifest, FileName::Manifest].map(|name| self.folder.file(name));
        self.folder.disk.rename(&from, &to).map_err(StoreError::io("replace", &to))
    }

    /// Makes the change visible and durable, and says what the store then holds.
    pub(super) fn commit(mut self) -> Result<Summary, StoreError> {
        let catalogue = self.committed.clone().expect("it commits once");
        self.join_small_segments()?;
        let packs = mem::replace(&mut self.packs, NewPacks::new(catalogue.next_pack()));
        let packs = packs.finish(self.folder, catalogue.packs(), &mut self.slots)?;
        let runs = SlotRun::join(self.slots.iter().map(|slot| (slot.pack, slot.number)));
        let catalogue = catalogue.next(&packs, runs).expect("each slot was listed or written once");

        let (mut directory, mut summary) = (DirectoryBuilder::default(), Summary::default());
        // Those of documents that are gone stay behind.
        let mut labels = Labels::new();
        for slot in &self.slots {
            let segment = slot.open(self.folder)?;
            labels.absorb(self.labels.split_off(&segment)?);
            directory.add(&segment)?;
            summary.count(&segment);
        }
        let directory = directory.finish().to_blob()?;
        let snapshot = Snapshot::write(self.folder, &catalogue, &labels, &directory)?;
        summary.weigh(snapshot, Log::create(self.folder, snapshot)?, &catalogue);

        self.swap(Manifest(Some(snapshot)))?;
        // Until the rename is durable, the files of both states must stay.
        self.committed = None;
        let folder = &self.folder.path;
        let synced = self.folder.disk.sync_folder(folder);
        synced.map_err(|cause| StoreError::Unconfirmed { folder: folder.clone(), cause })?;
        self.committed = Some(catalogue);
        Ok(summary)
    }

    /// Takes away a store that never came to hold anything, once its garbage is gone.
    fn unfound(&self) -> Result<(), StoreError> {
        if self.folder.contents()? == Contents::Unfinished {
            self.folder.sync()?;
            self.folder.remove(FileName::Manifest)?;
        }
        self.folder.remove(FileName::Lock)?;
        let mut made = self.folder.path.ancestors().take(self.made_folders);
        made.try_for_each(|path| fs::remove_dir(path).map_err(StoreError::io("remove", path)))
    }
}

impl Drop for Commit<'_> {
    /// Whatever cannot be tidied now is harmless, and the next writer tries again.
    fn drop(&mut self) {
        if let Some(catalogue) = &self.committed
            && garbage::collect(self.folder, catalogue).is_ok()
            && catalogue.index() == 0
        {
            let _ = self.unfound();
        }
    }
}
