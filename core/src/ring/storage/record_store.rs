//! A peer's records and registry, on a disk that its driver provides.

use alloc::{
    boxed::Box,
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
    string::String,
    sync::Arc,
    vec::Vec,
};
use core::{cell::RefCell, time::Duration};

use bytes::Bytes;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::{Edition, Registry};
use crate::{
    codec::{decode, encode},
    index::ShardId,
    placement::dht::Key,
    ring::{Ring, RingError},
};

/// Records travel in messages of about this size.
pub(super) const BATCH_BYTES: usize = 4 << 20;
/// An edition is kept for so long after the next, for the queries that still read it.
const GRACE: Duration = Duration::from_secs(60);

/// Durable values by key.
pub trait Disk {
    /// All keys.
    fn keys(&self) -> Result<Vec<Vec<u8>>, String>;

    /// A value, unless it is missing or damaged.
    fn read(&self, key: &[u8]) -> Option<Bytes>;

    /// Sets or deletes some values, all or none, and returns once that is durable.
    fn write(&mut self, changes: Vec<(Vec<u8>, Option<Bytes>)>) -> Result<(), String>;
}

/// A simulated disk. Its clones share it, so it can outlive a peer.
#[derive(Clone, Default)]
pub struct MemoryDisk(Rc<RefCell<BTreeMap<Vec<u8>, Bytes>>>);

impl Disk for MemoryDisk {
    fn keys(&self) -> Result<Vec<Vec<u8>>, String> {
        Ok(self.0.borrow().keys().cloned().collect())
    }

    fn read(&self, key: &[u8]) -> Option<Bytes> {
        self.0.borrow().get(key).cloned()
    }

    fn write(&mut self, changes: Vec<(Vec<u8>, Option<Bytes>)>) -> Result<(), String> {
        for (key, value) in changes {
            match value {
                Some(value) => self.0.borrow_mut().insert(key, value),
                None => self.0.borrow_mut().remove(&key),
            };
        }
        Ok(())
    }
}

/// What a record is to its edition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(in crate::ring) enum RecordKind {
    /// Says what the other records are.
    Manifest,
    /// Of the S-DHT: the paths that end in one name.
    Guide,
    /// Of the C-DHT: what the pages at one key have of one segment.
    Piece(u32),
    /// One whole segment. It stays with the publisher.
    OwnCopy(u32),
}

/// Names a record. Two records with one name are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RecordId {
    /// Where it lies.
    pub key: Key,
    pub(in crate::ring) edition: Edition,
    pub(in crate::ring) part: RecordKind,
}

impl RecordId {
    pub(super) fn is_shared(&self) -> bool {
        !matches!(self.part, RecordKind::OwnCopy(_))
    }
}

/// A part of one edition of a document.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    /// Its name.
    pub id: RecordId,
    /// How many nodes of XML it holds.
    pub nodes: u64,
    /// Its content.
    pub bytes: Bytes,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
struct Size {
    nodes: u64,
    bytes: u64,
}

/// A key on the disk. It has a record's size, so that opening reads no record.
#[derive(Serialize, Deserialize)]
enum DiskKey {
    Registry,
    KnownPeers,
    Record(RecordId, Size),
}

pub(in crate::ring) struct RecordStore {
    disk: Box<dyn Disk>,
    records: BTreeMap<RecordId, Size>,
    registry: Arc<Registry>,
    digest: u64,
    /// Since when each edition has been known to be superseded.
    superseded_since: BTreeMap<Edition, Duration>,
    /// These are about to be deleted, so no other peer may count on them.
    pub(super) handing_over: BTreeSet<RecordId>,
    pub is_leaving: bool,
}

impl RecordStore {
    pub(in crate::ring) fn open(disk: Box<dyn Disk>) -> Result<Self, RingError> {
        let (mut records, mut registry) = (BTreeMap::new(), Registry::default());
        let damaged = || RingError::Unavailable("the list of documents is damaged".into());
        for key in disk.keys().map_err(RingError::Unavailable)? {
            match decode(&key) {
                Some(DiskKey::Record(id, size)) => _ = records.insert(id, size),
                Some(DiskKey::Registry) => {
                    registry = disk.read(&key).and_then(|it| decode(&it)).ok_or_else(damaged)?
                }
                Some(DiskKey::KnownPeers) => {}
                None => return Err(damaged()),
            }
        }
        let (digest, (superseded_since, handing_over)) =
            (xxh3_64(&encode(&registry)), Default::default());
        Ok(Self {
            disk,
            records,
            registry: Arc::new(registry),
            digest,
            superseded_since,
            handing_over,
            is_leaving: false,
        })
    }

    pub(in crate::ring) fn registry(&self) -> &Arc<Registry> {
        &self.registry
    }

    pub(in crate::ring) fn digest(&self) -> u64 {
        self.digest
    }

    pub(in crate::ring) fn merge(&mut self, other: Registry) -> Result<(), String> {
        let mut merged = Registry::clone(&self.registry);
        merged.merge(other);
        if merged != *self.registry {
            let bytes = Bytes::from(encode(&merged));
            self.disk.write([(encode(&DiskKey::Registry), Some(bytes.clone()))].into())?;
            (self.registry, self.digest) = (Arc::new(merged), xxh3_64(&bytes));
        }
        Ok(())
    }

    pub(in crate::ring) fn bytes(&self) -> u64 {
        self.records.values().map(|size| size.bytes).sum()
    }

    /// The nodes that it keeps of today's documents, and in how many pieces of each shard.
    pub(in crate::ring) fn holdings(&self) -> (u64, BTreeMap<ShardId, u64>) {
        let (editions, mut nodes, mut pieces) = (self.registry.editions(), 0, BTreeMap::new());
        for (id, size) in &self.records {
            if matches!(id.part, RecordKind::Piece(_))
                && editions.get(&id.edition.document) == Some(&id.edition)
            {
                nodes += size.nodes;
                *pieces.entry(id.key.shard()).or_default() += 1;
            }
        }
        (nodes, pieces)
    }

    fn check_stays(&self) -> Result<(), String> {
        if self.is_leaving { Err("it is leaving".into()) } else { Ok(()) }
    }

    /// Those of some records that it does not have. It vouches for the rest.
    pub(in crate::ring) fn lacking(&self, mut ids: Vec<RecordId>) -> Result<Vec<RecordId>, String> {
        self.check_stays()?;
        if ids.iter().any(|id| self.handing_over.contains(id)) {
            return Err("it is handing those records over".into());
        }
        ids.retain(|id| !self.records.contains_key(id));
        Ok(ids)
    }

    pub(in crate::ring) fn put(&mut self, records: Vec<Record>) -> Result<(), String> {
        let lacking =
            BTreeSet::from_iter(self.lacking(records.iter().map(|record| record.id).collect())?);
        let sized = records.into_iter().filter(|record| lacking.contains(&record.id));
        let sized =
            Vec::from_iter(sized.map(|it| {
                (it.id, Size { nodes: it.nodes, bytes: it.bytes.len() as u64 }, it.bytes)
            }));
        let changes = sized
            .iter()
            .map(|(id, size, bytes)| (encode(&DiskKey::Record(*id, *size)), Some(bytes.clone())));
        self.disk.write(changes.collect())?;
        self.records.extend(sized.iter().map(|&(id, size, _)| (id, size)));
        Ok(())
    }

    /// One that is damaged is dropped, so that it is copied anew.
    pub(in crate::ring) fn read(&mut self, id: RecordId) -> Option<Record> {
        let size = *self.records.get(&id)?;
        let bytes = self.disk.read(&encode(&DiskKey::Record(id, size)));
        if bytes.is_none() {
            self.records.remove(&id);
        }
        Some(Record { id, nodes: size.nodes, bytes: bytes? })
    }

    /// Those of some records that it has, as far as they fit a message.
    pub(in crate::ring) fn get(&mut self, ids: &[RecordId]) -> Vec<Record> {
        let (mut records, mut bytes) = (Vec::new(), 0);
        for &id in ids {
            if bytes < BATCH_BYTES {
                records.extend(self.read(id).inspect(|record| bytes += record.bytes.len()));
            }
        }
        records
    }

    pub(super) fn erase(&mut self, ids: &[RecordId]) {
        let keys = ids
            .iter()
            .filter_map(|id| Some((encode(&DiskKey::Record(*id, *self.records.get(id)?)), None)));
        let keys = Vec::from_iter(keys);
        if !keys.is_empty() && self.disk.write(keys).is_ok() {
            ids.iter().for_each(|id| _ = self.records.remove(id));
        }
    }

    /// Deletes what has long been superseded. Gives the records that other peers should have too.
    pub(super) fn sweep(&mut self, now: Duration) -> Vec<RecordId> {
        let editions = self.registry.editions();
        let (old, current): (Vec<RecordId>, Vec<RecordId>) = self.records.keys().partition(|id| {
            editions
                .get(&id.edition.document)
                .is_some_and(|&newest| id.edition.is_superseded_by(newest))
        });
        let since = |id: &RecordId| {
            (id.edition, self.superseded_since.get(&id.edition).copied().unwrap_or(now))
        };
        self.superseded_since = old.iter().map(since).collect();
        self.erase(&Vec::from_iter(
            old.into_iter().filter(|id| now >= self.superseded_since[&id.edition] + GRACE),
        ));
        current.into_iter().filter(RecordId::is_shared).collect()
    }

    pub(super) fn remember(&mut self, urls: &[Arc<str>]) {
        let (key, value) = (encode(&DiskKey::KnownPeers), Bytes::from(encode(&urls)));
        if !urls.is_empty() && self.disk.read(&key).as_ref() != Some(&value) {
            self.disk.write([(key, Some(value))].into()).ok();
        }
    }
}

impl Ring {
    /// Where its neighbours were when it last knew any, perhaps in an earlier run.
    pub fn known_peers(&self) -> Vec<String> {
        let value = self.state.store.borrow().disk.read(&encode(&DiskKey::KnownPeers));
        value.and_then(|bytes| decode(&bytes)).unwrap_or_default()
    }

    /// The records that it keeps for the ring.
    pub fn records(&self) -> Vec<RecordId> {
        self.state.store.borrow().records.keys().copied().filter(RecordId::is_shared).collect()
    }
}
