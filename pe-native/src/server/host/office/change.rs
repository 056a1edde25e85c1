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
            Catalogue, Decision, LabelChange, Listed, PieceKey, Revision, SegmentKey, Ticket,
        },
    },
    index::{Dealt, Index, Layout, Owned, Packing, Piece, ShardId},
    placement::{Copies, Placement, Plan, Scheme},
};

use super::{Office, shelves::Shelves, version::Version};
use crate::server::node::lock;

/// What [`Owned::split`] gives.
pub(super) type Split = (Dealt, Vec<(ShardId, Piece)>);

/// One change. Others wait for as long as it lives, so queries read [`Self::base`] meanwhile.
pub(super) struct Change<'o> {
    office: &'o Office,
    pub base: Arc<Version>,
    pub labels: LabelChange,
    pub receipt: Option<(u64, Vec<u64>)>,
    copies: Copies,
    shelves: Shelves<'o>,
    first_key: SegmentKey,
    next_key: MutexGuard<'o, Option<SegmentKey>>,
}

fn in_doubt() -> TaskError {
    TaskError::NotLeading("the HOST is ceasing to lead".into())
}

impl<'o> Change<'o> {
    pub(super) fn begin(office: &'o Office) -> Result<Self, TaskError> {
        office.members.await_gathering();
        let (next_key, base) = (lock(&office.next_key), office.members.newest_version());
        office.check_open()?;
        Ok(Self {
            office,
            copies: base.catalogue.copies().clone(),
            base,
            labels: LabelChange::default(),
            receipt: None,
            shelves: Shelves::new(office),
            first_key: next_key.ok_or_else(in_doubt)?,
            next_key,
        })
    }

    /// What a ticket's change gave, if it has been made already.
    pub(super) fn made_before(&self, ticket: Ticket) -> Result<Option<Vec<u64>>, TaskError> {
        let too_old = |_| {
            TaskError::Cluster("the request is too old to tell whether it was carried out".into())
        };
        Ok(self.base.catalogue.receipt(ticket).map_err(too_old)?.map(Vec::from))
    }

    /// Applies a plan to an index, and finds a shard for each of its parts.
    pub(super) fn place(&mut self, index: &Index, plan: &Plan) -> Result<Placement, TaskError> {
        let catalogue = self.office.catalogue();
        let pes = self.office.members.stock(|stock| stock.placeable(&catalogue));
        let count = NonZeroU16::new(pes.len() as u16);
        let count =
            count.ok_or_else(|| TaskError::Cluster("no PE has joined the cluster".into()))?;
        let checked = plan.check(count).and_then(|()| plan.check_data(index.directory().classes()));
        checked.map_err(|error| TaskError::Usage(error.to_string()))?;
        let mut placement = Placement::by_plan(index, plan, count)?;
        placement.settle(&mut self.copies, &pes, catalogue.policy().replicas)?;
        Ok(placement)
    }

    /// A whole segment, of the base or of this change, with the owner of each node.
    pub(super) fn fetch(&mut self, listed: &Listed) -> Result<Owned, TaskError> {
        self.shelves.sync();
        self.shelves.fetch(listed, Packing::Fast)
    }

    /// Splits a segment, and sends each piece to its holders.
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
        let (segment, mut bytes) = (*next_key, 0);
        next_key.serial += 1;
        for (shard, piece) in pieces {
            let key = PieceKey { segment, shard };
            let (file, mut holders) =
                (self.shelves.name(key).file_of(&piece)?, self.copies.of(shard).to_vec());
            self.office.members.stock(|stock| holders.retain(|&pe| stock.is_up(pe)));
            if holders.iter().filter(|&&pe| self.shelves.store(pe, key, &file).is_ok()).count() == 0
            {
                return Err(self.no_holder(shard));
            }
            bytes += file.len() as u64;
        }
        Ok(Listed { key: segment, dealt, scheme, bytes })
    }

    fn no_holder(&mut self, shard: ShardId) -> TaskError {
        let causes = self.copies.of(shard).iter().map(|&pe| self.shelves.failure(pe).to_string());
        let cause = format!(
            "no copy of shard {} can be written: {}",
            shard.0,
            Vec::from_iter(causes).join("; ")
        );
        self.office.check_open().map_or_else(TaskError::from, |()| TaskError::Cluster(cause))
    }

    /// Makes a new piece durable on as many PEs as its shard has holders. Others stand in for holders that
    /// are down or full, if there are any.
    fn secure(&mut self, key: PieceKey) -> Result<(), TaskError> {
        let (members, holders) = (&self.office.members, self.copies.of(key.shard).to_vec());
        let sources = || members.stock(|stock| Vec::from_iter(stock.sources(key)));
        if !sources().iter().any(|pe| holders.contains(pe)) {
            return Err(self.no_holder(key.shard));
        }
        let catalogue = self.office.catalogue();
        for pe in members.stock(|stock| stock.destinations(&catalogue, &self.copies, key.shard)) {
            if sources().len() < holders.len() && !holders.contains(&pe) {
                let (file, _) = self.shelves.read(key)?;
                self.shelves.store(pe, key, &file).ok();
                self.shelves.sync();
            }
        }
        Ok(())
    }

    /// Makes these the segments of the collection. When it returns, the change is durable and every
    /// new query sees it.
    pub(super) fn commit(mut self, segments: Vec<Listed>) -> Result<Holdings, TaskError> {
        self.shelves.sync();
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
        let mut next = Catalogue::clone(&self.office.catalogue());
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
        let outcome = self.office.decide(decision);
        if !matches!(outcome, Err(TaskError::NotLeading(_))) {
            *self.next_key = Some(next_key);
        }
        outcome.map(|()| self.office.publish(layout))
    }
}

impl Drop for Change<'_> {
    fn drop(&mut self) {
        if let Some(key) = *self.next_key {
            self.office.members.settle(key);
        }
    }
}
