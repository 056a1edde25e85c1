//! The pieces on a PE's disk: a file for each, which is never changed and is read through a map.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, Write},
    mem,
    path::{Path, PathBuf},
    sync::{Arc, Mutex},
};

use bytes::Bytes;
use xgrove_core::{
    cluster::{
        ClusterId,
        catalogue::{PieceKey, SegmentKey},
        upkeep::Inventory,
    },
    index::{Fault, Piece, PieceSource, SegmentId, ShardId},
};

use crate::{
    net::{ClusterError, Connection, Disconnect},
    server::node::{
        cannot,
        control::{MemberReport, PieceReply, PieceRequest},
        folder, lock,
        piece_file::PieceName,
    },
    store::map::{self, Recent},
};

const UNFINISHED: &str = "part";

pub(super) struct PieceStore {
    folder: PathBuf,
    cluster: ClusterId,
    /// Versions share these, so a change does not make the PE verify its pieces anew.
    mapped: Recent<PieceKey, Piece>,
    state: Mutex<PieceState>,
}

#[derive(Default)]
struct PieceState {
    sizes: BTreeMap<PieceKey, u64>,
    /// That of the leader whose updates the PE takes.
    epoch: u64,
    /// What the leader has yet to hear of.
    stored: Vec<PieceKey>,
    damaged: Vec<PieceKey>,
}

fn file_name(PieceKey { segment: SegmentKey { epoch, serial }, shard }: PieceKey) -> String {
    format!("{epoch:06}-{serial:06}-{:03}.piece", shard.0)
}

fn key_of(name: &str) -> Option<PieceKey> {
    let (epoch, rest) = name.strip_suffix(".piece")?.split_once('-')?;
    let (serial, shard) = rest.split_once('-')?;
    let segment = SegmentKey { epoch: epoch.parse().ok()?, serial: serial.parse().ok()? };
    Some(PieceKey { segment, shard: ShardId(shard.parse().ok()?) })
}

impl PieceStore {
    pub(super) fn open(node: &Path, cluster: ClusterId) -> Result<Self, ClusterError> {
        let folder = node.join("pieces");
        folder::create(&folder).map_err(cannot("create", &folder))?;
        for entry in fs::read_dir(&folder).map_err(cannot("read", &folder))?.flatten() {
            if entry.path().extension().is_some_and(|it| it == UNFINISHED) {
                fs::remove_file(entry.path()).map_err(cannot("remove", &entry.path()))?;
            }
        }
        Ok(Self { folder, cluster, mapped: Recent::new(map::allowance()), state: Mutex::default() })
    }

    /// Takes pieces only from the leader of an epoch from now on, and gives what it has for certain.
    pub(super) fn serve_under(&self, epoch: u64) -> Result<Inventory, ClusterError> {
        let mut state = lock(&self.state);
        folder::sync(&self.folder).map_err(cannot("sync", &self.folder))?;
        let entries = fs::read_dir(&self.folder).map_err(cannot("read", &self.folder))?.flatten();
        let weigh =
            |it: fs::DirEntry| Some((key_of(it.file_name().to_str()?)?, it.metadata().ok()?.len()));
        *state = PieceState {
            sizes: entries.filter_map(weigh).collect(),
            epoch,
            ..PieceState::default()
        };
        Ok(state.sizes.keys().map(|&key| (key, true)).collect())
    }

    /// The size of all files.
    pub(super) fn bytes(&self) -> u64 {
        lock(&self.state).sizes.values().sum()
    }

    /// Adds to an answer what has been stored, or found damaged.
    pub(super) fn report(&self, answer: &mut MemberReport) {
        let mut state = lock(&self.state);
        (answer.stored, answer.damaged) =
            (mem::take(&mut state.stored), mem::take(&mut state.damaged));
    }

    fn path(&self, key: PieceKey) -> PathBuf {
        self.folder.join(file_name(key))
    }

    /// Serves a HOST until it hangs up.
    pub(super) fn serve_requests(
        &self,
        host: &mut Connection,
        epoch: u64,
    ) -> Result<(), Disconnect> {
        let reply = |action, path: &Path, outcome: io::Result<()>| -> PieceReply {
            outcome.map_err(|cause| cannot(action, path)(cause).to_string())?;
            Ok(path.display().to_string())
        };
        loop {
            match host.receive()? {
                PieceRequest::Store(key) => {
                    let stored = self.store(key, host.receive_bytes()?, epoch);
                    host.send(&reply("write", &self.path(key), stored))?;
                }
                PieceRequest::Sync => {
                    host.send(&reply("sync", &self.folder, folder::sync(&self.folder)))?
                }
                PieceRequest::Fetch(key) => {
                    let (path, mut bytes) = (self.path(key), None);
                    let read = fs::read(&path).map(|read| bytes = Some(read));
                    host.send(&reply("read", &path, read))?;
                    bytes.map_or(Ok(()), |bytes| host.send_bytes(bytes))?;
                }
            }
        }
    }

    /// A file gets its name only when it is whole, and then takes the place of a damaged one.
    fn store(&self, key: PieceKey, bytes: Bytes, epoch: u64) -> io::Result<()> {
        PieceName(self.cluster, key)
            .verify(bytes.clone(), "what was sent".into())
            .map_err(io::Error::other)?;
        let path = self.path(key);
        let unfinished = path.with_extension(format!("{:08x}.{UNFINISHED}", fastrand::u32(..)));
        let write = || {
            let mut file = File::create_new(&unfinished)?;
            file.write_all(&bytes)?;
            file.sync_data()?;
            let mut state = lock(&self.state);
            if state.epoch != epoch {
                return Err(io::Error::other("this PE follows another HOST"));
            }
            fs::rename(&unfinished, &path)?;
            state.sizes.insert(key, bytes.len() as u64);
            state.stored.push(key);
            state.damaged.retain(|&damaged| damaged != key);
            self.mapped.retain(|&mapped| mapped != key);
            Ok(())
        };
        write().inspect_err(|_| drop(fs::remove_file(&unfinished)))
    }

    /// What cannot be removed is harmless, and is reported again when the PE next joins.
    pub(super) fn remove(&self, garbage: &[PieceKey]) {
        let mut state = lock(&self.state);
        for &key in garbage {
            state.sizes.remove(&key);
            match fs::remove_file(self.path(key)) {
                Err(cause) if cause.kind() != io::ErrorKind::NotFound => {
                    tracing::warn!(file = %self.path(key).display(), %cause, "cannot remove a piece")
                }
                _ => {}
            }
        }
        if !garbage.is_empty() {
            self.mapped.retain(|key| state.sizes.contains_key(key));
        }
    }

    /// Verifies every piece of a shard in which a request has met damage.
    pub(super) fn inspect(&self, shard: ShardId) {
        let keys =
            Vec::from_iter(lock(&self.state).sizes.keys().copied().filter(|it| it.shard == shard));
        for key in keys {
            if let Err(fault) = self.read(key, PieceName::verify) {
                let mut state = lock(&self.state);
                if state.sizes.contains_key(&key) {
                    tracing::error!(shard = shard.0, %fault, "a piece is damaged");
                    state.damaged.push(key);
                }
            }
        }
    }

    /// Gives a shard these pieces, each when it is first needed.
    pub(super) fn source(
        self: &Arc<Self>,
        pieces: Vec<(SegmentId, PieceKey)>,
    ) -> impl PieceSource + use<> {
        let fits_at_once = self.mapped.has_room_for(lock(&self.state).sizes.values().copied());
        ShardPieces { fits_at_once, piece_store: self.clone(), pieces }
    }

    /// A piece, and the size of its file.
    fn read(
        &self,
        key: PieceKey,
        open: fn(PieceName, Bytes, String) -> Result<Piece, Fault>,
    ) -> Result<(Piece, u64), Fault> {
        let (path, file) = (self.path(key), self.path(key).display().to_string());
        let bytes = File::open(path).and_then(|file| map::whole(&file));
        let bytes = bytes
            .map_err(|cause| Fault::Unreadable { file: file.clone(), cause: cause.to_string() })?;
        let size = bytes.len() as u64;
        Ok((open(PieceName(self.cluster, key), bytes, file)?, size))
    }
}

/// The pieces of one shard of one version.
struct ShardPieces {
    piece_store: Arc<PieceStore>,
    pieces: Vec<(SegmentId, PieceKey)>,
    fits_at_once: bool,
}

impl PieceSource for ShardPieces {
    fn open(&self, segment: SegmentId) -> Result<Arc<Piece>, Fault> {
        let place = self.pieces.binary_search_by_key(&segment, |&(id, _)| id);
        let (piece_store, key) =
            (&self.piece_store, self.pieces[place.map_err(|_| Fault::NoSuchPiece)?].1);
        piece_store.mapped.get_or_map(key, || piece_store.read(key, PieceName::open))
    }

    fn fits_at_once(&self) -> bool {
        self.fits_at_once
    }
}
