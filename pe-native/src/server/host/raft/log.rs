//! Raft's log and vote.

use std::{fmt::Debug, ops::RangeBounds};

use openraft::{
    Entry, LogId, LogState, RaftLogReader, Vote,
    storage::{LogFlushed, RaftLogStorage},
};
use redb::ReadableTable;
use tokio::sync::watch;

use super::{
    Types,
    database::{Database, LOG, StorageResult, from_value, set_record, to_value},
};

const VOTE: &str = "vote";
/// The last entry that has been dropped from the front of the log.
const PURGED: &str = "purged";

#[derive(Clone)]
pub(super) struct RaftLog {
    pub database: Database,
    /// How many entries the snapshot on disk stands for.
    pub snapshotted: watch::Receiver<u64>,
}

impl RaftLogReader<Types> for RaftLog {
    async fn try_get_log_entries<R: RangeBounds<u64> + Clone + Debug + Send>(
        &mut self,
        range: R,
    ) -> StorageResult<Vec<Entry<Types>>> {
        let range = (range.start_bound().cloned(), range.end_bound().cloned());
        self.database
            .read(move |transaction| {
                transaction
                    .open_table(LOG)?
                    .range(range)?
                    .map(|row| from_value(row?.1.value()))
                    .collect()
            })
            .await
    }
}

impl RaftLogStorage<Types> for RaftLog {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> StorageResult<LogState<Types>> {
        let last: Option<Entry<Types>> = self
            .database
            .read(|transaction| {
                transaction
                    .open_table(LOG)?
                    .last()?
                    .map(|(_, it)| from_value(it.value()))
                    .transpose()
            })
            .await?;
        let last_purged_log_id = self.database.record(PURGED).await?;
        let last_log_id = last.map(|entry| entry.log_id).or(last_purged_log_id);
        Ok(LogState { last_purged_log_id, last_log_id })
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, &vote: &Vote<u64>) -> StorageResult<()> {
        self.database.write(move |transaction| set_record(transaction, VOTE, &vote)).await
    }

    async fn read_vote(&mut self) -> StorageResult<Option<Vote<u64>>> {
        self.database.record(VOTE).await
    }

    async fn append<I>(&mut self, entries: I, flushed: LogFlushed<Types>) -> StorageResult<()>
    where
        I: IntoIterator<Item = Entry<Types>, IntoIter: Send> + Send,
    {
        let entries = Vec::from_iter(entries);
        self.database
            .write(move |transaction| {
                let mut log = transaction.open_table(LOG)?;
                for entry in entries {
                    log.insert(entry.log_id.index, &*to_value(&entry))?;
                }
                Ok(())
            })
            .await?;
        flushed.log_io_completed(Ok(()));
        Ok(())
    }

    async fn truncate(&mut self, from: LogId<u64>) -> StorageResult<()> {
        self.database
            .write(move |transaction| {
                Ok(transaction.open_table(LOG)?.retain_in(from.index.., |_, _| false)?)
            })
            .await
    }

    async fn purge(&mut self, last: LogId<u64>) -> StorageResult<()> {
        // Raft asks for this while a snapshot from the leader is still being written. If that fails,
        // the entries stay, and Raft stops.
        if self.snapshotted.wait_for(|&entries| entries > last.index).await.is_err() {
            return Ok(());
        }
        self.database
            .write(move |transaction| {
                transaction.open_table(LOG)?.retain_in(..=last.index, |_, _| false)?;
                set_record(transaction, PURGED, &last)
            })
            .await
    }
}
