//! The HOST's redb file: a table for the log, and one for single records. Every value has a checksum.

use std::{fmt::Display, io, path::Path, sync::Arc};

use openraft::{AnyError, ErrorSubject, ErrorVerb, StorageError, StorageIOError};
use redb::{ReadTransaction, TableDefinition, WriteTransaction};
use serde::{Serialize, de::DeserializeOwned};
use xgrove_core::codec::{decode, encode};

use crate::{
    net::ClusterError,
    server::node::{cannot, database::DatabaseFile},
    store::{seal, unseal},
};

pub(super) const LOG: TableDefinition<u64, &[u8]> = TableDefinition::new("log");
const RECORDS: TableDefinition<&str, &[u8]> = TableDefinition::new("records");

pub(super) type StorageResult<T> = Result<T, StorageError<u64>>;

#[derive(Clone)]
pub(super) struct Database {
    file: Arc<DatabaseFile>,
}

impl Database {
    pub(super) fn open(file: &Path) -> Result<Self, ClusterError> {
        let redb = DatabaseFile::open(file).map_err(cannot("open", file))?;
        let created = redb.write(|transaction| {
            transaction.open_table(LOG)?;
            transaction.open_table(RECORDS)?;
            Ok(())
        });
        created.map_err(cannot("open", file))?;
        Ok(Self { file: Arc::new(redb) })
    }

    pub(super) fn blame(&self, cause: impl Display) -> ClusterError {
        cannot("keep the catalogue in", &self.file.path)(cause)
    }

    pub(super) fn bytes(&self) -> u64 {
        self.file.path.metadata().map_or(0, |metadata| metadata.len())
    }

    /// Waits for the disk on another thread, so that this one still answers probes.
    async fn off_thread<T: Send + 'static>(
        &self,
        verb: ErrorVerb,
        work: impl FnOnce(&DatabaseFile) -> Result<T, redb::Error> + Send + 'static,
    ) -> StorageResult<T> {
        let file = self.file.clone();
        let outcome = tokio::task::spawn_blocking(move || work(&file)).await;
        let outcome = outcome.unwrap_or_else(|cause| Err(io::Error::other(cause).into()));
        outcome.map_err(|cause| {
            StorageIOError::new(ErrorSubject::Store, verb, AnyError::new(&cause)).into()
        })
    }

    pub(super) async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&ReadTransaction) -> Result<T, redb::Error> + Send + 'static,
    ) -> StorageResult<T> {
        self.off_thread(ErrorVerb::Read, |file| file.read(read)).await
    }

    /// Returns once the transaction is durable.
    pub(super) async fn write(
        &self,
        write: impl FnOnce(&WriteTransaction) -> Result<(), redb::Error> + Send + 'static,
    ) -> StorageResult<()> {
        self.off_thread(ErrorVerb::Write, |file| file.write(write)).await
    }

    pub(super) async fn record<T: DeserializeOwned + Send + 'static>(
        &self,
        name: &'static str,
    ) -> StorageResult<Option<T>> {
        self.read(move |transaction| {
            transaction.open_table(RECORDS)?.get(name)?.map(|it| from_value(it.value())).transpose()
        })
        .await
    }
}

pub(super) fn set_record(
    transaction: &WriteTransaction,
    name: &str,
    record: &impl Serialize,
) -> Result<(), redb::Error> {
    transaction.open_table(RECORDS)?.insert(name, &*to_value(record))?;
    Ok(())
}

pub(super) fn to_value(record: &impl Serialize) -> Vec<u8> {
    seal(encode(record), 0)
}

pub(super) fn from_value<T: DeserializeOwned>(value: &[u8]) -> Result<T, redb::Error> {
    unseal(value, 0)
        .and_then(decode)
        .ok_or_else(|| redb::Error::Corrupted("a record is damaged".into()))
}
