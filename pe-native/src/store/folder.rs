//! A store's folder: what its files are called, and whether it holds a store at all.

use std::{
    fs, io,
    path::{Path, PathBuf},
    sync::Arc,
};

use crate::store::catalogue::PackId;
use xgrove_core::{edit::Cutting, index::Layer};

use super::{
    StoreError,
    file_system::{FileSystem, NewFile, RealFileSystem},
    format::{Manifest, SnapshotId},
};
use crate::input::{STORE_LOCK, STORE_MANIFEST};

/// The name of a file of a store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FileName {
    Manifest,
    /// A manifest that has not been swapped in.
    NextManifest,
    Lock,
    /// The state at an index of the catalogue.
    Snapshot(u64),
    /// The edits since that state.
    Log(u64),
    Pack(PackId),
}

impl FileName {
    fn spelled(self) -> String {
        match self {
            Self::Manifest => STORE_MANIFEST.into(),
            Self::NextManifest => "xgrove.manifest.next".into(),
            Self::Lock => STORE_LOCK.into(),
            Self::Snapshot(index) => format!("xgrove.{index:06}.snapshot"),
            Self::Log(index) => format!("xgrove.{index:06}.log"),
            Self::Pack(PackId(id)) => format!("xgrove.{id:06}.pack"),
        }
    }

    fn parse(text: &str) -> Option<Self> {
        let number = text.split('.').nth(1)?.parse().unwrap_or(0);
        let numbered = [Self::Snapshot(number), Self::Log(number), Self::Pack(PackId(number))];
        let mut names =
            [Self::Manifest, Self::NextManifest, Self::Lock].into_iter().chain(numbered);
        names.find(|name| name.spelled() == text)
    }
}

/// The sizes that a writer aims for. Tests shrink them, so that small stores have many files.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    /// A pack is closed once it has this many bytes.
    pub pack: u64,
    /// Neighbouring segments are joined while they have no more bytes than this between them.
    pub joined_segment: u64,
    /// Where edits cut segments, and to how many bytes a checkpoint joins them again.
    pub cutting: Cutting,
    pub segment: usize,
    pub log: LogLimits,
}

/// A transaction that would take the log past one of these makes a checkpoint instead. They bound
/// what the log adds to the work of opening a store.
#[derive(Clone, Copy)]
pub(super) struct LogLimits {
    pub records: usize,
    /// How many of the collection's segments may lie in the log.
    pub segments: usize,
    pub bytes: u64,
    pub entry_bytes: usize,
}

impl Default for Sizes {
    fn default() -> Self {
        Self {
            pack: 128 << 20,
            joined_segment: 64 << 10,
            cutting: Cutting::default(),
            segment: Layer::SETTLED_BYTES,
            log: LogLimits {
                records: 256,
                segments: 256,
                bytes: 128 << 20,
                entry_bytes: 256 << 10,
            },
        }
    }
}

/// What a folder holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Contents {
    /// Nothing, or it does not exist.
    Nothing,
    /// What a first load or a backup has written so far.
    Unfinished,
    Store(SnapshotId),
}

/// Where a store is, and how it is written.
#[derive(Clone)]
pub(super) struct Folder {
    pub path: PathBuf,
    pub disk: Arc<dyn FileSystem>,
    pub sizes: Sizes,
}

impl Folder {
    pub(super) fn new(path: &Path) -> Self {
        Self {
            // Files are opened lazily, maybe after the process has changed its directory.
            path: std::path::absolute(path).unwrap_or_else(|_| path.into()),
            disk: Arc::new(RealFileSystem),
            sizes: Sizes::default(),
        }
    }

    pub(super) fn file(&self, name: FileName) -> PathBuf {
        self.path.join(name.spelled())
    }

    /// Looks without touching. Other people's files, with no store, are an error.
    pub(super) fn contents(&self) -> Result<Contents, StoreError> {
        let file = self.file(FileName::Manifest);
        // A first load may make its manifest between the reading and the listing, so look again.
        for _ in 0..8 {
            match fs::read(&file) {
                Ok(bytes) => {
                    let Manifest(snapshot) = Manifest::decode(&bytes, &file)?;
                    return Ok(snapshot.map_or(Contents::Unfinished, Contents::Store));
                }
                Err(error) if error.kind() == io::ErrorKind::NotFound => {}
                Err(error) if error.kind() == io::ErrorKind::NotADirectory => {
                    return Err(self.not_a_store("it is not a folder"));
                }
                Err(error) => return Err(StoreError::io("read", &file)(error)),
            }
            let (names, has_others) = self.list()?;
            if names.iter().all(|name| matches!(name, FileName::Lock | FileName::NextManifest)) {
                return match has_others {
                    true => Err(self.not_a_store("it holds other files")),
                    false => Ok(Contents::Nothing),
                };
            }
        }
        Err(StoreError::damaged(&file, "the file is missing"))
    }

    /// The snapshot that the manifest names now.
    pub(super) fn current(&self) -> Result<SnapshotId, StoreError> {
        match self.contents()? {
            Contents::Store(snapshot) => Ok(snapshot),
            Contents::Unfinished => {
                Err(self.not_a_store("its first load or backup has not finished"))
            }
            Contents::Nothing if self.path.exists() => Err(self.not_a_store("it is empty")),
            Contents::Nothing => Err(self.not_a_store("there is no such folder")),
        }
    }

    fn not_a_store(&self, reason: &'static str) -> StoreError {
        StoreError::NotAStore { folder: self.path.clone(), reason }
    }

    /// The store's files, and whether there are others.
    pub(super) fn list(&self) -> Result<(Vec<FileName>, bool), StoreError> {
        let (mut names, mut has_others) = (Vec::new(), false);
        let entries = match fs::read_dir(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok((names, false)),
            entries => entries.map_err(StoreError::io("list", &self.path))?,
        };
        for entry in entries {
            let name = entry.map_err(StoreError::io("list", &self.path))?.file_name();
            match name.to_str().and_then(FileName::parse) {
                Some(name) => names.push(name),
                // The root of a fresh volume counts as empty.
                None => has_others |= name != "lost+found",
            }
        }
        Ok((names, has_others))
    }

    pub(super) fn create(&self, name: FileName) -> Result<Box<dyn NewFile>, StoreError> {
        let file = self.file(name);
        self.disk.create(&file).map_err(StoreError::io("create", &file))
    }

    /// Writes a whole file and syncs its bytes.
    pub(super) fn write(&self, name: FileName, pieces: &[&[u8]]) -> Result<(), StoreError> {
        let (mut output, file) = (self.create(name)?, self.file(name));
        for piece in pieces {
            output.append(piece).map_err(StoreError::io("write", &file))?;
        }
        output.sync().map_err(StoreError::io("sync", &file))
    }

    pub(super) fn remove(&self, name: FileName) -> Result<(), StoreError> {
        let file = self.file(name);
        self.disk.remove(&file).map_err(StoreError::io("remove", &file))
    }

    pub(super) fn sync(&self) -> Result<(), StoreError> {
        self.disk.sync_folder(&self.path).map_err(StoreError::io("sync", &self.path))
    }
}
