//! What operations on a store tell their caller.

use crate::store::catalogue::PackCatalogue;
use xgrove_core::index::Segment;

use super::format::SnapshotId;
use crate::input::{Progress, Warning};

/// What a store holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Summary {
    /// How many documents.
    pub documents: u64,
    /// How many nodes, attributes and namespace declarations included.
    pub nodes: u64,
    /// The size of its packs, its snapshot and its log.
    pub bytes: u64,
}

impl Summary {
    pub(super) fn count(&mut self, segment: &Segment) {
        self.documents += segment.document_count() as u64;
        self.nodes += segment.node_count() as u64;
    }

    pub(super) fn weigh(&mut self, snapshot: SnapshotId, log: u64, catalogue: &PackCatalogue) {
        self.bytes =
            snapshot.bytes + log + catalogue.packs().iter().map(|pack| pack.bytes).sum::<u64>();
    }
}

/// What a load did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Loaded {
    /// How many documents were read.
    pub documents: u64,
    /// How many documents they replaced.
    pub replaced: u64,
    /// The size of their XML, unpacked and in UTF-8.
    pub xml_bytes: u64,
    /// The first deviation of each kind.
    pub warnings: Vec<Warning>,
    /// What the store holds now.
    pub store: Summary,
}

/// News of a load that is under way.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum LoadEvent<'a> {
    /// How much has been read. It comes at least ten times a second.
    Progress(Progress),
    /// The first deviation of its kind.
    Warning(&'a Warning),
}
