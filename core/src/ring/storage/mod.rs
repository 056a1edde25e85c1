//! What peers keep: records, which never change and lie on the successors of their keys, and the
//! registry, which every peer has and which says what records make today's documents.

mod copies;
mod record_store;
mod registry;

pub(super) use self::record_store::{RecordKind, RecordStore};
pub use self::{
    record_store::{Disk, MemoryDisk, Record, RecordId},
    registry::{Edition, Registry, RegistryEntry},
};
