//! What peers keep: records, which never change and lie on the successors of their keys, and the
//! registry, which every peer has and which says what records make today's documents.

mod copies;
mod registry;
mod shelf;

pub(super) use self::shelf::{Part, Shelf};
pub use self::{
    registry::{Edition, Entry, Registry},
    shelf::{Disk, MemoryDisk, Record, RecordId},
};
