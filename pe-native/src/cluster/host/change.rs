//! The one way in which a cluster's collection changes: fetch the segments that are touched, store
//! new ones, and commit the new list. Until the commit no query sees any of it, and whatever was
//! stored for a change that never commits is garbage.

use std::sync::{Arc, MutexGuard};

use xgrove_core::{
    catalogue::cluster::{LabelChange, Listed, SegmentKey},
    cluster::{Holdings, TaskError},
    index::{Dealt, Owned, Packing, PeId, Piece},
    placement::Scheme,
};

use super::{Host, shelves::Shelves, version::Version};
use crate::cluster::node::lock;

/// What [`Owned::split`] gives.
pub(super) type Split = (Dealt, Vec<(PeId, Piece)>);

/// One change. Others wait for as long as it lives, so queries read [`Self::base`] meanwhile.
pub(super) struct Change<'h> {
    host: &'h Host,
    pub base: Arc<Version>,
    pub labels: LabelChange,
    shelves: Shelves<'h>,
    next_key: MutexGuard<'h, Option<SegmentKey>>,
}

fn in_doubt() -> TaskError {
    TaskError::Cluster("the HOST cannot write its catalogue, and is stopping".into())
}

impl<'h> Change<'h> {
    pub(super) fn begin(host: &'h Host) -> Self {
        let next_key = lock(&host.next_key);
        Self {
            host,
            base: host.members.newest_version(),
            labels: LabelChange::default(),
            shelves: Shelves::new(host),
            next_key,
        }
    }

    /// A whole segment, of the base or of this change, with the owner of each node.
    pub(super) fn fetch(&mut self, listed: &Listed) -> Result<Owned, TaskError> {
        self.shelves.fetch(listed, Packing::Fast)
    }

    /// Splits a segment, and sends each PE its piece.
    pub(super) fn store(&mut self, owned: &Owned, scheme: Scheme) -> Result<Listed, TaskError> {
        self.store_split(owned.split(Packing::Compact)?, scheme)
    }

    /// The same, for a segment that has been split on another thread.
    pub(super) fn store_split(
        &mut self,
        (dealt, pieces): Split,
        scheme: Scheme,
    ) -> Result<Listed, TaskError> {
        let next_key = self.next_key.as_mut().ok_or_else(in_doubt)?;
        let (key, mut bytes) = (*next_key, 0);
        next_key.serial += 1;
        for (pe, piece) in pieces {
            let name = self.shelves.name(key, pe);
            let file = name.file_of(&piece)?;
            bytes += file.len() as u64;
            self.shelves.store(name, file)?;
        }
        Ok(Listed { key, dealt, scheme, bytes })
    }

    /// Makes these the segments of the collection. When it returns, the change is durable and every
    /// new query sees it.
    pub(super) fn commit(mut self, segments: Vec<Listed>) -> Result<Holdings, TaskError> {
        let (host, base) = (self.host, &self.base);
        // Segments that do not fit together must never reach the catalogue.
        let labels = self.labels.applied_to(base.catalogue.labels())?;
        let layout = Version::lay_out(&segments, labels, &base.catalogue)?;
        let command = base.catalogue.splice_to(segments, std::mem::take(&mut self.labels));
        self.shelves.sync()?;
        let next_key = self.next_key.take().ok_or_else(in_doubt)?;
        let committed = host.runtime.block_on(host.consensus.commit(command))?;
        *self.next_key = Some(next_key);
        committed.map_err(|refusal| TaskError::Cluster(refusal.to_string()))?;
        let catalogue = host.consensus.catalogue();
        let holdings = catalogue.holdings();
        host.publish(Version { catalogue, layout });
        Ok(holdings)
    }
}

impl Drop for Change<'_> {
    fn drop(&mut self) {
        if let Some(key) = *self.next_key {
            self.host.members.settle(key);
        }
    }
}
