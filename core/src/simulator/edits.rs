//! Edits of a simulated cluster, made as a real HOST makes them: first the pieces, then the commit.

use alloc::{sync::Arc, vec::Vec};

use once_cell::race::OnceBox;

use super::{Simulation, storage::unavailable};
use crate::{
    cluster::catalogue::{Decision, Listed, RequestId, Revision},
    edit::{Cutting, Edit, EditError, NextSegment, Spread, decode_change},
    index::{Fault, Layer, Owned, Packing, SegmentId},
    protocol::{Reply, Request, Tally},
    session::Job,
};

/// What some edits have cost.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct EditCosts {
    /// How many nodes each selected.
    pub selected: Vec<u64>,
    /// The messages that found the nodes and their labels.
    pub traffic: Tally,
    /// How many pieces were stored on the PEs, in one copy.
    pub pieces: u64,
    /// How many rows those have: one for each node, and one more if its parent is in another shard.
    pub rows: u64,
}

/// Edits whose pieces are stored, and which wait for the log.
pub struct PreparedEdits {
    epoch: u64,
    /// There is none if they have been made before.
    revision: Option<Revision>,
    edited: EditCosts,
}

impl Simulation {
    /// Makes some edits, all or none.
    pub fn edit(&mut self, edits: &[Edit], cutting: Cutting) -> Result<EditCosts, EditError> {
        let request_id =
            RequestId { id: self.random.u64(..), after: self.catalogue().receipt_count() };
        let prepared = self.prepare(request_id, edits, cutting)?;
        Ok(self.commit(prepared)?)
    }

    /// Does all but the commit. Until that, no other edit may be prepared under this leader.
    pub fn prepare(
        &mut self,
        request_id: RequestId,
        edits: &[Edit],
        cutting: Cutting,
    ) -> Result<PreparedEdits, EditError> {
        let epoch = self.leader.next_key.epoch;
        if let Some(selected) = self.catalogue().receipt(request_id).map_err(unavailable)? {
            let edited = EditCosts { selected: selected.into(), ..EditCosts::default() };
            return Ok(PreparedEdits { epoch, revision: None, edited });
        }
        let mut edited = EditCosts::default();
        let first_key = self.leader.next_key;
        let mut revision = self.revise(edits, cutting, &mut edited)?;
        revision.receipt = Some((request_id.id, edited.selected.clone()));
        self.leader.changing = Some(first_key);
        Ok(PreparedEdits { epoch, revision: Some(revision), edited })
    }

    /// Commits prepared edits, unless the leader has changed since.
    pub fn commit(
        &mut self,
        PreparedEdits { epoch, revision, edited }: PreparedEdits,
    ) -> Result<EditCosts, Fault> {
        if let Some(revision) = revision {
            self.leader.changing.take_if(|key| key.epoch == epoch);
            self.decide_in(epoch, Decision::Revise(revision))?;
            self.collect_garbage();
        }
        Ok(edited)
    }

    fn revise(
        &mut self,
        edits: &[Edit],
        cutting: Cutting,
        edited: &mut EditCosts,
    ) -> Result<Revision, EditError> {
        let base = self.storage.catalogue.clone();
        let at_hand = |listed: &Listed| (self.pieces_of(listed), OnceBox::new());
        let (segments, stored) =
            (base.clone(), Vec::from_iter(base.segments().iter().map(at_hand)));
        let mut spread = Spread::new(self.layout(), move |id: SegmentId| {
            let (pieces, joined) = stored.get(id.index()).ok_or(Fault::NoSuchSegment)?;
            let Listed { distribution, scheme, .. } = &segments.segments()[id.index()];
            let join = || {
                let owned = Owned::join(
                    distribution,
                    pieces.as_ref().map_err(Fault::clone)?,
                    Packing::Fast,
                )?;
                Ok(Arc::new((owned, *scheme)).into())
            };
            joined.get_or_try_init(join).cloned()
        })?;
        for edit in edits {
            let change = match spread.is_unchanged() {
                true => decode_change(&self.resolve(edit, &mut edited.traffic)?)?,
                false => spread.resolve(edit)?,
            };
            spread.apply(&change, cutting, |segment| Ok(Arc::new(segment)))?;
            edited.selected.push(change.selected());
        }
        let mut segments = Vec::new();
        let relabellings = spread.finish(cutting.most.min(Layer::SETTLED_BYTES), |outcome| {
            segments.push(match outcome {
                NextSegment::Kept(id) => base.segments()[id.index()].clone(),
                NextSegment::New(placed) => {
                    let (owned, listed) =
                        (&placed.0, self.store(&placed.0, placed.1, base.copies())?);
                    let parents = owned.parent_owners()?;
                    let cut =
                        owned.owners.iter().zip(&parents).filter(|(own, parents)| own != parents);
                    edited.rows += (owned.owners.len() + cut.count()) as u64;
                    edited.pieces += listed.pieces().count() as u64;
                    listed
                }
            });
            Ok::<(), Fault>(())
        })?;
        let mut revision = base.revision_to(segments);
        revision.labels.relabellings = relabellings;
        Ok(revision)
    }

    /// What a [`Job::Resolve`] writes. The replies to other requests wait meanwhile.
    fn resolve(&mut self, edit: &Edit, traffic: &mut Tally) -> Result<Vec<u8>, Fault> {
        let (request, mut output) =
            (self.submit(Request::new(Job::Resolve(edit.clone()))), Vec::new());
        let mut others = self.replies.len();
        loop {
            match self.replies.get(others).map(|reply| reply.id() == request) {
                None if self.step() => {}
                None => return Err(Fault::Stalled),
                Some(false) => others += 1,
                Some(true) => match self.take_reply_at(others) {
                    Some(Reply::Output { bytes, .. }) => output.extend(bytes),
                    Some(Reply::Done { outcome, stats, .. }) => {
                        *traffic += stats.total;
                        return outcome.map(|_| output).map_err(unavailable);
                    }
                    _ => {}
                },
            }
        }
    }
}
