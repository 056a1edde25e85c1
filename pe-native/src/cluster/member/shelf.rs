//! The pieces on a PE's disk: a file for each, which is never changed and is read through a map.

use std::{
    collections::HashSet,
    fs::{self, File},
    io::{self, Write},
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use xgrove_core::{
    catalogue::cluster::SegmentKey,
    cluster::ClusterId,
    index::{Fault, Piece, PieceSource, SegmentId},
    placement::PeId,
};

use crate::{
    ClusterError,
    cluster::{
        node::{
            cannot, folder, lock,
            orders::{Errand, Receipt},
            piece_file::PieceName,
        },
        wire::{Connection, Ending},
    },
    store::map::{self, Recent},
};

pub(super) struct Shelf {
    folder: PathBuf,
    cluster: ClusterId,
    pe: PeId,
    /// Versions share these, so a change does not make the PE verify its pieces anew.
    mapped: Recent<SegmentKey, Piece>,
    stock: Mutex<Stock>,
}

#[derive(Default)]
struct Stock {
    bytes: u64,
    /// No change that is under way has a key below this.
    settled: SegmentKey,
}

fn file_name(SegmentKey { epoch, serial }: SegmentKey) -> String {
    format!("{epoch:06}-{serial:06}.piece")
}

fn key_of(name: &str) -> Option<SegmentKey> {
    let (epoch, serial) = name.strip_suffix(".piece")?.split_once('-')?;
    Some(SegmentKey { epoch: epoch.parse().ok()?, serial: serial.parse().ok()? })
}

impl Shelf {
    pub(super) fn open(node: &Path, cluster: ClusterId, pe: PeId) -> Result<Self, ClusterError> {
        let folder = node.join("pieces");
        folder::create(&folder).map_err(cannot("create", &folder))?;
        Ok(Self {
            folder,
            cluster,
            pe,
            mapped: Recent::new(map::allowance()),
            stock: Mutex::default(),
        })
    }

    /// The size of all files.
    pub(super) fn bytes(&self) -> u64 {
        lock(&self.stock).bytes
    }

    fn path(&self, key: SegmentKey) -> PathBuf {
        self.folder.join(file_name(key))
    }

    /// Serves the HOST until it hangs up.
    pub(super) fn run_errands(&self, host: &mut Connection) -> Result<(), Ending> {
        let receipt = |action, path: &Path, outcome: io::Result<()>| -> Receipt {
            outcome.map_err(|cause| cannot(action, path)(cause).to_string())?;
            Ok(path.display().to_string())
        };
        loop {
            match host.receive()? {
                Errand::Store(key) => {
                    let stored = self.store(key, &host.receive_bytes()?);
                    host.send(&receipt("write", &self.path(key), stored))?;
                }
                Errand::Sync => {
                    host.send(&receipt("sync", &self.folder, folder::sync(&self.folder)))?
                }
                Errand::Fetch(key) => {
                    let (path, mut bytes) = (self.path(key), None);
                    let read = fs::read(&path).map(|read| bytes = Some(read));
                    host.send(&receipt("read", &path, read))?;
                    bytes.map_or(Ok(()), |bytes| host.send_bytes(bytes))?;
                }
            }
        }
    }

    fn store(&self, key: SegmentKey, bytes: &[u8]) -> io::Result<()> {
        let mut file = File::create_new(self.path(key))?;
        file.write_all(bytes)?;
        file.sync_data()?;
        let mut stock = lock(&self.stock);
        if key < stock.settled {
            // Its change failed while it was on the way, and the garbage has been collected.
            fs::remove_file(self.path(key))?;
            return Err(io::Error::other("the change that it belongs to is over"));
        }
        stock.bytes += bytes.len() as u64;
        Ok(())
    }

    /// Removes the pieces below `settled` that are not in use, and weighs the rest.
    pub(super) fn collect_garbage(
        &self,
        settled: SegmentKey,
        used: &HashSet<SegmentKey>,
    ) -> Result<(), ClusterError> {
        let mut stock = lock(&self.stock);
        *stock = Stock { bytes: 0, settled };
        self.mapped.retain(|key| used.contains(key));
        for entry in fs::read_dir(&self.folder).map_err(cannot("read", &self.folder))?.flatten() {
            match entry.file_name().to_str().and_then(key_of) {
                Some(key) if key < settled && !used.contains(&key) => {
                    fs::remove_file(entry.path()).map_err(cannot("remove", &entry.path()))?
                }
                _ => stock.bytes += entry.metadata().map_or(0, |metadata| metadata.len()),
            }
        }
        Ok(())
    }

    /// Gives a shard these pieces, each when it is first needed.
    pub(super) fn source(
        self: &Arc<Self>,
        pieces: Vec<(SegmentId, SegmentKey)>,
    ) -> impl PieceSource + use<> {
        let sizes =
            pieces.iter().map(|&(_, key)| self.path(key).metadata().map_or(0, |it| it.len()));
        Version { fits_at_once: self.mapped.has_room_for(sizes), shelf: self.clone(), pieces }
    }

    fn piece(&self, key: SegmentKey) -> Result<Arc<Piece>, Fault> {
        self.mapped.get_or_map(key, || {
            let (name, path) =
                (PieceName { cluster: self.cluster, key, pe: self.pe }, self.path(key));
            let (mapped, path) =
                (File::open(&path).and_then(|file| map::whole(&file)), path.display().to_string());
            let bytes = mapped.map_err(|cause| Fault::Unreadable {
                file: name.describe(&path),
                cause: cause.to_string(),
            })?;
            let size = bytes.len() as u64;
            Ok((name.open(bytes, &path)?, size))
        })
    }
}

/// The pieces of one version.
struct Version {
    shelf: Arc<Shelf>,
    pieces: Vec<(SegmentId, SegmentKey)>,
    fits_at_once: bool,
}

impl PieceSource for Version {
    fn open(&self, segment: SegmentId) -> Result<Arc<Piece>, Fault> {
        let place = self.pieces.binary_search_by_key(&segment, |&(id, _)| id);
        self.shelf.piece(self.pieces[place.map_err(|_| Fault::Incomplete)?].1)
    }

    fn fits_at_once(&self) -> bool {
        self.fits_at_once
    }
}
