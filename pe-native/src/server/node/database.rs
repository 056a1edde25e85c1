//! How a node opens and writes a redb file.

use std::path::Path;

use redb::{Database, WriteTransaction};

use super::panics::contain;

pub(in crate::server) fn open(file: &Path) -> Result<Database, redb::Error> {
    guarded(|| Ok(redb::Builder::new().set_cache_size(8 << 20).create(file)?))
}

/// redb asserts what it expects of its file, such as its length.
pub(in crate::server) fn guarded<T>(
    work: impl FnOnce() -> Result<T, redb::Error>,
) -> Result<T, redb::Error> {
    contain(work).unwrap_or_else(|| Err(redb::Error::Corrupted("it contradicts itself".into())))
}

/// Returns once the transaction is durable.
pub(in crate::server) fn write(
    database: &Database,
    work: impl FnOnce(&WriteTransaction) -> Result<(), redb::Error>,
) -> Result<(), redb::Error> {
    guarded(|| {
        let mut transaction = database.begin_write()?;
        // With one phase, redb takes a damaged last commit for a torn one, and silently goes back to
        // the one before. The pieces of a change that was acknowledged would then be deleted.
        transaction.set_two_phase_commit(true);
        work(&transaction)?;
        Ok(transaction.commit()?)
    })
}
