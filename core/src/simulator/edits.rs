//! Edits of a simulated cluster, made as a real HOST makes them.

use alloc::{string::ToString, sync::Arc, vec::Vec};

use super::{Simulation, Stored};
use crate::{
    edit::{Cutting, Edit, EditError, Outcome, Spread, decode_change},
    index::{Fault, Layer, Owned, Packing, SegmentId},
    job::Job,
    label::Labels,
    placement::Scheme,
    protocol::{Reply, Request, Tally},
};

/// What some edits have cost.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Edited {
    /// How many nodes each selected.
    pub selected: Vec<u64>,
    /// The messages that found the nodes and their labels.
    pub traffic: Tally,
    /// How many pieces were stored on the PEs.
    pub pieces: u64,
    /// How many rows those have: one for each node, and one more if its parent is on another PE.
    pub rows: u64,
}

impl Simulation {
    /// Makes some edits, all or none, in segments that `scheme` has placed. No other request may be
    /// under way.
    pub fn edit(
        &mut self,
        edits: &[Edit],
        scheme: Scheme,
        cutting: Cutting,
    ) -> Result<Edited, EditError> {
        let stored = self.segments.clone();
        let joined: Vec<_> = stored.iter().map(|_| once_cell::race::OnceBox::new()).collect();
        let mut spread = Spread::new(&self.layout, move |id: SegmentId| {
            let Stored { dealt, pieces } = stored.get(id.index()).ok_or(Fault::Incomplete)?;
            let join = || {
                Owned::join(dealt, pieces, Packing::Fast).map(|it| Arc::new((it, scheme)).into())
            };
            joined[id.index()].get_or_try_init(join).cloned()
        })?;
        let mut edited = Edited::default();
        for edit in edits {
            let change = match spread.is_unchanged() {
                true => decode_change(&self.resolve(edit, &mut edited.traffic)?)?,
                false => spread.resolve(edit)?,
            };
            spread.apply(&change, cutting, |segment| Ok(Arc::new(segment)))?;
            edited.selected.push(change.selected());
        }
        let (labels, mut segments) = (Labels::of(spread.index().directory())?.clone(), Vec::new());
        spread.finish(cutting.most.min(Layer::SETTLED_BYTES), |outcome| {
            segments.push(match outcome {
                Outcome::Kept(id) => self.segments[id.index()].clone(),
                Outcome::New(placed) => {
                    let (owned, stored) = (&placed.0, Stored::new(&placed.0)?);
                    let parents = owned.parent_owners()?;
                    let cut =
                        owned.owners.iter().zip(&parents).filter(|(own, parents)| own != parents);
                    edited.rows += (owned.owners.len() + cut.count()) as u64;
                    edited.pieces += stored.pieces.len() as u64;
                    stored
                }
            });
            Ok::<(), Fault>(())
        })?;
        self.labels = labels;
        self.commit(segments)?;
        Ok(edited)
    }

    /// What a [`Job::Resolve`] writes.
    fn resolve(&mut self, edit: &Edit, traffic: &mut Tally) -> Result<Vec<u8>, Fault> {
        let (before, mut output) = (self.traffic, Vec::new());
        let request = self.submit(Request::new(Job::Resolve(edit.clone())));
        loop {
            match self.next_reply().ok_or(Fault::Incomplete)? {
                Reply::Output { id, bytes } if id == request => output.extend(bytes),
                Reply::Done { id, outcome, .. } if id == request => {
                    let Tally { lookups, messages, bytes } = self.traffic;
                    *traffic += Tally {
                        lookups: lookups - before.lookups,
                        messages: messages - before.messages,
                        bytes: bytes - before.bytes,
                    };
                    let failed = |cause| Fault::Unreadable { file: "the cluster".into(), cause };
                    return outcome.map(|_| output).map_err(|error| failed(error.to_string()));
                }
                _ => {}
            }
        }
    }
}
