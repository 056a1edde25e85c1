//! A snapshot file: the catalogue, the labels and the directory at one index. It is also what a
//! reader pins.

use std::{
    fs::{File, TryLockError},
    path::{Path, PathBuf},
};

use crate::store::catalogue::PackCatalogue;
use bytes::Bytes;
use serde::{Deserialize, Serialize};
use xgrove_core::{
    index::{Blob, Fault},
    label::Labels,
};

use super::{CHECKSUM, Log, Magic, require_length, seal, unseal};
use crate::store::{
    StoreError,
    folder::{FileName, Folder},
    map,
};

/// What the manifest knows of a snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::store) struct SnapshotId {
    pub index: u64,
    pub(super) salt: u32,
    pub bytes: u64,
}

/// A shared lock on a snapshot's file. While it is held, no writer removes that file or its packs.
pub(in crate::store) struct Pin(File);

impl Drop for Pin {
    fn drop(&mut self) {
        // Closing is not enough while a map or a forked child still refers to the file.
        let _ = self.0.unlock();
    }
}

/// One state of a store, which stays readable for as long as its pin is kept.
pub(in crate::store) struct Snapshot {
    pub id: SnapshotId,
    pub catalogue: PackCatalogue,
    /// The directory, of which nothing has been read yet.
    pub directory: Blob,
    pub log: Log,
    pub pin: Pin,
    sealed_labels: Bytes,
    path: PathBuf,
}

impl Snapshot {
    /// Opens and pins the current state.
    pub(in crate::store) fn open(folder: &Folder) -> Result<Self, StoreError> {
        let mut id = folder.current()?;
        loop {
            let path = folder.file(FileName::Snapshot(id.index));
            let pin = File::open(&path).map(Pin);
            if let Ok(Pin(file)) = &pin {
                // Where locks do not work, no writer gets its own, and so nothing needs pinning.
                let _ = file.lock_shared();
            }
            // Writers remove only what is no longer current. If this still is, the pin came in time.
            let current = folder.current()?;
            if current == id {
                return Self::read(folder, id, pin.map_err(StoreError::reading(&path))?, &path);
            }
            id = current;
        }
    }

    fn read(folder: &Folder, id: SnapshotId, pin: Pin, path: &Path) -> Result<Self, StoreError> {
        let bytes = map::whole(&pin.0).map_err(StoreError::reading(path))?;
        require_length(path, bytes.len() as u64, id.bytes)?;
        let (salt, catalogue, [sealed_labels, directory]) = decode(&bytes, path)?;
        if (salt, catalogue.index()) != (id.salt, id.index) {
            return Err(StoreError::damaged(path, "it is not the file that the manifest names"));
        }
        let directory = Blob::from_stored(directory, salt, path.display().to_string());
        let log = Log::open(folder, id)?;
        Ok(Self { id, catalogue, directory, log, pin, sealed_labels, path: path.into() })
    }

    /// What reads the labels, with the log's changes. Most readers never call it.
    pub(in crate::store) fn labels(&self) -> impl Fn() -> Result<Labels, Fault> + use<> {
        let (sealed, salt) = (self.sealed_labels.clone(), self.id.salt);
        let (log, path) = (self.log.clone(), self.path.clone());
        move || {
            let labels = unseal(&sealed, salt).and_then(|record| postcard::from_bytes(record).ok());
            let damage =
                || StoreError::damaged(&path, "its labels fail their checksum").into_fault(&path);
            let mut labels = labels.ok_or_else(damage)?;
            log.replay(&mut labels).map(|()| labels)
        }
    }

    /// The catalogue of an earlier snapshot, if some reader still pins it.
    pub(in crate::store) fn pinned_catalogue(
        path: &Path,
    ) -> Result<Option<PackCatalogue>, StoreError> {
        let probe = Pin(File::open(path).map_err(StoreError::reading(path))?);
        match probe.0.try_lock() {
            Ok(()) => Ok(None),
            // NFS gives no exclusive lock on a file that is open for reading, so assume the worst.
            Err(TryLockError::WouldBlock | TryLockError::Error(_)) => {
                let bytes = map::whole(&probe.0).map_err(StoreError::reading(path))?;
                Ok(Some(decode(&bytes, path)?.1))
            }
        }
    }

    /// Writes and syncs the file of a new state.
    pub(in crate::store) fn write(
        folder: &Folder,
        catalogue: &PackCatalogue,
        labels: &Labels,
        directory: &Blob,
    ) -> Result<SnapshotId, StoreError> {
        let salt = fastrand::u32(..);
        let labels = seal(postcard::to_allocvec(labels).expect("a list takes any labels"), salt);
        let record = postcard::to_allocvec(&(salt, catalogue, labels.len()))
            .expect("a list takes any catalogue");
        let length = (record.len() as u64).to_le_bytes().to_vec();
        let head = [Magic::Snapshot.header(), length, seal(record, 0), labels].concat();
        let (payload, checksums) = directory.to_stored(salt)?;
        let pieces = [&head, payload, &checksums];
        folder.write(FileName::Snapshot(catalogue.index()), &pieces)?;
        let bytes = pieces.iter().map(|piece| piece.len() as u64).sum();
        Ok(SnapshotId { index: catalogue.index(), salt, bytes })
    }
}

/// The salt, the catalogue, and the labels and the directory as they are stored.
fn decode(bytes: &Bytes, path: &Path) -> Result<(u32, PackCatalogue, [Bytes; 2]), StoreError> {
    let body = Magic::Snapshot.body(bytes, path)?;
    let parts = || {
        let (length, rest) = body.split_first_chunk()?;
        let length = usize::try_from(u64::from_le_bytes(*length)).ok()?;
        let (sealed, rest) = rest.split_at_checked(length.checked_add(CHECKSUM)?)?;
        let (salt, catalogue, labels_length): (u32, PackCatalogue, usize) =
            postcard::from_bytes(unseal(sealed, 0)?).ok()?;
        let stored = <[_; 2]>::from(rest.split_at_checked(labels_length)?);
        catalogue.is_sound().then(|| (salt, catalogue, stored.map(|part| bytes.slice_ref(part))))
    };
    parts().ok_or_else(|| StoreError::damaged(path, "its catalogue fails its checksum"))
}
