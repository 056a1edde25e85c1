//! A peer's records, in a redb file. Each value has a checksum that depends on its key.

use std::path::Path;

use bytes::Bytes;
use redb::{ReadableTable, TableDefinition};
use xgrove_core::ring::Disk;

use crate::{
    net::ClusterError,
    server::node::{cannot, database::DatabaseFile},
    store::{seal, unseal},
};

const RECORDS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("records");

pub(super) struct RecordFile(DatabaseFile);

impl RecordFile {
    pub(super) fn open(folder: &Path) -> Result<Self, ClusterError> {
        let file = folder.join("records.redb");
        let mut records = Self(DatabaseFile::open(&file).map_err(cannot("open", &file))?);
        records.write(Vec::new()).map_err(ClusterError::Failed)?;
        Ok(records)
    }
}

impl Disk for RecordFile {
    fn keys(&self) -> Result<Vec<Vec<u8>>, String> {
        let keys = self.0.read(|transaction| {
            let table = transaction.open_table(RECORDS)?;
            table.iter()?.map(|entry| Ok(entry?.0.value().to_vec())).collect()
        });
        keys.map_err(|cause| cannot("read", &self.0.path)(cause).to_string())
    }

    fn read(&self, key: &[u8]) -> Option<Bytes> {
        let read = self.0.read(|transaction| {
            let Some(value) = transaction.open_table(RECORDS)?.get(key)? else {
                return Ok(None);
            };
            let sound = unseal(value.value(), crc32fast::hash(key)).map(Bytes::copy_from_slice);
            sound.map(Some).ok_or(redb::Error::Corrupted("a record fails its checksum".into()))
        });
        read.inspect_err(
            |cause| tracing::error!(file = %self.0.path.display(), %cause, "is damaged"),
        )
        .ok()?
    }

    fn write(&mut self, changes: Vec<(Vec<u8>, Option<Bytes>)>) -> Result<(), String> {
        let written = self.0.write(|transaction| {
            let mut table = transaction.open_table(RECORDS)?;
            for (key, value) in changes {
                match value {
                    Some(value) => {
                        table.insert(&*key, &*seal(value.into(), crc32fast::hash(&key)))?
                    }
                    None => table.remove(&*key)?,
                };
            }
            Ok(())
        });
        written.map_err(|cause| cannot("write", &self.0.path)(cause).to_string())
    }
}
