//! How a node opens, reads and writes a redb file. redb asserts what it expects of its file, such as
//! its length, so a panic in it counts as damage.

use std::path::{Path, PathBuf};

use redb::{Database, ReadTransaction, ReadableDatabase, WriteTransaction};

use super::panics::blaming;

pub(in crate::server) struct DatabaseFile {
    pub path: PathBuf,
    redb: Database,
}

impl DatabaseFile {
    pub(in crate::server) fn open(path: &Path) -> Result<Self, redb::Error> {
        let redb = blaming(path, || redb::Builder::new().set_cache_size(8 << 20).create(path))?;
        Ok(Self { path: path.into(), redb })
    }

    pub(in crate::server) fn read<T>(
        &self,
        work: impl FnOnce(&ReadTransaction) -> Result<T, redb::Error>,
    ) -> Result<T, redb::Error> {
        blaming(&self.path, || work(&self.redb.begin_read()?))
    }

    /// Returns once the transaction is durable.
    pub(in crate::server) fn write(
        &self,
        work: impl FnOnce(&WriteTransaction) -> Result<(), redb::Error>,
    ) -> Result<(), redb::Error> {
        blaming(&self.path, || {
            let mut transaction = self.redb.begin_write()?;
            // With one phase, redb takes a damaged last commit for a torn one, and silently goes back
            // to the one before. The pieces of a change that was acknowledged would then be deleted.
            transaction.set_two_phase_commit(true);
            work(&transaction)?;
            Ok(transaction.commit()?)
        })
    }
}
