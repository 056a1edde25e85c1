//! The manifest: the one file that is ever replaced. It names the snapshot that is current.

use std::path::Path;

use super::{Magic, SnapshotId, seal, unseal};
use crate::store::StoreError;

/// The current snapshot, or none while a store is being made.
pub(in crate::store) struct Manifest(pub Option<SnapshotId>);

impl Manifest {
    pub(in crate::store) fn encode(&self) -> Vec<u8> {
        let record = postcard::to_allocvec(&self.0).expect("a list takes any manifest");
        [Magic::Manifest.header(), seal(record, 0)].concat()
    }

    pub(in crate::store) fn decode(bytes: &[u8], file: &Path) -> Result<Self, StoreError> {
        unseal(Magic::Manifest.body(bytes, file)?, 0)
            .and_then(|record| postcard::from_bytes(record).ok())
            .map(Self)
            .ok_or_else(|| StoreError::damaged(file, "it fails its checksum"))
    }
}
