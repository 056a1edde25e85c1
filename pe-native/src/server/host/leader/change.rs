//! The one way in which a cluster's collection changes: fetch the segments that are touched, store
//! new ones, and commit the new list. Until the commit no query sees any of it, and whatever was
//! stored for a change that never commits is garbage.

use std::{
    num::NonZeroU16,
    sync::{Arc, MutexGuard},
};

use xgrove_core::{
    cluster::{
        Holdings, TaskError,
        catalogue::{
            Catalogue, Decision, LabelChange, Listed, PieceKey, RequestId, Revision, SegmentKey,
        },
    },
    index::{Distribution, Index, Layout, Owned, Packing, Piece, ShardId},
    placement::{Copies, Placement, Plan, Scheme},
};

use super::{Leader, piece_clients::PieceClients, version::PinnedVersion};
use crate::server::node::lock;

/// What [`Owned::split`] gives.
pub(super) type Split = (Distribution, Vec<(ShardId, Piece)>);

/// One change. Others wait for as long as it lives, so queries read [`Self::base`] meanwhile.
pub(super) struct ClusterChange<'o> {
    leader: &'o Leader,
    pub base: Arc<PinnedVersion>,
    pub labels: LabelChange,
    pub receipt: Option<(u64, Vec<u64>)>,
    copies: Copies,
    piece_clients: PieceClients<'o>,
    first_key: SegmentKey,
    next_key: MutexGuard<'o, Option<SegmentKey>>,
}

fn in_doubt() -> TaskError {
    TaskError::NotLeading("the HOST is ceasing to lead".into())
}

impl<'o> ClusterChange<'o> {
    pub(super) fn begin(leader: &'o Leader) -> Result<Self, TaskError> {
        leader.members.await_gathering();
        let (next_key, base) = (lock(&leader.next_key), leader.members.newest_version());
        leader.check_open()?;
        Ok(Self {
            leader,
            copies: base.catalogue.copies().clone(),
            base,
            labels: LabelChange::default(),
            receipt: None,
            piece_clients: PieceClients::new(leader),
            first_key: next_key.ok_or_else(in_doubt)?,
            next_key,
        })
    }

    /// What a request's change gave, if it has been made already.
    pub(super) fn made_before(&self, request_id: RequestId) -> Result<Option<Vec<u64>>, TaskError> {
        let too_old = |_| {
            TaskError::Cluster("the request is too old to tell whether it was carried out".into())
        };
        Ok(self.base.catalogue.receipt(request_id).map_err(too_old)?.map(Vec::from))
    }

    /// Applies a plan to an index, and finds a shard for each of its parts.
    pub(super) fn place(&mut self, index: &Index, plan: &Plan) -> Result<Placement, TaskError> {
        let catalogue = self.leader.catalogue();
        let (pes, zones) =
            self.leader.members.inventories(|it| (it.placeable(&catalogue), it.zones.clone()));
        let count = NonZeroU16::new(pes.len() as u16);
        let count =
            count.ok_or_else(|| TaskError::Cluster("no PE has joined the cluster".into()))?;
        let checked = plan.check(count).and_then(|()| plan.check_data(index.directory().classes()));
        checked.map_err(|error| TaskError::Usage(error.to_string()))?;
        let mut placement = Placement::by_plan(index, plan, count)?;
        placement.settle(&mut self.copies, &pes, catalogue.policy().replicas, &zones)?;
        Ok(placement)
    }

    /// A whole segment, of the base or of this change, with the owner of each node.
    pub(super) fn fetch(&mut self, listed: &Listed) -> Result<Owned, TaskError> {
        self.piece_clients.sync();
        self.piece_clients.fetch(listed, Packing::Fast)
    }

    /// Splits a segment, and sends each piece to its holders.
    pub(super) fn store(&mut self, owned: &Owned, scheme: Scheme) -> Result<Listed, TaskError> {
        self.store_split(owned.split(Packing::Compact)?, scheme)
    }

    /// The same, for a segment that has been split on another thread.
    pub(super) fn store_split(
        &mut self,
        (distribution, pieces): Split,
        scheme: Scheme,
    ) -> Result<Listed, TaskError> {
        let next_key = self.next_key.as_mut().ok_or_else(in_doubt)?;
        let (segment, mut bytes) = (*next_key, 0);
        next_key.serial += 1;
        for (shard, piece) in pieces {
            let key = PieceKey { segment, shard };
            let (file, mut holders) =
                (self.piece_clients.name(key).file_of(&piece)?, self.copies.of(shard).to_vec());
            self.leader
                .members
                .inventories(|inventories| holders.retain(|&pe| inventories.is_up(pe)));
            if holders
                .iter()
                .filter(|&&pe| self.piece_clients.store(pe, key, &file).is_ok())
                .count()
                == 0
            {
                return Err(self.no_holder(shard));
            }
            bytes += file.len() as u64;
        }
        Ok(Listed { key: segment, distribution, scheme, bytes })
    }

    fn no_holder(&mut self, shard: ShardId) -> TaskError {
        let causes =
            self.copies.of(shard).iter().map(|&pe| self.piece_clients.failure(pe).to_string());
        let cause = format!(
            "no copy of shard {} can be written: {}",
            shard.0,
            Vec::from_iter(causes).join("; ")
        );
        self.leader.check_open().map_or_else(TaskError::from, |()| TaskError::Cluster(cause))
    }

    /// Makes a new piece durable on as many PEs as its shard has holders. Others stand in for holders that
    /// are down or full, if there are any.
    fn secure(&mut self, key: PieceKey) -> Result<(), TaskError> {
        let (members, holders) = (&self.leader.members, self.copies.of(key.shard).to_vec());
        let sources =
            || members.inventories(|inventories| Vec::from_iter(inventories.sources(key)));
        if !sources().iter().any(|pe| holders.contains(pe)) {
            return Err(self.no_holder(key.shard));
        }
        let catalogue = self.leader.catalogue();
        for pe in members.inventories(|inventories| {
            inventories.destinations(&catalogue, &self.copies, key.shard)
        }) {
            if sources().len() < holders.len() && !holders.contains(&pe) {
                let (file, _) = self.piece_clients.read(key)?;
                self.piece_clients.store(pe, key, &file).ok();
                self.piece_clients.sync();
            }
        }
        Ok(())
    }

    /// Makes these the segments of the collection. When it returns, the change is durable and every
    /// new query sees it.
    pub(super) fn commit(mut self, segments: Vec<Listed>) -> Result<Holdings, TaskError> {
        self.piece_clients.sync();
        let new =
            segments.iter().filter(|listed| listed.key >= self.first_key).flat_map(Listed::pieces);
        Vec::from_iter(new).into_iter().try_for_each(|key| self.secure(key))?;
        let revision = Revision {
            labels: std::mem::take(&mut self.labels),
            copies: self.copies.clone(),
            receipt: self.receipt.take(),
            ..self.base.catalogue.revision_to(segments)
        };
        // Segments that do not fit together must never reach the catalogue.
        let mut next = Catalogue::clone(&self.leader.catalogue());
        next.decide(0, Decision::Revise(revision.clone()))
            .map_err(|it| TaskError::Cluster(it.to_string()))?;
        self.switch(Decision::Revise(revision), Arc::new(next.layout()?))?;
        Ok(next.holdings())
    }

    /// Commits a decision that makes a version, and has queries read that.
    pub(super) fn switch(
        &mut self,
        decision: Decision,
        layout: Arc<Layout>,
    ) -> Result<(), TaskError> {
        let next_key = self.next_key.take().ok_or_else(in_doubt)?;
        let outcome = self.leader.decide(decision);
        if !matches!(outcome, Err(TaskError::NotLeading(_))) {
            *self.next_key = Some(next_key);
        }
        outcome.map(|()| self.leader.publish(layout))
    }
}

impl Drop for ClusterChange<'_> {
    fn drop(&mut self) {
        if let Some(key) = *self.next_key {
            self.leader.members.settle(key);
        }
    }
}
