//! Raft's state machine: the catalogue in memory, and a snapshot of it on disk. After a restart,
//! the log supplies what came after the snapshot.

use std::{
    io::Cursor,
    sync::{Arc, Mutex},
};

use openraft::{
    AnyError, EmptyNode, Entry, EntryPayload, LogId, LogIdOptionExt, RaftSnapshotBuilder, Snapshot,
    SnapshotMeta, StorageIOError, StoredMembership, storage::RaftStateMachine,
};
use tokio::sync::watch;
use xgrove_core::{
    cluster::catalogue::{Catalogue, Refusal},
    codec::{decode, encode},
};

use super::{
    Types,
    database::{Database, StorageResult, set_record},
};
use crate::server::node::lock;

const SNAPSHOT: &str = "snapshot";

type Meta = SnapshotMeta<u64, EmptyNode>;
type Data = Box<Cursor<Vec<u8>>>;

/// The one snapshot on disk.
#[derive(Clone)]
struct SavedSnapshot {
    database: Database,
    /// How many entries it stands for. Whoever writes it holds the lock.
    entries: Arc<tokio::sync::Mutex<watch::Sender<u64>>>,
}

impl SavedSnapshot {
    /// One that took long to build must not take the place of a later one from the leader.
    async fn replace(&self, meta: Meta, bytes: Vec<u8>) -> StorageResult<()> {
        let (saved, entries) = (self.entries.lock().await, meta.last_log_id.next_index());
        if entries >= *saved.borrow() {
            let write = move |transaction: &_| set_record(transaction, SNAPSHOT, &(meta, bytes));
            self.database.write(write).await?;
            saved.send_replace(entries);
        }
        Ok(())
    }
}

pub(super) struct StateMachine {
    saved: SavedSnapshot,
    last_applied: Option<LogId<u64>>,
    voters: StoredMembership<u64, EmptyNode>,
    pub catalogue: Arc<Mutex<Arc<Catalogue>>>,
}

impl StateMachine {
    pub(super) async fn open(database: Database) -> StorageResult<Self> {
        let (voters, catalogue, entries) = Default::default();
        let saved = SavedSnapshot { database, entries };
        let mut state = Self { saved, last_applied: None, voters, catalogue };
        if let Some(Snapshot { meta, snapshot }) = state.get_current_snapshot().await? {
            state.restore(&meta, snapshot.get_ref()).map_err(|error| *error)?;
            state.saved.entries.lock().await.send_replace(meta.last_log_id.next_index());
        }
        Ok(state)
    }

    /// Tells how many entries the snapshot on disk stands for.
    pub(super) async fn snapshotted(&self) -> watch::Receiver<u64> {
        self.saved.entries.lock().await.subscribe()
    }

    fn restore(&mut self, meta: &Meta, bytes: &[u8]) -> Result<(), Box<StorageIOError<u64>>> {
        let malformed = || {
            StorageIOError::read_snapshot(
                Some(meta.signature()),
                AnyError::error("it is malformed"),
            )
        };
        *lock(&self.catalogue) = Arc::new(decode(bytes).ok_or_else(malformed)?);
        (self.last_applied, self.voters) = (meta.last_log_id, meta.last_membership.clone());
        Ok(())
    }
}

impl RaftStateMachine<Types> for StateMachine {
    type SnapshotBuilder = SnapshotBuilder;

    async fn applied_state(
        &mut self,
    ) -> StorageResult<(Option<LogId<u64>>, StoredMembership<u64, EmptyNode>)> {
        Ok((self.last_applied, self.voters.clone()))
    }

    async fn apply<I>(&mut self, entries: I) -> StorageResult<Vec<Result<(), Refusal>>>
    where
        I: IntoIterator<Item = Entry<Types>, IntoIter: Send> + Send,
    {
        let outcomes = entries.into_iter().map(|Entry { log_id, payload }| {
            self.last_applied = Some(log_id);
            match payload {
                EntryPayload::Blank => {}
                EntryPayload::Membership(voters) => {
                    self.voters = StoredMembership::new(Some(log_id), voters)
                }
                EntryPayload::Normal(command) => {
                    Arc::make_mut(&mut lock(&self.catalogue)).apply(log_id.index, command)?
                }
            }
            Ok(())
        });
        Ok(outcomes.collect())
    }

    async fn get_snapshot_builder(&mut self) -> SnapshotBuilder {
        let meta = Meta {
            last_log_id: self.last_applied,
            last_membership: self.voters.clone(),
            snapshot_id: format!("{:016x}", fastrand::u64(..)),
        };
        SnapshotBuilder {
            saved: self.saved.clone(),
            meta,
            catalogue: lock(&self.catalogue).clone(),
        }
    }

    async fn begin_receiving_snapshot(&mut self) -> StorageResult<Data> {
        Ok(Data::default())
    }

    async fn install_snapshot(&mut self, meta: &Meta, snapshot: Data) -> StorageResult<()> {
        self.restore(meta, snapshot.get_ref()).map_err(|error| *error)?;
        self.saved.replace(meta.clone(), snapshot.into_inner()).await
    }

    async fn get_current_snapshot(&mut self) -> StorageResult<Option<Snapshot<Types>>> {
        let saved = self.saved.database.record(SNAPSHOT).await?;
        Ok(saved.map(|(meta, bytes)| Snapshot { meta, snapshot: Box::new(Cursor::new(bytes)) }))
    }
}

/// The state at one index, to be made a snapshot of.
pub(super) struct SnapshotBuilder {
    saved: SavedSnapshot,
    meta: Meta,
    catalogue: Arc<Catalogue>,
}

impl RaftSnapshotBuilder<Types> for SnapshotBuilder {
    async fn build_snapshot(&mut self) -> StorageResult<Snapshot<Types>> {
        let bytes = encode(&*self.catalogue);
        self.saved.replace(self.meta.clone(), bytes.clone()).await?;
        Ok(Snapshot { meta: self.meta.clone(), snapshot: Box::new(Cursor::new(bytes)) })
    }
}
